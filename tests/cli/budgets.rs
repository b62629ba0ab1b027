//! `solver.memory` holds in every command, and what cannot fit is refused before it is tried.

use crate::project::*;

#[test]
fn tomography_gives_the_same_bits_with_its_rays_on_disk() {
    let project = Project::new();
    let stations = Vec::from_iter((0..120).map(|i| [2.0 * f64::from(i), 0.0]));
    project.write("line.sgt", crate::arrivals::sgt(&stations));
    project.write("run.toml", "data.picks = 'line.sgt'\n");
    project.run("start run.toml --out free.npy");
    project.run("start run.toml --out tight.npy solver.memory=2MiB");
    assert_eq!(project.read("free.npy"), project.read("tight.npy"));
}

#[test]
fn every_command_names_the_budget_that_is_in_its_way() {
    let project = Project::new();
    for verb in ["simulate run.toml --out d.npy", "gradient run.toml --out g.npy", "migrate run.toml --out image"] {
        project.refuses(&format!("{verb} solver.memory=100KiB"), &["solver.memory"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn what_would_not_fit_in_memory_is_refused() {
    let project = Project::new();
    // A file of 40 GB that takes no room on the disk.
    project.write_array("huge.npy", &[100_000, 100_000], &[]);
    std::fs::File::options().write(true).open(project.path("huge.npy")).unwrap().set_len(128 + 40_000_000_000).unwrap();
    let limited = ["sh", "-c", "ulimit -v 3000000; exec \"$@\"", "sh"];
    for line in [
        "convert huge.npy huge.rsf --spacing 1",
        "check run.toml model.true=2000 grid.shape={x=1000,y=1000,z=1000}",
        "check run.toml grid.spacing=0.02 model.true={file='true.npy',spacing=20}",
    ] {
        let output = project.command(&limited, line).output().unwrap();
        assert!(output.status.code() == Some(2) && stderr(&output).contains("memory"), "{line}: {}", stderr(&output));
    }
}
