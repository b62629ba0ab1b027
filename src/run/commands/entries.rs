//! One problem under several methods, at an equal budget of wave solves.

use std::sync::Arc;

use crate::Result;
use crate::choose::Tuned;
use crate::device::{Blocks, Device};
use crate::error::require;
use crate::methods::{Contender, Iteration, Prices, RowSpeeds, RunContext, band_needs, prices, solves};
use crate::problem::{Batches, Problem, Spill, singly, spread_out};
use crate::ranks::Communicator;
use crate::run::bands::{Descent, RunOptions};
use crate::run::plan::BandShare;
use crate::study::InversionMethod;
use crate::survey::{Gather, Property};
use crate::wave::Calculation;

/// The most points on a method's curve of misfits, and the most shots that they are taken over.
const CURVE_POINTS: u64 = 12;
const CURVE_SHOTS: usize = 12;

/// One method with the settings that `invert` would give it, and its share of each band.
pub struct Entry {
    pub tuned: Tuned,
    pub bands: Vec<BandShare>,
}

/// The wave solves of each band: in proportion to what SL-BFGS would spend there, and in all as many unless there is a `budget`.
fn shares(stochastic: &Problem, budget: Option<u64>) -> Vec<u64> {
    let cost = |band: usize| {
        let gradients =
            2 * stochastic.inversion.iterations_in(band) * Batches::new(stochastic, true, band).supershots();
        u128::from(gradients as u64 * solves(stochastic, Calculation::Gradient))
    };
    let bands = 0..stochastic.bands().len();
    let own: u128 = bands.clone().map(cost).sum();
    let until = |band: usize| ((0..band).map(cost).sum::<u128>() * budget.map_or(own, u128::from) / own) as u64;
    bands.map(|band| until(band + 1) - until(band)).collect()
}

impl Entry {
    /// The entries of some methods, for a job of so many ranks. The budget is `inversion.stop.wave_solves`, or else the
    /// cost of SL-BFGS. It has to allow each of them an iteration in every band.
    pub fn of_methods(problem: &Problem, methods: &[InversionMethod], ranks: usize) -> Result<Vec<Self>> {
        let with = |method: InversionMethod| {
            let mut problem = problem.clone();
            problem.inversion.method = method;
            // The budget ends each band, and all methods fit the same shots.
            problem.inversion.withheld.get_or_insert(0);
            problem
        };
        let stochastic = Tuned::for_ranks(&with(InversionMethod::Slbfgs), ranks)?;
        let full_batch = methods.iter().find(|method| !method.solver().is_stochastic());
        let full_batch = full_batch.map(|&method| Tuned::for_ranks(&with(method), ranks)).transpose()?;
        let shares = shares(&stochastic.problem, problem.inversion.stop.wave_solves);
        let entry = |&method: &InversionMethod| {
            let mut tuned =
                full_batch.as_ref().filter(|_| !method.solver().is_stochastic()).unwrap_or(&stochastic).clone();
            Arc::make_mut(&mut tuned.problem).inversion.method = method;
            Self::new(tuned, &shares)
        };
        methods.iter().map(entry).collect()
    }

    fn new(tuned: Tuned, shares: &[u64]) -> Result<Self> {
        let (problem, method) = (&*tuned.problem, tuned.problem.inversion.method);
        let (speeds, budget) = (RowSpeeds::of(&problem.start), shares.iter().sum::<u64>());
        let (mut bands, mut least_budget) = (Vec::new(), 0);
        for (band, &wave_solves) in shares.iter().enumerate() {
            let batches = Batches::new(problem, method.solver().is_stochastic(), band);
            let Prices { gradient, product } =
                prices(problem, &band_needs(problem, method, band, &batches, &speeds), &batches);
            let least = 2 * gradient + product;
            if least > wave_solves {
                least_budget = least_budget.max((least + 1).saturating_mul(budget).div_ceil(wave_solves.max(1)));
            }
            bands.push(BandShare { batch: batches.supershots(), shots: batches.shots(), wave_solves });
        }
        require!(
            least_budget == 0,
            "a budget of {budget} wave solves does not give {method} an iteration in every band; raise it to at least \
             {least_budget} with inversion.stop.wave_solves, or the flag --wave-solves"
        );
        Ok(Self { tuned, bands })
    }

