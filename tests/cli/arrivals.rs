//! First breaks, starting models from them, and inversions on land.

use crate::picking::{pulse, scrambled};
use crate::project::*;

/// A weathered layer under hills, with a hammer and geophones on the ground.
const LAND: &str = r#"grid = { spacing = 1.0, shape = { x = 121, z = 41 } }
model = { start = "auto", surface = "stations" }
time = { duration = 0.16, interval = 0.0005 }
data.observed = "shots.npy"
wavelet.estimate = true
sources = { file = "sources.csv", kind = "force-z" }
receivers = { file = "receivers.csv", component = "vz" }
"#;
const LAND_SHAPE: [usize; 2] = [41, 121];
const SAMPLES: usize = 321;
const SHOTS: usize = 10;
const GEOPHONES: usize = 39;

fn ground(x: f32) -> f32 {
    6.0 + 3.0 * (x / 25.0).sin()
}

/// The column and the depth under the ground of each node.
fn land_nodes() -> impl Iterator<Item = (f32, f32)> {
    (0..41 * 121).map(|i| ((i % 121) as f32, (i / 121) as f32 - ground((i % 121) as f32)))
}

fn land_model() -> Vec<f32> {
    land_nodes().map(|(x, depth)| 500.0 + depth.clamp(0.0, 20.0) * (70.0 + 15.0 * (x / 18.0).cos())).collect()
}

/// The error of a model where the rays pass.
fn land_error(model: &[f32]) -> f64 {
    let seen = |values: &[f32]| {
        let is_seen = |(_, (x, depth)): &(&f32, (f32, f32))| (15.0..105.0).contains(x) && (1.0..12.0).contains(depth);
        Vec::from_iter(values.iter().zip(land_nodes()).filter(is_seen).map(|node| *node.0))
    };
    difference(&seen(model), &seen(&land_model()))
}

/// The records of a spread that rolls with the shots, with ground roll of so many times each trace's height. The fourth shot
/// triggered 12 ms early.
fn land(roll: f64) -> Project {
    let project = Project::new();
    let sources = Vec::from_iter((0..SHOTS).map(|i| 6.0 + 12.0 * i as f32));
    let receivers = Vec::from_iter((0..GEOPHONES).map(|i| 3.0 + 3.0 * i as f32));
    for (name, stations) in [("sources.csv", &sources), ("receivers.csv", &receivers)] {
        project
            .write(name, stations.iter().fold("x,z\n".to_owned(), |text, &x| text + &format!("{x},{}\n", ground(x))));
    }
    project.write_array("land.npy", &LAND_SHAPE, &land_model());
    project.write("run.toml", LAND);
    project.run(
        "simulate run.toml --out shots.npy --noise 0.002 model.true=land.npy wavelet.ricker=60 wavelet.delay=0.016",
    );
    let mut shots = project.array("shots.npy");
    for (index, trace) in shots.chunks_exact_mut(SAMPLES).enumerate() {
        let offset = f64::from(sources[index / GEOPHONES] - receivers[index % GEOPHONES]).abs();
        let height = f64::from(trace.iter().fold(0.0, |height, value| value.abs().max(height)));
        for (sample, value) in trace.iter_mut().enumerate() {
            *value += (roll * height * pulse(0.0005 * sample as f64 - 0.016 - offset / 450.0, 30.0, 0.8)) as f32;
        }
        if offset > 70.0 {
            trace.fill(0.0);
        }
        if index / GEOPHONES == 3 {
            trace.rotate_right(24);
            trace[..24].fill(0.0);
        }
    }
    project.write_array("shots.npy", &[SHOTS, GEOPHONES, SAMPLES], &shots);
    project
}

#[test]
fn a_mistimed_shot_is_named_and_the_picks_can_be_read_back() {
    let project = land(3.0);
    let picked = project.run("pick run.toml --out picks.csv");
    let mistimed = picked["mistimed_shots"].as_array().unwrap();
    assert!(mistimed.len() == 1 && mistimed[0]["shot"] == 4, "{picked}");
    assert!((mistimed[0]["shift"].as_f64().unwrap() - 0.012).abs() < 0.001, "{picked}");
    assert!(project.read("picks.picks.png").starts_with(b"\x89PNG"));
    project.refuses("pick run.toml --out picks.csv", &["--force"]);

    project.run("start run.toml --out own.npy");
    project.run("start run.toml --out given.npy data.picks=picks.csv --threads 1");
    assert!(difference(&project.array("given.npy"), &project.array("own.npy")) < 1e-2);
}

