//! The `wavefit` program: arguments, progress, messages and JSON.

mod args;
mod bench;
mod console;
mod demo;
mod devices;
mod files;
mod jobs;
mod reply;
mod signals;
mod tasks;
mod verify;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};
use serde_json::json;

use crate::device::Device;
use crate::error::refuse;
use crate::io::Notes;
use crate::ranks::{Communicator, Launch};
use crate::spelling::Spelling;
use crate::{Error, Result};
use args::{Cli, Command, HardwareArguments};
use reply::Reply;

#[cfg(feature = "internals")]
pub use verify::vector_kernel_error;

/// The device that a command tests or measures.
fn device_to_try(hardware: &HardwareArguments) -> Result<Device> {
    let mut notes = Notes::default();
    let device = hardware.open().open_any_gpu(&mut notes)?;
    notes.lines().for_each(console::line);
    Ok(device)
}

/// Runs a command. Only rank 0 of a job has a reply.
fn execute(command: Command, communicator: Communicator) -> Result<Option<Reply>> {
    use jobs::{job_into, shared};
    Ok(Some(match command {
        Command::Gradient { job, output, property } => {
            return shared(job_into(&job, &output)?, communicator, |job| jobs::gradient(job, &output.out, property));
        }
        Command::Hessian { job, output, direction, gauss_newton } => {
            let lead = |job| jobs::hessian(job, &output.out, &direction, gauss_newton);
            return shared(job_into(&job, &output)?, communicator, lead);
        }
        Command::Invert { job, output, resume } => {
            return shared(job_into(&job, &output)?.resume(resume), communicator, |job| jobs::invert(job, &output.out));
        }
        Command::Compare { mut job, output, methods, wave_solves } => {
            job.set.extend(wave_solves.map(|budget| format!("inversion.stop.wave_solves={budget}")));
            return shared(job_into(&job, &output)?, communicator, |job| jobs::compare(job, &output.out, &methods));
        }
        Command::Check { job, out, force } => jobs::check(&job, out, force)?,
        Command::Simulate { job, output, born, noise } => {
            jobs::simulate(job_into(&job, &output)?, &output.out, born, noise.into())?
        }
        Command::Pick { job, output } => jobs::pick(job_into(&job, &output)?, &output.out)?,
        Command::Start { job, output } => jobs::start(job_into(&job, &output)?, &output.out)?,
        Command::Migrate { job, output } => jobs::migrate(job_into(&job, &output)?, &output.out)?,
        Command::Demo { out, force, is_3d, set, hardware } => demo::demo(out, force, is_3d, set, hardware)?,
        Command::Init { file, force } => demo::init(file.as_deref(), force)?,
        Command::Info(reading) => reading.with(files::info)?,
        Command::Convert { mut reading, resample, force } => {
            let Some(out) = reading.files.pop().filter(|_| !reading.files.is_empty()) else {
                refuse!("convert needs a file to read and one to write, as in: wavefit convert vp.segy vp.npy")
            };
            reading.with(|files| files::convert(files, &out, resample, force))?
        }
        Command::Plot { reading, out, shot, gain, force } => {
            reading.with(|files| files::plot(files, out, shot, gain, force))?
        }
        Command::Verify(hardware) => verify::verify(&device_to_try(&hardware)?)?,
        Command::Bench(hardware) => bench::bench(&device_to_try(&hardware)?)?,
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

/// Runs the program on these arguments, of which the first is its name, and returns its exit status.
pub fn command_line(arguments: Vec<OsString>) -> u8 {
    Spelling::Flags.adopt();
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
