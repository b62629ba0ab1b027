//! Seeded damage to valid configurations and data: each run ends in finite results or in a message.

use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::containers::MODELS;
use crate::foreign::Survey;
use crate::project::*;

/// Far longer than any run needs; only a hang reaches it.
const PATIENCE: Duration = Duration::from_secs(300);

const FULL: &str = r#"[grid]
spacing = 20.0
origin = { x = 0, z = 0 }
[model]
start = "start.npy"
density = { top = 1000, bottom = 2000 }
[data]
observed = "shots.segy"
[wavelet]
file = "wavelet.csv"
estimate = false
[processing]
offset = [0, 900]
mute_before = { time = 0.0, velocity = 4000 }
time_gain = 0.5
[priors]
smoothness = { relative = 0.01 }
sea_floor = "floor.csv"
[solver]
order = 4
absorbing_cells = 6
memory = "1 GiB"
[inversion]
method = "slbfgs"
bands = [{ low = 3, high = 8 }]
iterations = 1
batch = 1
history = 3
bounds = [1400, 3000]
damping = 0.01
smoothing = 0.1
first_step = 40
"#;

const VALUES: [&str; 20] = [
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "-0.0",
    "1e-30",
    "1e-3",
    "1e30",
    "1e308",
    "nan",
    "inf",
    "-inf",
    "9223372036854775807",
    "4294967297",
    "true",
    "[]",
    "{}",
    "\"\"",
    "\"gardner\"",
];

/// Replaces a number, or drops or repeats a line.
fn mutate_text(text: &str, random: &mut ChaCha8Rng) -> String {
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    let index = random.random_range(0..lines.len());
    let numbers: Vec<&str> =
        lines[index].split([' ', ',', '[', ']']).filter(|word| word.parse::<f64>().is_ok()).collect();
    match (random.random_range(0..8), numbers.choose(random)) {
        (0, _) => lines.insert(index, lines[index].clone()),
        (1, _) | (_, None) => drop(lines.remove(index)),
        (_, Some(number)) => {
            let start = number.as_ptr() as usize - lines[index].as_ptr() as usize;
            let range = start..start + number.len();
            lines[index].replace_range(range, VALUES.choose(random).unwrap());
        }
    }
    lines.join("\n")
}

/// Cuts a file short, or overwrites a few bytes: most often among the first `head`.
fn mutate_bytes(mut bytes: Vec<u8>, head: std::ops::Range<usize>, random: &mut ChaCha8Rng) -> Vec<u8> {
    if random.random_range(0..8) == 0 {
        bytes.truncate(random.random_range(0..bytes.len()));
        return bytes;
    }
    for _ in 0..random.random_range(1..5) {
        let at = if random.random_bool(0.7) {
            random.random_range(head.clone())
        } else {
            random.random_range(0..bytes.len())
        };
        bytes[at] = *[0, 0x7f, 0x80, 0xff, b'9', random.random()].choose(random).unwrap();
    }
    bytes
}

/// Runs a command that has to end in time, without a panic, and with a message if it fails. Returns its status.
fn ending(project: &Project, line: &str, case: &str) -> usize {
    let log = std::fs::File::create(project.path("log")).unwrap();
    let mut child = project.command(&[], line).stdout(Stdio::null()).stderr(log).spawn().unwrap();
    let began = Instant::now();
    while child.try_wait().unwrap().is_none() && began.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    let (status, message) = (child.wait().unwrap().code(), project.text("log"));
    let is_clean = !message.contains("panicked") && !message.contains("bug in wavefit");
    match status {
        Some(status @ 0..=2) if is_clean && (status == 0 || message.contains("error: ")) => status as usize,
        _ => panic!("{line}, status {status:?}: {message}\n{case}"),
    }
}

