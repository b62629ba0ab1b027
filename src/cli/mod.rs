//! The `wavefit` program: arguments, progress, messages and JSON.

mod args;
mod arrivals;
mod bench;
mod check;
mod compare;
mod compute;
mod console;
mod demo;
mod devices;
mod files;
mod folder;
mod hardware;
pub mod host;
mod invert;
mod migrate;
mod noise;
mod output;
mod reading;
mod results;
mod signals;
mod tasks;
mod timing;
mod verify;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use args::{Cli, Command, Job};
use clap::{CommandFactory, Parser};
#[cfg(feature = "internals")]
pub use invert::invert_on;
pub use output::{claim_model, claim_shots};
pub use reading::{Files, FoundModel};
use serde_json::{Value, json};
#[cfg(feature = "internals")]
pub use verify::vector_kernel_error;

use crate::config::{Loaded, Loading, Purpose};
use crate::inversion::{Communicator, Launch, StoredRun, Workload, serve};
use crate::io::Notes;
use crate::{Device, Error, Result, Study};

/// What a command has to say on standard output: one form for people, one for programs.
struct Reply {
    text: String,
    json: Value,
    /// Whether the command did all that was asked.
    complete: bool,
}

impl Reply {
    fn new(text: impl Into<String>, json: Value) -> Self {
        Self { text: text.into(), json, complete: true }
    }
}

/// A configuration with the device and the processes that will run it.
struct Session {
    loaded: Loaded,
    device: Device,
    communicator: Communicator,
}

impl Session {
    /// The outcome of work on the study. An error of the input names a key, and gets the configuration's file in front.
    fn blame<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(
            |cause| if matches!(cause, Error::Input(_)) { cause.at(self.loaded.path.display()) } else { cause },
        )
    }

    /// Refuses a configuration without a starting model.
    fn require_start(&self) -> Result<()> {
        self.blame(self.loaded.require_start())
    }

    /// The checked study of a gradient, a Hessian product or a migration, for its plan and its run to share.
    fn study_for_derivatives(&self) -> Result<Study> {
        self.require_start()?;
        let study = &self.loaded.study;
        self.blame(study.check_misfit().and_then(|()| study.for_derivatives()))
    }
}

impl Job {
    /// Runs a command on rank 0, while any other ranks evaluate what it asks them to.
    fn run(
        &self,
        communicator: Communicator,
        purpose: Purpose,
        lead: impl FnOnce(&Session) -> Result<Reply>,
    ) -> Result<Option<Reply>> {
        self.run_after(None, communicator, purpose, lead)
    }

    /// The same, for a command that goes on with a stored run.
    fn run_after(
        &self,
        stored: Option<&StoredRun>,
        communicator: Communicator,
        purpose: Purpose,
        lead: impl FnOnce(&Session) -> Result<Reply>,
    ) -> Result<Option<Reply>> {
        let loading = Loading { purpose, threads: self.hardware.threads.map(usize::from), stored };
        let mut loaded = match host::current() {
            Some(host) => host.load(loading)?,
            None => Loaded::read_as(&self.config, &self.set, loading)?,
        };
        loaded.notes.lines().filter(|_| communicator.rank == 0).for_each(console::line);
        let earlier = stored.and_then(|stored| stored.device.as_deref());
        let device = self.hardware.open_for(Workload::of(&loaded.study), earlier, communicator, &mut loaded.notes)?;
        let session = Session { device, loaded, communicator };
        let Session { loaded, device, .. } = &session;
        device.at_work(|| serve(&loaded.study, device, communicator, || lead(&session)))
    }
}