    /// Its method.
    pub fn method(&self) -> InversionMethod {
        self.tuned.problem.inversion.method
    }

    /// The wave solves by which each band ends.
    fn allowances(&self) -> Vec<u64> {
        (1..=self.bands.len()).map(|done| self.bands[..done].iter().map(|band| band.wave_solves).sum()).collect()
    }
}

/// Runs each method until its next iteration would exceed the budget. `observe` hears the budget and each iteration.
pub fn run_entries(
    entries: &[Entry],
    device: &Device,
    communicator: Communicator,
    mut observe: impl FnMut(InversionMethod, u64, &Iteration),
) -> Result<Vec<Contender>> {
    let Some(first) = entries.first() else { return Ok(Vec::new()) };
    let shared = RunContext::new(first.tuned.problem.clone(), device, communicator);
    shared.prepare(&singly(0..shared.problem.shots.len()))?;
    let mut contenders = Vec::new();
    for entry in entries {
        let (problem, method, allowances) = (&*entry.tuned.problem, entry.method(), entry.allowances());
        let last = allowances.len() - 1;
        let budget = allowances[last];
        let context = RunContext { problem: entry.tuned.problem.clone(), ..shared.clone() };
        let options = RunOptions { allowances: Some(allowances), earlier: None };
        let mut descent = Descent::start(context, &entry.tuned.recipe, options)?;
        let models = Spill::default();
        let mut marks = Vec::new();
        let mut mark = |descent: &Descent, always: bool| {
            let due = marks.last().is_none_or(|&before| descent.wave_solves() >= before + budget / CURVE_POINTS);
            if due || always {
                let variables = descent.x().iter().map(|(_, block)| block.to_vec()).collect::<Result<Vec<_>>>()?;
                marks.push(descent.wave_solves());
                models.put(marks.len() - 1, &Gather::new(problem.grid().nodes(), variables.concat())?)?;
            }
            Ok(())
        };
        mark(&descent, true)?;
        while let Some(iteration) = descent.step()? {
            observe(method, budget, &iteration);
            mark(&descent, false)?;
        }
        mark(&descent, true)?;

        let model = descent.variable(Property::Velocity)?;
        let x = descent.x().clone();
        let history = descent.progress().history.clone();
        let wave_solves = descent.wave_solves();
        let seconds = descent.seconds();
        let stop_reason = descent.ended();
        let mut objective = descent.into_objective(last)?;
        let waveforms = objective.data_mut();
        let mut misfit = |x: &Blocks, shots: Vec<usize>| waveforms.misfit_of(x, &singly(shots));
        let mut curve = Vec::new();
        for (index, &at) in marks.iter().enumerate() {
            if let Some(stored) = models.get(index)? {
                let blocks =
                    x.iter().zip(stored.traces()).map(|((property, _), values)| (property, device.array(values)));
                curve.push((at, misfit(&blocks.collect(), spread_out(problem.shots.len(), CURVE_SHOTS))?));
            }
        }
        contenders.push(Contender {
            method,
            batch: entry.bands[last].batch,
            shots_in_batch: entry.bands[last].shots,
            budget,
            iterations: history.len(),
            wave_solves,
            inner_iterations: history.iter().map(|row| row.inner_iterations).sum(),
            rejected_steps: history.iter().map(|row| row.rejected).sum(),
            seconds,
            misfit: misfit(&x, (0..problem.shots.len()).collect())?,
            model_error: problem.error_of(&model)?,
            stop_reason,
            model,
            history,
            curve,
        });
    }
    Ok(contenders)
}
