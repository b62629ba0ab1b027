//! Checkpoints, signals, full disks and guarded results.

use std::process::{Child, Stdio};

use crate::project::*;

const LONG: &str = "invert run.toml --out run inversion.iterations=150";

/// Starts a command, and returns once the history has `rows` rows.
fn running(project: &Project, line: &str, rows: usize) -> Child {
    let mut child = project.command(&[], line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    await_rows(project, &mut child, rows);
    child
}

fn rows_so_far(project: &Project) -> usize {
    std::fs::read_to_string(project.path("run/history.csv")).map_or(0, |text| text.lines().count())
}

fn await_rows(project: &Project, child: &mut Child, rows: usize) {
    while rows_so_far(project) <= rows {
        assert!(child.try_wait().unwrap().is_none(), "the run ended early");
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

#[cfg(unix)]
fn send(signal: &str, child: &Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[test]
fn every_method_resumes_to_the_same_bits_with_more_iterations_and_bands() {
    let project = Project::new();
    for method in ["slbfgs", "sgd", "steepest", "nlcg", "lbfgs", "plbfgs", "newton", "trust-region"] {
        let settings =
            format!("inversion.method={method} inversion.inner_iterations=2 priors.smoothness={{relative=0.01}}");
        let line = format!("invert run.toml --out {method} {settings}");
        project.run(&format!("{line} inversion.bands=[6] inversion.iterations=2"));
        project.run(&format!("{line} --resume inversion.iterations=[3,1] --threads 1"));
        project.run(&format!("{line} --resume"));
        assert!(project.array(&format!("{method}/vp.npy")) == project.invert(&settings), "{method}");
    }
}

#[test]
fn a_killed_run_resumes_and_a_live_one_keeps_others_out() {
    let project = Project::new();
    let mut child = running(&project, "invert run.toml --out run inversion.iterations=100000", 5);
    project.refuses(&format!("{LONG} --resume"), &["another wavefit"]);
    child.kill().unwrap();
    child.wait().unwrap();
    let enough = format!("inversion.iterations=[{},3]", project.text("run/history.csv").lines().count() + 2);
    project.run(&format!("invert run.toml --out run --resume {enough}"));
    assert!(project.array("run/vp.npy") == project.invert(&enough));
}

#[cfg(unix)]
#[test]
fn a_signal_stops_the_run_with_its_outputs_written() {
    for signal in ["INT", "TERM"] {
        let project = Project::new();
        let mut child = running(&project, "invert run.toml --out run inversion.iterations=100000", 3);
        send(signal, &child);
        assert_eq!(child.wait().unwrap().code(), Some(1));
        let summary: serde_json::Value = serde_json::from_slice(&project.read("run/summary.json")).unwrap();
        assert_eq!(summary["stop_reason"], "interrupted");
        let done = format!("inversion.bands=[6] inversion.iterations={}", summary["iterations"]);
        assert!(project.text("run/report.html").contains("interrupted") && summary["verdict"].is_null());
        let stopped = project.array("run/vp.npy");
        assert!(difference(&stopped, &true_model()) < summary["start_error"].as_f64().unwrap());
        project.run(&format!("invert run.toml --out run --resume {done}"));
        assert!(project.array("run/vp.npy") == project.invert(&done));
    }
}

#[cfg(unix)]
#[test]
fn a_second_signal_ends_a_busy_gpu_without_a_crash() {
    let project = Project::new();
    if project.run("devices")["devices"].as_array().unwrap().len() == 1 {
        return assert!(std::env::var_os("WAVEFIT_REQUIRE_GPU").is_none());
    }
    let mut child = running(&project, "invert run.toml --out run inversion.iterations=100000 --device gpu", 1);
    send("INT", &child);
    send("TERM", &child);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    project.run("invert run.toml --out run --resume inversion.iterations=4");
}

#[cfg(unix)]
#[test]
fn a_run_under_nohup_outlives_a_hangup() {
    let project = Project::new();
    let mut command = project.command(&["nohup"], "invert run.toml --out run inversion.iterations=100000");
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    await_rows(&project, &mut child, 2);
    send("HUP", &child);
    await_rows(&project, &mut child, rows_so_far(&project) + 20);
    child.kill().unwrap();
    child.wait().unwrap();
}

/// A closing terminal sends the signal twice: once itself, and once through its shell.
#[cfg(unix)]
#[test]
fn a_run_whose_terminal_closes_writes_its_outputs() {
    let project = Project::new();
    let mut command = project.command(&[], "invert run.toml --out run inversion.iterations=100000");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    await_rows(&project, &mut child, 3);
    send("HUP", &child);
    send("HUP", &child);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(project.text("run/report.html").contains("interrupted"));
}

#[test]
fn data_that_change_are_noticed_under_a_run_and_before_a_resume() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.segy");
    let line = "invert run.toml --out run data.observed=shots.segy inversion.iterations=2000";
    let mut command = project.command(&[], line);
    let log = std::fs::File::create(project.path("log")).unwrap();
    let mut child = command.stdout(Stdio::null()).stderr(log).spawn().unwrap();
    await_rows(&project, &mut child, 3);
    let mut bytes = project.read("shots.segy");
    let last_sample = bytes.len() - 4;
    bytes[last_sample] ^= 0x80;
    project.write("shots.segy", bytes);
    assert!(!child.wait().unwrap().success());
    assert!(
        project.text("log").contains("shots.segy") && project.text("log").contains("changed"),
        "{}",
        project.text("log")
    );
    project.refuses(&format!("{line} --resume"), &["data"]);
}

#[test]
fn a_report_names_no_folder() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.segy");
    let [shots, out] = ["shots.segy", "run"].map(|name| project.path(name).display().to_string());
    project.run(&format!("invert run.toml --out {out} data.observed='{shots}'"));
    let folder = project.path("").file_name().unwrap().display().to_string();
    let report = project.text("run/report.html");
    assert!(report.contains("shots.segy") && !report.contains(&folder));
}

/// A folder in a file's place cannot be replaced, like a file that a viewer holds on Windows.
#[test]
fn a_result_that_cannot_be_replaced_goes_beside_the_old_one() {
    let project = Project::new();
    std::fs::create_dir_all(project.path("run/report.html")).unwrap();
    let summary = project.run("invert run.toml --out run");
    assert!(project.text("run/report.new.html").contains("finished"));
    assert!(summary["warnings"].to_string().contains("report.new.html"), "{summary}");
}

#[test]
fn a_large_checkpoint_writes_each_vector_once_and_survives_damage_to_a_new_one() {
    let project = Project::new();
    let large = "grid.spacing=1.5 grid.shape={x=535,z=268} model.true={top=1800,bottom=2600} inversion.bands=[6] data.observed=d.npy";
    project.run("simulate run.toml --out d.npy");
    let files = || -> std::collections::BTreeSet<_> {
        std::fs::read_dir(project.path("run/checkpoint.vectors")).unwrap().map(|entry| entry.unwrap().path()).collect()
    };
    let go_on = |iterations: usize| {
        let line = format!("invert run.toml --out run --resume {large} inversion.iterations={iterations}");
        stderr(&project.command(&[], &line).output().unwrap())
    };
    go_on(4);
    let before = files();
    assert!(go_on(5).contains("after iteration 4") && project.read("run/checkpoint.bin").len() < 100_000);
    let new: Vec<_> = files().difference(&before).cloned().collect();
    // The model before and after the second update, and one pair; each checkpoint also has the band's first model.
    assert_eq!((new.len(), files().len()), (4, 2 * 5 + 2 * 2 + 1));
    let want = project.array("run/vp.npy");
    std::fs::write(&new[0], "damage").unwrap();
    let said = go_on(5);
    assert!(said.contains("damaged") && said.contains("after iteration 4"), "{said}");
    assert!(project.array("run/vp.npy") == want);
    project.run("invert run.toml --out run --force");
    assert!(!project.path("run/checkpoint.vectors").exists());
}

/// A limit on the size of files fails writes as a full disk does. The checkpoint grows with each curvature pair.
#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_that_keeps_the_last_checkpoint() {
    let project = Project::new();
    project.run("simulate run.toml --out shots.npy");
    let settings = "data.observed=shots.npy inversion.bands=[6] inversion.iterations=12";
    let limited = ["sh", "-c", "trap '' XFSZ; ulimit -f 72; exec \"$@\"", "sh"];
    let output = project.command(&limited, &format!("invert run.toml --out run {settings}")).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("checkpoint.bin"), "{}", stderr(&output));
    let output = project.command(&[], &format!("invert run.toml --out run --resume {settings}")).output().unwrap();
    assert!(stderr(&output).contains("going on after iteration"), "{}", stderr(&output));
    assert!(project.array("run/vp.npy") == project.invert(settings));
}

