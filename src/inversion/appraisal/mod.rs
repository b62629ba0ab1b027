//! Appraising a model without knowing the true one: how the data are fitted, what else would fit them better, where
//! they constrain the model, and the verdict.

mod constraint;
mod fit;
mod gains;
mod trials;
mod verdict;
mod wavelets;

pub use fit::{DataFit, Figures, Gathers, ShotFit, TraceFit};
pub use gains::gains;
pub use trials::{Finding, findings};
pub use verdict::{Evidence, Verdict, band_warnings};
pub use wavelets::Wavelets;

use super::draw::{spread_out, withheld};
use super::stage::{Setting, Stage};
use super::tuning::covering_batch;
use super::{Band, Study};
use crate::device::Array;

/// A model and an open band, to be examined on this process alone.
pub struct Examiner<'a> {
    /// The band's engine and data.
    pub(super) stage: &'a mut Stage,
    /// The run's study and device.
    pub(super) setting: &'a Setting,
    /// The band, counted from zero.
    pub(super) band: usize,
    /// The squared slowness.
    pub(super) model: Array,
}

impl Examiner<'_> {
    fn band(&self) -> &Band {
        &self.setting.study.inversion.bands[self.band]
    }

    /// Examines the starting model from now on.
    pub fn at_start(mut self) -> Self {
        self.model = super::propagation::squared_slowness(&self.setting.study.start, &self.setting.device);
        self
    }
}

/// The shots that are examined in every band.
pub fn few_shots(study: &Study) -> Vec<usize> {
    spread_out(study.shots.len(), 3)
}

/// The shots that gains and the verdict rest on, in rising order: three batches' worth, and those withheld.
pub fn many_shots(study: &Study) -> Vec<usize> {
    // A run that blends its shots is too quick for many single ones.
    let blended = study.inversion.encode.values().iter().any(|&shots| shots > 1);
    let mut shots = spread_out(study.shots.len(), covering_batch(study) * if blended { 1 } else { 3 });
    shots.extend(withheld(study));
    shots.sort_unstable();
    shots.dedup();
    shots
}
