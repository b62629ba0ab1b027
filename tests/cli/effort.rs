//! Effort that follows the problem: batches, band grids, and models that are taken back.

use crate::project::*;

/// A line of 160 shots, twenty times as long as their spread.
fn long_line() -> Project {
    let project = Project::new();
    let wave = |x: f32, z: f32| 1800.0 + 40.0 * z + 12.0 * z * (0.35 * x).sin() * (-(z - 4.0).powi(2) / 12.0).exp();
    project.write_array(
        "true.npy",
        &[11, 401],
        &(0..11 * 401).map(|i| wave((i % 401) as f32, (i / 401) as f32)).collect::<Vec<_>>(),
    );
    let config = "grid.spacing = 20\nmodel = { true = 'true.npy', start = { top = 1800, bottom = 2200 } }\n\
        time = { duration = 0.45, interval = 0.004 }\nwavelet.ricker = 12\ninversion = { bands = [14], iterations = 3 }\n\
        sources.line = { from = { x = 20, z = 20 }, to = { x = 7580, z = 20 }, count = 160 }\n\
        receivers = { line = { from = { x = 80, z = 20 }, to = { x = 400, z = 20 }, count = 9 }, relative = true }";
    project.write("run.toml", config);
    project
}

#[test]
fn the_batch_covers_a_long_line() {
    let project = long_line();
    let error = |overrides: &str| {
        project.run(&format!("invert run.toml --out run --force {overrides}"))["model_error"].as_f64().unwrap()
    };
    let chosen = error("");
    let batch: usize =
        project.text("run/history.csv").lines().nth(1).unwrap().split(',').nth(2).unwrap().parse().unwrap();
    assert!((40..=100).contains(&batch), "{batch}");
    assert!(chosen < 0.8 * error("inversion.batch=8"));
}

#[test]
fn a_band_that_does_harm_is_taken_back() {
    let project = Project::new();
    // The fitted shots are those of another model, so whatever is learnt from them harms the withheld one.
    project.run("simulate run.toml --out other.npy");
    project.run("simulate run.toml --out start.npy model.true={top=1800,bottom=2400} grid.shape={x=41,z=21}");
    let (mut shots, gather) = (project.array("other.npy"), 21 * 201);
    shots[3 * gather..4 * gather].copy_from_slice(&project.array("start.npy")[3 * gather..4 * gather]);
    project.write_array("shots.npy", &[6, 21, 201], &shots);
    let summary = project.run("invert run.toml --out run data.observed=shots.npy inversion.withheld=1");
    assert_eq!(summary["model_error"], summary["start_error"]);
    let warnings = summary["warnings"].to_string();
    assert_eq!(warnings.matches("from before it was kept").count(), 1, "{warnings}");
}

#[test]
fn band_grids_keep_a_known_contrast() {
    let project = Project::new();
    let slab: Vec<f32> =
        (0..SHAPE[0] * SHAPE[1]).map(|i| if (8..11).contains(&(i / SHAPE[1])) { 4500.0 } else { 1800.0 }).collect();
    project.write_array("slab.npy", &SHAPE, &slab);
    let misfit = |overrides: &str| {
        let settings = "model.true=slab.npy model.start=slab.npy inversion.bands=[8] inversion.iterations=1 processing.offset=[300,800]";
        project.run(&format!("invert run.toml --out run --force {settings} {overrides}"));
        project.text("run/history.csv").lines().nth(1).unwrap().split(',').nth(3).unwrap().parse::<f64>().unwrap()
    };
    let (chosen, coarse) = (misfit(""), misfit("solver.points_per_wavelength=3.4"));
    assert!(chosen < 0.3 * coarse, "{chosen} against {coarse}");
}

#[test]
fn band_grids_follow_a_model_that_becomes_slower() {
    let project = Project::new();
    let settings = "model.true={top=1500,bottom=1600} model.start=2000 grid.shape={x=41,z=21} inversion.bands=[2,4,6] inversion.iterations=8";
    project.run(&format!("invert run.toml --out run {settings}"));
    let header = String::from_utf8_lossy(&project.read("run/checkpoint.bin")).into_owned();
    let slowest: f64 = header.split("\"slowest\":").nth(1).unwrap().split([',', '}']).next().unwrap().parse().unwrap();
    assert!((1400.0..1700.0).contains(&slowest), "{slowest}");
}

#[test]
fn the_row_at_a_free_surface_takes_no_more_than_its_share() {
    let project = Project::new();
    let settings = "solver.free_surface=true receivers.component=vz receivers.line.from.z=0 receivers.line.to.z=0";
    let model = project.invert(&format!(
        "{settings} model.true={{top=1900,bottom=2500}} grid.shape={{x=41,z=21}} inversion.bands=[6]"
    ));
    let change = |row: usize| {
        model[row * SHAPE[1]..][..SHAPE[1]].iter().map(|v| (v - 1800.0 - 30.0 * row as f32).abs()).sum::<f32>()
    };
    assert!(change(0) < 1.5 * change(2), "{} against {}", change(0), change(2));
}

