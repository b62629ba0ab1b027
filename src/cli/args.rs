//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::Result;
use crate::config::Axes;
use crate::device::DeviceChoice;
use crate::error::refuse;
use crate::files::{Files, ReadOptions};
use crate::report::Gain;
use crate::run::{Hardware, Noise};
use crate::study::InversionMethod;
use crate::survey::Property;

/// Seismic full-waveform inversion on any GPU, and fast on a CPU. Start with `wavefit demo`.
#[derive(Parser)]
#[command(name = "wavefit", version, after_help = "Exit status: 0 done, 2 bad input, 1 failed or interrupted run.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    pub json: bool,
}

fn property(name: &str) -> Result<Property, &'static str> {
    let is_named = |property: &Property| property.to_string().eq_ignore_ascii_case(name);
    Property::INVERTIBLE.into_iter().find(is_named).ok_or("the choices are vp, density, q and epsilon")
}

#[derive(Args, Clone)]
pub struct HardwareArguments {
    /// auto (the faster device), cpu, gpu, gpu:N, gpu:N,M or gpu:all
    #[arg(long, default_value = "auto")]
    pub device: DeviceChoice,
    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Args, Clone)]
pub struct JobArguments {
    /// A TOML configuration; `wavefit init` writes one
    pub config: PathBuf,
    /// Override a key, as in inversion.batch=10
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub hardware: HardwareArguments,
}

#[derive(Args, Clone)]
pub struct Output {
    /// Where to write
    #[arg(long, value_name = "PATH")]
    pub out: PathBuf,
    /// Replace earlier results
    #[arg(long)]
    pub force: bool,
}

/// Noise for simulated shots, in root-mean-square amplitudes of a gather's median trace.
#[derive(Args)]
pub struct NoiseArguments {
    /// Add white noise of this share of a typical trace's amplitude
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    pub noise: f64,
    /// Add low-frequency noise of this share
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    pub swell: f64,
    /// Drown this many traces of each shot in noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub bad_traces: usize,
}

