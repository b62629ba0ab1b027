//! Wavelets that are not Ricker's, and data that are not in their unit.

use crate::project::*;

/// A study whose wavelet is a burst at 12 Hz under a Gaussian of so many seconds, with its shots in `shots.npy`.
fn burst(width: f64) -> Project {
    let project = Project::new();
    let sample = |t: f64| ((-0.5 * (t / width).powi(2)).exp() * (std::f64::consts::TAU * 12.0 * t).cos()) as f32;
    project.write_array(
        "burst.npy",
        &[201],
        &Vec::from_iter((0..201).map(|i| sample(0.004 * f64::from(i) - 4.0 * width))),
    );
    let open = CONFIG.replace("bands = [6, 12]", "").replace("duration = 0.8", "duration = 1.2");
    project.write("run.toml", open.replace("ricker = 9.0", "file = 'burst.npy'"));
    project.write("unknown.toml", open.replace("ricker = 9.0", "estimate = true"));
    project.run("simulate run.toml --out shots.npy");
    project
}

#[test]
fn the_bands_of_a_narrow_wavelet_lie_where_it_has_energy() {
    let project = burst(0.1);
    let plan = project.run("check run.toml");
    let corner = |band: &serde_json::Value| band["band"].as_str().unwrap().split(' ').nth(1).unwrap().parse().unwrap();
    let corners: Vec<f64> = plan["bands"].as_array().unwrap().iter().map(corner).collect();
    // Its amplitude is a fiftieth at 7.5 Hz, and a half at 13.9.
    assert!(corners[0] > 9.0 && corners[corners.len() - 1] > 13.0, "{corners:?}");
}

#[test]
fn the_true_model_fits_an_estimated_wavelet_that_has_lower_frequencies_than_the_guess() {
    let project = burst(0.03);
    project.run("invert unknown.toml --out run data.observed=shots.npy model.start=true.npy inversion.iterations=1");
    let history = project.text("run/history.csv");
    let misfits =
        Vec::from_iter(history.lines().skip(1).map(|row| row.split(',').nth(3).unwrap().parse::<f64>().unwrap()));
    assert!(misfits.iter().all(|&misfit| misfit < 3e-3), "{misfits:?}");
}

#[test]
fn data_in_another_unit_than_a_known_wavelet_are_refused() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.npy");
    project.write_array(
        "shots.npy",
        &[6, 21, 201],
        &Vec::from_iter(project.array("shots.npy").iter().map(|v| 1e3 * v)),
    );
    project.refuses("invert run.toml --out run data.observed=shots.npy", &["times as strong", "wavelet.estimate"]);
    project.run("invert run.toml --out other data.observed=shots.npy inversion.misfit=correlation");
}
