//! First breaks in traces whose true times are known, and what is concluded from them.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::project::*;

const INTERVAL: f64 = 0.0005;
const SAMPLES: usize = 1001;
/// Each shot stands midway between two geophones, or off the end.
const SOURCES: [f64; 5] = [-13.5, 16.5, 34.5, 52.5, 82.5];
const GEOPHONES: usize = 24;
const LINE: &str = r#"data.observed = "shots.npy"
time = { duration = 0.5, interval = 0.0005 }
sources = { file = "sources.csv", kind = "force-z" }
receivers = { line = { from = { x = 0, z = 0 }, to = { x = 69, z = 0 }, count = 24 }, component = "vz" }
solver.free_surface = true
"#;

/// A pulse of height one that begins at time zero, and is strongest after so many periods.
pub fn pulse(time: f64, frequency: f64, periods: f64) -> f64 {
    let age = time.max(0.0) * frequency;
    (TAU * age).sin() * age / periods * (1.0 - age / periods).exp()
}

/// A number between -1 and 1 that looks random.
pub fn scrambled(index: usize) -> f64 {
    (43758.5453 * (12.9898 * index as f64).sin()).fract()
}

fn offset(shot: usize, receiver: usize) -> f64 {
    (3.0 * receiver as f64 - SOURCES[shot]).abs()
}

/// The first arrival through 3 m of soil at 350 m/s, on rock at 1,800 m/s.
fn traveltime(offset: f64) -> f64 {
    (offset / 350.0).min(offset / 1800.0 + 0.0168)
}

/// A line whose ground roll is 50 times as strong as its first arrivals. Each shot's waves are late by `lateness`.
fn line(lateness: impl Fn(usize) -> f64) -> Project {
    let project = Project::new();
    let sample = |index: usize| {
        let (shot, receiver) = (index / SAMPLES / GEOPHONES, index / SAMPLES % GEOPHONES);
        let (offset, time) = (offset(shot, receiver), INTERVAL * (index % SAMPLES) as f64 - lateness(shot));
        let waves = pulse(time - traveltime(offset), 90.0, 0.4) + 50.0 * pulse(time - offset / 180.0, 17.0, 1.0);
        (waves / (1.0 + offset) + 1e-3 * scrambled(index)) as f32
    };
    let shape = [SOURCES.len(), GEOPHONES, SAMPLES];
    project.write_array("shots.npy", &shape, &Vec::from_iter((0..shape.iter().product()).map(sample)));
    project.write("sources.csv", SOURCES.iter().fold("x,z\n".to_owned(), |text, x| text + &format!("{x},0\n")));
    project.write("run.toml", LINE);
    project
}

/// The shot and the receiver, counted from zero, and the time of each row of a table of picks.
fn read_picks(project: &Project, name: &str) -> Vec<(usize, usize, f64)> {
    let row = |line: &str| {
        let fields = Vec::from_iter(line.split(',').map(|field| field.parse::<f64>().unwrap()));
        (fields[0] as usize - 1, fields[1] as usize - 1, fields[2])
    };
    project.text(name).lines().skip(1).map(row).collect()
}

/// The errors of such a table in seconds, the least first.
fn errors(project: &Project, name: &str) -> Vec<f64> {
    let error = |(shot, receiver, time): (usize, usize, f64)| time - traveltime(offset(shot, receiver));
    let mut errors = Vec::from_iter(read_picks(project, name).into_iter().map(error));
    errors.sort_by(f64::total_cmp);
    errors
}

fn write_picks(project: &Project, time: impl Fn(usize, usize) -> f64) {
    let row =
        |i: usize| format!("{},{},{}\n", i / GEOPHONES + 1, i % GEOPHONES + 1, time(i / GEOPHONES, i % GEOPHONES));
    let rows = String::from_iter((0..SOURCES.len() * GEOPHONES).map(row));
    project.write("given.csv", format!("shot,receiver,time\n{rows}"));
}

fn mistimed(result: &Value) -> Vec<u64> {
    result["mistimed_shots"].as_array().unwrap().iter().map(|shot| shot["shot"].as_u64().unwrap()).collect()
}

#[test]
fn weak_head_waves_are_picked_between_samples_ahead_of_strong_ground_roll() {
    let project = line(|_| 0.0);
    let result = project.run("pick run.toml --out picks.csv");
    assert!(mistimed(&result).is_empty(), "{result}");
    assert_eq!(result["source_delay"], 0.0);
    let errors = errors(&project, "picks.csv");
    assert!(errors.len() > 110, "{result}");
    let [low, lower, upper, high] = [5, 25, 75, 95].map(|percent| errors[errors.len() * percent / 100]);
    assert!(low > -0.001 && high < 0.002, "{errors:?}");
    // Picks on whole samples would have half a sample between their quartiles.
    assert!(upper - lower < 0.3 * INTERVAL, "{errors:?}");
}

#[test]
fn a_delay_that_no_soil_explains_is_taken_off() {
    let project = line(|_| 0.03);
    let result = project.run("pick run.toml --out picks.csv");
    assert!((result["source_delay"].as_f64().unwrap() - 0.03).abs() < 0.001, "{result}");
}

