//! Modelling some shots in a band, to look at their fit.

use crate::device::Blocks;
use crate::methods::fwi::band_misfit::BandMisfit;
use crate::methods::modelling::{RunContext, squared_slowness};
use crate::problem::{Problem, covering_batch, spread_out, withheld};
use crate::study::Band;

/// A model and an open band, to be examined on this process alone.
pub struct Examiner<'a> {
    /// The band's engine and data.
    pub(crate) band_misfit: &'a mut BandMisfit,
    /// The run's problem and device.
    pub(crate) context: &'a RunContext,
    /// The band, counted from zero.
    pub(crate) band: usize,
    /// The model, as the wave equation takes it.
    pub(crate) model: Blocks,
}

impl Examiner<'_> {
    pub fn band(&self) -> &Band {
        &self.context.problem.inversion.bands[self.band]
    }

    /// Examines the starting model from now on.
    pub fn at_start(mut self) -> Self {
        self.model = squared_slowness(&self.context.problem.start, &self.context.device);
        self
    }
}

/// The shots that are examined in every band.
pub fn few_shots(problem: &Problem) -> Vec<usize> {
    spread_out(problem.shots.len(), 3)
}

/// The shots that gains and the verdict rest on, in rising order: three batches' worth, and those withheld.
pub fn many_shots(problem: &Problem) -> Vec<usize> {
    // A run that blends its shots is too quick for many single ones.
    let mut shots =
        spread_out(problem.shots.len(), covering_batch(problem) * if problem.inversion.blends() { 1 } else { 3 });
    shots.extend(withheld(problem));
    shots.sort_unstable();
    shots.dedup();
    shots
}
