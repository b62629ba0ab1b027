//! A job: a configuration, with where it runs, who follows it, and where its results go.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::checkpoint::StoredRun;
use super::faster_device::Workload;
use super::folder::Folder;
use super::hardware::Hardware;
use super::observer::{Event, Observer};
use crate::config::{Configuration, EarlierRun, Loaded, Loading, Purpose};
use crate::device::{Device, DeviceChoice};
use crate::error::refuse;
use crate::io::Notes;
use crate::methods::follow_orders;
use crate::problem::Problem;
use crate::ranks::Communicator;
use crate::spelling::{option, switch};
use crate::study::{Misfit, OwnMisfit};
use crate::{Error, Result};

/// A study or a configuration, ready for any command of the program.
///
/// Each command is a method. It returns what it has found, and with [`Job::out`] it also writes the command's files.
///
/// ```no_run
/// use wavefit::{Configuration, Event, Job};
///
/// let job = Job::new(Configuration::read("line.toml")?).out("run").resume(true);
/// let outcome = job.observed_by(|event: Event| println!("{event:?}")).invert()?;
/// println!("{:?}", outcome.verdict);
/// # Ok::<(), wavefit::Error>(())
/// ```
#[derive(Clone)]
pub struct Job {
    configuration: Configuration,
    hardware: Option<Hardware>,
    misfit: Option<Arc<dyn OwnMisfit>>,
    pub(super) observer: Arc<dyn Observer>,
    pub(super) stop: Arc<AtomicBool>,
    pub(super) out: Option<PathBuf>,
    pub(super) force: bool,
    pub(super) resume: bool,
    keeps_arrays: bool,
    pub(super) communicator: Communicator,
}

impl Job {
    /// A job on the faster device, which tells nobody and writes nothing.
    pub fn new(configuration: impl Into<Configuration>) -> Self {
        Self {
            configuration: configuration.into(),
            hardware: None,
            misfit: None,
            observer: Arc::new(|_: Event| {}),
            stop: Arc::default(),
            out: None,
            force: false,
            resume: false,
            keeps_arrays: true,
            communicator: Communicator::SOLO,
        }
    }

    /// Runs it on a [`Device`], or on some [`Hardware`].
    pub fn on(self, hardware: impl Into<Hardware>) -> Self {
        Self { hardware: Some(hardware.into()), ..self }
    }

    /// Has it tell an observer its notes, its warnings, its plan and its progress.
    pub fn observed_by(self, observer: impl Observer + 'static) -> Self {
        Self { observer: Arc::new(observer), ..self }
    }

