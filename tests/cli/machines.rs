//! What a scheduler or a user says through the environment, and what a run says of its time.

use crate::project::*;

#[test]
fn a_command_that_shares_no_work_runs_once_under_a_launcher() {
    let project = Project::new();
    let as_task = |rank: &str| {
        let mut command = project.command(&[], "info true.npy");
        command.env("SLURM_STEP_NUM_TASKS", "4").env("SLURM_PROCID", rank).output().unwrap()
    };
    let [first, second] = ["0", "1"].map(as_task);
    assert!(first.status.success() && !first.stdout.is_empty(), "{}", stderr(&first));
    assert!(second.status.success() && second.stdout.is_empty());
}

#[test]
fn each_task_of_a_farm_writes_its_own_output() {
    let project = Project::new();
    for rank in ["0", "1"] {
        let mut command = project.command(&[], &format!("simulate run.toml --out {rank}.npy"));
        assert!(command.env("SLURM_STEP_NUM_TASKS", "2").env("SLURM_PROCID", rank).output().unwrap().status.success());
    }
    assert_eq!(project.read("0.npy"), project.read("1.npy"));
}

#[test]
fn tasks_that_cannot_find_each_other_are_refused_but_a_shell_in_an_allocation_is_not() {
    let project = Project::new();
    let mut command = project.command(&[], "gradient run.toml --out g.npy");
    let output = command.env("SLURM_STEP_NUM_TASKS", "4").output().unwrap();
    assert!(
        output.status.code() == Some(2) && stderr(&output).contains("would do the whole job"),
        "{}",
        stderr(&output)
    );
    assert!(command.env("SLURM_STEP_ID", "4294967290").output().unwrap().status.success());
}

#[test]
fn a_programming_interface_without_adapters_is_named() {
    let mut command = Project::new().command(&[], "verify --device gpu");
    let output = command.current_dir(".").env("WGPU_BACKEND", "webgpu").output().unwrap();
    assert!(output.status.code() == Some(2) && stderr(&output).contains("WGPU_BACKEND=webgpu"), "{}", stderr(&output));
}

#[test]
fn the_summary_accounts_for_all_the_time() {
    let summary = Project::new().run("invert run.toml --out run");
    let seconds = |key: &str| summary["time"][key].as_f64().unwrap();
    assert!(["device", "host", "checkpoints_in_background"].iter().all(|key| seconds(key) > 0.0), "{summary}");
    let parts: f64 = ["device", "host", "waiting", "checkpoints"].map(seconds).iter().sum();
    assert!(
        (parts - seconds("total")).abs() < 1e-6 && seconds("waiting") == 0.0 && summary["gpu"].is_null(),
        "{summary}"
    );
}

/// A software adapter is never the faster device, so only the stored run can make `auto` take it.
#[test]
fn under_auto_a_resumed_run_keeps_its_device() {
    let project = Project::new();
    let has_gpu = project.run("devices")["devices"].as_array().unwrap().len() > 1;
    assert!(has_gpu || std::env::var_os("WAVEFIT_REQUIRE_GPU").is_none());
    for device in ["cpu", "gpu"].into_iter().take(1 + usize::from(has_gpu)) {
        let line = format!("invert run.toml --out {device} inversion.bands=[6] inversion.batch=1");
        let first = project.run(&format!("{line} inversion.iterations=1 --device {device}"));
        let output =
            project.command(&[], &format!("{line} inversion.iterations=2 --resume --device auto")).output().unwrap();
        let summary = project.text(&format!("{device}/summary.json"));
        assert!(summary.contains(first["device"].as_str().unwrap()) && summary.contains("\"iterations\": 2"));
        assert_eq!(stderr(&output).contains("takes the CPU: the stored run began on it"), device == "cpu");
    }
}
