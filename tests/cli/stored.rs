//! What earlier releases stored goes on, and a run keeps what it began with. A fixture is never written again.

use serde_json::Value;

use crate::project::*;

/// The summary of a resumed run, and what it said on the way.
fn resumed(project: &Project, line: &str) -> (Value, String) {
    let output = project.command(&[], &format!("invert {line} --resume --json")).output().unwrap();
    assert!(output.status.success(), "{line}: {}", stderr(&output));
    (serde_json::from_slice(&output.stdout).unwrap(), stderr(&output))
}

/// Changes the header of a checkpoint, as if another release had written it.
fn rewrite(project: &Project, name: &str, change: impl FnOnce(&mut Value)) {
    let bytes = project.read(name);
    let end = 20 + u64::from_le_bytes(bytes[12..20].try_into().unwrap()) as usize;
    let mut header: Value = serde_json::from_slice(&bytes[20..end]).unwrap();
    change(&mut header);
    let header = header.to_string().into_bytes();
    let whole = [&bytes[..12], &(header.len() as u64).to_le_bytes(), &header, &bytes[end..bytes.len() - 4]].concat();
    project.write(name, [&whole[..], &crc32fast::hash(&whole).to_le_bytes()].concat());
}

#[test]
fn interrupted_runs_of_0_1_0_go_on_from_their_models_with_their_settings() {
    for (fixture, run) in [("marine", "run"), ("land", "run"), ("land", "given")] {
        let project = Project::of_fixture(fixture);
        let text = |name: &str| project.text(&format!("{run}/{name}"));
        let (history, settings) = (text("history.csv"), text("resolved.toml"));
        let (summary, said) = resumed(&project, &format!("{run}.toml --out {run}"));
        assert!(
            said.contains("going on after") && !said.contains("tomography") && !said.contains("it is kept"),
            "{said}"
        );
        assert!(text("history.csv").lines().zip(history.lines()).all(|(now, then)| now.starts_with(then)));

        let [then, now] = [settings, text("resolved.toml")].map(|text| text.parse::<toml::Table>().unwrap());
        for table in ["wavelet", "processing", "priors", "solver", "inversion"] {
            // None of these runs set its bounds, which 0.1.0 listed all the same.
            let is_setting = |key: &str| !["kernel", "bounds"].contains(&key);
            for (key, value) in then[table].as_table().unwrap().iter().filter(|(key, _)| is_setting(key)) {
                assert_eq!(now[table].get(key), Some(value), "{fixture}: {table}.{key}");
            }
        }
        let evidence = &summary["evidence"];
        assert!(said.contains("without its stored misfit and curvature"), "{said}");
        assert!(summary["iterations"].as_u64() >= Some(history.lines().count() as u64), "{fixture}/{run}");
        assert!(
            evidence["explained"].as_f64() > evidence["explained_by_start"].as_f64(),
            "{fixture}/{run}: {evidence}"
        );
    }
}

#[test]
fn a_resolved_configuration_of_0_1_0_resumes_its_run_and_is_kept() {
    let project = Project::of_fixture("land");
    let before = project.read("run/resolved.toml");
    resumed(&project, "run/resolved.toml --out run inversion.iterations=3");
    assert!(project.read("run/resolved.toml") == before);
    assert!(project.text("run/resolved.new.toml").starts_with("version = 2"));
}

#[test]
fn solver_kernel_is_dropped_from_version_1_and_unknown_in_version_2() {
    let project = Project::new();
    let warnings = |setting: &str| project.run(&format!("check run.toml {setting}"))["warnings"].to_string();
    assert!(warnings("solver.kernel=tall").contains("solver.kernel has no effect"));
    assert!(!warnings("solver.kernel=auto version=1").contains("solver.kernel"));
    project.refuses("check run.toml version=2 solver.kernel=flat", &["unknown key solver.kernel"]);
    project.refuses("check run.toml version=3", &["version is 3", "1 to 2"]);
}

