//! Each command does its job and writes what it promises.

use crate::project::*;

#[test]
fn the_template_runs_as_it_is() {
    let project = Project::new();
    project.run("init");
    project.refuses("init", &["exists", "--force"]);
    project.write("wavefit.toml", "# mine");
    project.refuses("init --force", &["is your own", "init wavefit.toml --force"]);
    project.run("init wavefit.toml --force");
    let plan = project.run("check wavefit.toml");
    assert!(is_png(&project.read("wavefit.setup.png")));
    assert!(plan["bands"].as_array().unwrap().len() == 3 && plan["estimated_seconds"].as_f64() > Some(0.0));
    let summary = project.run("invert wavefit.toml --out run inversion.iterations=4");
    assert!(summary["model_error"].as_f64() < summary["start_error"].as_f64());
}

#[test]
fn the_demos_lower_the_model_error() {
    let project = Project::new();
    let short = "inversion.iterations=2 inversion.batch=2 inversion.encode=1";
    for line in ["demo inversion.bands=[2.5]", "demo --3d inversion.bands=[3]"] {
        let summary = project.run(&format!("{line} {short}"));
        assert!(summary["model_error"].as_f64() < summary["start_error"].as_f64());
    }
    assert!(is_png(&project.read("demo/models.png")) && is_png(&project.read("demo-2/models.png")));
}

#[test]
fn invert_writes_its_results_and_a_configuration_that_repeats_them() {
    let project = Project::new();
    let summary = project.run("invert run.toml --out run");
    assert_eq!((summary["method"].as_str(), summary["stop_reason"].as_str()), (Some("slbfgs"), Some("iterations")));
    let error = difference(&project.array("run/vp.npy"), &true_model());
    assert!((summary["model_error"].as_f64().unwrap() / error - 1.0).abs() < 1e-5);
    assert_eq!(project.text("run/history.csv").lines().count(), 7);
    assert!(is_png(&project.read("run/models.png")));
    project.run("invert run/resolved.toml --out again");
    assert_eq!(project.read("again/vp.npy"), project.read("run/vp.npy"));
}

#[test]
fn the_report_stands_alone_and_keeps_users_text_as_text() {
    let project = Project::new();
    project.write("a&b.toml", CONFIG.replace("true.npy", "x&lt;i.npy"));
    project.write("x&lt;i.npy", project.read("true.npy"));
    project.run("invert a&b.toml --out run");
    let page = project.text("run/report.html");
    assert!(page.contains("a&amp;b.toml") && page.contains("x&amp;lt;i.npy") && !page.contains("x&lt;i"));
    assert!(page.matches("src=\"data:image/png").count() >= 5);
    assert_eq!(page.matches("src=").count(), page.matches("src=\"data:").count());
}

#[test]
fn a_run_warns_of_dispersion_cycle_skipping_and_bounds() {
    let project = Project::new();
    for (overrides, warning) in [
        ("solver.order=2 solver.refine=false", "disperse"),
        ("model.start=3500 inversion.bands=[15]", "half a cycle"),
        ("model.start=1900 inversion.bounds=[1890,1910]", "on a bound"),
    ] {
        let summary = project.run(&format!("invert run.toml --out run --force {overrides}"));
        assert!(summary["warnings"].to_string().contains(warning), "{overrides}: {summary}");
        assert!(project.text("run/report.html").contains(warning));
    }
    assert_eq!(project.run("invert run.toml --out run --force")["warnings"].to_string(), "[]");
}

#[test]
fn segy_alone_gives_the_geometry_and_the_wavelet_is_found() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.segy wavelet.ricker=11 wavelet.delay=0.12");
    assert_eq!(project.run("info shots.segy")["shots"], 6);
    let config = "grid.spacing = 20\nmodel = { true = 'true.npy', start = { top = 1800, bottom = 2400 } }\n\
        data.observed = 'shots.segy'\nwavelet.estimate = true\ninversion = { bands = [8, 14, 25], iterations = 6 }";
    project.write("field.toml", config);
    let summary = project.run("invert field.toml --out run");
    assert!(summary["model_error"].as_f64().unwrap() < 0.7 * summary["start_error"].as_f64().unwrap());
    let table = project.text("run/wavelet.csv");
    let rows = table.lines().skip(1).map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>());
    let peak = rows.max_by(|a, b| a[1].total_cmp(&b[1])).unwrap();
    assert!((peak[0] - 0.12).abs() < 0.005 && (peak[1] - 1.0).abs() < 0.15, "{peak:?}");
}

#[test]
fn a_mute_hides_the_same_samples_of_observed_and_modelled_traces() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.npy");
    let late = |(i, v): (usize, f32)| if i % 201 > 150 { v + 1.0 } else { v };
    project.write_array(
        "late.npy",
        &[6, 21, 201],
        &project.array("shots.npy").into_iter().enumerate().map(late).collect::<Vec<_>>(),
    );
    let misfit = |window: &str| {
        let line =
            format!("gradient run.toml --out g.npy --force model.start=true.npy data.observed=late.npy {window}");
        project.run(&line)["misfit"].as_f64().unwrap()
    };
    assert!(misfit("") > 0.1 && misfit("processing.time=[0.2,0.6]") < 1e-8);
}

#[test]
fn models_survive_every_format_and_can_be_drawn() {
    let project = Project::new();
    for (name, flags) in [("m.segy", "--model"), ("m.su", "--model"), ("m.rsf", ""), ("m.f32", "--shape=x=41,z=21")] {
        project.run(&format!("convert true.npy {name} --spacing 20"));
        project.run(&format!("convert {name} back.npy --force {flags}"));
        assert_eq!(project.array("back.npy"), true_model(), "{name}");
    }
    project.run("convert m.rsf fine.npy --resample 10");
    assert_eq!(project.run("info fine.npy")["shape"].to_string(), r#"{"x":81,"z":41}"#);
    project.run("simulate run.toml --out shots.su");
    project.run("plot shots.su");
    project.run("plot m.rsf");
    assert!(is_png(&project.read("shots.png")) && is_png(&project.read("m.png")));
}

#[test]
fn the_budget_picks_the_storage_before_the_run() {
    let project = Project::new();
    let line = "gradient run.toml --out g.npy --force --threads 1 time.duration=20 sources.line.count=2";
    let mut picked = project.run(line);
    let want = project.array("g.npy");
    assert_eq!(picked["storage"], "snapshots");
    for storage in ["compressed", "checkpoints", "compressed checkpoints"] {
        let budget = picked["memory"].as_u64().unwrap() - 1;
        picked = project.run(&format!("{line} solver.memory={budget}B"));
        assert!(picked["storage"] == storage && picked["memory"].as_u64() <= Some(budget), "{picked}");
        assert!(difference(&project.array("g.npy"), &want) < 1e-3);
    }
}

#[test]
fn the_machine_can_be_listed_and_verified() {
    let project = Project::new();
    assert_eq!(project.run("devices")["devices"][0]["device"], "cpu");
    assert_eq!(project.run("verify --device cpu")["checks"].as_array().unwrap().len(), 35);
    assert!(project.run("completions bash")["script"].as_str().unwrap().contains("--gauss-newton"));
    project.refuses("verify --device gpu:99", &["gpu"]);
}
