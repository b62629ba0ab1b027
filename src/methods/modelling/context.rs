//! What all bands of a run share.

use std::sync::Arc;

use super::simulator::Simulator;
use crate::Result;
use crate::device::Device;
use crate::problem::{Blend, Observations, Problem};
use crate::ranks::Communicator;

/// A problem with its data, and where its work runs.
#[derive(Clone)]
pub struct RunContext {
    /// The problem.
    pub problem: Arc<Problem>,
    /// Where the work runs.
    pub device: Device,
    /// The processes that share it.
    pub communicator: Communicator,
    /// The observed data. Clones of the context share them.
    pub observations: Arc<Observations>,
}

impl RunContext {
    /// It reads no data yet.
    pub fn new(problem: Arc<Problem>, device: &Device, communicator: Communicator) -> Self {
        let observations = Arc::new(Observations::new(&problem));
        Self { problem, device: device.clone(), communicator, observations }
    }

    /// Simulates the observed data of a batch in the true model, if the problem has none and they have not been made.
    pub fn prepare(&self, batch: &[Blend]) -> Result<()> {
        let (None, Some(truth)) = (&self.problem.observed, &self.problem.truth) else { return Ok(()) };
        let shots = batch.iter().flatten().map(|encoded| encoded.shot);
        let missing: Vec<usize> = shots.filter(|&shot| !self.observations.has_synthetic(shot)).collect();
        if missing.is_empty() {
            return Ok(());
        }
        Simulator::new(&self.problem, &self.device, truth, None, missing.len())?
            .run(&missing, |shot, gather| self.observations.keep_synthetic(shot, &gather))
    }
}
