//! The driver of the bands, on the FWI objective with the problem's priors.

use super::driver::Driver;
use super::judge::Setback;
use super::progress::{Progress, Snapshot};
use crate::Result;
use crate::device::Blocks;
use crate::methods::{
    Adaptation, BandObjective, Examiner, Expense, FwiObjective, Iteration, Position, RunContext, Stop, WithPriors,
    fwi_solver_settings,
};
use crate::optimize::Solver;
use crate::problem::{Gains, Recipe};
use crate::survey::{Medium, Model, Property};

/// The minimisation of the waveform misfit, band by band. It neither saves nor judges; [`Inversion`](crate::Inversion) does.
pub struct Descent {
    driver: Driver<WithPriors<FwiObjective>>,
}

/// All that an inversion has to remember.
pub type RunState = Snapshot<Progress<Blocks>, Adaptation>;

/// How a run differs from the one that its problem asks for.
#[derive(Default)]
pub struct RunOptions {
    /// The wave solves by which each band ends, in place of its count of iterations and of the problem's budget.
    pub allowances: Option<Vec<u64>>,
    /// A checkpoint to go on from.
    pub earlier: Option<RunState>,
}

impl Descent {
    /// Starts as the leader of a job. The context's problem follows `recipe`.
    pub fn start(context: RunContext, recipe: &Recipe, options: RunOptions) -> Result<Self> {
        let RunOptions { allowances, earlier } = options;
        let problem = context.problem.clone();
        let device = context.device.clone();
        let method = problem.inversion.method;
        let (progress, weights, adaptation) = match earlier {
            Some(Snapshot { progress, weights, objective }) => (Some(progress), weights, objective),
            None => Default::default(),
        };
        let expense = Expense {
            spent: progress.as_ref().and_then(|progress| progress.history.last()).map_or(0, |last| last.wave_solves),
            budget: problem.inversion.stop.wave_solves.filter(|_| allowances.is_none()).unwrap_or(u64::MAX),
            exhausted: false,
        };
        let waveforms = FwiObjective::of_bands(context, recipe, method, expense, adaptation)?;
        let parametrisation = waveforms.parametrisation().clone();
        let progress = match progress {
            Some(progress) => progress,
            None => {
                let start = parametrisation.start(&problem, &device);
                let solver = Solver::new(fwi_solver_settings(&problem, method), start);
                Progress::new(solver.or_else(|cause| device.check().and(Err(cause)))?)
            }
        };
        let objective = WithPriors::new(waveforms, &problem, &parametrisation, &device, weights);
        Ok(Self { driver: Driver::new(objective, problem.inversion.clone(), progress, allowances) })
    }

    /// See [`Driver::step`].
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        self.driver.step()
    }

    /// The current model of a property that changes.
    pub fn variable(&self, property: Property) -> Result<Model> {
        let problem = &self.context().problem;
        let model = self.waveforms().parametrisation().property(property, self.driver.x(), problem)?;
        Ok(problem.with_stated_air(property, model))
    }

    /// The current models of the velocity and of all other properties that change.
    pub fn models(&self) -> Result<Medium<Model>> {
        self.driver.x().iter().map(|(property, _)| Ok((property, self.variable(property)?))).collect()
    }

    /// The optimiser's current variables.
    pub fn x(&self) -> &Blocks {
        self.driver.x()
    }

    /// The current model of a property, whether it is inverted for or fixed; `None` if the problem has none.
    pub fn property(&self, property: Property) -> Result<Option<Model>> {
        let problem = &self.context().problem;
        match self.driver.x().has(property) {
            true => self.variable(property).map(Some),
            false => Ok(problem.property(property).map(|fixed| problem.with_stated_air(property, fixed.clone()))),
        }
    }

    fn waveforms(&self) -> &FwiObjective {
        self.driver.objective().data()
    }

    pub fn context(&self) -> &RunContext {
        self.waveforms().context()
    }

    pub fn progress(&self) -> &Progress<Blocks> {
        self.driver.progress()
    }

    /// All that a checkpoint has to hold. It shares its vectors with the run.
    pub fn snapshot(&self) -> RunState {
        let weights = self.driver.objective().weights();
        Snapshot { progress: self.progress().clone(), weights, objective: self.waveforms().adaptation().clone() }
    }

    /// The gains of sources and receivers in the current band.
    pub fn gains(&self) -> &Gains {
        &self.waveforms().adaptation().gains
    }

    pub fn seconds(&self) -> f64 {
        self.driver.seconds()
    }

    pub fn wave_solves(&self) -> u64 {
        self.waveforms().expense().spent
    }

    /// See [`Driver::setbacks`].
    pub fn setbacks(&self) -> impl Iterator<Item = Setback> {
        self.driver.setbacks()
    }

    /// See [`Driver::ended`].
    pub fn ended(&self) -> Option<Stop> {
        self.driver.ended()
    }

    /// See [`Driver::beginning_band`].
    pub fn beginning_band(&self) -> Option<usize> {
        self.driver.beginning_band()
    }

    /// See [`Driver::prepare`].
    pub fn prepare(&mut self) -> Result<()> {
        self.driver.prepare()
    }

    /// See [`Driver::judge_band`].
    pub fn judge_band(&mut self) -> Result<()> {
        self.driver.judge_band()
    }

    /// The means to look at the current model's fit in the current band. Its wave solves are not counted.
    pub fn examiner(&mut self) -> Result<Examiner<'_>> {
        let x = self.driver.x().clone();
        self.driver.open_objective()?.data_mut().examiner(&x)
    }

    /// Ends the run, and returns its objective with a band open.
    pub fn into_objective(self, band: usize) -> Result<WithPriors<FwiObjective>> {
        let mut objective = self.driver.into_objective();
        objective.open(Position { band, done: 0, first_iteration: 0 })?;
        Ok(objective)
    }
}
