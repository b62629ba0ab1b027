//! Anisotropy, topography and inversion for several properties, from a configuration.

use crate::project::*;

const ALL: &str =
    "model.q=40 model.density=gardner model.epsilon=0.05 inversion.properties=['vp','density','q','epsilon']";
/// Stations on ground that descends by 100 m.
const SLOPE: &str = "receivers.line.from.z=10 receivers.line.to.z=110 receivers.component=vz sources.line.from.z=40 sources.line.to.z=128";

#[test]
fn impossible_earths_are_refused_with_their_mend() {
    let project = Project::new();
    for (settings, words) in [
        ("model.epsilon=18", &["model.epsilon", "per cent"][..]),
        ("model.epsilon=0.2 model.delta=-7", &["model.delta", "per cent"]),
        ("model.epsilon=nan", &["model.epsilon", "null"]),
        ("model.delta=0.1", &["model.delta needs model.epsilon"]),
        ("model.epsilon=0.05 model.delta=0.2", &["model.delta exceeds model.epsilon", "periods"]),
        ("model.epsilon=-0.1", &["model.delta, which is 0 by default, exceeds"]),
        ("model.surface=-35", &["model.surface", "grid.origin.z"]),
        ("model.surface=900", &["model.surface", "elevation"]),
        ("model.surface=80", &["source 1", "above model.surface"]),
        ("model.surface=20", &["source 1", "radiates nothing"]),
        ("model.surface=gardner", &["model.surface", "file"]),
        ("model.q=stations", &["model.q", "only model.surface"]),
        ("inversion.properties=['vp','q']", &["inversion.properties", "model.q = 100"]),
        ("inversion.properties=['vs']", &["inversion.properties", "vs"]),
        ("inversion.properties=[]", &["inversion.properties", "list"]),
        ("model.epsilon=0.1 model.delta=0 inversion.properties=['delta']", &["held fixed"]),
        ("model.q=50 inversion.properties=[['vp'],['q'],['q']]", &["3 lists for 2 bands"]),
        ("model.q=50 inversion.q.scale=2", &["[inversion.q] has no effect"]),
        ("model.q=50 priors.q.smoothness=2", &["[priors.q] has no effect"]),
        ("model.q=50 inversion.properties=['q'] inversion.q.bounds=[60,200]", &["model.q is 50", "inversion.q.bounds"]),
        ("model.q=50 inversion.properties=['q'] inversion.q.bounds=[0,200]", &["inversion.q.bounds", "at least 3"]),
        ("inversion.follow_gardner=true", &["model.density = \"gardner\""]),
    ] {
        project.refuses(&format!("check run.toml {settings}"), words);
    }
    project.refuses("gradient run.toml --out g.npy --property epsilon", &["--property", "model.epsilon = 0"]);
}

#[test]
fn per_cent_can_be_declared_and_a_delta_just_above_epsilon_is_lowered() {
    let project = Project::new();
    project.run("simulate run.toml --out plain.npy model.epsilon=0.125 model.delta=0.125");
    let settings = "model.epsilon={value=12.5,unit='%'} model.delta=0.126";
    project.run(&format!("simulate run.toml --out declared.npy {settings}"));
    assert!(difference(&project.array("declared.npy"), &project.array("plain.npy")) < 1e-5);
}

#[test]
fn only_stations_that_follow_a_relief_question_a_flat_surface() {
    let project = Project::new();
    let warns = |settings: &str| {
        project.run(&format!("check run.toml solver.free_surface=true {settings}"))["warnings"]
            .to_string()
            .contains("model.surface")
    };
    assert!(warns(SLOPE));
    let (sea_bed, well) = ("receivers.line.from.z=50 receivers.line.to.z=150", "receivers.line.to={x=0,z=390}");
    assert!(![&format!("{SLOPE} model.surface=stations"), "", sea_bed, well].into_iter().any(warns));
}

#[test]
fn every_form_of_a_surface_gives_the_same_shots_whatever_lies_above_it() {
    let project = Project::new();
    let depths: Vec<f32> = (0..SHAPE[1]).map(|x| 10.0 + 2.5 * x as f32).collect();
    project.write_array("ground.npy", &[SHAPE[1]], &depths);
    project.write("ground.csv", "x,z\n800,110\n0,10\n");
    let in_air = |(i, v): (usize, f32)| {
        if 20.0 * ((i / SHAPE[1]) as f32) < depths[i % SHAPE[1]] { [f32::NAN, 0.0, -999.0][i % 3] } else { v }
    };
    project.write_array("holes.npy", &SHAPE, &Vec::from_iter(true_model().into_iter().enumerate().map(in_air)));
    let shots = |settings: &str| {
        project.run(&format!("simulate run.toml --out shots.npy --force {SLOPE} {settings}"));
        project.array("shots.npy")
    };
    let want = shots("model.surface=stations");
    for settings in ["model.surface=ground.npy", "model.surface=ground.csv model.true=holes.npy model.density=2000"] {
        let factor = if settings.contains("density") { 2.0 } else { 1.0 };
        assert!(difference(&Vec::from_iter(shots(settings).iter().map(|v| factor * v)), &want) < 1e-4, "{settings}");
    }
    let summary = project.run(&format!(
        "invert run.toml --out run {SLOPE} model.surface=stations model.true=holes.npy model.start={{smooth=100}}"
    ));
    assert!(summary["model_error"].as_f64() < summary["start_error"].as_f64());
    assert!(project.array("run/vp.npy").iter().all(|v| v.is_finite()));
}

