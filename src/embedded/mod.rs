//! What the Python package in `python/` is built on. The two are released together, and this is no supported interface.
//!
//! A [`Workspace`] answers requests. Each is a [`Parcel`] of JSON and flat arrays, and so is everything that comes back.
//! Most are commands of the program, so that Python gets their results, their messages and their files.

mod configuration;
mod files;
mod hosting;
mod operators;
mod parcel;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use configuration::Configuration;
use hosting::Hosting;
use operators::Operators;
pub use parcel::Parcel;
use serde::Deserialize;

pub use crate::cli::run as command_line;
use crate::cli::{self, host};
use crate::sync::lock;
use crate::{Error, Result};

/// Whoever made a request. Any thread may call it.
pub trait Listener: Send + Sync {
    /// Hears a `line` or a `progress`.
    fn tell(&self, subject: &'static str, parcel: Parcel);
    /// Answers an `iteration` or a `misfit`; `None` stops the work.
    fn ask(&self, subject: &'static str, parcel: Parcel) -> Option<Parcel>;
}

#[derive(Deserialize)]
#[serde(tag = "verb", rename_all = "snake_case")]
enum Request {
    /// Checks the configuration's keys, and returns them.
    Keys,
    /// The grid, the models, the wavelet and the shots: of a simulation, or else of a fit.
    Describe {
        simulating: bool,
    },
    /// The observed gathers.
    Observed,
    /// A command. The listener may supply the misfit, and may follow each iteration.
    Command {
        arguments: Vec<String>,
        has_misfit: bool,
        follows: bool,
    },
    /// The arguments are those of `info`.
    ReadModel {
        arguments: Vec<String>,
    },
    ReadShots {
        arguments: Vec<String>,
    },
    WriteModel(files::NewModel),
    WriteShots(files::NewShots),
    /// Opens the device of the operators.
    Open {
        arguments: Vec<String>,
    },
    Forward(operators::Propagate),
    Backward(operators::Propagate),
    /// Makes the Born operator, and applies it to any `reflectivity`, or its adjoint to any `traces`.
    Born,
}

/// A configuration, and the engines that one caller keeps for it.
pub struct Workspace {
    configuration: Arc<Configuration>,
    operators: Mutex<Option<Operators>>,
    stop: Arc<AtomicBool>,
}

impl Workspace {
    /// That of a configuration's text, or else of its file. It reads nothing yet.
    pub fn new(path: PathBuf, text: Option<String>) -> Self {
        Self::of(Arc::new(Configuration::new(path, text)))
    }

    fn of(configuration: Arc<Configuration>) -> Self {
        Self { configuration, operators: Mutex::default(), stop: Arc::default() }
    }

    /// Another, which shares what has been read but is stopped on its own.
    pub fn sibling(&self) -> Self {
        Self::of(self.configuration.clone())
    }

    /// Has its work stop between two shots, or lets it run again.
    pub fn set_stopped(&self, is_stopped: bool) {
        self.stop.store(is_stopped, Ordering::Relaxed);
    }

    /// Answers a request on this thread. It never panics.
    pub fn handle(&self, parcel: Parcel, listener: Arc<dyn Listener>) -> Result<Parcel> {
        let request: Request = serde_json::from_str(&parcel.facts).map_err(|cause| Error::Input(cause.to_string()))?;
        let (has_misfit, follows) = match request {
            Request::Command { has_misfit, follows, .. } => (has_misfit, follows),
            _ => (false, false),
        };
        let (configuration, stop) = (self.configuration.clone(), self.stop.clone());
        let hosting = Rc::new(Hosting { configuration, listener, stop, has_misfit, follows });
        host::under(hosting, || catch_unwind(AssertUnwindSafe(|| self.answer(request, parcel))))
            .unwrap_or_else(|_| Err(Error::Run("the work failed; this is a bug in wavefit".into())))
    }

    fn answer(&self, request: Request, parcel: Parcel) -> Result<Parcel> {
        let operators = &mut *lock(&self.operators);
        match request {
            Request::Keys => self.configuration.keys(),
            Request::Describe { simulating } => self.configuration.describe(simulating),
            Request::Observed => self.configuration.observed(),
            Request::Command { arguments, .. } => cli::run_hosted(arguments).map(Parcel::of),
            Request::ReadModel { arguments } => cli::with_files(arguments, files::read_model),
            Request::ReadShots { arguments } => cli::with_files(arguments, files::read_shots),
            Request::WriteModel(model) => model.write(parcel),
            Request::WriteShots(shots) => shots.write(parcel),
            Request::Open { arguments } => {
                let loaded = self.configuration.for_modelling(false)?;
                *operators = Some(Operators::new(&loaded, cli::open_device(arguments, &loaded.study)?)?);
                Ok(Parcel::default())
            }
            Request::Forward(request) => on_device(operators, |operators| operators.forward(request, parcel)),
            Request::Backward(request) => on_device(operators, |operators| operators.backward(request, parcel)),
            Request::Born => on_device(operators, |operators| operators.born(parcel)),
        }
    }
}

/// Does a job with the operators, and with the threads of their device.
fn on_device(operators: &mut Option<Operators>, job: impl FnOnce(&mut Operators) -> Result<Parcel>) -> Result<Parcel> {
    let operators = operators.as_mut().ok_or_else(|| Error::Run("no device is open".into()))?;
    operators.device.clone().at_work(|| job(operators))
}
