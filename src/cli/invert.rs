//! `invert`: the loop of an inversion, with its checkpoints, its signals and its retries.

use super::args::Output;
use super::check::announce;
use super::console::{self, Meter};
use super::folder::Folder;
use super::results::Results;
use super::signals::{interrupted, stop_cleanly, stop_flag};
use super::timing::Stopwatch;
use super::{Reply, Session, host};
use crate::config::{Loaded, Task};
use crate::error::require;
use crate::inversion::{
    Checkpoints, CostEstimate, Inversion, Iteration, Origins, RunContext, RunOptions, RunState, Saver, Stop, StoredRun,
    Subject, Tuned, Warning, in_background,
};
use crate::{Device, Error, Result};

/// How often in a row a failed GPU is opened again.
const RETRIES: usize = 2;

/// Runs an inversion into a folder. If it is to `resume`, that may hold a `stored` run.
pub fn invert(session: &Session, output: &Output, resume: bool, stored: Option<&StoredRun>) -> Result<Reply> {
    session.require_start()?;
    let tuned = match stored {
        Some(stored) => session.blame(Tuned::following(&session.loaded.study, stored.recipe.clone()))?,
        None => session.blame(Tuned::for_ranks(&session.loaded.study, session.communicator.size))?,
    };
    let estimate = session.blame(CostEstimate::inversion(&tuned.study, &session.device))?;
    let folder = Folder::lock(&output.out, &session.loaded.inputs)?;
    folder.claim(&Results::names(session, &tuned.study))?;
    folder.claim(&Checkpoints::WRITTEN)?;
    if !resume {
        folder.clear(output.force, ", add --resume to go on with them")?;
    }
    Checkpoints::WRITTEN.iter().try_for_each(|name| folder.reserve(name).map(drop))?;
    let Loaded { study, config, notes, .. } = &session.loaded;
    let origins = Origins {
        derived: config.derived_models(),
        corrected: notes.corrected.iter().map(ToString::to_string).collect(),
    };
    let mut checkpoints = session.blame(Checkpoints::new(&folder.path, study, origins, &tuned, &session.device))?;
    let mut run = Run { session, tuned: &tuned, estimate: &estimate, folder: &folder, resume, reached: 0 };
    let mut warnings = announce(session, &estimate, Some(&tuned), Task::Inversion(&tuned.study));
    let (mut device, mut failures) = (session.device.clone(), 0);
    loop {
        let before = run.reached;
        match run.attempt(&device, &mut checkpoints, warnings.clone()) {
            Err(Error::Device(cause)) => {
                failures = if run.reached > before { 1 } else { failures + 1 };
                if failures > RETRIES || session.communicator.size > 1 {
                    return Err(Error::Device(format!("{cause}. The last checkpoint is whole; go on with --resume")));
                }
                let retried = format!("{cause}; it was opened again, and the run went on from its last checkpoint");
                warnings.push(Subject::Other.warning(retried));
                console::line(format!("warning: {cause}; opening it again"));
                (device, run.resume) = (device.reopened()?, false);
            }
            outcome => return outcome,
        }
    }
}

/// What outlasts a failed device.
struct Run<'a> {
    session: &'a Session,
    tuned: &'a Tuned,
    estimate: &'a CostEstimate,
    folder: &'a Folder,
    /// Whether the user asked to resume, and has not yet been told from where.
    resume: bool,
    /// The iterations that are in the checkpoint.
    reached: usize,
}

