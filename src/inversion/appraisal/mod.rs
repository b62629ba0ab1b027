//! Appraising a model without knowing the true one: how the data are fitted, what else would fit them better, where
//! they constrain the model, and the verdict.

mod constraint;
mod fit;
mod gains;
mod trials;
mod verdict;
mod wavelets;

use std::sync::Arc;

pub use fit::{DataFit, Figures, Gathers, ShotFit, TraceFit};
pub use gains::gains;
pub use trials::{Finding, findings};
pub use verdict::{Evidence, Verdict, band_warnings};
pub use wavelets::Wavelets;

use super::draw::{spread_out, withheld};
use super::propagation::{Purpose, squared_slowness};
use super::stage::{Setting, Stage};
use super::tuning::covering_batch;
use super::{Band, Study, Team};
use crate::Result;
use crate::device::Array;
use crate::survey::Model;
use crate::wave::Work;

/// A band's grid spoils the fit if the residuals' energy is this many times that on the user's grid.
const SPOILT: f64 = 1.25;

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
        self.model = squared_slowness(&self.setting.study.start, &self.setting.device);
        self
    }
}

/// The fit of a few shots in one band of a variant of a run's study. It has an engine of its own, for modelling only.
fn fit_of_variant(study: Study, run: &Setting, band: usize, model: &Model) -> Result<DataFit> {
    let (shots, proceed) = (few_shots(&study), run.proceed.clone());
    let setting = Setting { proceed, ..Setting::new(Arc::new(study), &run.device, Team::SOLO) };
    let purpose = Purpose::in_model(model, Work::Modelling, shots.len()).compared();
    let mut stage = Stage::new(&setting, setting.study.inversion.bands.get(band), band, &purpose)?;
    let model = squared_slowness(model, &run.device);
    Examiner { stage: &mut stage, setting: &setting, band, model }.fit(&shots)
}

impl Examiner<'_> {
    /// Whether the band's grid adds so much to the residuals of a `model` that the inversion would fit its error.
    pub fn grid_spoils(&mut self, model: &Model) -> Result<bool> {
        let mut study = Study::clone(&self.setting.study);
        study.solver.band_grids = false;
        let left = |fit: DataFit| fit.overall().map_or(0.0, |figures| 1.0 - figures.explained);
        let coarse = left(self.fit(&few_shots(&study))?);
        Ok(coarse > SPOILT * left(fit_of_variant(study, self.setting, self.band, model)?))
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