#[test]
fn scattered_picks_in_3d_are_joined_by_planes() {
    let project = Project::new();
    project.write(
        "run.toml",
        "grid = { spacing = 20, shape = { x = 13, y = 11, z = 12 } }\nmodel.true = 2000\ntime = { duration = 0.4, interval = 0.004 }\n\
         wavelet.ricker = 9\nsources.points = [{ x = 60, y = 90, z = 70 }]\nreceivers.points = [{ x = 190, y = 120, z = 90 }]\n",
    );
    let depth = |x: f32, y: f32| 7.0 + 0.2 * x + 0.1 * y;
    let picks = [(0.0, 0.0), (240.0, 0.0), (0.0, 200.0), (240.0, 200.0), (77.0, 131.0)];
    project.write(
        "ground.csv",
        picks.iter().fold("x,y,z\n".to_owned(), |text, &(x, y)| text + &format!("{x},{y},{}\n", depth(x, y))),
    );
    let depths = (0..13 * 11).map(|i| depth(20.0 * (i % 13) as f32, 20.0 * (i / 13) as f32));
    project.write_array("ground.npy", &[11, 13], &Vec::from_iter(depths));
    project.run("simulate run.toml --out picks.npy model.surface=ground.csv");
    project.run("simulate run.toml --out columns.npy model.surface=ground.npy");
    assert!(difference(&project.array("picks.npy"), &project.array("columns.npy")) < 1e-4);
}

#[test]
fn each_property_has_its_own_settings_and_files() {
    let project = Project::new();
    let invert = |settings: &str| {
        project.run(&format!("invert run.toml --out run --force {ALL} {settings}"));
        ["density", "q", "epsilon"].map(|name| project.array(&format!("run/{name}.npy")))
    };
    let plain = invert("");
    assert!(project.path("run/properties.png").exists() && project.array("run/q-band-2.npy") == plain[1]);
    assert!(project.text("run/report.html").contains("The other properties"));
    let roughness = |values: &[f32]| difference(&values[1..], &values[..values.len() - 1]);
    let change = |values: &[f32]| difference(values, &vec![0.05; values.len()]);
    assert!(change(&invert("inversion.epsilon.scale=0.2")[2]) < 0.3 * change(&plain[2]));
    assert!(change(&invert("priors.epsilon.tikhonov=1e3")[2]) < 0.5 * change(&plain[2]));
    assert!(roughness(&invert("inversion.q.smoothing=0")[1]) > 2.0 * roughness(&plain[1]));
    let [_, q, epsilon] =
        invert("inversion.q.bounds=[39.9,40.1] priors.epsilon.upper=0.0501 priors.epsilon.mask={top=0,bottom=1}");
    assert!(q.iter().all(|q| (39.9..=40.1).contains(q)) && epsilon.iter().all(|&epsilon| epsilon <= 0.0501));
    assert!(epsilon[..SHAPE[1]] == [0.05; SHAPE[1]]);

    project.run("invert run.toml --out run --force");
    assert!(!["q.npy", "q-band-1.npy", "properties.png"].iter().any(|name| project.path("run").join(name).exists()));
    std::fs::create_dir(project.path("own")).unwrap();
    project.write("own/q.npy", "the user's");
    project.refuses(&format!("invert run.toml --out own --force {ALL}"), &["q.npy", "no run wrote"]);
}

#[test]
fn a_run_of_several_properties_resumes_to_the_bit_and_only_as_itself() {
    let project = Project::new();
    let following =
        "model.q=40 model.density=gardner inversion.follow_gardner=true inversion.properties=[['vp'],['vp','q']]";
    for (settings, names) in [(ALL, &["vp", "density", "q", "epsilon"][..]), (following, &["vp", "density", "q"])] {
        let settings = format!("{settings} priors.q.smoothness={{relative=0.1}}");
        project.run(&format!("invert run.toml --out whole --force {settings}"));
        project.run(&format!("invert run.toml --out parts --force {settings} inversion.iterations=[3,1]"));
        project.refuses(
            &format!("invert run.toml --out parts --resume {settings} inversion.properties=['vp','q']"),
            &["properties"],
        );
        project.run("invert parts/resolved.toml --out parts --resume inversion.iterations=3");
        names.iter().for_each(|name| {
            assert!(
                project.array(&format!("parts/{name}.npy")) == project.array(&format!("whole/{name}.npy")),
                "{name}"
            )
        });
    }
}
