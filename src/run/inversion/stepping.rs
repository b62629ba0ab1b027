//! The loop of an inversion, with its checkpoints, its stops and its retries.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::appraisal::Appraisal;
use super::outcome::Outcome;
use super::results::Results;
use crate::choose::Tuned;
use crate::config::{Purpose, Task};
use crate::device::{Blocks, Device};
use crate::methods::{Iteration, RunContext};
use crate::run::bands::{Descent, Progress, RunOptions, RunState};
use crate::run::checkpoint::{Checkpoints, Origins, Saver, StoredRun};
use crate::run::cost::{BandCost, CostEstimate};
use crate::run::job::{Job, Session};
use crate::run::observer::{Event, Meter, Stage, Step};
use crate::run::plan::Plan;
use crate::run::timing::Stopwatch;
use crate::spelling::switch;
use crate::study::Study;
use crate::survey::{Model, Property};
use crate::sync::lock;
use crate::{Error, Result};

/// How often in a row a failed GPU is opened again.
const RETRIES: usize = 2;

/// An inversion under way. The caller owns the loop.
///
/// [`Job::inversion`] makes one that tells an observer, writes to a folder, or goes on from a checkpoint.
///
/// ```no_run
/// # let study = wavefit::Study::load("run.toml")?;
/// let mut inversion = wavefit::Inversion::new(&study, &wavefit::Device::cpu())?;
/// while let Some(iteration) = inversion.step()? {
///     println!("{}: {}", iteration.iteration, iteration.misfit);
/// }
/// let outcome = inversion.finish()?;
/// println!("{:?}", outcome.verdict);
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct Inversion {
    /// `None` once its device has failed for good. It ends before `results` unlocks the folder.
    attempt: Option<Attempt>,
    results: Option<Results>,
    checkpoints: Option<Arc<Mutex<Checkpoints>>>,
    session: Session,
    tuned: Tuned,
    cost: CostEstimate,
    appraisal: Appraisal,
    /// The failures of the device since the checkpoint last gained an iteration.
    failures: usize,
}

/// What is lost with a failed device.
struct Attempt {
    /// It saves its last offer when it is dropped, so that goes first.
    saver: Option<Saver<RunState>>,
    descent: Descent,
    /// The iterations in the checkpoint that it began from.
    began_after: usize,
    meter: Meter,
    stopwatch: Stopwatch,
}

/// Runs a whole inversion and returns the velocity. [`Job::invert`] also gives the verdict.
pub fn invert(study: &Study, device: &Device) -> Result<Model> {
    let mut inversion = Inversion::new(study, device)?;
    while inversion.step()?.is_some() {}
    inversion.model()
}

impl Job {
    /// Inverts the shots to the end, or until the job is stopped. `out` is the folder of the results.
    pub fn invert(&self) -> Result<Outcome> {
        self.inversion()?.finish()
    }

    /// Checks the study, chooses its open settings from its data, and stands ready at its start or its checkpoint.
    pub fn inversion(&self) -> Result<Inversion> {
        let stored = self.stored_run()?;
        let session = self.open_after(stored.as_ref(), Purpose::Fitting)?;
        session.device.clone().at_work(|| Inversion::begin(session, stored))
    }
}

fn failed_for_good() -> Error {
    Error::Device("the device of this inversion has failed".into())
}

impl Inversion {
    /// Checks the study, chooses its open settings from its data, and stands ready at its starting model.
    pub fn new(study: &Study, device: &Device) -> Result<Self> {
        Job::new(study).on(device).inversion()
    }

    fn begin(session: Session, stored: Option<StoredRun>) -> Result<Self> {
        let Session { job, loaded, problem, device, .. } = &session;
        loaded.require_start()?;
        let tuned = session.blame(match stored {
            Some(stored) => Tuned::following(problem, stored.recipe),
            None => Tuned::for_ranks(problem, job.communicator.size),
        })?;
        let cost = session.blame(CostEstimate::inversion(&tuned.problem, device))?;
        let results = Results::in_folder_of(&session, &tuned)?;
        let of_results = |results: &Results| {
            let corrected = loaded.notes.corrected.iter().map(ToString::to_string).collect();
            let origins = Origins { derived: loaded.config.derived_models(), corrected };
            Checkpoints::new(&results.folder.path, problem, origins, &tuned, device).map(Mutex::new).map(Arc::new)
        };
        let checkpoints = session.blame(results.as_ref().map(of_results).transpose())?;
        let plan = Plan::new(&session, cost, Some(&tuned));
        let warnings = plan.announce(&session, Some(&tuned), Task::Inversion(&tuned.problem));
        let appraisal = Appraisal::new(session.observer(), warnings);
        let resumes = job.resume;
        let mut inversion =
            Self { attempt: None, results, checkpoints, session, tuned, cost: plan.cost, appraisal, failures: 0 };
        if let Err(cause) = inversion.begin_attempt(resumes) {
            inversion.recover(cause)?;
        }
        inversion.session.observer().hear(Event::Stoppable);
        Ok(inversion)
    }