/// What a file may not say about itself.
#[derive(Args)]
pub struct Reading {
    /// The file to read, or the files of one survey
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The array to read from .npz, .mat or HDF5, or the column of a table
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// Read it as a model or an image, not as traces
    #[arg(long)]
    pub model: bool,
    /// The nodes of a raw model, as in x=461,z=151
    #[arg(long, value_parser = axes::<usize>)]
    pub shape: Option<Axes<usize>>,
    /// The spacing of a model in metres, as in 20 or x=20,z=10
    #[arg(long, value_parser = axes::<f64>)]
    pub spacing: Option<Axes<f64>>,
    /// The first node of a model in metres, as in x=431000,z=0
    #[arg(long, value_parser = axes::<f64>)]
    pub origin: Option<Axes<f64>>,
    /// The order of a model's axes, slowest first, as in xz
    #[arg(long)]
    pub axes: Option<String>,
    /// Whether the vertical axis of a model counts downwards or upwards
    #[arg(long, value_enum)]
    pub vertical: Option<crate::io::Vertical>,
    /// The seconds between the samples of traces in a .npy
    #[arg(long, conflicts_with_all = ["model", "shape", "spacing", "origin", "axes", "vertical"])]
    pub interval: Option<f64>,
    /// A key of [data.headers], as in receiver_depth=gelev
    #[arg(long, value_name = "KEY=VALUE")]
    pub header: Vec<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Invert a built-in model, with no input files
    Demo {
        /// Where to write [default: demo, or demo-2 and so on if that exists]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Replace earlier results
        #[arg(long)]
        force: bool,
        /// Use a 3D model
        #[arg(long = "3d")]
        is_3d: bool,
        /// Override a key, as in inversion.method=sgd
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        #[command(flatten)]
        hardware: HardwareArguments,
    },
    /// Write a commented configuration to start from
    Init {
        /// Where to write it [default: wavefit.toml]
        file: Option<PathBuf>,
        /// Replace the file that you name
        #[arg(long)]
        force: bool,
    },
    /// Validate a configuration, look at its data, print its plan and draw its survey
    Check {
        #[command(flatten)]
        job: JobArguments,
        /// Where to draw the survey [default: CONFIG's name with .setup.png]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Replace the file that --out names
        #[arg(long)]
        force: bool,
    },
    /// Model shots over model.true, else model.start, to .npy, SEG-Y or SU
    Simulate {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
        /// Only what model.true scatters once in model.start
        #[arg(long)]
        born: bool,
        #[command(flatten)]
        noise: NoiseArguments,
    },
    /// The derivative of the misfit by each node's velocity or another property, at the starting model
    Gradient {
        /// vp, density, q or epsilon
        #[arg(long, value_name = "NAME", default_value = "vp", value_parser = property)]
        property: Property,
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
    },
    /// Pick the first arrivals of data.observed, with a picture to judge them by
    Pick {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
    },
    /// Make a starting model by tomography of data.picks, or else of automatic picks
    Start {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
    },
    /// The Hessian of the same misfit times a vector
    Hessian {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
        /// A change of the velocity in m/s, as a model file
        #[arg(long, value_name = "FILE")]
        direction: PathBuf,
        /// Leave out the part that depends on the residuals
        #[arg(long)]
        gauss_newton: bool,
    },
    /// Invert shots for velocity
    Invert {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
        /// Go on from the checkpoint in the folder, if there is one
        #[arg(long, conflicts_with = "force")]
        resume: bool,
    },
    /// Run one problem under several methods, at equal cost
    Compare {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
        /// Of slbfgs, sgd, steepest, nlcg, lbfgs, plbfgs, newton and trust-region
        #[arg(long, value_name = "A,B", value_delimiter = ',', required = true, value_parser = method)]
        methods: Vec<InversionMethod>,
        /// The budget of each method [default: what slbfgs would spend]
        #[arg(long, value_name = "N")]
        wave_solves: Option<u64>,
    },
    /// Reverse-time, least-squares or sparse migration
    Migrate {
        #[command(flatten)]
        job: JobArguments,
        #[command(flatten)]
        output: Output,
    },
    /// Print what a file of shots or a model holds
    Info(Reading),
    /// Convert models and shots to .npy, raw, SEG-Y, SU or RSF
    #[command(override_usage = "wavefit convert [OPTIONS] <FILE>... <OUT>")]
    #[command(mut_arg("files", |files| files.help("The files to read, and then the one to write; its ending names the format")))]
    Convert {
        #[command(flatten)]
        reading: Reading,
        /// Resample a model to this spacing in metres, as in 10 or x=20,z=10
        #[arg(long, value_name = "SPACING", value_parser = axes::<f64>)]
        resample: Option<Axes<f64>>,
        /// Replace an existing file
        #[arg(long)]
        force: bool,
    },
    /// Draw a model or a shot to PNG
    Plot {
        #[command(flatten)]
        reading: Reading,
        /// Where to write [default: FILE with .png, or shots.png for several]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Which shot, from 1 [default: the middle one]
        #[arg(long, value_name = "N")]
        shot: Option<usize>,
        /// How a shot's amplitudes are evened out [default: trace]
        #[arg(long, value_enum)]
        gain: Option<Gain>,
        /// Replace an existing file
        #[arg(long)]
        force: bool,
    },
    /// List the devices of this machine
    Devices,
    /// Test a device against closed forms, adjoint and Taylor tests, and the CPU
    Verify(HardwareArguments),
    /// Measure a device's bandwidth, the cost of a launch, and its kernels
    Bench(HardwareArguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl HardwareArguments {
    pub fn open(&self) -> Hardware {
        Hardware::new(self.device.clone()).with_threads(self.threads.map(usize::from))
    }
}

impl From<NoiseArguments> for Noise {
    fn from(NoiseArguments { noise, swell, bad_traces }: NoiseArguments) -> Self {
        Self { white: noise, swell, bad_traces }
    }
}

impl Reading {
    /// Runs a command on the files.
    pub fn with<T>(&self, command: impl FnOnce(&mut Files) -> Result<T>) -> Result<T> {
        let mut headers = toml::Table::new();
        for setting in &self.header {
            let Some((key, text)) = setting.split_once('=') else {
                refuse!("--header {setting}: write it as key=value")
            };
            headers.insert(key.trim().into(), text.trim().parse().unwrap_or_else(|_| text.trim().into()));
        }
        let options = ReadOptions {
            variable: self.variable.clone(),
            shape: self.shape.map_or([None; 3], |shape| shape.each()),
            spacing: self.spacing.map_or([None; 3], |spacing| spacing.each()),
            origin: self.origin.map_or([None; 3], |origin| origin.each()),
            axes: self.axes.clone(),
            vertical: self.vertical,
            interval: self.interval,
            headers,
        };
        Files::with(&self.files, &options, |files| {
            files.is_called_model = self.model;
            command(files)
        })
    }
}

fn method(text: &str) -> Result<InversionMethod, String> {
    serde_json::from_value(text.trim().to_lowercase().into())
        .map_err(|cause| cause.to_string().replace("variant", "method"))
}

fn axes<T: std::str::FromStr + Copy + serde::de::DeserializeOwned>(text: &str) -> Result<Axes<T>, String> {
    if let Ok(all) = text.parse() {
        return Ok(Axes { x: Some(all), y: Some(all), z: Some(all) });
    }
    let table = format!("{{{}}}", text.to_lowercase()).parse::<toml::Value>().ok();
    table.and_then(|table| table.try_into().ok()).ok_or_else(|| "name the axes, as in x=461,z=151".into())
}