#[test]
fn a_users_picks_shift_only_a_shot_whose_traces_all_lie_off_them() {
    let project = line(|shot| if shot == 2 { 0.02 } else { 0.0 });
    // In the last shot the user has followed a slower wave than the picker.
    let slower = |shot: usize, offset: f64| if shot == 4 { 2e-4 * offset } else { 0.0 };
    let given = |shot, receiver| traveltime(offset(shot, receiver)) + slower(shot, offset(shot, receiver));
    write_picks(&project, given);
    let result = project.run("start run.toml --out start.npy data.picks=given.csv grid.spacing=1.5");
    assert_eq!(mistimed(&result), [3]);
    for (shot, receiver, time) in read_picks(&project, "start.fit.csv") {
        assert!((time - given(shot, receiver)).abs() < 1e-6);
    }
}

#[test]
fn the_onset_of_a_stated_wavelet_is_no_traveltime() {
    let project = line(|_| 0.006);
    let wavelet = Vec::from_iter((0..100).map(|i| pulse(INTERVAL * f64::from(i) - 0.006, 90.0, 0.4) as f32));
    project.write_array("wavelet.npy", &[100], &wavelet);
    let typical_error = |name: &str| {
        let errors = errors(&project, name);
        errors[errors.len() / 2].abs()
    };
    project.run("pick run.toml --out picks.csv wavelet.file=wavelet.npy");
    assert!(typical_error("picks.csv") < 5e-4);
    // The user may give traveltimes, or the breaks in the records.
    for included in [0.0, 0.006] {
        write_picks(&project, |shot, receiver| traveltime(offset(shot, receiver)) + included);
        project.run(
            "start run.toml --out start.npy --force wavelet.file=wavelet.npy data.picks=given.csv grid.spacing=1.5",
        );
        assert!(typical_error("start.fit.csv") < 5e-4, "{included}");
    }
}

#[test]
fn a_ring_of_transducers_finds_a_disc() {
    let project = Project::new();
    let from = |node: usize, [x, z]: [f64; 2]| ((node % 61) as f64 - x).hypot((node / 61) as f64 - z);
    let disc = Vec::from_iter((0..61 * 61).map(|node| if from(node, [25.0, 35.0]) < 9.0 { 40.0 } else { 0.0 }));
    project.write_array("true.npy", &[61, 61], &Vec::from_iter(disc.iter().map(|excess| 1490.0 + excess)));
    for (name, count) in [("sources.csv", 11), ("receivers.csv", 32)] {
        let angles = (0..count).map(|i| TAU * (f64::from(i) + 0.3) / f64::from(count));
        let rows = angles.map(|angle| format!("{},{}\n", 0.03 + 0.027 * angle.cos(), 0.03 + 0.027 * angle.sin()));
        project.write(name, format!("x,z\n{}", String::from_iter(rows)));
    }
    project.write(
        "run.toml",
        "grid.spacing = 0.001\nmodel.true = 'true.npy'\ntime = { duration = 5e-5, interval = 4e-7 }\nwavelet.ricker = 2e5\n\
         sources.file = 'sources.csv'\nreceivers.file = 'receivers.csv'\n",
    );
    project.run("simulate run.toml --out shots.npy --noise 0.01");
    project.run("start run.toml --out start.npy data.observed=shots.npy");
    let inside = |values: &[f32], level: f32| {
        Vec::from_iter((0..61 * 61).filter(|&node| from(node, [30.0; 2]) < 24.0).map(|node| values[node] - level))
    };
    let error = difference(&inside(&project.array("start.npy"), 1490.0), &inside(&disc, 0.0));
    assert!(error < 0.6, "{error}");
}

#[test]
fn the_velocity_of_a_lake_is_measured() {
    let project = Project::new();
    let velocity = |node: usize| if node / 41 < 8 { 1430.0 } else { 1700.0 + 15.0 * (node / 41) as f32 };
    project.write_array("true.npy", &SHAPE, &Vec::from_iter((0..21 * 41).map(velocity)));
    project.run("simulate run.toml --out shots.npy --noise 0.01");
    project.run("start run.toml --out start.npy data.observed=shots.npy priors.sea_floor=150 wavelet.estimate=true");
    let water = &project.array("start.npy")[..8 * 41];
    assert!(water.iter().all(|velocity| (velocity - 1430.0).abs() < 15.0), "{}", water[0]);
}

#[test]
fn a_start_in_a_vti_earth_has_the_vertical_velocity() {
    let project = line(|_| 0.0);
    // An elliptical earth is an isotropic one that is stretched sideways.
    let time = |offset: f64| (1.0 + 0.5 * (0.06 * offset).powi(2) / 1.3).acosh() / 30.0;
    write_picks(&project, |shot, receiver| time(offset(shot, receiver)));
    project.write("run.toml", LINE.replace("observed = \"shots.npy\"", "picks = \"given.csv\""));
    let grid = "grid={spacing=1,shape={x=101,z=36},origin={x=-15,z=0}}";
    project.run(&format!("start run.toml --out start.npy {grid} model.epsilon=0.15 model.delta=0.15"));
    let start = project.array("start.npy");
    for depth in 2..16 {
        let velocity = start[101 * depth + 50];
        assert!((velocity / (500.0 + 30.0 * depth as f32) - 1.0).abs() < 0.04, "{velocity} m/s at {depth} m");
    }
}