#[test]
fn early_arrivals_improve_on_the_tomography_under_hills() {
    let project = land(3.0);
    let summary = project.run("invert run.toml --out run");
    assert!(summary["choices"].to_string().contains("processing.early_arrivals"));
    let [before, after] = ["run/vp-start.npy", "run/vp.npy"].map(|name| land_error(&project.array(name)));
    assert!(before < 0.2 && after < 0.9 * before, "{before} then {after}");
    let constraint = project.array("run/constraint.npy");
    assert!(constraint[12 * 121 + 60] > 0.5 && constraint[40 * 121] < 0.1);
    let [start, result] = ["run/vp-start.npy", "run/vp.npy"].map(|name| project.array(name));
    let mean_update = |is_reached: bool| {
        let nodes = Vec::from_iter((12 * 121..41 * 121).filter(|&node| (constraint[node] > 0.05) == is_reached));
        nodes.iter().map(|&node| (result[node] - start[node]).abs()).sum::<f32>() / nodes.len() as f32
    };
    assert!(mean_update(false) < 0.1 * mean_update(true), "{} against {}", mean_update(false), mean_update(true));

    let weighed = |weight: f64| {
        let settings = format!("inversion.picks_weight={weight} inversion.iterations=5 inversion.withheld=0");
        project.run(&format!("invert run.toml --out weighed --force {settings}"))["evidence"]["picks"]["error"].as_f64()
    };
    assert!(weighed(10.0).unwrap() < weighed(0.0).unwrap());
}

#[test]
fn records_are_cut_only_under_ground_roll_and_only_sound_picks_count() {
    let chooses = |project: &Project, settings: &str| {
        let choices = project.run(&format!("check run.toml model.start=land.npy {settings}"))["choices"].to_string();
        ["processing.early_arrivals", "inversion.picks_weight"].map(|key| choices.contains(key))
    };
    assert_eq!(chooses(&land(0.0), ""), [false, false]);
    let project = land(3.0);
    assert_eq!(chooses(&project, ""), [true, true]);
    assert_eq!(chooses(&project, "model.epsilon=0.1"), [true, false]);

    // No earth delays groups of traces at random.
    let mut shots = project.array("shots.npy");
    for (index, trace) in shots.chunks_exact_mut(SAMPLES).enumerate() {
        let samples = (30.0 * scrambled(index / 4).abs()) as usize;
        trace.copy_within(..SAMPLES - samples, samples);
    }
    project.write_array("shots.npy", &[SHOTS, GEOPHONES, SAMPLES], &shots);
    assert_eq!(chooses(&project, ""), [true, false]);
}

/// An `.sgt` of stations at an elevation of 1 m, over rock of 500 m/s that gains 30 m/s with each metre.
pub fn sgt(stations: &[[f64; 2]]) -> String {
    let time = |[a, b]: [[f64; 2]; 2]| (1.0 + 0.5 * (0.06 * (a[0] - b[0]).hypot(a[1] - b[1])).powi(2)).acosh() / 30.0;
    let mut rows = Vec::new();
    for shot in (0..stations.len()).step_by(5) {
        let others = (0..stations.len()).filter(|&other| other != shot);
        rows.extend(others.map(|g| format!("{} {} {} 1e-4\n", shot + 1, g + 1, time([stations[shot], stations[g]]))));
    }
    let positions: String = stations.iter().map(|[x, y]| format!("{x} {y} 1\n")).collect();
    format!("{}\n#x y z\n{positions}{}\n#s g t err\n{}", stations.len(), rows.len(), rows.concat())
}

