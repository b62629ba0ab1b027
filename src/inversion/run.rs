//! An inversion: the driver on the FWI objective with the study's priors.

use std::marker::PhantomData;

use super::appraisal::Examiner;
use super::checkpoint::Snapshot;
use super::data::Gains;
use super::driver::{BandObjective, Driver, Expense, Iteration, Position, Progress, Setback, Stop, WithPriors};
use super::modelling::RunContext;
use super::objective::{Adaptation, FwiObjective, fwi_solver_settings};
use super::problem::Study;
use super::sharing::Communicator;
use super::tuning::{Recipe, Tuned};
use crate::Result;
use crate::device::{Blocks, Device};
use crate::optimize::Solver;
use crate::survey::{Medium, Model, Property};

/// An inversion under way. The caller owns the loop.
///
/// ```no_run
/// # let study = wavefit::Study::load("run.toml")?;
/// let mut inversion = wavefit::Inversion::new(&study, &wavefit::Device::cpu())?;
/// while let Some(iteration) = inversion.step()? {
///     println!("{}: {}", iteration.iteration, iteration.misfit);
/// }
/// let velocity = inversion.model()?;
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct Inversion<'a> {
    driver: Driver<WithPriors<FwiObjective>>,
    /// The public type has a lifetime, though it shares nothing with the caller.
    lifetime: PhantomData<&'a Study>,
}

/// All that an inversion has to remember.
pub type RunState = Snapshot<Progress<Blocks>, Adaptation>;

/// How a run differs from the one that its study asks for.
#[derive(Default)]
pub struct RunOptions {
    /// The wave solves by which each band ends, in place of its count of iterations and of the study's budget.
    pub allowances: Option<Vec<u64>>,
    /// A checkpoint to go on from.
    pub earlier: Option<RunState>,
}

impl<'a> Inversion<'a> {
    /// Checks the study, chooses its open settings from its data, and stands ready at its starting model.
    pub fn new(study: &'a Study, device: &Device) -> Result<Self> {
        device.at_work(|| {
            let Tuned { study, recipe } = Tuned::new(study)?;
            Self::start(RunContext::new(study, device, Communicator::SOLO), &recipe, RunOptions::default())
        })
    }

    /// Starts as the leader of a job. The context's study follows `recipe`.
    pub(crate) fn start(context: RunContext, recipe: &Recipe, options: RunOptions) -> Result<Self> {
        let RunOptions { allowances, earlier } = options;
        let study = context.study.clone();
        let device = context.device.clone();
        let method = study.inversion.method;
        let (progress, weights, adaptation) = match earlier {
            Some(Snapshot { progress, weights, objective }) => (Some(progress), weights, objective),
            None => Default::default(),
        };
        let expense = Expense {
            spent: progress.as_ref().and_then(|progress| progress.history.last()).map_or(0, |last| last.wave_solves),
            budget: study.inversion.stop.wave_solves.filter(|_| allowances.is_none()).unwrap_or(u64::MAX),
            exhausted: false,
        };
        let waveforms = FwiObjective::of_bands(context, recipe, method, expense, adaptation)?;
        let parametrisation = waveforms.parametrisation().clone();
        let progress = match progress {
            Some(progress) => progress,
            None => {
                let start = parametrisation.start(&study, &device);
                let solver = Solver::new(fwi_solver_settings(&study, method), start);
                Progress::new(solver.or_else(|cause| device.check().and(Err(cause)))?)
            }
        };
        let objective = WithPriors::new(waveforms, &study, &parametrisation, &device, weights);
        Ok(Self {
            driver: Driver::new(objective, study.inversion.clone(), progress, allowances),
            lifetime: PhantomData,
        })
    }

    /// Makes one iteration; `None` once the run has ended. After an error, [`Self::model`] is the last accepted one.
    ///
    /// The call that returns `None` judges the last updates, and takes them back if they did harm.
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        self.context().device.clone().at_work(|| self.driver.step())
    }

    /// The current velocity in m/s.
    pub fn model(&self) -> Result<Model> {
        self.context().device.at_work(|| self.variable(Property::Velocity))
    }

    fn variable(&self, property: Property) -> Result<Model> {
        let study = &self.context().study;
        let model = self.waveforms().parametrisation().property(property, self.driver.x(), study)?;
        Ok(study.with_stated_air(property, model))
    }

    /// The current models of the velocity and of all other properties that change.
    pub(crate) fn models(&self) -> Result<Medium<Model>> {
        self.driver.x().iter().map(|(property, _)| Ok((property, self.variable(property)?))).collect()
    }

    /// The optimiser's current variables.
    pub(super) fn x(&self) -> &Blocks {
        self.driver.x()
    }

    /// The current model of a property, whether it is inverted for or fixed; `None` if the study has none.
    pub fn property(&self, property: Property) -> Result<Option<Model>> {
        let study = &self.context().study;
        match self.driver.x().has(property) {
            true => self.variable(property).map(Some),
            false => Ok(study.property(property).map(|fixed| study.with_stated_air(property, fixed.clone()))),
        }
    }

    fn waveforms(&self) -> &FwiObjective {
        self.driver.objective().data()
    }

    pub(crate) fn context(&self) -> &RunContext {
        self.waveforms().context()
    }

    pub(crate) fn progress(&self) -> &Progress<Blocks> {
        self.driver.progress()
    }

    /// All that a checkpoint has to hold. It shares its vectors with the run.
    pub(crate) fn snapshot(&self) -> RunState {
        let weights = self.driver.objective().weights();
        Snapshot { progress: self.progress().clone(), weights, objective: self.waveforms().adaptation().clone() }
    }

    /// The gains of sources and receivers in the current band.
    pub(crate) fn gains(&self) -> &Gains {
        &self.waveforms().adaptation().gains
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.driver.seconds()
    }

    pub(crate) fn wave_solves(&self) -> u64 {
        self.waveforms().expense().spent
    }

    /// See [`Driver::setbacks`].
    pub(crate) fn setbacks(&self) -> impl Iterator<Item = Setback> {
        self.driver.setbacks()
    }

    /// See [`Driver::ended`].
    pub(crate) fn ended(&self) -> Option<Stop> {
        self.driver.ended()
    }

    /// See [`Driver::beginning_band`].
    pub(crate) fn beginning_band(&self) -> Option<usize> {
        self.driver.beginning_band()
    }

    /// See [`Driver::prepare`].
    pub(crate) fn prepare(&mut self) -> Result<()> {
        self.driver.prepare()
    }

    /// See [`Driver::judge_band`].
    pub(crate) fn judge_band(&mut self) -> Result<()> {
        self.driver.judge_band()
    }

    /// The means to look at the current model's fit in the current band. Its wave solves are not counted.
    pub(crate) fn examiner(&mut self) -> Result<Examiner<'_>> {
        let x = self.driver.x().clone();
        self.driver.open_objective()?.data_mut().examiner(&x)
    }

    /// Ends the run, and returns its objective with a band open.
    pub(super) fn into_objective(self, band: usize) -> Result<WithPriors<FwiObjective>> {
        let mut objective = self.driver.into_objective();
        objective.open(Position { band, done: 0, first_iteration: 0 })?;
        Ok(objective)
    }
}