fn execute(command: Command, communicator: Communicator) -> Result<Option<Reply>> {
    Ok(Some(match command {
        Command::Gradient { job, output, property } => {
            return job.run(communicator, Purpose::Fitting, |session| compute::gradient(session, &output, property));
        }
        Command::Hessian { job, output, direction, gauss_newton } => {
            return job.run(communicator, Purpose::Fitting, |session| {
                compute::hessian(session, &output, &direction, gauss_newton)
            });
        }
        Command::Invert { job, output, resume } => {
            let stored = resume.then(|| StoredRun::read(&output.out, communicator)).flatten();
            let invert = |session: &Session| invert::invert(session, &output, resume, stored.as_ref());
            return job.run_after(stored.as_ref(), communicator, Purpose::Fitting, invert);
        }
        Command::Compare { mut job, output, methods, wave_solves } => {
            job.set.extend(wave_solves.map(|budget| format!("inversion.stop.wave_solves={budget}")));
            return job.run(communicator, Purpose::Fitting, |session| compare::compare(session, &output, &methods));
        }
        Command::Check { job, out, force } => {
            return job.run(Communicator::SOLO, Purpose::Fitting, |session| check::check(session, out, force));
        }
        Command::Simulate { job, output, born, noise } => {
            return job.run(Communicator::SOLO, Purpose::Simulating, |session| {
                compute::simulate(session, &output, born, &noise)
            });
        }
        Command::Pick { job, output } => {
            return job.run(Communicator::SOLO, Purpose::Arrivals, |session| arrivals::pick(session, &output));
        }
        Command::Start { job, output } => {
            return job.run(Communicator::SOLO, Purpose::Arrivals, |session| arrivals::start(session, &output));
        }
        Command::Migrate { job, output } => {
            return job.run(Communicator::SOLO, Purpose::Fitting, |session| migrate::migrate(session, &output));
        }
        Command::Demo { out, force, is_3d, set, hardware } => return demo::demo(out, force, is_3d, set, hardware),
        Command::Init { file, force } => demo::init(file.as_deref(), force)?,
        Command::Info(reading) => Files::with(&reading, files::info)?,
        Command::Convert { reading, out, resample, force } => {
            Files::with(&reading, |files| files::convert(files, &out, resample, force))?
        }
        Command::Plot { reading, out, shot, gain, force } => {
            Files::with(&reading, |files| files::plot(files, out, shot, gain, force))?
        }
        Command::Verify(hardware) => verify::verify(&hardware.open_any_gpu()?)?,
        Command::Bench(hardware) => bench::bench(&hardware.open_any_gpu()?)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wavefit", &mut script);
            let script = String::from_utf8_lossy(&script);
            Reply::new(script.clone(), json!({ "script": script }))
        }
        Command::Devices => devices::devices(),
    }))
}

/// Prints the outcome of a command, and returns its exit status.
fn conclude(outcome: Result<Option<Reply>>, communicator: Communicator, as_json: bool) -> u8 {
    // A closed pipe is the reader's choice, not a failure.
    let print = |text: &str| writeln!(std::io::stdout(), "{}", text.trim_end()).unwrap_or(());
    match outcome {
        Ok(None) => 0,
        Ok(Some(reply)) => {
            print(&if as_json { reply.json.to_string() } else { reply.text });
            u8::from(!reply.complete)
        }
        Err(cause) => {
            let status = if matches!(cause, Error::Input(_)) { 2 } else { 1 };
            console::line(if communicator.size > 1 {
                format!("error on rank {}: {cause}", communicator.rank)
            } else {
                format!("error: {cause}")
            });
            if as_json && communicator.rank == 0 {
                print(&json!({ "error": cause.to_string() }).to_string());
            }
            communicator.abort_if_shared(status.into());
            status
        }
    }
}

/// The command of some arguments that a host has put together.
fn parse(arguments: impl IntoIterator<Item = String>) -> Result<Command> {
    let cli = Cli::try_parse_from(["wavefit".into()].into_iter().chain(arguments)).map_err(|cause| {
        Error::Input(cause.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").into())
    });
    cli.map(|cli| cli.command)
}

/// Runs a command for a host, and returns its JSON.
pub fn run_hosted(arguments: Vec<String>) -> Result<Value> {
    Ok(execute(parse(arguments)?, Communicator::SOLO)?.map_or(Value::Null, |reply| reply.json))
}

/// Hands `read` the files that the arguments of `info` name.
pub fn with_files<T>(arguments: Vec<String>, read: impl FnOnce(&mut Files) -> Result<T>) -> Result<T> {
    let Command::Info(reading) = parse(["info".into()].into_iter().chain(arguments))? else { unreachable!() };
    Files::with(&reading, read)
}

/// Opens the device that the arguments of `verify` name, for a study.
pub fn open_device(arguments: Vec<String>, study: &Study) -> Result<Device> {
    let Command::Verify(hardware) = parse(["verify".into()].into_iter().chain(arguments))? else { unreachable!() };
    hardware.open_for(Workload::of(study), None, Communicator::SOLO, &mut Notes::default())
}

/// Runs the program on the arguments of this process.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os().collect()))
}

/// Runs the program on these arguments, of which the first is its name, and returns its exit status.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let Cli { command, json } = Cli::parse_from(arguments);
    signals::catch_signals();
    let work = |command: Result<Command>, communicator| {
        conclude(command.and_then(|command| execute(command, communicator)), communicator, json)
    };
    let status = match Launch::of_this_process() {
        None => Ok(work(Ok(command), Communicator::SOLO)),
        Some(launch) => tasks::run_as_task(launch, command, work),
    };
    status.unwrap_or_else(|cause| conclude(Err(cause), Communicator::SOLO, json))
}
