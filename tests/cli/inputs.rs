//! No command replaces or deletes a file that its study reads, or one that no run wrote.

use std::collections::BTreeMap;

use crate::project::*;

const QUICK: &str = "inversion.bands=[6] inversion.iterations=1 migration.iterations=1";
const FLAGS: [&str; 3] = ["", "--force", "--resume"];

/// The visible files of a folder.
fn contents(project: &Project, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let names =
        std::fs::read_dir(project.path(folder)).unwrap().map(|entry| entry.unwrap().file_name().display().to_string());
    let files = names.map(|name| format!("{folder}/{name}")).filter(|name| project.path(name).is_file());
    files.filter(|name| !name.contains("/.")).map(|name| (name.clone(), project.read(&name))).collect()
}

fn with_wavelet() -> Project {
    let project = Project::new();
    let ricker = |t: f64| (1.0 - 1600.0 * (t - 0.14).powi(2)) * (-800.0 * (t - 0.14).powi(2)).exp();
    let rows = String::from_iter((0..70).map(|i| 0.004 * f64::from(i)).map(|t| format!("{t:.3},{:e}\n", ricker(t))));
    project.write("wavelet.csv", format!("time,amplitude\n{rows}"));
    project.write("run.toml", CONFIG.replace("ricker = 9.0", "file = 'wavelet.csv'"));
    project
}

#[test]
fn a_run_that_would_write_over_its_input_is_refused_whatever_the_flags() {
    let project = with_wavelet();
    project.write_array("density.npy", &SHAPE, &true_model());
    project.run("convert true.npy vp.segy --spacing 20");
    let before = contents(&project, ".");
    for (settings, name) in [
        ("wavelet.estimate=true", "wavelet.csv"),
        ("model.density=density.npy inversion.properties=['vp','density']", "density.npy"),
        ("model.start=vp.segy", "vp.segy"),
    ] {
        for flag in FLAGS {
            project.refuses(&format!("invert run.toml --out . {flag} {QUICK} {settings}"), &[name, "an input"]);
        }
    }
    assert!(contents(&project, ".") == before);
}

#[test]
fn force_deletes_earlier_results_and_nothing_else() {
    let project = with_wavelet();
    ["gains.csv", "vp.segy", "image.png", "q.npy", "vp-band-3.npy"].iter().for_each(|name| project.write(name, "mine"));
    let before = contents(&project, ".");
    project.run("invert run.toml --out . inversion.iterations=1");
    project.run(&format!("invert run.toml --out . --force {QUICK}"));
    let after = contents(&project, ".");
    assert!(before.iter().all(|(name, bytes)| after.get(name) == Some(bytes)));
    assert!(after.contains_key("./vp-band-1.npy") && !after.contains_key("./vp-band-2.npy"));
    project.refuses(&format!("migrate run.toml --out . --force {QUICK}"), &["image.png", "no run wrote"]);
    assert!(contents(&project, ".") == after);
}

#[test]
fn a_file_that_no_run_wrote_or_that_was_changed_is_not_replaced() {
    let project = Project::new();
    project.run(&format!("invert run.toml --out run {QUICK}"));
    for name in ["vp.npy", "summary.json", "report.html", "history.csv", "checkpoint.bin"] {
        std::fs::create_dir(project.path(&name.replace('.', "-"))).unwrap();
        let folders = [name.replace('.', "-"), "run".into()];
        for folder in &folders[..if name == "vp.npy" { 2 } else { 1 }] {
            project.write(&format!("{folder}/{name}"), "mine");
            for flag in FLAGS {
                project.refuses(&format!("invert run.toml --out {folder} {flag} {QUICK}"), &[name, "no run wrote"]);
            }
            assert_eq!(project.text(&format!("{folder}/{name}")), "mine");
        }
    }
    project.refuses("compare run.toml --methods sgd --out summary-json --force", &["no run wrote"]);
}

#[test]
fn a_result_that_the_next_run_reads_outlasts_force() {
    let project = Project::new();
    project.run(&format!("invert run.toml --out run {QUICK}"));
    let model = project.read("run/vp.npy");
    project.refuses(&format!("invert run.toml --out run --force {QUICK} model.start=run/vp.npy"), &["an input"]);
    project.run(&format!("migrate run.toml --out run --force {QUICK} model.start=run/vp.npy"));
    assert!(project.read("run/vp.npy") == model && !project.path("run/checkpoint.bin").exists());
}

