//! Real MPI ranks on this machine.

use std::process::Output;

use crate::project::*;

fn launch(project: &Project, ranks: &str, line: &str) -> Output {
    let launcher =
        ["mpirun", "--allow-run-as-root", "--oversubscribe", "--timeout", "120", "--mca", "btl", "self,vader"];
    project.command(&[&launcher[..], &["-n", ranks]].concat(), line).output().unwrap()
}

#[test]
fn ranks_give_the_result_of_one_process_even_if_they_outnumber_the_shots() {
    let project = Project::new();
    for settings in [
        "",
        "inversion.method=newton inversion.bands=[8] inversion.iterations=1 wavelet.estimate=survey model.q=40",
        "inversion.method=newton inversion.bands=[8] inversion.iterations=1 model.q=40 model.density=gardner model.epsilon=0.1 model.surface=7 inversion.properties=['vp','density','q','epsilon']",
    ] {
        let output = launch(&project, "3", &format!("invert run.toml --out run --force --json {settings}"));
        assert!(output.status.success(), "{}", stderr(&output));
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(summary["ranks"], 3);
        assert_eq!(summary["warnings"].to_string().contains("leaves ranks idle"), settings.is_empty());
        assert!(difference(&project.array("run/vp.npy"), &project.invert(settings)) < 1e-4);
    }
}

#[test]
fn ranks_share_the_receiver_stations_of_a_reciprocal_survey() {
    let project = Project::new();
    let nodes = "receivers.line.count=3";
    for line in ["invert run.toml --out run", "gradient run.toml --out shared.npy"] {
        let output = launch(&project, "2", &format!("{line} {nodes}"));
        assert!(output.status.success(), "{}", stderr(&output));
    }
    assert!(difference(&project.array("run/vp.npy"), &project.invert(nodes)) < 1e-4);
    project.run(&format!("gradient run.toml --out alone.npy {nodes}"));
    assert!(difference(&project.array("shared.npy"), &project.array("alone.npy")) < 1e-4);
}

#[test]
fn a_run_resumes_on_another_number_of_ranks() {
    let project = Project::new();
    project.run("invert run.toml --out run inversion.iterations=[3,1]");
    assert!(launch(&project, "2", "invert run.toml --out run --resume").status.success());
    assert!(difference(&project.array("run/vp.npy"), &project.invert("")) < 1e-4);
}

#[test]
fn a_failing_rank_ends_the_job_with_its_message() {
    let project = Project::new();
    let one_of_two = ["sh", "-c", "if [ $OMPI_COMM_WORLD_RANK = 1 ]; then export TMPDIR=absent; fi; exec \"$@\"", "sh"];
    let launcher = [
        &[
            "mpirun",
            "--allow-run-as-root",
            "--oversubscribe",
            "--timeout",
            "120",
            "--mca",
            "btl",
            "self,vader",
            "-n",
            "2",
        ],
        &one_of_two[..],
    ]
    .concat();
    let output = project.command(&launcher, "invert run.toml --out run").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("error on rank 1: cannot keep traces"), "{}", stderr(&output));
}

#[test]
fn the_default_batch_has_a_shot_for_every_rank() {
    let project = Project::new();
    project.write("run.toml", CONFIG.replace("batch = 2\n", ""));
    let output = launch(
        &project,
        "9",
        "invert run.toml --out run sources.line.count=12 inversion.bands=[6] inversion.iterations=1",
    );
    assert!(output.status.success(), "{}", stderr(&output));
    assert!(project.text("run/history.csv").lines().nth(1).unwrap().starts_with("1,1,9,"));
}

#[test]
fn a_task_that_mpi_leaves_alone_is_refused() {
    let project = Project::new();
    let output = project.command(&[], "invert run.toml --out run").env("SLURM_STEP_NUM_TASKS", "3").output().unwrap();
    assert!(output.status.code() == Some(2) && stderr(&output).contains("--mpi=pmix"), "{}", stderr(&output));
}