#[test]
fn a_changed_problem_is_refused_by_name() {
    let project = Project::new();
    project.run("invert run.toml --out run");
    for (change, words) in [
        ("inversion.seed=5", "inversion.seed was 1 and is now 5"),
        ("model.start=2000", "model.start is different"),
        ("model.q=50", "model.q is different"),
        ("sources.line.count=7", "sources is different"),
        ("wavelet.ricker=8", "wavelet is different"),
        ("inversion.bands=[5,12]", "inversion.bands was"),
    ] {
        project.refuses(&format!("invert run.toml --out run --resume {change}"), &[words]);
    }
}

#[test]
fn small_wavelets_are_told_apart() {
    let project = Project::new();
    let ricker = |t: f64| (1.0 - 1600.0 * (t - 0.14).powi(2)) * (-800.0 * (t - 0.14).powi(2)).exp();
    for (name, size) in [("a.txt", 1e-9), ("b.txt", 2e-9)] {
        project.write(name, String::from_iter((0..70).map(|i| format!("{:e}\n", size * ricker(0.004 * f64::from(i))))));
    }
    project.write("run.toml", CONFIG.replace("ricker = 9.0", "file = 'a.txt'"));
    project.run("invert run.toml --out run");
    project.refuses("invert run.toml --out run --resume wavelet.file=b.txt", &["wavelet.samples is different"]);
}