#[test]
fn picks_alone_give_a_grid_and_the_gradient_that_made_them() {
    let project = Project::new();
    project.write("run.toml", "data.picks = 'line.sgt'\n");
    let line = Vec::from_iter((0..26).map(|i| [4.0 * f64::from(i), 0.0]));
    let area = Vec::from_iter((0..56).map(|i| [12.0 * f64::from(i % 8), 12.0 * f64::from(i / 8)]));
    for (stations, dimensions) in [(line, 2), (area, 3)] {
        project.write("line.sgt", sgt(&stations));
        let result = project.run("start run.toml --out start.npy --force");
        let axes = result["axes"].as_array().unwrap();
        assert_eq!(axes.len(), dimensions);
        let [spacing, origin, rows] =
            ["spacing", "origin", "nodes"].map(|key| axes[dimensions - 1][key].as_f64().unwrap());
        let model = project.array("start.npy");
        for (row, values) in model.chunks(model.len() / rows as usize).enumerate() {
            let depth = origin + spacing * row as f64 + 1.0;
            let mean = f64::from(values.iter().sum::<f32>()) / values.len() as f64;
            // Rays dive to about 30 m. The model goes on rising beneath them.
            let limit = if depth < 24.0 { 0.05 } else { 0.25 };
            assert!((mean / (500.0 + 30.0 * depth) - 1.0).abs() < limit, "{dimensions}D: {mean} m/s at {depth} m");
        }
        assert_eq!(project.array("start.coverage.npy").len(), model.len());
    }
}

#[test]
fn every_form_of_the_same_picks_gives_the_same_start() {
    let project = Project::new();
    let stations = Vec::from_iter((0..26).map(|i| [4.0 * f64::from(i), 0.0]));
    let start = |name: &str, text: String| {
        project.write(name, text);
        project.write("run.toml", format!("data.picks = '{name}'\n"));
        project.run("start run.toml --out start.npy --force");
        project.array("start.npy")
    };
    let want = start("line.sgt", sgt(&stations));
    // pyGIMLi's own form has the heights as y.
    assert_eq!(start("line.dat", sgt(&stations).replace(" 0 1\n", " 1 0\n")), want);
    assert_eq!(start("line.txt", sgt(&stations).replace("#x y z", "#x depth").replace(" 0 1\n", " -1\n")), want);

    project.write("run.toml", CONFIG);
    let pairs = || (1..=6).flat_map(|shot| (1..=21).map(move |receiver| (shot, receiver)));
    let time = |shot: i32, receiver: i32| f64::from(140 * shot - 90 - 40 * (receiver - 1)).hypot(10.0) / 2000.0;
    let is_picked = |receiver: i32| receiver % 4 != 0;
    let plain = pairs().filter(|pair| is_picked(pair.1)).map(|(s, r)| format!("{s},{r},{:.4}\n", time(s, r)));
    let marked = pairs().map(|(s, r)| {
        let mark = ["", "NaN", "0", "-1"][(r / 4 % 4) as usize];
        format!("{};note;{r};{s}\n", if is_picked(r) { format!("{:.1}", 1e3 * time(s, r)) } else { mark.into() })
    });
    project.write("plain.csv", String::from_iter(plain));
    project.write("marked.csv", format!("First Break (ms);Remark;Geophone;Shot No\n{}", String::from_iter(marked)));
    let [plain, marked] = ["plain", "marked"].map(|name| {
        project.run(&format!("start run.toml --out {name}.npy data.picks={name}.csv"));
        project.array(&format!("{name}.npy"))
    });
    assert!(difference(&marked, &plain) < 1e-4);
}