#[test]
fn smoothing_and_masks_act_without_the_illumination() {
    let project = Project::new();
    let start: Vec<f32> = (0..SHAPE[0] * SHAPE[1]).map(|i| 1800.0 + 30.0 * (i / SHAPE[1]) as f32).collect();
    for method in ["inversion.method=lbfgs", "inversion.precondition=false"] {
        let update = |option: &str| -> Vec<f32> {
            let model = project.invert(&format!("{method} inversion.bands=[12] inversion.iterations=1 {option}"));
            model.iter().zip(&start).map(|(after, before)| after - before).collect()
        };
        let roughness = |update: &[f32]| difference(&update[SHAPE[1]..], &update[..update.len() - SHAPE[1]]);
        let plain = update("");
        for option in ["inversion.smoothing=0.5", "inversion.smoothing_length=600"] {
            assert!(roughness(&update(option)) < 0.7 * roughness(&plain), "{method} {option}");
        }
        let deep_share = |update: &[f32]| {
            let size = |values: &[f32]| values.iter().map(|v| v.abs()).sum::<f32>();
            size(&update[10 * SHAPE[1]..]) / size(update)
        };
        assert!(deep_share(&update("priors.mask={top=1,bottom=0.01}")) < 0.7 * deep_share(&plain), "{method}");
    }
}

#[test]
fn a_full_batch_method_blends_its_shots_and_idle_keys_are_named() {
    let project = Project::new();
    let line = "invert run.toml --out run --force inversion.method=plbfgs";
    let (single, blended) = (project.run(line), project.run(&format!("{line} inversion.encode=3")));
    assert!(2 * blended["wave_solves"].as_u64().unwrap() < single["wave_solves"].as_u64().unwrap());
    assert!(blended["model_error"].as_f64() < blended["start_error"].as_f64());
    assert!(single["warnings"].to_string().contains("inversion.batch has no effect"));
    project.refuses("check run.toml processing.offset=[2000,3000]", &["processing.offset", "every trace", "750"]);
}

#[test]
fn curvature_does_not_carry_over_a_change_of_misfit() {
    let project = Project::new();
    let differs = |misfits: &str| {
        project.invert(&format!("inversion.misfit={misfits}"))
            != project.invert(&format!("inversion.misfit={misfits} inversion.keep_history=false"))
    };
    assert!(differs("['l2','l2']") && !differs("['envelope','l2']"));
}

#[test]
fn a_wrong_fixed_top_row_is_named() {
    let project = Project::new();
    let settings = "model.true={top=2300,bottom=2500} model.start={top=1900,bottom=2500} grid.shape={x=41,z=21} inversion.iterations=8";
    let summary = project.run(&format!("invert run.toml --out run {settings} inversion.fixed_above=10"));
    assert!(summary["warnings"].to_string().contains("fixed top row"), "{summary:#}");
}

#[test]
fn the_data_constrain_only_what_the_waves_reach() {
    let project = Project::new();
    let left = "sources.line.to.x=200 receivers.line.to.x=250 time.duration=0.4 inversion.fixed_above=10";
    project.run(&format!("invert run.toml --out run {left}"));
    let constraint = project.array("run/constraint.npy");
    let at = |x: usize, z: usize| constraint[z * SHAPE[1] + x];
    assert!(at(6, 4) > 0.9 && at(40, 20) < 0.1 && at(6, 0) == 0.0, "{} {}", at(6, 4), at(40, 20));
}

#[test]
fn clean_shots_on_a_fixed_spread_are_blended_unless_something_needs_them_apart() {
    let project = Project::new();
    project.write(
        "run.toml",
        CONFIG.replace("batch = 2\n", "").replace("count = 6", "count = 32").replace("count = 21", "count = 41"),
    );
    let run = |settings: &str| {
        let summary = project.run(&format!("invert run.toml --out run --force {settings}"));
        (summary["choices"].to_string().contains("inversion.encode"), summary["wave_solves"].as_u64().unwrap())
    };
    let (blended, apart) = (run(""), run("inversion.encode=1"));
    assert!(blended.0 && !apart.0 && 3 * blended.1 < 2 * apart.1, "{blended:?} against {apart:?}");
    project.run("simulate run.toml --out noisy.npy --noise 0.2");
    for settings in ["inversion.batch=4", "wavelet.estimate=true", "inversion.misfit=huber", "data.observed=noisy.npy"]
    {
        assert!(!run(settings).0, "{settings}");
    }
}

#[test]
fn a_run_from_few_stations_resumes_to_the_same_model() {
    let project = Project::new();
    let nodes = "receivers.line.count=3 sources.line.count=12";
    project.run(&format!("simulate run.toml --out shots.npy {nodes}"));
    let survey = format!("{nodes} data.observed=shots.npy");
    let summary = project.run(&format!("invert run.toml --out run {survey} inversion.iterations=[3,1]"));
    assert!(summary["choices"].to_string().contains("solver.reciprocity"));
    project.run(&format!("invert run.toml --out run --resume {survey}"));
    assert_eq!(project.array("run/vp.npy"), project.invert(&survey));
}

#[test]
fn a_budget_that_allows_no_iteration_gets_a_warning() {
    let project = Project::new();
    let warnings = |budget: usize| {
        project.run(&format!("invert run.toml --out run --force inversion.stop.wave_solves={budget}"))["warnings"]
            .to_string()
    };
    assert!(warnings(1).contains("the result is the start. Raise inversion.stop.wave_solves"));
    assert!(!warnings(100).contains("the result is the start"));
}
