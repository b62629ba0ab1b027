//! Migration images reflectors, and not the direct wave.

use crate::project::*;

#[test]
fn every_migration_finds_a_point_scatterer() {
    let project = Project::new();
    let (mut model, point) = (vec![2000.0; SHAPE[0] * SHAPE[1]], 11 * SHAPE[1] + 17);
    model[point] = 2200.0;
    project.write_array("true.npy", &SHAPE, &model);
    project.run("simulate run.toml --born --out born.npy model.start=2000");
    let migrate = |settings: &str| {
        let summary = project
            .run(&format!("migrate run.toml --out run --force model.start=2000 data.observed=born.npy migration.mute_direct=false {settings}"));
        let image = project.array("run/image.npy");
        assert_eq!((0..image.len()).max_by(|&a, &b| image[a].total_cmp(&image[b])), Some(point), "{settings}");
        (summary, image)
    };
    let plain = migrate("").1;
    for option in
        ["migration.filter=false", "migration.illumination=false", "migration.band=10", "migration.mute_direct=true"]
    {
        assert!(difference(&migrate(option).1, &plain) > 1e-2, "{option} has no effect");
    }
    let (least_squares, _) = migrate("migration.method=least-squares migration.iterations=25");
    let (sparse, _) = migrate("migration.method=sparse migration.iterations=60 migration.sparsity=0.05");
    assert!(least_squares["objective"].as_f64() < Some(0.01));
    assert!(sparse["recovered"].as_f64() > least_squares["recovered"].as_f64());
    assert!(is_png(&project.read("run/image.png")) && project.path("run/image.segy").exists());
}

/// A bed at 300 m in rock of 2000 m/s, with its shots in `shots.npy`.
fn reflector(wavelet: &str) -> Project {
    let project = Project::new();
    let model =
        Vec::from_iter((0..SHAPE[0] * SHAPE[1]).map(|node| if node / SHAPE[1] == 15 { 2200.0 } else { 2000.0 }));
    project.write_array("true.npy", &SHAPE, &model);
    project.run(&format!("simulate run.toml --out shots.npy {wavelet}"));
    project
}

/// The image of the shots, and the row in which it is greatest.
fn image(project: &Project, settings: &str) -> (Vec<f32>, usize) {
    project.run(&format!("migrate run.toml --out run --force model.start=2000 data.observed=shots.npy {settings}"));
    let image = project.array("run/image.npy");
    let peak = (0..image.len()).max_by(|&a, &b| image[a].total_cmp(&image[b])).unwrap();
    (image, peak / SHAPE[1])
}

#[test]
fn the_unit_and_the_sign_of_the_data_do_not_change_the_reflectivity() {
    let project = reflector("");
    let method = "migration.method=least-squares migration.iterations=3";
    let (want, row) = image(&project, method);
    assert_eq!(row, 15);
    let shots = project.array("shots.npy");
    for unit in [1e12, -1e-9] {
        project.write_array("shots.npy", &[6, 21, 201], &Vec::from_iter(shots.iter().map(|v| v * unit)));
        assert!(difference(&image(&project, method).0, &want) < 1e-3, "{unit}");
    }
}

#[test]
fn a_direct_wave_that_cannot_be_subtracted_is_not_imaged() {
    let project = reflector("");
    for settings in ["model.start=1950", "migration.subtract_background=false", "wavelet.ricker=8 wavelet.delay=0.1667"]
    {
        assert!(image(&project, settings).1.abs_diff(15) <= 1, "{settings}");
    }
}

#[test]
fn an_unknown_wavelet_is_estimated_and_a_wrong_one_is_refused() {
    let project = reflector("wavelet.delay=0.21");
    let want = image(&project, "wavelet.delay=0.21").0;
    for estimate in ["wavelet.estimate=shot", "wavelet.estimate=survey"] {
        let (got, row) = image(&project, estimate);
        let deep = 10 * SHAPE[1];
        assert!(
            row == 15 && difference(&got[deep..], &want[deep..]) < 0.3,
            "{}",
            difference(&got[deep..], &want[deep..])
        );
    }
    project.refuses(
        "migrate run.toml --out other model.start=2000 data.observed=shots.npy",
        &["another delay", "wavelet.estimate"],
    );
}