impl Run<'_> {
    /// The share of the work that is done after `done` iterations of a band.
    fn share(&self, band: usize, done: usize) -> f64 {
        let cost = |bands: &[crate::inversion::BandCost]| bands.iter().map(|band| band.cell_updates).sum::<f64>();
        let bands = &self.estimate.bands;
        let iterations = self.tuned.study.inversion.iterations_in(band);
        (cost(&bands[..band]) + bands[band].cell_updates * done.min(iterations) as f64 / iterations as f64)
            / cost(bands)
    }

    fn describe(&self, row: &Iteration, done: usize) -> String {
        let bands = &self.estimate.bands;
        let iterations = self.tuned.study.inversion.iterations_in(row.band - 1);
        let error = row.model_error.map_or(String::new(), |error| format!("  error {error:.4}"));
        let withheld = row.withheld_misfit.map_or(String::new(), |misfit| format!("  withheld {misfit:.3e}"));
        format!(
            "band {}/{} ({})  {done}/{iterations}  misfit {:.3e}{withheld}{error}",
            row.band,
            bands.len(),
            bands[row.band - 1].band,
            row.misfit
        )
    }

    /// Runs from the last checkpoint, or from the start, to the end.
    fn attempt(&mut self, device: &Device, checkpoints: &mut Checkpoints, warnings: Vec<Warning>) -> Result<Reply> {
        let mut stopwatch = Stopwatch::new(device);
        let tuned = self.tuned;
        let communicator = self.session.communicator;
        let earlier = checkpoints.load(device, console::note)?;
        match &earlier {
            Some(snapshot) if self.resume => {
                console::note(format!("going on after iteration {}", snapshot.progress.history.len()))
            }
            None if self.resume => {
                require!(
                    !self.folder.has_finished_results(),
                    "cannot resume: {} has results but no checkpoint; choose another --out",
                    self.folder.path.display()
                );
                console::note("there is no checkpoint yet, so the run starts from the beginning");
            }
            _ => {}
        }
        // Other ranks cannot be told in the middle of an evaluation, so a job of several stops between iterations only.
        let device = if communicator.size == 1 { device.clone().stopped_by(stop_flag()) } else { device.clone() };
        let context = RunContext::new(tuned.study.clone(), &device, communicator);
        let mut inversion = Inversion::start(context, &tuned.recipe, RunOptions { earlier, ..RunOptions::default() })?;
        let meter = Meter::new(self.share(inversion.progress().band, inversion.progress().done));
        let mut results = Results::new(self.session, tuned, self.folder, &meter, &inversion, warnings)?;
        stop_cleanly();
        let mut reached = self.reached;
        let save = |state: RunState| checkpoints.save(&state).map(|()| reached = state.progress.history.len());
        let iterate = |saver: &Saver<RunState>| match self.iterate(&mut inversion, &mut results, &meter, saver) {
            Err(Error::Run(_)) if interrupted() && communicator.size == 1 => Ok(Stop::Interrupted),
            outcome => self.session.blame(outcome),
        };
        let outcome;
        (outcome, stopwatch.saving) = in_background(Checkpoints::INTERVAL, save, iterate);
        self.reached = reached;
        results.finish(&mut inversion, outcome?, self.estimate, &stopwatch)
    }

    fn iterate(
        &self,
        inversion: &mut Inversion,
        results: &mut Results,
        meter: &Meter,
        saver: &Saver<RunState>,
    ) -> Result<Stop> {
        meter.status("trying other set-ups");
        meter.aside(|| results.try_other_setups(inversion))?;
        loop {
            if let Some(stop) = inversion.ended().or(interrupted().then_some(Stop::Interrupted)) {
                return Ok(stop);
            }
            if let Some(band) = inversion.beginning_band() {
                if band > inversion.progress().band {
                    meter.aside(|| results.end_band(inversion))?;
                }
                meter.status(format_args!("preparing band {}/{}", band + 1, self.estimate.bands.len()));
                meter.aside(|| results.begin_band(inversion))?;
            }
            if let Some(row) = inversion.step()? {
                saver.offer(|| inversion.snapshot())?;
                results.append(&row)?;
                let done = inversion.progress().done;
                meter.advance(self.share(row.band - 1, done), self.describe(&row, done));
                host::current().map_or(Ok(()), |host| host.iterated(&row, inversion))?;
            }
        }
    }
}

/// `wavefit invert` on a device that is already open. Returns the summary.
#[cfg(feature = "internals")]
pub fn invert_on(config: &std::path::Path, device: &Device, folder: &std::path::Path) -> Result<serde_json::Value> {
    let loaded = Loaded::read(config, &[])?;
    let session = Session { loaded, device: device.clone(), communicator: crate::inversion::Communicator::SOLO };
    invert(&session, &Output { out: folder.into(), force: false }, false, None).map(|reply| reply.json)
}
