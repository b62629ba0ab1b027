//! What a run has done so far, and has to remember.

use serde::{Deserialize, Serialize};

use super::judge::{BandRecord, Setback};
use crate::Result;
use crate::device::Blocks;
use crate::optimize::{InnerStop, Solver, StopRules, Stopper};

/// What one iteration did: a row of `history.csv`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number in the run, from 1.
    pub iteration: usize,
    /// The number of its band, from 1.
    pub band: usize,
    /// The propagations in its batch.
    pub batch: usize,
    /// The misfit of that batch at the start of the iteration.
    pub misfit_before: f64,
    /// The misfit of the same batch after the line search.
    pub misfit: f64,
    /// The norm of the gradient there.
    pub gradient_norm: f64,
    /// The multiple of the search direction that was taken.
    pub step_length: f64,
    /// The Hessian products that it needed.
    pub inner_iterations: usize,
    /// The trial models that it did not keep.
    pub rejected: usize,
    /// The wave solves of the run so far.
    pub wave_solves: u64,
    /// The seconds of the run so far.
    pub seconds: f64,
    /// The relative error of the model, if the true one is known.
    pub model_error: Option<f64>,
    /// The misfit of the withheld shots, if `inversion.stop.withheld` follows it.
    pub withheld_misfit: Option<f64>,
    /// The forcing term of a Newton method.
    pub forcing: Option<f64>,
    /// The radius of a trust region.
    pub radius: Option<f64>,
    /// Why a Newton method's inner iterations ended.
    pub inner_stop: Option<InnerStop>,
    /// What the solver had to do again.
    pub restart: Option<Restart>,
}

/// Why an iteration did not simply go on from the one before it. Checkpoints store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Restart {
    /// The model had outgrown the band's grid or time step. The gradient was computed again, and all that was learnt stayed.
    Replanned,
    /// The method's own direction failed. It dropped what it had learnt, and went on by steepest descent.
    Descent,
}

/// Why a band or a run ended. Checkpoints and summaries store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    Iterations,
    Misfit,
    Gradient,
    Stall,
    /// The withheld shots have stopped improving.
    Withheld,
    WaveSolves,
    Seconds,
    /// No step lowers the misfit.
    Converged,
    Interrupted,
}

/// What the driver has to remember, with models of type `V`.
#[derive(Debug, Clone)]
pub struct Progress<V> {
    /// The band of the last iteration.
    pub band: usize,
    /// The iterations done in it.
    pub done: usize,
    /// The rule other than the count of iterations that ended it.
    pub ended: Option<Stop>,
    pub solver: Solver<V>,
    pub stopper: Stopper,
    /// All iterations so far.
    pub history: Vec<Iteration>,
    /// What the judging shots have seen of this band; `None` until it has begun.
    pub record: Option<BandRecord<V>>,
    /// The bands whose last model was given up for an earlier one.
    pub setbacks: Vec<Setback>,
}

impl Progress<Blocks> {
    /// Drops all that rests on earlier values of the misfit, and keeps the model.
    pub fn forget_misfits(&mut self) {
        self.solver.restart(false);
        self.stopper = Stopper::new(StopRules::default());
        if let Some(record) = &mut self.record {
            record.misfits.clear();
        }
    }
}

impl<V> Progress<V> {
    /// The progress before the first iteration.
    pub fn new(solver: Solver<V>) -> Self {
        Self {
            band: 0,
            done: 0,
            ended: None,
            solver,
            stopper: Stopper::new(StopRules::default()),
            history: Vec::new(),
            record: None,
            setbacks: Vec::new(),
        }
    }

    /// The same progress with each vector converted.
    pub fn try_map<W>(&self, mut convert: impl FnMut(&V) -> Result<W>) -> Result<Progress<W>> {
        let Self { band, done, ended, .. } = *self;
        Ok(Progress {
            band,
            done,
            ended,
            solver: self.solver.try_map(&mut convert)?,
            stopper: self.stopper.clone(),
            history: self.history.clone(),
            record: self.record.as_ref().map(|record| record.try_map(&mut convert)).transpose()?,
            setbacks: self.setbacks.clone(),
        })
    }
}
