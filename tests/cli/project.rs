//! A scratch folder with a small configuration in it.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

pub const SHAPE: [usize; 2] = [21, 41];

pub const CONFIG: &str = r#"[grid]
spacing = 20.0

[model]
true = "true.npy"
start = { top = 1800, bottom = 2400 }

[time]
duration = 0.8
interval = 0.004

[wavelet]
ricker = 9.0

[sources]
line = { from = { x = 50, z = 20 }, to = { x = 750, z = 20 }, count = 6 }

[receivers]
line = { from = { x = 0, z = 30 }, to = { x = 800, z = 30 }, count = 21 }

[inversion]
bands = [6, 12]
iterations = 3
batch = 2
"#;

pub struct Project(tempfile::TempDir);

pub fn true_model() -> Vec<f32> {
    let at = |x: f32, z: f32| 1800.0 + 30.0 * z + 300.0 * (-((x - 20.0).powi(2) + (z - 9.0).powi(2)) / 12.0).exp();
    (0..SHAPE[0] * SHAPE[1]).map(|i| at((i % SHAPE[1]) as f32, (i / SHAPE[1]) as f32)).collect()
}

/// `‖got - want‖ / ‖want‖`
pub fn difference(got: &[f32], want: &[f32]) -> f64 {
    assert_eq!(got.len(), want.len());
    let squares = |pair: (&f32, &f32)| [f64::from(pair.0 - pair.1).powi(2), f64::from(*pair.1).powi(2)];
    let [error, size] = got.iter().zip(want).map(squares).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    (error / size).sqrt()
}

pub fn is_png(bytes: &[u8]) -> bool {
    png::Decoder::new(std::io::Cursor::new(bytes)).read_info().is_ok_and(|picture| picture.info().width > 500)
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

impl Project {
    pub fn new() -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.write("run.toml", CONFIG);
        project.write_array("true.npy", &SHAPE, &true_model());
        project
    }

    /// A copy of one of the folders in `tests/fixtures`.
    pub fn of_fixture(fixture: &str) -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.copy_fixture(fixture, "");
        project
    }

    pub fn copy_fixture(&self, fixture: &str, folder: &str) {
        std::fs::create_dir_all(self.path(folder)).unwrap();
        let source = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(fixture);
        for entry in std::fs::read_dir(source).unwrap().map(Result::unwrap) {
            let copy = PathBuf::from(folder).join(entry.file_name()).display().to_string();
            if entry.path().is_dir() {
                self.copy_fixture(&format!("{fixture}/{}", entry.file_name().display()), &copy);
            } else {
                self.write(&copy, std::fs::read(entry.path()).unwrap());
            }
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).expect(name)
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write_array(&self, name: &str, shape: &[usize], values: &[f32]) {
        let shape: String = shape.iter().map(|n| format!("{n},")).collect();
        let header = format!("{:<117}\n", format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape})}}"));
        let values: Vec<u8> = values.iter().flat_map(|v| v.to_le_bytes()).collect();
        self.write(name, [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &values].concat());
    }

    pub fn array(&self, name: &str) -> Vec<f32> {
        npyz::NpyFile::new(&self.read(name)[..]).unwrap().into_vec().unwrap()
    }

    /// The program on the CPU. Arguments are separated by spaces, and `key=value` stands for `--set key=value`.
    pub fn command(&self, launcher: &[&str], line: &str) -> Command {
        let words = [launcher, &[env!("CARGO_BIN_EXE_wavefit")]].concat();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(self.0.path()).stdin(Stdio::null());
        for word in line.split_whitespace() {
            command.args((word.contains('=') && !word.starts_with('-')).then_some("--set")).arg(word);
        }
        let computes = line.contains(".toml") && !line.starts_with("init") || line.starts_with("demo");
        command.args(if computes && !line.contains("--device") { &["--device", "cpu"][..] } else { &[] });
        command
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> Value {
        let output = self.command(&[], &format!("{line} --json")).output().unwrap();
        assert!(output.status.success(), "{line}: {}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The model that an inversion with these overrides ends in.
    #[track_caller]
    pub fn invert(&self, overrides: &str) -> Vec<f32> {
        self.run(&format!("invert run.toml --out scratch --force {overrides}"));
        self.array("scratch/vp.npy")
    }

    /// Checks that a command exits with status 2 and a message that holds all of `words`.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let output = self.command(&[], line).output().unwrap();
        let message = stderr(&output);
        assert_eq!(output.status.code(), Some(2), "{line}: {message}");
        words.iter().for_each(|word| assert!(message.contains(word), "{line}: no {word:?} in {message}"));
    }
}
