//! The fit of a few shots under other settings.

use std::sync::Arc;

use super::examiner::{Examiner, few_shots};
use super::fit::{DataFit, Gathers, processed_gathers};
use crate::Result;
use crate::device::Device;
use crate::methods::fit::{Comparison, Matching};
use crate::methods::fwi::band_misfit::BandMisfit;
use crate::methods::modelling::{RunContext, SimulationNeeds, squared_slowness};
use crate::problem::{Gains, Problem, Spill, singly};
use crate::ranks::Communicator;
use crate::survey::{Medium, Model, Property};
use crate::wave::{Calculation, PropagationTask, allocate};

/// A band's grid spoils the fit if the residuals' energy is this many times that on the user's grid.
const SPOILT: f64 = 1.25;

/// The fit of a few shots in one band of a variant of a run's problem. It has an engine of its own, for modelling only.
///
/// Variants that differ only in their data may share the `modelled` gathers.
pub fn fit_of_variant(
    problem: Problem,
    run: &RunContext,
    band: usize,
    model: &Model,
    modelled: Arc<Spill>,
) -> Result<DataFit> {
    let shots = few_shots(&problem);
    let context = RunContext::new(Arc::new(problem), &run.device, Communicator::SOLO);
    let needs = SimulationNeeds::in_model(model, Calculation::Modelling, shots.len()).compared();
    let mut band_misfit = BandMisfit::new(&context, context.problem.inversion.bands.get(band), band, &needs)?;
    band_misfit.propagation.remembered = Some(modelled);
    let model = squared_slowness(model, &run.device);
    Examiner { band_misfit: &mut band_misfit, context: &context, band, model }.fit(&shots)
}

/// The share of a few shots' traces that the start misses by more than half a cycle in the first band.
///
/// It runs on the CPU, so that every device gets the same answer.
pub fn skipped_at_start(problem: Problem) -> Result<Option<f64>> {
    // The run itself says why it cannot be planned.
    if !can_be_modelled(&problem, &Device::cpu()) {
        return Ok(None);
    }
    let run = RunContext::new(Arc::new(problem.clone()), &Device::cpu(), Communicator::SOLO);
    let fit = fit_of_variant(problem, &run, 0, &run.problem.start, Arc::default())?;
    Ok(fit.overall().map(|figures| figures.skipped))
}

/// The modelled and the observed gathers of some shots in a band, at a context's starting model and in the data's unit.
pub fn compared_gathers(context: &RunContext, band: usize, gains: &Gains, shots: &[usize]) -> Result<Vec<Gathers>> {
    let problem = &context.problem;
    let needs = SimulationNeeds::in_model(&problem.start, Calculation::Modelling, shots.len()).compared();
    let mut band_misfit = BandMisfit::new(context, problem.inversion.bands.get(band), band, &needs)?;
    band_misfit.set_gains(gains.clone());
    let unit = (1.0 / band_misfit.rules.observed_scale) as f32;
    let model = squared_slowness(&problem.start, &context.device);
    let task = PropagationTask { calculation: Calculation::Modelling, model: &model, change: None };
    let keep = |place: usize, comparison: &Comparison, matching: Option<&Matching<f64>>| {
        let mut gathers = processed_gathers(shots[place], &problem.shots[shots[place]], comparison, matching);
        for value in gathers.modelled.values_mut().iter_mut().chain(gathers.observed.values_mut()) {
            *value *= unit;
        }
        Ok((gathers, Vec::new()))
    };
    let (gathers, _) = band_misfit.compare(context, Communicator::SOLO, task, &singly(shots.iter().copied()), keep)?;
    Ok(gathers)
}

/// Whether the simulation that a variant's fit needs can be planned, and fits in memory. It reads no data.
pub fn can_be_modelled(problem: &Problem, device: &Device) -> bool {
    let band = problem.inversion.bands.first();
    let needs = SimulationNeeds::in_model(&problem.start, Calculation::Modelling, few_shots(problem).len()).compared();
    let simulation = needs.grid(problem, band).and_then(|grid| needs.simulation(problem, band, &grid));
    simulation.and_then(|simulation| allocate(&simulation, device, &needs.request(problem, band, device))).is_ok()
}

impl Examiner<'_> {
    /// Whether the band's grid adds so much to the residuals of its `models` that the inversion would fit its error.
    ///
    /// It may add the share `tolerated` of the data's energy.
    pub fn grid_spoils(&mut self, models: Medium<Model>, tolerated: f64) -> Result<bool> {
        let mut problem = Problem::clone(&self.context.problem);
        (problem.solver.band_grids, problem.solver.stretch) = (false, None);
        let model = &models[Property::Velocity].clone();
        let others = models.into_iter().filter(|(property, _)| *property != Property::Velocity);
        others.for_each(|(property, model)| problem.set_property(property, model));
        let left = |fit: DataFit| fit.overall().map_or(0.0, |figures| 1.0 - figures.explained);
        let coarse = left(self.fit(&few_shots(&problem))?);
        if coarse <= tolerated {
            return Ok(false);
        }
        let own = left(fit_of_variant(problem, self.context, self.band, model, Arc::default())?);
        Ok(coarse > (SPOILT * own).max(own + tolerated))
    }
}
