//! The methods are the published ones, keep what they learn, and are compared as `invert` runs them.

use crate::project::*;

/// A column of a table.
fn column(project: &Project, file: &str, name: &str) -> Vec<String> {
    let text = project.text(file);
    let place = text.lines().next().unwrap().split(',').position(|own| own == name).expect(name);
    text.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().to_owned()).collect()
}

fn numbers(project: &Project, file: &str, name: &str) -> Vec<f64> {
    column(project, file, name).iter().map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn compare_gives_each_method_its_share_of_every_band() {
    let project = Project::new();
    let summary = project.run("compare run.toml --methods slbfgs,plbfgs,newton --wave-solves 240 --out run");
    let methods = summary["methods"].as_array().unwrap();
    assert_eq!(Vec::from_iter(methods.iter().map(|method| method["batch"].as_u64().unwrap())), [2, 6, 6]);
    for method in methods {
        let name = method["method"].as_str().unwrap();
        let [bands, solves] =
            ["band", "wave_solves"].map(|key| numbers(&project, &format!("run/history-{name}.csv"), key));
        let first = bands.iter().rposition(|&band| band == 1.0).unwrap();
        // An iteration of Newton's takes at least 30, and a further trial of a search 12.
        assert!((91.0..=132.0).contains(&solves[first]), "{name}: {solves:?}");
        assert!((211.0..=252.0).contains(&solves[solves.len() - 1]) && method["budget"] == 240, "{name}: {solves:?}");
        let model = project.array(&format!("run/vp-{name}.npy"));
        assert!((method["model_error"].as_f64().unwrap() / difference(&model, &true_model()) - 1.0).abs() < 1e-5);
    }
    assert!(is_png(&project.read("run/compare.png")) && is_png(&project.read("run/models.png")));
    project
        .refuses("compare run.toml --methods sgd,newton --wave-solves 80 --out less", &["newton", "every band", "86"]);
}

#[test]
fn compare_blends_the_shots_of_the_stochastic_methods_only() {
    let project = Project::new();
    project.write(
        "run.toml",
        CONFIG.replace("batch = 2", "").replace("count = 21", "count = 33").replace("count = 6", "count = 32"),
    );
    let summary =
        project.run("compare run.toml --methods slbfgs,plbfgs --wave-solves 130 --out run inversion.bands=[6]");
    let batches =
        [0, 1].map(|method| ["batch", "shots_in_batch"].map(|key| summary["methods"][method][key].as_u64().unwrap()));
    assert_eq!(batches, [[4, 32], [32, 32]]);
    project.run("compare run/resolved.toml --methods plbfgs --wave-solves 130 --out again");
    assert!(project.array("again/vp-plbfgs.npy") == project.array("run/vp-plbfgs.npy"));
}

#[test]
fn truncated_newton_has_no_radius_and_its_forcing_term_outlasts_a_new_plan() {
    let project = Project::new();
    let far = "model.start=1850 inversion.bands=[5] inversion.iterations=6";
    let model = project.invert(&format!("{far} inversion.method=newton"));
    let [radii, restarts] = ["radius", "restart"].map(|name| column(&project, "scratch/history.csv", name));
    let forcing = numbers(&project, "scratch/history.csv", "forcing");
    assert!(radii.iter().all(String::is_empty));
    let replanned = restarts.iter().filter(|restart| *restart == "replanned").count();
    assert!((1..5).contains(&replanned), "{restarts:?}");
    assert!(forcing[0] == 0.7 && !forcing[1..].contains(&0.7), "{forcing:?}");
    assert!(project.invert(&format!("{far} inversion.method=newton inversion.first_step=1")) == model);

    project.invert(&format!("{far} inversion.method=trust-region inversion.first_step=5"));
    assert!(numbers(&project, "scratch/history.csv", "radius").iter().all(|&radius| radius > 0.0));
    assert_eq!(column(&project, "scratch/history.csv", "inner_stop")[0], "radius");
}

#[test]
fn newtons_last_system_is_solved_only_as_far_as_the_goal() {
    let project = Project::new();
    let newton =
        "inversion.method=newton model.start=2000 inversion.bands=[6] inversion.iterations=9 inversion.forcing=0.01";
    project.invert(&format!("{newton} inversion.stop.misfit=0.02"));
    let [before, after] = ["misfit_before", "misfit"].map(|name| numbers(&project, "scratch/history.csv", name));
    assert!(after[after.len() - 1] <= 0.02 * before[0]);
    assert_eq!(column(&project, "scratch/history.csv", "inner_stop").last().unwrap(), "goal");
}

/// A disc of salt inside a ring of stations.
#[test]
fn bounds_that_are_not_set_widen_for_salt_and_are_resumed() {
    let project = Project::new();
    let radius = |node: usize| 20.0 * ((node % 25) as f32 - 12.0).hypot((node / 25) as f32 - 12.0);
    let salt = Vec::from_iter((0..625).map(|node| 2500.0 + 2000.0 / (1.0 + ((radius(node) - 80.0) / 8.0).exp())));
    project.write_array("true.npy", &[25, 25], &salt);
    let ring = |count: u32, turn: f64| {
        let point = |i: u32| (turn + std::f64::consts::TAU * f64::from(i) / f64::from(count)).sin_cos();
        let points =
            (0..count).map(point).map(|(z, x)| format!("{{ x = {}, z = {} }}", 240.0 + 220.0 * x, 240.0 + 220.0 * z));
        Vec::from_iter(points).join(", ")
    };
    let settings = "grid.spacing = 20\nmodel = { start = 2500, true = 'true.npy' }\nwavelet.ricker = 8\n\
                    time = { duration = 0.6, interval = 0.008 }\ninversion.iterations = 6";
    project.write(
        "run.toml",
        format!("{settings}\nsources.points = [{}]\nreceivers.points = [{}]", ring(6, 0.1), ring(20, 0.0)),
    );
    let core = |model: &[f32]| {
        let inside = Vec::from_iter((0..625).filter(|&node| radius(node) < 50.0).map(|node| model[node]));
        inside.iter().sum::<f32>() / inside.len() as f32
    };
    let model = project.invert("");
    assert!((core(&model) / core(&salt) - 1.0).abs() < 0.1, "{}", core(&model));
    assert!(core(&project.invert("inversion.bounds=[1750,3500]")) <= 3500.0);

    project.run("invert run.toml --out run inversion.iterations=[6,6,6,6,1]");
    project.run("invert run.toml --out run --resume");
    assert!(project.array("run/vp.npy") == model);
}