    /// Stands ready at the last checkpoint, or else at the start. If the user `resumes`, it says which.
    fn begin_attempt(&mut self, resumes: bool) -> Result<()> {
        let Session { job, device, .. } = &self.session;
        let stopwatch = Stopwatch::new(device);
        let load =
            |checkpoints: &Arc<Mutex<Checkpoints>>| lock(checkpoints).load(device, |text| job.observer.note(text));
        let earlier: Option<RunState> = self.checkpoints.as_ref().map(load).transpose()?.flatten();
        let began_after = earlier.as_ref().map_or(0, |snapshot| snapshot.progress.history.len());
        if let Some(results) = self.results.as_ref().filter(|_| resumes) {
            if earlier.is_some() {
                job.observer.note(format!("going on after iteration {began_after}"));
            } else {
                results.require_unfinished()?;
                job.observer.note("there is no checkpoint yet, so the run starts from the beginning");
            }
        }
        let context = RunContext::new(self.tuned.problem.clone(), device, job.communicator);
        let descent = Descent::start(context, &self.tuned.recipe, RunOptions { earlier, allowances: None })?;
        if let Some(results) = &mut self.results {
            results.begin(&self.session, &descent)?;
        }
        let saver = self.checkpoints.clone().map(|checkpoints| {
            Saver::start(Checkpoints::INTERVAL, move |state: RunState| lock(&checkpoints).save(&state))
        });
        let meter = Meter::new(&job.observer, self.share_done(descent.progress()));
        self.attempt = Some(Attempt { saver, descent, began_after, meter, stopwatch });
        Ok(())
    }

    /// Goes on from the last checkpoint if a GPU has failed, and returns any other error.
    fn recover(&mut self, mut error: Error) -> Result<()> {
        loop {
            let Error::Device(cause) = &error else { return Err(error) };
            let Some(checkpoints) = &self.checkpoints else { return Err(error) };
            let began_after = self.attempt.take().map(|attempt| attempt.began_after);
            let has_gained = began_after.is_some_and(|iterations| lock(checkpoints).iterations() > iterations);
            self.failures = if has_gained { 1 } else { self.failures + 1 };
            if self.failures > RETRIES || self.session.job.communicator.size > 1 {
                return Err(Error::Device(format!(
                    "{cause}. The last checkpoint is whole; go on with {}",
                    switch("resume")
                )));
            }
            self.session.observer().warn(format!("{cause}; opening it again"));
            self.appraisal
                .remember(format!("{cause}; it was opened again, and the run went on from its last checkpoint"));
            self.session.device = self.session.device.reopened()?;
            match self.begin_attempt(false) {
                Ok(()) => return Ok(()),
                Err(next) => error = next,
            }
        }
    }

    /// The share of the whole run's work that is done.
    fn share_done(&self, progress: &Progress<Blocks>) -> f64 {
        let updates = |bands: &[BandCost]| bands.iter().map(|band| band.cell_updates).sum::<f64>();
        let (bands, band) = (&self.cost.bands, progress.band);
        let iterations = self.tuned.problem.inversion.iterations_in(band);
        let of_band = bands[band].cell_updates * progress.done.min(iterations) as f64 / iterations as f64;
        (updates(&bands[..band]) + of_band) / updates(bands)
    }

