//! What a run has done so far, and has to remember.

use super::judge::{BandRecord, Setback};
use crate::Result;
use crate::device::Blocks;
use crate::methods::{Iteration, Stop, Weights};
use crate::optimize::{Solver, StopRules, Stopper};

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

/// All that a run has to remember.
pub struct Snapshot<P, O> {
    /// The driver's part.
    pub progress: P,
    /// The weights of the regularisation in the current band.
    pub weights: Option<Weights>,
    /// The objective's part.
    pub objective: O,
}
