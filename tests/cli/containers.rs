//! Files of several arrays, and what they say of their axes. `tests/fixtures/containers/make.py` shows what they hold.

use serde_json::json;

use crate::project::*;

/// Files that NumPy, SciPy and h5py wrote, with the name of the velocity in each.
///
/// Each holds vp = 1500 + 10 i + 100 k and rho = 1000 + i + 4 k on 4 x 3 nodes, and a vector x.
pub const MODELS: [(&str, &str); 5] = [
    ("model.npz", "vp"),
    ("model-5.mat", "vp"),
    ("model-7.mat", "vp"),
    ("model-7.3.mat", "vp"),
    ("model.h5", "earth/vp"),
];

fn vp() -> Vec<f32> {
    (0..12u16).map(|n| f32::from(1500 + 10 * (n % 4) + 100 * (n / 4))).collect()
}

fn rho() -> Vec<f32> {
    (1000..1012u16).map(f32::from).collect()
}

#[track_caller]
fn converted(project: &Project, file: &str) -> Vec<f32> {
    let (file, flags) = file.split_once(' ').unwrap_or((file, ""));
    project.run(&format!("convert {file} out.npy --force {flags}"));
    project.array("out.npy")
}

#[test]
fn an_array_is_found_in_every_container_whatever_its_name() {
    let project = Project::of_fixture("containers");
    for (file, name) in MODELS {
        project.write("model.dat", project.read(file));
        for (flag, values) in [("", vp()), (&format!("--variable {name}"), vp()), ("--variable rho", rho())] {
            assert_eq!(converted(&project, &format!("model.dat {flag}")), values, "{file} {flag}");
        }
        project.refuses("info model.dat --variable vs", &["model.dat", name, "rho"]);
    }
}

#[test]
fn a_workspace_opens_whatever_else_it_holds() {
    let project = Project::of_fixture("containers");
    assert_eq!(converted(&project, "workspace.mat"), vp());
    assert_eq!(converted(&project, "workspace.mat --variable cells{3}"), rho());
    project.refuses("info workspace.mat --variable spectrum", &["complex"]);
}

#[test]
fn no_array_stands_in_for_one_that_is_cut_short_or_behind_a_broken_link() {
    let project = Project::of_fixture("containers");
    assert_eq!(converted(&project, "linked.h5"), vp());
    std::fs::remove_file(project.path("model.h5")).unwrap();
    project.refuses("convert linked.h5 lost.npy", &["linked.h5", "\"vp\""]);
    let whole = project.read("density-first.mat");
    for lost in [8, 90, 140] {
        project.write("cut.mat", &whole[..whole.len() - lost]);
        project.refuses("convert cut.mat lost.npy", &["cut.mat"]);
    }
}

#[test]
fn a_study_takes_no_density_for_its_velocity() {
    let project = Project::of_fixture("containers");
    project.write("run.toml", CONFIG);
    project.refuses("check run.toml model.true=density.npz", &["density.npz", "\"rho\"", "variable"]);
}

#[test]
fn netcdf_is_unpacked_turned_and_converted_as_it_says() {
    let project = Project::of_fixture("containers");
    assert!(difference(&converted(&project, "packed.nc"), &vp()) < 1e-6);
    let facts = project.run("info packed.nc");
    assert_eq!(facts["shape"], json!({ "x": 4, "z": 3 }));
    for (key, axis, metres) in
        [("spacing", "x", 25.0), ("spacing", "z", 50.0), ("origin", "x", 1e3), ("origin", "z", 0.0)]
    {
        assert!((facts[key][axis].as_f64().unwrap() - metres).abs() < 1e-6, "{facts}");
    }
}

#[test]
fn shots_come_in_their_own_order_from_any_order_of_axes() {
    let project = Project::of_fixture("containers");
    let want = Vec::from_iter((0..30u8).map(f32::from));
    let by_sample = Vec::from_iter((0..30).map(|i| want[i % 6 * 5 + i / 6]));
    project.write_array("turned.npy", &[5, 2, 3], &by_sample);
    for file in ["shots.nc", "shots.mat", "turned.npy --header=axes=['sample','shot','receiver']"] {
        assert_eq!(converted(&project, file), want, "{file}");
    }
    assert_eq!(project.run("info shots.nc")["interval"], 0.002);
}

/// RSF of the model, with some keys and the value for each index along `n1` and `n2`.
fn rsf(keys: &str, counts: [usize; 2], value: impl Fn(usize, usize) -> f32) -> Vec<u8> {
    let [n1, n2] = counts;
    let header = format!("n1={n1} n2={n2} {keys} data_format=native_float esize=4 in=stdin\n\x0c\x0c\x04");
    header.bytes().chain((0..n1 * n2).flat_map(|i| value(i % n1, i / n1).to_le_bytes())).collect()
}

#[test]
fn rsf_and_text_obey_their_labels_and_units() {
    let project = Project::new();
    let at = |k: usize, i: usize| vp()[4 * k + i];
    let table = |heading: &str, row: &dyn Fn(f32, f32, f32) -> String| {
        let rows = (0..12).rev().map(|n| row(25.0 * (n % 4) as f32, 50.0 * (n / 4) as f32, vp()[n]) + "\n");
        format!("{heading}\n{}", String::from_iter(rows)).into_bytes()
    };
    for (case, bytes) in [
        rsf("d1=25 d2=50 label1=Distance label2=Depth", [4, 3], |i, k| at(k, i)),
        rsf("o1=100 d1=-50 d2=25 label1=Depth", [3, 4], |k, i| at(2 - k, i)),
        rsf("o1=-100 d1=50 d2=25 label1=Elevation", [3, 4], |k, i| at(2 - k, i)),
        rsf("d1=0.164042 d2=0.082021 unit1=kft unit2=kft unit=\"ft/s\"", [3, 4], |k, i| at(k, i) / 0.3048),
        table("X,Elevation,Vp [km/s]", &|x, z, v| format!("{x},{},{}", -z, v / 1e3)),
        table("vp;Depth (km);x", &|x, z, v| format!("{v};{:.2};{x}", z / 1e3)),
    ]
    .into_iter()
    .enumerate()
    {
        project.write("model", bytes);
        assert!(difference(&converted(&project, "model"), &vp()) < 1e-6, "case {case}");
        let spacing = &project.run("info model")["spacing"];
        let [x, z] = ["x", "z"].map(|axis| spacing[axis].as_f64().unwrap());
        assert!((x - 25.0).abs() < 1e-3 && (z - 50.0).abs() < 1e-3, "case {case}: {spacing}");
    }
    project.write("model", table("x,z,vp", &|x, z, v| format!("{x},{},{v}", -z)));
    project.refuses("convert model new.npy", &["vertical"]);
    assert_eq!(converted(&project, "model --vertical height"), vp());
    project.write("model", rsf("d1=0.004 d2=25 label1=Time unit1=s", [3, 4], at));
    project.refuses("check run.toml model.true=model", &["axes"]);
}
