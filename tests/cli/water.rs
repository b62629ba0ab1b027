//! Water lies above the sea floor, whose contact with the rock lies between the nodes.

use crate::project::*;

const SURVEY: &str = "time = { duration = 0.7, interval = 0.004 }
wavelet.ricker = 8
solver.free_surface = true
sources.points = [{ x = 100, z = 30 }]
receivers.line = { from = { x = 200, z = 40 }, to = { x = 600, z = 40 }, count = 5 }
";

/// A study of 720 by 360 m, whose velocity follows the depth.
fn layered(spacing: usize, velocity: impl Fn(f32) -> f32) -> Project {
    let project = Project::new();
    write_layers(&project, "true.npy", spacing, velocity);
    project.write("run.toml", format!("grid.spacing = {spacing}\nmodel.true = 'true.npy'\n{SURVEY}"));
    project
}

fn write_layers(project: &Project, name: &str, spacing: usize, value: impl Fn(f32) -> f32) {
    let [rows, columns] = [360, 720].map(|length| length / spacing + 1);
    let values = Vec::from_iter((0..rows * columns).map(|node| value((node / columns * spacing) as f32)));
    project.write_array(name, &[rows, columns], &values);
}

fn shots(project: &Project, settings: &str) -> Vec<f32> {
    project.run(&format!("simulate run.toml --out shots.npy --force {settings}"));
    project.array("shots.npy")
}

/// On cells of 4 m, these depths lie midway between two nodes.
#[test]
fn a_sea_floor_reflects_at_its_stated_depth_also_on_a_refined_grid() {
    for (floor, spacing, peak) in [(102.0, 20, 8), (118.0, 20, 8), (106.0, 40, 14)] {
        let earth = move |z: f32| if z < floor { 1500.0 } else { 2200.0 };
        let common = format!("model.density=gardner wavelet.ricker={peak}");
        let want = shots(&layered(4, earth), &common);
        let coarse = layered(spacing, earth);
        let [midway, stated] = [String::new(), format!("priors.sea_floor={floor}")]
            .map(|settings| difference(&shots(&coarse, &format!("{common} {settings}")), &want));
        assert!(stated < 0.05 && midway > 0.2, "{floor} m: {stated} and {midway}");
    }
}

#[test]
fn gardners_rule_spares_warm_water_and_finds_none_on_land() {
    let gardner = |velocity: f32| 310.0 * velocity.powf(0.25);
    let earth = |z: f32| if z < 110.0 { 1525.0 } else { 1400.0 + 3.0 * z };
    let project = layered(20, earth);
    write_layers(&project, "density.npy", 20, |z| if z < 110.0 { 1000.0 } else { gardner(earth(z)) });
    let want = shots(&project, "model.density=density.npy");
    let stated = |density: &str| shots(&project, &format!("model.density={density} priors.sea_floor=110"));
    assert!(difference(&stated("gardner"), &stated("density.npy")) < 1e-5);
    assert!(difference(&shots(&project, "model.density=gardner"), &want) < 1e-5);
    let said = stderr(&project.command(&[], "check run.toml model.density=gardner").output().unwrap());
    assert!(said.contains("water down to 110 m"), "{said}");

    let soil = |z: f32| 1450.0 + 2.0 * z;
    let project = layered(20, soil);
    write_layers(&project, "density.npy", 20, |z| gardner(soil(z)));
    let want = shots(&project, "sources.kind=force-z model.density=density.npy");
    assert!(difference(&shots(&project, "sources.kind=force-z model.density=gardner"), &want) < 1e-5);
    project.refuses("simulate run.toml --out other.npy model.density=gardner", &["model.true", "priors.sea_floor"]);
    let dry = shots(&project, "model.density=gardner priors.sea_floor=0");
    assert!(difference(&dry, &shots(&project, "model.density=density.npy")) < 1e-4);
}

#[test]
fn the_shots_of_the_true_model_have_its_own_density_whatever_the_start() {
    let project = layered(20, |z| if z < 110.0 { 1500.0 } else { 2200.0 });
    let want = shots(&project, "model.density=gardner");
    project.write("observed.npy", project.read("shots.npy"));
    let beside_data = "model.density = 'gardner'\nmodel.start = 1900\ndata.observed = 'observed.npy'\n";
    project.write("run.toml", project.text("run.toml") + beside_data);
    assert!(shots(&project, "") == want);
    let study = wavefit::Study::load(project.path("run.toml")).unwrap();
    assert!(wavefit::simulate(&study, &wavefit::Device::cpu()).unwrap()[0].values() == want);
}

#[test]
fn a_smoothed_start_takes_the_water_of_the_true_model() {
    let project = layered(20, |z| if z < 110.0 { 1500.0 } else { 2200.0 });
    shots(&project, "model.density=gardner");
    write_layers(&project, "start.npy", 20, |z| 1850.0 + 350.0 * ((z - 110.0) / 120.0).tanh());
    let fitted = "model.density = 'gardner'\nmodel.start = 'start.npy'\ndata.observed = 'shots.npy'\n";
    project.write("run.toml", project.text("run.toml") + fitted);
    let said = stderr(&project.command(&[], "gradient run.toml --out gradient.npy").output().unwrap());
    assert!(said.contains("model.true has water down to 110 m"), "{said}");
    project.write("run.toml", project.text("run.toml").replace("model.true = 'true.npy'", ""));
    project.refuses("gradient run.toml --out other.npy", &["model.start", "priors.sea_floor"]);
}