#[test]
fn sea_bed_nodes_and_wells_get_a_start() {
    let project = Project::new();
    let rock = |i: usize| if i / 151 < 8 { 1500.0 } else { 1750.0 + 22.0 * (i / 151 - 8) as f32 };
    let model = Vec::from_iter((0..41 * 151).map(rock));
    project.write_array("true.npy", &[41, 151], &model);
    let line = |key: &str, [x0, z0, x1, z1, count]: [u32; 5]| {
        format!("{key}.line={{from={{x={x0},z={z0}}},to={{x={x1},z={z1}}},count={count}}}")
    };
    let nodes = [line("sources", [30, 10, 2970, 10, 50]), line("receivers", [200, 150, 2800, 150, 6])];
    let wells = [line("sources", [500, 170, 500, 770, 11]), line("receivers", [1500, 170, 1500, 790, 32])];
    for (layout, delay, shows_water) in [(nodes, 0.2, true), (wells, 0.09, false)] {
        let survey = format!("{} time.duration=2 wavelet.delay={delay} priors.sea_floor=155", layout.join(" "));
        project.run(&format!("simulate run.toml --out shots.npy --force {survey}"));
        let command = format!("start run.toml --out start.npy --force data.observed=shots.npy {survey}");
        // No wave between the wells enters the water.
        if !shows_water {
            project.refuses(&command, &["water", "priors.reference"]);
        }
        let result = project.run(&format!("{command} {}", if shows_water { "" } else { "priors.reference=1500" }));
        let start = project.array("start.npy");
        assert!(start[..8 * 151].iter().all(|&velocity| velocity == start[0]) && (start[0] - 1500.0).abs() < 20.0);
        let seen = |values: &[f32]| Vec::from_iter((10..25).flat_map(|row| values[151 * row..][30..70].to_vec()));
        let error = difference(&seen(&start), &seen(&model));
        assert!(error < 0.06 && result["mistimed_shots"][0].is_null(), "{error}: {result}");
    }
}

#[test]
fn bad_picks_are_refused_with_their_mend() {
    let project = Project::new();
    for (name, text, words) in [
        ("a.csv", "shot,receiver,time\n0,1,0.1\n", &["a.csv", "line 2", "counted from 1"][..]),
        ("b.csv", "shot,receiver,time\n1,99,0.1\n", &["b.csv", "receiver 99"]),
        ("c.csv", "shot,offset\n1,5\n", &["c.csv", "shot, receiver and time"]),
        ("d.csv", "shot,receiver,time\n1,9,180\n1,10,200\n1,11,220\n1,12,240\n", &["seconds"]),
        ("e.sgt", "2\n0 0\n5 0\n3\n1 2 0.01\n", &["e.sgt", "ends within"]),
        ("f.sgt", "2\n0 0\n5 0\n1\n1 7 0.01\n", &["f.sgt", "line 5"]),
    ] {
        project.write(name, text);
        project.refuses(&format!("start run.toml --out start.npy data.picks={name}"), words);
    }
    project.refuses("start run.toml --out start.npy", &["data.observed", "data.picks"]);
    project.refuses("pick run.toml --out picks.csv", &["data.observed"]);
    project.refuses("check run.toml inversion.picks_weight=-1", &["inversion.picks_weight"]);
}

/// Long offsets alone, with swell over the low frequencies, and a start that is 30 % too slow.
const OUT_OF_REACH: &str = r#"grid = { spacing = 20.0, shape = { x = 81, z = 21 } }
model = { true = { top = 1800, bottom = 2400 }, start = { top = 1250, bottom = 1650 } }
time = { duration = 1.4, interval = 0.004 }
wavelet = { ricker = 11.0, delay = 0.08 }
sources.line = { from = { x = 50, z = 20 }, to = { x = 1550, z = 20 }, count = 8 }
receivers.line = { from = { x = 0, z = 30 }, to = { x = 1600, z = 30 }, count = 41 }
processing.offset = [700, 1600]
inversion.bounds = [1100, 2800]
"#;

#[test]
fn a_start_out_of_reach_begins_with_transport() {
    let project = Project::new();
    project.write("run.toml", OUT_OF_REACH);
    project.run("simulate run.toml --out shots.npy --swell 0.5 --noise 0.02");
    let error = |settings: &str| {
        let summary = project.run(&format!("invert run.toml --out run --force data.observed=shots.npy {settings}"));
        (summary["choices"].to_string().contains("transport"), summary["model_error"].as_f64().unwrap())
    };
    let (chosen, plain) = (error(""), error("inversion.misfit=huber"));
    assert!(chosen.0 && !plain.0 && chosen.1 < 0.5 * plain.1, "{chosen:?} against {plain:?}");
}