/// To wavefit, a setting that is no longer stated looks like a default that has changed.
#[test]
fn a_run_keeps_the_settings_that_its_configuration_is_silent_on() {
    let project = Project::new();
    let settings = "inversion.seed=5 inversion.damping=0.05 solver.order=4 processing.time_gain=1 model.q=40 \
                    model.q_frequency=12 priors.total_variation={relative=0.05} inversion.properties=['vp','q']";
    project.run(&format!("invert run.toml --out run {settings} inversion.iterations=[3,1]"));
    let (_, said) = resumed(&project, "run.toml --out run model.q=40");
    assert!(said.contains("solver.order stays 4"), "{said}");
    assert!(project.array("run/vp.npy") == project.invert(settings));
    project.refuses("invert run.toml --out run --resume model.q=40 solver.order=8", &["solver.order was 4"]);
}

#[test]
fn a_run_goes_on_with_its_own_start_and_picks() {
    let project = Project::of_fixture("land");
    // Its records are modelled, and have no ground roll.
    project.write("run.toml", project.text("run.toml") + "processing.early_arrivals = true\n");
    project.run("invert run.toml --out first inversion.iterations=1");
    let whole = project.invert("inversion.iterations=3");
    resumed(&project, "run.toml --out first inversion.iterations=3");
    assert!(project.array("first/vp.npy") == whole);

    // Without their file the picks are found again, and the checkpoint tells whether they are the same.
    std::fs::remove_file(project.path("first/checkpoint.arrivals.bin")).unwrap();
    rewrite(&project, "first/checkpoint.bin", |header| {
        header["fingerprint"]["the first arrivals"]["checksum"] = 1.into()
    });
    let (_, said) = resumed(&project, "run.toml --out first inversion.iterations=4");
    assert!(said.contains("the first arrivals. The run goes on from its model"), "{said}");
}

#[test]
fn what_wavefit_now_derives_otherwise_costs_the_curvature_and_what_the_user_changed_is_refused() {
    let project = Project::of_fixture("land");
    rewrite(&project, "run/checkpoint.bin", |header| {
        header["fingerprint"]["model.density"]["checksum"] = 1.into();
        header["fingerprint"]["time"][0] = 50.into();
    });
    project.refuses("invert run.toml --out run --resume model.density=1800", &["model.density is different"]);
    let (summary, said) = resumed(&project, "run.toml --out run inversion.iterations=3");
    assert!(said.contains("model.density, time. The run goes on") && summary["iterations"] == 3, "{said}");

    let mut shots = project.array("shots.npy");
    shots[100] += 1.0;
    project.write_array("shots.npy", &[6, 15, 101], &shots);
    project.refuses("invert run.toml --out run --resume", &["data.observed is different"]);
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let project = Project::new();
    std::fs::create_dir(project.path("run")).unwrap();
    project.write("old.toml", include_bytes!("../fixtures/version-1/run.toml"));
    project.write("run/checkpoint.bin", include_bytes!("../fixtures/version-1/checkpoint.bin"));
    let summary = project.run("invert old.toml --out run --resume inversion.iterations=[2,6]");
    let (old, history) = (include_str!("../fixtures/version-1/history.csv"), project.text("run/history.csv"));
    assert!(history.lines().zip(old.lines()).all(|(now, then)| now.starts_with(then)));
    let error_then: f64 = old.trim_end().rsplit(',').next().unwrap().parse().unwrap();
    assert!(summary["iterations"] == 8 && summary["model_error"].as_f64() < Some(error_then));
}

/// Its vectors lie in files of their own.
#[test]
fn a_checkpoint_of_version_3_resumes() {
    let project = Project::new();
    project.copy_fixture("version-3", "run");
    project.write("old.toml", include_bytes!("../fixtures/version-1/run.toml"));
    let summary = project.run("invert old.toml --out run --resume inversion.iterations=[2,6]");
    let old = include_str!("../fixtures/version-3/history.csv");
    assert!(project.text("run/history.csv").lines().zip(old.lines()).all(|(now, then)| now.starts_with(then)));
    assert!(summary["iterations"] == 8 && summary["model_error"].as_f64() < summary["start_error"].as_f64());
}
