//! Mistakes end in status 2 and a message that names the cause; files as people save them are simply read.

use crate::project::*;

#[test]
fn missing_and_misshapen_files_are_named() {
    let project = Project::new();
    project.refuses("invert absent.toml --out run", &["absent.toml"]);
    project.refuses("invert run.toml --out run model.true=absent.npy", &["run.toml", "model.true", "absent.npy"]);
    project.write("short.f32", [0; 400]);
    project.refuses("check run.toml model.start=short.f32", &["model.start", "short.f32", "400"]);
    project.write_array("few.npy", &[6, 20, 201], &vec![1.0; 6 * 20 * 201]);
    project.refuses("gradient run.toml --out g.npy data.observed=few.npy", &["data.observed", "20", "21"]);
    assert!(!project.path("run").exists() && !project.path("g.npy").exists());
}

#[test]
fn a_mistyped_key_gets_its_line_and_a_suggestion() {
    let project = Project::new();
    project.write("typo.toml", CONFIG.replace("iterations", "iteratons"));
    project.refuses("check typo.toml", &["typo.toml", "23", "iteratons", "iterations"]);
    project.refuses("check run.toml solver.oder=4", &["oder", "order"]);
    project.refuses("check run.toml inversion.method=lbgfs", &["lbgfs", "lbfgs"]);
}

#[test]
fn velocities_must_be_positive_and_finite() {
    let project = Project::new();
    for bad in [0.0, -1500.0, f32::NAN, f32::INFINITY] {
        let mut values = true_model();
        values[2 * SHAPE[1] + 5] = bad;
        project.write_array("bad.npy", &SHAPE, &values);
        project.refuses("simulate run.toml --out d.npy model.true=bad.npy", &["model.true", "x = 100", "z = 40"]);
    }
}

#[test]
fn points_outside_the_model_or_on_a_free_surface_are_refused() {
    let project = Project::new();
    project.refuses("check run.toml grid.origin.x=431000", &["source 1", "431000 to 431800", "50 to 750"]);
    project.refuses("check run.toml receivers.line.from.z=-5", &["receiver 1", "outside", "depth positive"]);
    project.refuses("check run.toml solver.free_surface=true sources.line.from.z=0", &["source 1", "free surface"]);
    project.refuses("check run.toml solver.free_surface=true receivers.line.to.z=0", &["receiver 21", "free surface"]);
}

#[test]
fn implausible_units_are_named_and_can_be_declared() {
    let project = Project::new();
    project.refuses("check run.toml model.density=2.2", &["model.density", "g/cm3"]);
    project.write_array("km.npy", &SHAPE, &true_model().iter().map(|v| v / 1000.0).collect::<Vec<_>>());
    project.refuses("check run.toml model.true=km.npy", &["model.true", "km/s"]);
    project.run("simulate run.toml --out m.npy");
    project.run("simulate run.toml --out km-shots.npy model.true={file='km.npy',unit='km/s'}");
    assert!(difference(&project.array("km-shots.npy"), &project.array("m.npy")) < 1e-4);
}

#[test]
fn sizes_beyond_the_limits_are_refused_before_allocating() {
    let project = Project::new();
    for (setting, word) in [
        ("model.true=2000 grid.shape={x=9000000000000000000,z=9000000000000000000}", "grid"),
        ("model.true=2000 grid.shape={x=90000,y=90000,z=90000}", "grid"),
        ("time.duration=1e30", "time"),
        ("sources.line.count=9000000000000000000", "sources"),
        ("receivers.line.count=9000000000", "receivers"),
        ("inversion.iterations=9000000000", "inversion.iterations"),
        ("solver.memory=1MiB", "It needs"),
    ] {
        project.refuses(&format!("invert run.toml --out run {setting}"), &[word]);
    }
}

#[test]
fn a_truncated_segy_names_the_file_and_the_trace() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.segy");
    project.write("cut.segy", &project.read("shots.segy")[..3600 + 10 * (240 + 4 * 201) + 500]);
    project.refuses("info cut.segy", &["cut.segy", "trace 11"]);
}

#[test]
fn text_files_as_people_save_them_give_the_clean_result() {
    let project = Project::new();
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let config =
        CONFIG.replace("line = { from = { x = 50, z = 20 }, to = { x = 750, z = 20 }, count = 6 }", "file = 's.csv'");
    let shots = |config: Vec<u8>, table: Vec<u8>| {
        project.write("saved.toml", config);
        project.write("s.csv", table);
        project.run("simulate saved.toml --out d.npy --force");
        project.array("d.npy")
    };
    let want = shots(config.clone().into(), "x,z\n100.5,20\n400,35.25\n".into());
    let windows = format!("\u{feff}{}", config.replace('\n', "\r\n"));
    assert_eq!(shots(windows.into(), "Line 7\r\n\r\nDepth;X\r\n20;100,5\r\n\r\n35,25;400\r\n".into()), want);
    assert_eq!(shots(utf16(&config), utf16("Z (m)\tX (km)\n20\t0.1005\n35.25\t0.4\n")), want);
    assert_eq!(shots(config.into(), "Elevation,Easting\n-20,100.5\n-35.25,400\n".into()), want);
    project.write("s.csv", "x,elevation,depth\n100,-20,5\n");
    project.refuses("check saved.toml", &["s.csv", "elevation", "depth"]);
}

#[test]
fn a_q_that_cannot_be_one_is_refused_with_the_mend() {
    let project = Project::new();
    project.write_array("losses.npy", &SHAPE, &vec![0.02; SHAPE[0] * SHAPE[1]]);
    for (settings, words) in [
        ("model.q=0", &["run.toml", "model.q", "a large number"][..]),
        ("model.q=-50", &["model.q", "at least 3"]),
        ("model.q=inf", &["model.q", "finite"]),
        ("model.q=losses.npy", &["losses.npy", "look like 1/Q"]),
        ("model.q_frequency=10", &["model.q_frequency", "without model.q"]),
        ("model.q=50 model.q_frequency=0", &["model.q_frequency", "Hz"]),
    ] {
        project.refuses(&format!("check run.toml {settings}"), words);
    }
}