#[test]
fn a_run_resumes_from_its_resolved_configuration_and_back() {
    let project = Project::new();
    project.run("invert run.toml --out run inversion.iterations=[3,1]");
    project.run("invert run/resolved.toml --out run --resume inversion.iterations=[3,2]");
    project.refuses("invert run.toml --out run --resume inversion.bounds=[1500,3000]", &["inversion.bounds was"]);
    project.run("invert run.toml --out run --resume");
    assert!(project.array("run/vp.npy") == project.invert(""));
}

#[test]
fn a_run_with_q_resumes_from_its_resolved_configuration_but_not_at_another_frequency() {
    let project = Project::new();
    project.run("invert run.toml --out run model.q=30 inversion.iterations=[3,1]");
    assert!(project.text("run/resolved.toml").contains("q_frequency = 9.0"));
    project.refuses("invert run.toml --out run --resume model.q=30 model.q_frequency=20", &["model.q_frequency was 9"]);
    project.run("invert run/resolved.toml --out run --resume inversion.iterations=3");
    assert!(project.array("run/vp.npy") == project.invert("model.q=30"));
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_one_before() {
    let project = Project::new();
    project.run("invert run.toml --out run inversion.iterations=[3,1]");
    project.run("invert run.toml --out run --resume inversion.iterations=[3,2]");
    let mut bytes = project.read("run/checkpoint.bin");
    bytes[9000] ^= 1;
    project.write("run/checkpoint.bin", &bytes);
    let output = project.command(&[], "invert run.toml --out run --resume").output().unwrap();
    assert!(stderr(&output).contains("damaged") && stderr(&output).contains("after iteration 4"));
    assert!(project.array("run/vp.npy") == project.invert(""));
    project.write("run/checkpoint.bin", &bytes[..10]);
    project.write("run/checkpoint.previous.bin", "");
    project.refuses("invert run.toml --out run --resume", &["checkpoint.bin is damaged", "checkpoint.previous.bin"]);
}

#[test]
fn results_are_not_overwritten_unasked() {
    let project = Project::new();
    for line in [
        "invert run.toml --out run",
        "simulate run.toml --out d.npy",
        "gradient run.toml --out g.npy",
        "migrate run.toml --out image",
    ] {
        project.run(line);
        project.refuses(line, &["--force"]);
        project.run(&format!("{line} --force"));
    }
    project.refuses("compare run.toml --methods sgd --out run", &["--force"]);
    project.refuses("invert run.toml --out image --resume", &["no checkpoint"]);
}