fn survive(seeds: std::ops::Range<u64>) {
    let project = Project::new();
    let plain =
        CONFIG.replace("count = 6", "count = 2").replace("[6, 12]", "[6]").replace("iterations = 3", "iterations = 1");
    let ricker = |t: f64| (1.0 - 1600.0 * (t - 0.14).powi(2)) * (-800.0 * (t - 0.14).powi(2)).exp();
    let wavelet: String = (0..36).map(|i| f64::from(i) * 0.008).map(|t| format!("{t:.3},{:.5}\n", ricker(t))).collect();
    project.write("plain.toml", &plain);
    project.write("full.toml", FULL);
    project.write("wavelet.csv", format!("time,amplitude\n{wavelet}"));
    project.write("floor.csv", "x,z\n0,30\n400,50\n800,30\n");
    project.write("start.npy", project.read("true.npy"));
    project.run("simulate plain.toml --out shots.segy receivers.line.count=5");
    let mut endings = [0; 3];
    for seed in seeds {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let names = [
            "plain.toml",
            "plain.toml",
            "full.toml",
            "full.toml",
            "shots.segy",
            "shots.segy",
            "start.npy",
            "wavelet.csv",
            "floor.csv",
        ];
        let name = *names.choose(random).unwrap();
        let clean = project.read(name);
        project.write(
            name,
            match name {
                "shots.segy" => {
                    mutate_bytes(clean.clone(), if seed % 2 == 0 { 3212..3228 } else { 3600..3720 }, random)
                }
                "start.npy" => {
                    mutate_bytes(clean.clone(), if seed % 2 == 0 { 0..80 } else { 128..clean.len() }, random)
                }
                _ if random.random_bool(0.15) => mutate_bytes(clean.clone(), 0..clean.len(), random),
                _ => mutate_text(&project.text(name), random).into(),
            },
        );
        let (verb, out, result) =
            if random.random_bool(0.3) { ("invert", "run", "run/vp.npy") } else { ("gradient", "g.npy", "g.npy") };
        let config = if name == "plain.toml" { name } else { "full.toml" };
        let case = format!("seed {seed}, {name}:\n{:.900}", String::from_utf8_lossy(&project.read(name)));
        let status = ending(&project, &format!("{verb} {config} --out {out} --force --threads 1"), &case);
        assert!(status != 0 || project.array(result).iter().all(|v| v.is_finite()), "{case}");
        endings[status] += 1;
        project.write(name, clean);
    }
    assert!(endings[0] > 50 && endings[2] > 50, "the mutations are too mild or too harsh: {endings:?}");
}

#[test]
fn the_first_five_hundred() {
    survive(0..500);
}

#[test]
fn the_second_five_hundred() {
    survive(500..1000);
}

#[test]
fn damaged_records_containers_and_tables() {
    let survey = Survey::new("");
    let project = &survey.project;
    survey.store_as_records(|sx, gx| {
        vec![format!("SOURCE_LOCATION {sx} 0 -20"), format!("RECEIVER_LOCATION {gx} 0 -30"), "DELAY -0.004".into()]
    });
    let study = "gradient study.toml --out out.npy --force --threads 1 data.observed=?.dat data.kill=kill.csv";
    let convert = "convert model out.npy --force";
    let grids = ["x,z,vp\n0,0,1500\n20,0,1600\n0,10,1700\n20,10,1800\n", "1500 1600 1700\n1800 1900 2000\n"];
    let mut files =
        vec![("1.dat", project.read("1.dat"), study), ("kill.csv", b"shot,channel\n1,2\n3,9\n".into(), study)];
    project.copy_fixture("containers", "");
    let containers = MODELS.iter().map(|model| model.0).chain(["packed.nc", "shots.nc", "workspace.mat"]);
    let models = containers.map(|name| project.read(name)).chain(grids.map(Vec::from));
    files.extend(models.map(|bytes| ("model", bytes, convert)));
    project.write("kill.csv", &files[1].1);
    for (file, (name, clean, line)) in files.iter().enumerate() {
        let mut endings = [0; 3];
        for seed in 0..80 {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            project.write(name, mutate_bytes(clean.clone(), 0..clean.len().min(200 << (seed % 5)), random));
            endings[ending(project, line, &format!("file {file}, seed {seed}"))] += 1;
        }
        project.write(name, clean);
        assert!(endings[2] > 0 && ending(project, line, "whole") == 0, "file {file}: {endings:?}");
    }
}
