//! One problem under several methods, at an equal budget of wave solves.

use serde::Serialize;

use super::data::Spill;
use super::modelling::{RunContext, solves};
use super::sharing::{Batches, singly, spread_out};
use super::{Communicator, Inversion, InversionMethod, Iteration, RunOptions, Stop, Study, Tuned};
use crate::Result;
use crate::device::{Blocks, Device};
use crate::error::require;
use crate::survey::{Gather, Model};
use crate::wave::Calculation;

/// The most points on a method's curve of misfits, and the most shots that they are taken over.
const CURVE_POINTS: u64 = 12;
const CURVE_SHOTS: usize = 12;

/// What one method reached.
#[derive(Debug, Clone, Serialize)]
pub struct Contender {
    /// The method.
    pub method: InversionMethod,
    /// Its finished iterations.
    pub iterations: usize,
    /// Its wave solves, those of an unfinished last iteration included.
    pub wave_solves: u64,
    /// Its Hessian products.
    pub inner_iterations: usize,
    /// The trial models that it did not keep.
    pub rejected_steps: usize,
    /// Its wall time, without making synthetic data.
    pub seconds: f64,
    /// The misfit of its model over all shots, in the last band.
    pub misfit: f64,
    /// The relative error of its model, if the true one is known.
    pub model_error: Option<f64>,
    /// Why it ended.
    pub stop_reason: Option<Stop>,
    /// Its model.
    #[serde(skip)]
    pub model: Model,
    /// Its iterations.
    #[serde(skip)]
    pub history: Vec<Iteration>,
    /// Wave solves, and the misfit in the last band of a set of shots that is the same for every method.
    #[serde(skip)]
    pub curve: Vec<(u64, f64)>,
}

/// The wave solves at which each band ends: in proportion to what SL-BFGS would spend there.
fn allowances(study: &Study, budget: Option<u64>) -> Vec<u64> {
    let cost = |band: usize| {
        let gradients =
            2 * study.inversion.iterations_in(band) as u64 * Batches::new(study, true, band).supershots() as u64;
        gradients * solves(study, Calculation::Gradient)
    };
    let sums: Vec<u64> =
        (0..study.bands().len()).scan(0u64, |sum, band| Some(*sum + cost(band)).inspect(|next| *sum = *next)).collect();
    let own = sums[sums.len() - 1];
    sums.iter().map(|&sum| (u128::from(sum) * u128::from(budget.unwrap_or(own)) / u128::from(own)) as u64).collect()
}

/// Runs each method until it would exceed the budget: `inversion.stop.wave_solves`, or else the cost of SL-BFGS.
/// `observe` hears the budget and each iteration.
pub fn compare(
    tuned: &Tuned,
    device: &Device,
    communicator: Communicator,
    methods: &[InversionMethod],
    mut observe: impl FnMut(InversionMethod, u64, &Iteration) -> Result<()>,
) -> Result<Vec<Contender>> {
    let study = &*tuned.study;
    let allowances = allowances(study, study.inversion.stop.wave_solves);
    let budget = allowances[allowances.len() - 1];
    let last = allowances.len() - 1;
    let all = singly(0..study.shots.len());
    let least = 2 * solves(study, Calculation::Gradient) * study.shots.len() as u64;
    require!(
        budget >= least || methods.iter().all(|method| method.solver().is_stochastic()),
        "a budget of {budget} wave solves is less than the {least} of one iteration over all shots; raise it with --wave-solves"
    );
    let context = RunContext::new(tuned.study.clone(), device, communicator);
    context.prepare(&all)?;
    let mut contenders = Vec::new();
    for &method in methods {
        let options = RunOptions { method: Some(method), allowances: Some(allowances.clone()), earlier: None };
        let mut inversion = Inversion::start(context.clone(), &tuned.recipe, options)?;
        let models = Spill::default();
        let mut marks = Vec::new();
        let mut mark = |inversion: &Inversion, always: bool| {
            let due = marks.last().is_none_or(|&before| inversion.wave_solves() >= before + budget / CURVE_POINTS);
            if due || always {
                let variables = inversion.x().iter().map(|(_, block)| block.to_vec()).collect::<Result<Vec<_>>>()?;
                marks.push(inversion.wave_solves());
                models.put(marks.len() - 1, &Gather::new(study.grid().nodes(), variables.concat())?)?;
            }
            Ok(())
        };
        mark(&inversion, true)?;
        while let Some(iteration) = inversion.step()? {
            observe(method, budget, &iteration).and_then(|()| mark(&inversion, false))?;
        }
        mark(&inversion, true)?;

        let model = inversion.model()?;
        let x = inversion.x().clone();
        let history = inversion.progress().history.clone();
        let wave_solves = inversion.wave_solves();
        let seconds = inversion.seconds();
        let stop_reason = inversion.ended();
        let mut objective = inversion.into_objective(last)?;
        let waveforms = objective.data_mut();
        let mut misfit = |x: &Blocks, shots: Vec<usize>| waveforms.misfit_of(x, &singly(shots));
        let mut curve = Vec::new();
        for (index, &at) in marks.iter().enumerate() {
            if let Some(stored) = models.get(index)? {
                let blocks =
                    x.iter().zip(stored.traces()).map(|((property, _), values)| (property, device.array(values)));
                curve.push((at, misfit(&blocks.collect(), spread_out(study.shots.len(), CURVE_SHOTS))?));
            }
        }
        contenders.push(Contender {
            method,
            iterations: history.len(),
            wave_solves,
            inner_iterations: history.iter().map(|row| row.inner_iterations).sum(),
            rejected_steps: history.iter().map(|row| row.rejected).sum(),
            seconds,
            misfit: misfit(&x, (0..study.shots.len()).collect())?,
            model_error: study.error_of(&model)?,
            stop_reason,
            model,
            history,
            curve,
        });
    }
    Ok(contenders)
}