    /// Has it stop between two shots once a flag is set. An inversion or a migration then keeps what it has; any other
    /// command ends in [`Error::Interrupted`], and writes nothing. Picking and tomography first run to their end.
    pub fn stopped_by(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// Gives the study a misfit of the caller's, as [`Study::set_misfit`](crate::Study::set_misfit) does.
    pub fn misfit(self, misfit: impl OwnMisfit + 'static) -> Self {
        Self { misfit: Some(Arc::new(misfit)), ..self }
    }

    /// Has it write to a file or a folder, as the command does. No input is ever replaced.
    pub fn out(self, path: impl Into<PathBuf>) -> Self {
        Self { out: Some(path.into()), ..self }
    }

    /// Whether earlier results there are replaced. If not, they are refused.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether an inversion goes on from the checkpoint in that folder, if there is one.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// Whether a folder of results gets the configuration's arrays as files, for its `resolved.toml`. By default it does.
    pub fn keep_arrays(self, keeps_arrays: bool) -> Self {
        Self { keeps_arrays, ..self }
    }

    /// Shares its shots with the other ranks of an MPI job. Those have to [`follow`](Self::follow).
    pub(crate) fn among(self, communicator: Communicator) -> Self {
        Self { communicator, ..self }
    }

    /// On any rank but the first: evaluates what that asks for, until it is done.
    pub(crate) fn follow(&self) -> Result<()> {
        let session = self.open_after(self.stored_run()?.as_ref(), Purpose::Fitting)?;
        session.device.at_work(|| follow_orders(&session.problem, &session.device, self.communicator))
    }

    /// The run that it resumes, if any has begun. All ranks have to call this.
    pub(super) fn stored_run(&self) -> Result<Option<StoredRun>> {
        if !self.resume {
            return Ok(None);
        }
        let Some(folder) = &self.out else {
            refuse!("{} needs the earlier run's folder as {}", switch("resume"), option("out"))
        };
        Ok(StoredRun::read(folder, self.communicator))
    }

    /// Reads its files, and opens its device.
    pub(super) fn open(&self, purpose: Purpose) -> Result<Session> {
        self.open_after(None, purpose)
    }

    /// The same for a job that goes on with a stored run.
    pub(super) fn open_after(&self, stored: Option<&StoredRun>, purpose: Purpose) -> Result<Session> {
        let hardware = self.hardware.clone().unwrap_or_else(|| Hardware::new(DeviceChoice::Auto));
        let earlier = stored.map(|stored| stored as &dyn EarlierRun);
        let loaded = self.configuration.load(Loading { purpose, threads: hardware.threads(), earlier })?;
        let mut study = loaded.study.clone();
        if let Some(misfit) = &self.misfit {
            let named = &study.inversion.misfit;
            if !named.is_open() && !named.values().contains(&Misfit::Own) {
                let fault =
                    "inversion.misfit leaves no band to the own misfit; leave it out, or name \"own\" for those bands";
                return Err(loaded.blame(Error::Input(fault.into())));
            }
            study.share_misfit(misfit.clone());
        }
        let problem = Problem::new(&study);
        let is_leader = self.communicator.rank == 0;
        if is_leader {
            self.observer.pass_on(&loaded.notes);
        }
        let mut of_device = Notes::default();
        let earlier = stored.and_then(|stored| stored.device.as_deref());
        let device = hardware.open_for(Workload::of(&problem), earlier, self.communicator, &mut of_device)?;
        if is_leader {
            self.observer.pass_on(&of_device);
        }
        // Other ranks cannot be told in the middle of an evaluation, so a job of several stops between iterations only.
        let device = if self.communicator.size == 1 { device.stopped_by(self.stop.clone()) } else { device };
        let notes = [&loaded.notes.readings[..], &of_device.readings].concat();
        Ok(Session { job: self.clone(), loaded, problem, device, notes })
    }

    /// Opens it, and does some work with the threads of its device.
    pub(super) fn work<T>(&self, purpose: Purpose, work: impl FnOnce(&Session) -> Result<T>) -> Result<T> {
        let session = self.open(purpose)?;
        session.device.at_work(|| work(&session))
    }

    /// The purpose of a job that only models: that of a fit if there are observed data.
    pub(super) fn modelling(&self) -> Purpose {
        self.configuration.modelling()
    }
}

/// A job whose files have been read, and whose device is open.
pub struct Session {
    pub job: Job,
    pub loaded: Arc<Loaded>,
    /// Before any setting has been chosen.
    pub problem: Problem,
    pub device: Device,
    /// How the files were read, and why this device was taken.
    pub notes: Vec<String>,
}

impl Session {
    pub fn observer(&self) -> &Arc<dyn Observer> {
        &self.job.observer
    }

    /// Where the results go, if anywhere.
    pub fn out(&self) -> Option<&Path> {
        self.job.out.as_deref()
    }

    /// Whether the caller has asked it to stop.
    pub fn is_stopped(&self) -> bool {
        self.job.stop.load(Ordering::Relaxed)
    }

    /// The outcome of work on the problem. An error of the input names a key, and gets the configuration's file in front.
    pub fn blame<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|cause| self.loaded.blame(cause))
    }

    /// Locks the folder of the results, if there is one, for a command that writes files of these names.
    pub fn lock_folder(&self, names: &[impl AsRef<str>]) -> Result<Option<Folder>> {
        let Some(path) = self.out() else { return Ok(None) };
        let folder = Folder::lock(path, &self.loaded.inputs, self.observer())?;
        folder.claim(names)?;
        Ok(Some(folder))
    }

    /// Writes `resolved.toml` with the settings of a problem. A study that no configuration describes gets no such file.
    pub fn write_resolved(&self, folder: &Folder, problem: &Problem) -> Result<()> {
        if self.loaded.path.is_none() {
            return Ok(());
        }
        let arrays = self.job.keeps_arrays.then(|| folder.file("arrays"));
        folder.write("resolved.toml", &self.loaded.resolved(problem, arrays.as_deref())?)
    }

    /// The checked problem of a gradient, a Hessian product or a migration, for its plan and its run to share.
    pub fn for_derivatives(&self) -> Result<Problem> {
        self.loaded.require_start()?;
        self.blame(self.problem.check_misfit().and_then(|()| self.problem.for_derivatives()))
    }
}