#[test]
fn the_results_of_0_1_0_are_told_from_the_files_beside_them() {
    let project = Project::of_fixture("marine");
    ["run/density.npy", "run/image.png", "run/vp.segy"].iter().for_each(|name| project.write(name, "mine"));
    project.refuses("invert run.toml --out run", &["earlier results"]);
    project.run(&format!("compare run.toml --methods sgd --out run --force {QUICK}"));
    let after = contents(&project, "run");
    assert_eq!(after.values().filter(|bytes| *bytes == b"mine").count(), 3);
    assert!(["run/vp.npy", "run/wavelet.csv", "run/checkpoint.bin"].iter().all(|name| !after.contains_key(*name)));
}

#[test]
fn an_edited_demo_of_0_1_0_is_the_user_s() {
    let project = Project::new();
    std::fs::create_dir(project.path("demo")).unwrap();
    project.write("demo/demo.toml", "# The study of `wavefit demo`, with my changes\n");
    project.refuses("demo --out demo --force", &["demo.toml", "no run wrote"]);
}

#[test]
fn a_single_output_is_never_an_input() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.npy");
    project.write_array("direction.npy", &SHAPE, &true_model());
    project.write("data.f32", Vec::from_iter(true_model().iter().flat_map(|v| v.to_le_bytes())));
    project.write("model.rsf", "n1=21 n2=41 d1=20 d2=20 in=data.f32\n");
    let before = contents(&project, ".");
    for line in [
        "simulate run.toml --out true.npy",
        "simulate run.toml --out new/../true.npy",
        "simulate run.toml --out shots.npy data.observed=sho*.npy",
        "gradient run.toml --out data.f32 model.start=model.rsf",
        "hessian run.toml --direction direction.npy --out direction.npy",
        "start run.toml --out true.npy data.observed=shots.npy",
        "check run.toml --out run.toml",
        "convert true.npy ./true.npy",
        "convert model.rsf data.f32",
        "plot true.npy --out true.npy",
    ] {
        project.refuses(&format!("{line} --force"), &["an input"]);
    }
    assert!(contents(&project, ".") == before);
}

#[cfg(unix)]
#[test]
fn a_folder_loses_what_a_killed_run_left_and_keeps_its_list_under_the_earlier_name() {
    let project = Project::new();
    project.run("invert run.toml --out run");
    project.write("run/.wavefit-Ab12Cd.tmp", "half a file");
    project.write("run/vp.npy", "edited");
    std::fs::rename(project.path("run/.wavefit.files"), project.path("run/.wavefit-files")).unwrap();
    project.refuses("invert run.toml --out run --force", &["vp.npy"]);
    std::fs::remove_file(project.path("run/vp.npy")).unwrap();
    project.run("invert run.toml --out run --force");
    assert!(["run/.wavefit-Ab12Cd.tmp", "run/.wavefit-files"].iter().all(|name| !project.path(name).exists()));
}

#[test]
fn an_input_is_known_through_a_link() {
    let project = Project::new();
    std::os::unix::fs::symlink("true.npy", project.path("link.npy")).unwrap();
    project.refuses("gradient run.toml --out true.npy --force model.true=link.npy", &["an input"]);
}

#[test]
fn files_that_go_with_an_output_spare_the_user_s() {
    let project = Project::of_fixture("land");
    ["run.setup.png", "own.picks.png", "own.fit.csv"].iter().for_each(|name| project.write(name, "mine"));
    for _ in 0..2 {
        assert!(project.run("pick run.toml --out own.csv --force")["picture"] == "own.picks.new.png");
    }
    assert!(project.run("check run.toml")["picture"] == "run.setup.new.png");
    project.refuses("start run.toml --out own.npy --force", &["own.fit.csv", "no run wrote"]);
    project.refuses("pick given.toml --out picks.csv --force", &["an input"]);
    assert_eq!(contents(&project, ".").values().filter(|bytes| *bytes == b"mine").count(), 3);
}
