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
pub use verdict::{Evidence, PickFit, Verdict, band_warnings, check_amplitudes};
pub use wavelets::Wavelets;

use super::data::Spill;
use super::modelling::{BandMisfit, RunContext, SimulationNeeds, squared_slowness};
use super::problem::{Band, Study};
use super::sharing::{Communicator, spread_out, withheld};
use super::tuning::covering_batch;
use crate::device::{Blocks, Device};
use crate::survey::{Medium, Model, Property};
use crate::wave::Calculation;
use crate::{Error, Result};

/// A band's grid spoils the fit if the residuals' energy is this many times that on the user's grid.
const SPOILT: f64 = 1.25;

/// A model and an open band, to be examined on this process alone.
pub struct Examiner<'a> {
    /// The band's engine and data.
    pub(super) band_misfit: &'a mut BandMisfit,
    /// The run's study and device.
    pub(super) context: &'a RunContext,
    /// The band, counted from zero.
    pub(super) band: usize,
    /// The model, as the wave equation takes it.
    pub(super) model: Blocks,
}

impl Examiner<'_> {
    fn band(&self) -> &Band {
        &self.context.study.inversion.bands[self.band]
    }

    /// Examines the starting model from now on.
    pub fn at_start(mut self) -> Self {
        self.model = squared_slowness(&self.context.study.start, &self.context.device);
        self
    }
}

/// The fit of a few shots in one band of a variant of a run's study. It has an engine of its own, for modelling only.
///
/// Variants that differ only in their data may share the `modelled` gathers.
fn fit_of_variant(study: Study, run: &RunContext, band: usize, model: &Model, modelled: Arc<Spill>) -> Result<DataFit> {
    let shots = few_shots(&study);
    let context = RunContext::new(Arc::new(study), &run.device, Communicator::SOLO);
    let needs = SimulationNeeds::in_model(model, Calculation::Modelling, shots.len()).compared();
    let mut band_misfit = BandMisfit::new(&context, context.study.inversion.bands.get(band), band, &needs)?;
    band_misfit.propagation.remembered = Some(modelled);
    let model = squared_slowness(model, &run.device);
    Examiner { band_misfit: &mut band_misfit, context: &context, band, model }.fit(&shots)
}

impl Examiner<'_> {
    /// Whether the band's grid adds so much to the residuals of its `models` that the inversion would fit its error.
    ///
    /// It may add the share `tolerated` of the data's energy.
    pub fn grid_spoils(&mut self, models: Medium<Model>, tolerated: f64) -> Result<bool> {
        let mut study = Study::clone(&self.context.study);
        (study.solver.band_grids, study.solver.stretch) = (false, None);
        let model = &models[Property::Velocity].clone();
        let others = models.into_iter().filter(|(property, _)| *property != Property::Velocity);
        others.for_each(|(property, model)| study.set_property(property, model));
        let left = |fit: DataFit| fit.overall().map_or(0.0, |figures| 1.0 - figures.explained);
        let coarse = left(self.fit(&few_shots(&study))?);
        if coarse <= tolerated {
            return Ok(false);
        }
        let own = left(fit_of_variant(study, self.context, self.band, model, Arc::default())?);
        Ok(coarse > (SPOILT * own).max(own + tolerated))
    }
}

/// The share of a few shots' traces that the start misses by more than half a cycle in the first band.
///
/// It runs on the CPU, so that every device gets the same answer.
pub fn skipped_at_start(study: Study) -> Result<Option<f64>> {
    let run = RunContext::new(Arc::new(study.clone()), &Device::cpu(), Communicator::SOLO);
    match fit_of_variant(study, &run, 0, &run.study.start, Arc::default()) {
        Ok(fit) => Ok(fit.overall().map(|figures| figures.skipped)),
        // The run itself reports what is wrong with its input, in its own terms.
        Err(Error::Input(_)) => Ok(None),
        Err(cause) => Err(cause),
    }
}

/// The shots that are examined in every band.
pub fn few_shots(study: &Study) -> Vec<usize> {
    spread_out(study.shots.len(), 3)
}

/// The shots that gains and the verdict rest on, in rising order: three batches' worth, and those withheld.
pub fn many_shots(study: &Study) -> Vec<usize> {
    // A run that blends its shots is too quick for many single ones.
    let mut shots = spread_out(study.shots.len(), covering_batch(study) * if study.inversion.blends() { 1 } else { 3 });
    shots.extend(withheld(study));
    shots.sort_unstable();
    shots.dedup();
    shots
}
