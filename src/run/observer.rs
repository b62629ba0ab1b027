//! What a job tells its caller while it works.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use super::plan::Plan;
use crate::io::Notes;
use crate::methods::Iteration;
use crate::report::duration;
use crate::study::{Band, InversionMethod};

/// Whoever follows a [`Job`](crate::Job). Any function of an [`Event`] is one.
pub trait Observer: Send + Sync {
    /// Hears of an event. The job waits until this returns.
    fn hear(&self, event: Event);
}

impl<F: Fn(Event) + Send + Sync> Observer for F {
    fn hear(&self, event: Event) {
        self(event);
    }
}

/// Something that has happened in a job.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// How a file was read, or what was done in the user's place.
    Note(String),
    /// Something that may spoil the result, with its mend.
    Warning(String),
    /// What is about to be done.
    Plan(Box<Plan>),
    /// Work has begun that is no step of the plan.
    Stage(Stage),
    /// A step of the plan is done.
    Advance(Advance),
    /// From now on, a job that is stopped leaves a result.
    Stoppable,
}

/// Work that is no step of a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Other set-ups are tried in the starting model.
    TryingSetUps,
    /// A band's data are filtered, and its first fit is looked at.
    PreparingBand {
        /// Counted from 1.
        band: usize,
        /// The number of bands.
        bands: usize,
    },
    /// The evidence for the verdict is gathered.
    Appraising,
    /// The first image is made.
    Migrating,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TryingSetUps => f.write_str("trying other set-ups"),
            Self::PreparingBand { band, bands } => write!(f, "preparing band {band}/{bands}"),
            Self::Appraising => f.write_str("appraising the result"),
            Self::Migrating => f.write_str("migrating"),
        }
    }
}

/// How far a job has come. It prints as one line.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Advance {
    /// The share of the work that is done.
    pub done: f64,
    /// The time that the rest should take.
    pub seconds_left: f64,
    /// The step that has just been made.
    pub step: Step,
}

/// One step of a job.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's text names its fields")]
pub enum Step {
    /// So many of the shots have been simulated.
    Shots { done: usize, shots: usize },
    /// An inversion has made so many of the iterations of a band, which is one of so many.
    Iteration { row: Iteration, done: usize, iterations: usize, band: Band, bands: usize },
    /// One method of a comparison has made an iteration, within a budget of wave solves.
    Comparison { row: Iteration, method: InversionMethod, budget: u64 },
    /// A migration has made so many of its iterations, and has this share of its first objective left.
    Migration { done: usize, iterations: usize, objective: f64 },
}

impl fmt::Display for Advance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.step {
            Step::Shots { done, shots } => write!(f, "shot {done}/{shots}")?,
            Step::Iteration { row, done, iterations, band, bands } => {
                write!(f, "band {}/{bands} ({band})  {done}/{iterations}  misfit {:.3e}", row.band, row.misfit)?;
                if let Some(misfit) = row.withheld_misfit {
                    write!(f, "  withheld {misfit:.3e}")?;
                }
                if let Some(error) = row.model_error {
                    write!(f, "  error {error:.4}")?;
                }
            }
            Step::Comparison { row, method, budget } => {
                let Iteration { band, wave_solves, misfit, .. } = row;
                write!(f, "{method}  band {band}  {wave_solves}/{budget} wave solves  misfit {misfit:.3e}")?;
            }
            Step::Migration { done, iterations, objective } => {
                write!(f, "iteration {done}/{iterations}  objective {objective:.3e}")?;
            }
        }
        write!(f, "  {} left", duration(self.seconds_left))
    }
}

impl dyn Observer {
    pub(crate) fn note(&self, text: impl Into<String>) {
        self.hear(Event::Note(text.into()));
    }

    pub(crate) fn warn(&self, text: impl Into<String>) {
        self.hear(Event::Warning(text.into()));
    }

    /// Tells how some files were read.
    pub(crate) fn pass_on(&self, notes: &Notes) {
        for reading in &notes.readings {
            self.note(reading);
        }
        for warning in notes.warnings.iter().chain(&notes.doubts) {
            self.warn(warning);
        }
    }
}

/// Tells an observer of each step, with the time that the rest should take.
pub struct Meter {
    observer: Arc<dyn Observer>,
    began: Instant,
    /// The share of the work that was done by then.
    done_before: f64,
}

impl Meter {
    /// Starts at a share that is already done.
    pub fn new(observer: &Arc<dyn Observer>, done_before: f64) -> Self {
        Self { observer: observer.clone(), began: Instant::now(), done_before }
    }

    /// Keeps the time since an instant out of the estimate.
    pub fn leave_out(&mut self, since: Instant) {
        self.began += since.elapsed();
    }

    /// Reports a step, after which a share of the work is done.
    pub fn advance(&self, done: f64, step: Step) {
        let seconds_left =
            self.began.elapsed().as_secs_f64() * (1.0 - done).max(0.0) / (done - self.done_before).max(1e-9);
        self.observer.hear(Event::Advance(Advance { done, seconds_left, step }));
    }
}