    /// Makes one iteration; `None` once the run has ended or has been stopped. After an error of the input,
    /// [`Self::model`] is the last accepted one.
    ///
    /// The call that finds the run ended judges its last updates, and takes them back if they did harm.
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        self.session.device.clone().at_work(|| {
            loop {
                match self.iterate() {
                    Ok(row) => return Ok(row),
                    Err(Error::Interrupted) => return Ok(None),
                    Err(cause) => self.recover(self.session.loaded.blame(cause))?,
                }
            }
        })
    }

    fn iterate(&mut self) -> Result<Option<Iteration>> {
        let Self { attempt, results, session, appraisal, tuned, .. } = self;
        let Attempt { saver, descent, meter, .. } = attempt.as_mut().ok_or_else(failed_for_good)?;
        let settings = &tuned.problem.inversion;
        let bands = settings.bands.len();
        let row = loop {
            if session.is_stopped() {
                return Ok(None);
            }
            let paused = Instant::now();
            appraisal.try_other_set_ups(descent)?;
            if descent.ended().is_some() {
                return descent.judge_band().map(|()| None);
            }
            if let Some(band) = descent.beginning_band() {
                if band > descent.progress().band {
                    let ended = appraisal.end_band(descent)?;
                    if let Some(results) = results {
                        results.end_band(session, descent, &ended, appraisal.warnings())?;
                    }
                }
                session.observer().hear(Event::Stage(Stage::PreparingBand { band: band + 1, bands }));
                appraisal.begin_band(descent)?;
            }
            meter.leave_out(paused);
            if let Some(row) = descent.step()? {
                break row;
            }
        };
        if let Some(saver) = saver {
            saver.offer(|| descent.snapshot())?;
        }
        if let Some(results) = results {
            results.append(&row)?;
        }
        self.tell_of(&row)?;
        Ok(Some(row))
    }

    fn tell_of(&self, row: &Iteration) -> Result<()> {
        let Attempt { descent, meter, .. } = self.attempt()?;
        let (settings, progress) = (&self.tuned.problem.inversion, descent.progress());
        let step = Step::Iteration {
            row: *row,
            done: progress.done,
            iterations: settings.iterations_in(progress.band),
            band: settings.bands[progress.band].clone(),
            bands: settings.bands.len(),
        };
        meter.advance(self.share_done(progress), step);
        Ok(())
    }

    fn attempt(&self) -> Result<&Attempt> {
        self.attempt.as_ref().ok_or_else(failed_for_good)
    }

    /// The current velocity in m/s.
    pub fn model(&self) -> Result<Model> {
        self.session.device.at_work(|| self.attempt()?.descent.variable(Property::Velocity))
    }

    /// The current models of the velocity and of all other properties that change.
    pub fn models(&self) -> Result<Vec<(Property, Model)>> {
        self.session.device.at_work(|| Ok(self.attempt()?.descent.models()?.into_iter().collect()))
    }

    /// The current model of a property, whether it is inverted for or fixed; `None` if the study has none.
    pub fn property(&self, property: Property) -> Result<Option<Model>> {
        self.session.device.at_work(|| self.attempt()?.descent.property(property))
    }

    /// Ends the run where it is, without a verdict. Its folder can be resumed.
    pub fn stop(mut self) -> Result<Outcome> {
        // The flag so far is shared with the job that began this run, which may go on to resume it.
        self.session.job.stop = Arc::new(true.into());
        self.finish()
    }

    /// Makes the iterations that are left, judges the result, and writes it to any folder.
    pub fn finish(mut self) -> Result<Outcome> {
        loop {
            while self.step()?.is_some() {}
            match self.session.device.clone().at_work(|| self.conclude()) {
                Ok(outcome) => return Ok(outcome),
                Err(cause) => self.recover(cause)?,
            }
        }
    }

    fn conclude(&mut self) -> Result<Outcome> {
        let Self { attempt, results, session, appraisal, tuned, cost, .. } = self;
        let Attempt { saver, descent, stopwatch, .. } = attempt.as_mut().ok_or_else(failed_for_good)?;
        if let Some(saver) = saver.take() {
            stopwatch.saving = saver.finish()?;
        }
        let judged = match descent.ended().filter(|_| !session.is_stopped()).map(|stop| appraisal.judge(descent, stop))
        {
            None | Some(Err(Error::Interrupted)) => None,
            Some(judged) => Some(judged?),
        };
        let mut outcome = Outcome::new(session, tuned, descent, judged.as_ref(), cost.memory())?;
        if let Some(results) = results {
            results.finish(session, descent, &outcome, judged.as_ref(), appraisal.warnings())?;
            for text in results.folder.displaced() {
                appraisal.remember(text);
            }
        }
        outcome.summary.warnings = appraisal.warnings().iter().map(|warning| warning.text.clone()).collect();
        outcome.summary.seconds = descent.seconds();
        (outcome.summary.time, outcome.summary.gpu) = (stopwatch.time(), stopwatch.counts());
        if let Some(results) = results {
            results.folder.write_summary(&serde_json::json!(outcome.summary))?;
        }
        Ok(outcome)
    }
}
