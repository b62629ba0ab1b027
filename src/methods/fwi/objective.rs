//! The waveform misfit of a batch, with its gradient by the adjoint-state method and its Hessian products.
//!
//! ```text
//! ∂X/∂x = (∂m/∂x) ∂X/∂m
//! H δx  = (∂m/∂x) H_m (∂m/∂x) δx  +  (∂²m/∂x²) (∂X/∂m) δx        the last term only in the exact Hessian
//! ```
//!
//! `m` is the model as the wave equation takes it, and `x` the optimiser's variable.
//!
//! Invariant: between two draws, and until it adapts, the objective depends on `x` alone.

use super::band_misfit::{Outcome, solves};
use super::band_objective::{BandObjective, Expense, Position, Prices};
use super::distributed::DistributedMisfit;
use super::examine::{Examiner, few_shots};
use super::precondition::{self, Preconditioner};
use super::solver_settings::solver_settings;
use super::variable::Parametrisation;
use crate::device::{Array, Blocks};
use crate::linalg::{Scalar, Vector};
use crate::methods::modelling::{HEADROOM, RowSpeeds, RunContext, SimulationNeeds, Strain};
use crate::methods::tomography::PickMisfit;
use crate::optimize::{Evaluation, Method, Objective, Settings, Solver};
use crate::problem::{Batches, Blend, Gains, Problem, Recipe, covering_batch, singly, spread_out, withheld};
use crate::study::{HessianKind, InversionMethod, Parameter};
use crate::survey::{Medium, Model, Property, sediment_density};
use crate::wave::{Adjoint, Calculation, Image, PropagationTask, Varied};
use crate::{Error, Result};

/// The arrays of a run besides the solver's: two bounds, the mask, the band's best model, and the model, its derivative
/// and the image on their way through the engine.
const OWN_ARRAYS: usize = 7;

/// The solver's settings for a method.
pub fn fwi_solver_settings(problem: &Problem, method: InversionMethod) -> Settings {
    solver_settings(problem, method, precondition::is_needed(problem, method))
}

/// What a band of a method is propagated for, in models that begin with these `speeds`.
pub fn band_needs(
    problem: &Problem,
    method: InversionMethod,
    band: usize,
    batches: &Batches,
    speeds: &RowSpeeds,
) -> SimulationNeeds {
    let variables = problem.inversion.variables();
    let updated = problem.inversion.properties_in(band);
    let varied = |&property: &Property| {
        (property, Varied { bounds: problem.bounds_of(property), is_imaged: updated.contains(&property) })
    };
    let settings = fwi_solver_settings(problem, method);
    let is_newton = matches!(settings.method, Method::Newton | Method::TrustRegion);
    SimulationNeeds {
        calculation: if is_newton { problem.inversion.hessian.calculation() } else { Calculation::Gradient },
        adjoint: Adjoint::OfMisfit,
        supershots: batches.supershots(),
        holds_tapes: false,
        blended: batches.blended(),
        compared: true,
        on_user_grid: false,
        refinement: None,
        has_exact_storage: false,
        slowest: problem.start.range().0.into(),
        speeds: speeds.with_headroom(HEADROOM, problem.bounds()[1]),
        varied: variables[1..].iter().map(varied).collect(),
        arrays: variables.len() * (Solver::<Blocks>::vectors_held(&settings) + OWN_ARRAYS)
            + usize::from(problem.truth.is_some()),
        first_budget: None,
    }
}

/// The wave solves of the evaluations of a band's batch.
pub fn prices(problem: &Problem, needs: &SimulationNeeds, batches: &Batches) -> Prices {
    let of = |calculation| solves(problem, needs.counted(calculation)) * batches.supershots() as u64;
    let product = if needs.calculation == Calculation::Gradient { 0 } else { of(needs.calculation) };
    Prices { gradient: of(Calculation::Gradient), product }
}

/// What one pass over all shots is propagated for, with the gradient by a property.
pub fn unfiltered_needs(problem: &Problem, calculation: Calculation, property: Property) -> SimulationNeeds {
    let other = problem.property(property).filter(|_| property != Property::Velocity);
    let varied =
        |model: &Model| (property, Varied { bounds: <[f32; 2]>::from(model.range()).map(f64::from), is_imaged: true });
    let needs = SimulationNeeds::in_model(&problem.start, calculation, problem.shots.len()).compared();
    SimulationNeeds { varied: other.map(varied).into_iter().collect(), ..needs }
}

/// The shots that judge a model: those withheld from the fit, or else a few from all over the survey.
pub fn judging_shots(problem: &Problem) -> Vec<Blend> {
    let withheld = withheld(problem);
    singly(if withheld.is_empty() { spread_out(problem.shots.len(), covering_batch(problem) / 2) } else { withheld })
}

/// What the objective has adapted to. A checkpoint stores it.
#[derive(Debug, Clone, Default)]
pub struct Adaptation {
    /// The gains of sources and receivers in the current band.
    pub gains: Gains,
    /// Whether that band runs on the user's grid, because its own spoils the sharp contrasts of the model.
    pub on_user_grid: bool,
    /// The velocity in m/s that band grids are made for, once the model has become slower than the start.
    pub slowest: Option<f64>,
    /// The velocities that the current band is planned for, unless they are the start's.
    pub speeds: Option<RowSpeeds>,
    /// The bounds of the velocity in m/s, once the model has pressed against the first.
    pub bounds: Option<[f64; 2]>,
    /// The default memory budget when the run began.
    pub first_budget: Option<u64>,
}

/// A band whose engine is allocated.
pub(super) struct OpenBand {
    pub at: Position,
    pub batches: Batches,
    needs: SimulationNeeds,
    pub preconditioners: Medium<Preconditioner>,
}

/// The misfit of the open band on the current batch.
pub struct FwiObjective {
    pub(super) misfit: DistributedMisfit,
    pub(super) parametrisation: Parametrisation,
    pub(super) method: InversionMethod,
    pub(super) adaptation: Adaptation,
    /// `None` also for the unfiltered data.
    pub(super) band: Option<OpenBand>,
    batch: Vec<Blend>,
    /// The batch of the next iteration, from a draw until the other ranks and threads have been told of it.
    following: Option<Vec<Blend>>,
    /// In wave solves.
    expense: Expense,
    /// The true velocity on the device, if it is known; zero in the air.
    pub(super) truth: Option<Array>,
    pub(super) measures: Option<Measures>,
    /// The misfit of the first arrivals, if they count in any band or their rays limit the updates.
    picks: Option<PickMisfit>,
}

/// Whether updates are weighted by the cover of the rays. Early arrivals say nothing of the nodes that no ray passes, and the
/// preconditioner's splines would carry the update of their neighbours there.
fn keeps_to_rays(problem: &Problem) -> bool {
    problem.early_arrivals().is_some()
}

impl FwiObjective {
    fn new(context: RunContext, parametrisation: Parametrisation, method: InversionMethod, expense: Expense) -> Self {
        Self {
            parametrisation,
            truth: None,
            picks: None,
            measures: None,
            misfit: DistributedMisfit::new(context),
            method,
            adaptation: Adaptation::default(),
            band: None,
            batch: Vec::new(),
            following: None,
            expense,
        }
    }

    /// The objective of a method's bands, as the leader of the job. The context's problem follows `recipe`.
    pub fn of_bands(
        context: RunContext,
        recipe: &Recipe,
        method: InversionMethod,
        expense: Expense,
        mut adaptation: Adaptation,
    ) -> Result<Self> {
        adaptation.first_budget.get_or_insert_with(|| context.device.default_memory());
        let problem = &context.problem;
        let parametrisation = Parametrisation::of_inversion(problem);
        let in_ground =
            |truth: &Model| truth.map_nodes(|node, value| if problem.is_ground(node) { value } else { 0.0 });
        let truth = problem.truth.as_ref().map(|truth| context.device.place().of_model(&in_ground(truth)));
        let weighed = problem.arrivals.as_ref().filter(|_| problem.inversion.weighs_picks() || keeps_to_rays(problem));
        let picks = weighed.map(|arrivals| PickMisfit::new(problem, arrivals, context.device.threads())).transpose()?;
        let objective = Self { adaptation, truth, picks, ..Self::new(context, parametrisation, method, expense) };
        objective.misfit.share(recipe)?;
        Ok(objective)
    }

    /// The objective of the velocity and of one property, over all shots and all frequencies, near the starting model.
    pub fn unfiltered(context: RunContext, calculation: Calculation, property: Property) -> Result<Self> {
        let problem = context.problem.clone();
        let expense = Expense { spent: 0, budget: u64::MAX, exhausted: false };
        let batch = singly(0..problem.shots.len());
        let mut properties = vec![Property::Velocity, property];
        properties.dedup();
        let parametrisation = Parametrisation::new(&problem, &properties, Parameter::Velocity);
        let mut objective = Self { batch, ..Self::new(context, parametrisation, problem.inversion.method, expense) };
        let needs = unfiltered_needs(&problem, calculation, property);
        objective.misfit.open(None, needs, std::iter::once(objective.batch.clone()))?;
        Ok(objective)
    }

    /// The problem, its data and the device.
    pub fn context(&self) -> &RunContext {
        &self.misfit.context
    }

    /// What the objective is a function of.
    pub fn parametrisation(&self) -> &Parametrisation {
        &self.parametrisation
    }

    /// What it has adapted to.
    pub fn adaptation(&self) -> &Adaptation {
        &self.adaptation
    }

    /// The means to look at the fit of a model in the open band. Its wave solves are not counted.
    pub fn examiner(&mut self, x: &Blocks) -> Result<Examiner<'_>> {
        let band = self.band.as_ref().map_or(0, |band| band.at.band);
        let model = self.parametrisation.model(x);
        let (band_misfit, context) = self.misfit.band_misfit()?;
        Ok(Examiner { band_misfit, context, band, model })
    }

    /// The misfit of some shots in the open band, by modelling alone. Its wave solves are not counted.
    pub fn misfit_of(&mut self, x: &Blocks, shots: &[Blend]) -> Result<f64> {
        let model = self.parametrisation.model(x);
        let task = PropagationTask { calculation: Calculation::Modelling, model: &model, change: None };
        Ok(self.misfit.evaluate(task, shots)?.value)
    }

    /// The misfit of the first arrivals and its weight, if they count in the open band.
    fn weighed_picks(&self) -> Option<(&PickMisfit, f64)> {
        let weight = self.context().problem.inversion.picks_weight.of(self.band.as_ref()?.at.band, 0.0);
        self.picks.as_ref().zip((weight > 0.0).then_some(weight))
    }

    /// Counts the wave solves of a calculation for so many supershots, and returns whether the budget allows them.
    pub(super) fn pay(&mut self, calculation: Calculation, supershots: usize) -> bool {
        let total = self.expense.spent + solves(&self.context().problem, calculation) * supershots as u64;
        let is_affordable = total <= self.expense.budget;
        if is_affordable {
            self.expense.spent = total;
        }
        is_affordable
    }

    /// The misfit of the batch at `x`, and its image.
    pub fn image(&mut self, calculation: Calculation, x: &Blocks, change: Option<&Blocks>) -> Result<(f64, Image)> {
        let before = self.expense.spent;
        let counted = self.band.as_ref().map_or(calculation, |band| band.needs.counted(calculation));
        if !self.pay(counted, self.batch.len()) {
            self.expense.exhausted = true;
            return Err(Error::Run("the budget of wave solves is spent".into()));
        }
        self.following.take().map_or(Ok(()), |batch| self.misfit.expect(batch))?;
        let model = self.parametrisation.model(x);
        let outcome = self.misfit.evaluate(PropagationTask { calculation, model: &model, change }, &self.batch);
        let Outcome { value, image } = outcome.inspect_err(|_| self.expense.spent = before)?;
        Ok((value, image.ok_or_else(|| Error::Run("the batch has no shots".into()))?))
    }

    /// What the open band is propagated for, after what the objective has adapted to.
    pub(super) fn needs(&self, band: usize, batches: &Batches) -> SimulationNeeds {
        let Adaptation { on_user_grid, slowest, first_budget, .. } = self.adaptation;
        let speeds = self.adaptation.speeds.clone().unwrap_or_else(|| RowSpeeds::of(&self.context().problem.start));
        let mut needs = SimulationNeeds {
            on_user_grid,
            first_budget,
            ..band_needs(&self.context().problem, self.method, band, batches, &speeds)
        };
        needs.slowest = slowest.unwrap_or(needs.slowest);
        needs
    }

    /// Gives the open band the engine that the objective's adaptation calls for. All else stays.
    pub(super) fn replan(&mut self) -> Result<()> {
        // If this fails, no band is open.
        let Some(open) = self.band.take() else { return Ok(()) };
        let needs = self.needs(open.at.band, &open.batches);
        self.measures = None;
        self.misfit.replan(open.at.band, needs.clone())?;
        self.misfit.balance(&self.adaptation.gains)?;
        self.band = Some(OpenBand { needs, ..open });
        Ok(())
    }

    /// Opens a band: its data, its engine, its batches and its preconditioners.
    pub(super) fn reopen(&mut self, at: Position) -> Result<()> {
        self.band = None;
        self.measures = None;
        let problem = self.context().problem.clone();
        let is_stochastic = self.method.solver().is_stochastic();
        let batches = Batches::new(&problem, is_stochastic, at.band);
        let planned =
            (at.done..problem.inversion.iterations_in(at.band)).take(if is_stochastic { usize::MAX } else { 1 });
        let examined = few_shots(&problem).into_iter().map(|shot| singly([shot]));
        let evaluated = examined.chain([judging_shots(&problem)]).chain(planned.map(|iteration| batches.of(iteration)));
        let needs = self.needs(at.band, &batches);
        self.misfit.open(Some(at.band), needs.clone(), evaluated)?;
        self.misfit.balance(&self.adaptation.gains)?;
        // The full-batch methods never draw, and keep this batch.
        self.batch = batches.of(at.done);
        let preconditioners = self
            .parametrisation
            .properties()
            .map(|property| (property, Preconditioner::new(&problem, self.method, at.band, property)));
        self.band = Some(OpenBand { at, batches, needs, preconditioners: preconditioners.collect() });
        Ok(())
    }
}

impl Objective<Blocks> for FwiObjective {
    fn evaluate(&mut self, x: &Blocks) -> Result<Evaluation<Blocks>> {
        let (mut value, Image { mut gradient, illumination }) = self.image(Calculation::Gradient, x, None)?;
        let mut ray_cover = None;
        let (problem, weight) = (&self.context().problem, self.weighed_picks().map(|(_, weight)| weight));
        if let Some(picks) =
            self.picks.as_ref().filter(|_| value.is_finite() && (weight.is_some() || keeps_to_rays(problem)))
        {
            let squared_slowness = &self.parametrisation.model(x)[Property::Velocity];
            let traced = picks.traced(squared_slowness)?;
            if let Some(weight) = weight {
                value += weight * picks.value(&traced);
                gradient[Property::Velocity].add_scaled(weight, &picks.gradient(&traced, squared_slowness)?);
            }
            if keeps_to_rays(problem) {
                ray_cover = Some(squared_slowness.place().array(picks.update_weights(problem, &traced)?));
            }
        }
        let evaluation = Evaluation::new(value, gradient.weighted(&self.parametrisation.first_derivative(x)));
        let Some(OpenBand { preconditioners, .. }) = &self.band else { return Ok(evaluation) };
        let derivatives = self.parametrisation.scattering(x);
        let scaling = derivatives.into_map(|property, derivative| {
            let scaling = preconditioners[property].scaling(&illumination, &x[property], &derivative);
            match &ray_cover {
                Some(cover) => scaling.weighted(cover),
                None => scaling,
            }
        });
        Ok(evaluation.with_scaling(scaling))
    }

    /// The direction must be of order one, for single precision to hold the wavefield that it scatters.
    fn hessian(&mut self, x: &Blocks, at: &Evaluation<Blocks>, direction: &Blocks) -> Result<Blocks> {
        let kind = self.context().problem.inversion.hessian;
        let derivative = self.parametrisation.first_derivative(x);
        let change = direction.times(&derivative);
        let (_, mut image) = self.image(kind.calculation(), x, Some(&change))?;
        if let Some((picks, weight)) = self.weighed_picks() {
            let curvature =
                picks.curvature(&self.parametrisation.model(x)[Property::Velocity], &change[Property::Velocity])?;
            image.gradient[Property::Velocity].add_scaled(weight, &curvature);
        }
        let mut product = image.gradient.weighted(&derivative);
        if kind == HessianKind::Exact {
            let second = self.parametrisation.second_over_first(x).weighted(&at.gradient);
            product.add_scaled(1.0, &second.weighted(direction));
        }
        Ok(product)
    }

    fn precondition(&mut self, at: &Evaluation<Blocks>, vector: &Blocks) -> Result<Blocks> {
        let (Some(band), Some(scaling)) = (&self.band, &at.scaling) else { return Ok(vector.clone()) };
        Ok(vector.map(|property, block| band.preconditioners[property].apply(&scaling[property], block)))
    }

    fn draw(&mut self, iteration: u64) {
        if let Some(OpenBand { at, batches, .. }) = &self.band {
            let done = (iteration - at.first_iteration) as usize;
            let is_last = done + 1 >= self.context().problem.inversion.iterations_in(at.band);
            self.following = (!is_last).then(|| batches.of(done + 1));
            self.batch = batches.of(done);
        }
    }

    fn foresee(&mut self, x: &Blocks) {
        // An error comes again when the measures are needed.
        drop(self.measures(x));
    }
}

impl BandObjective for FwiObjective {
    const OVERFLOW_MEND: &'static str =
        "If the wavelet and the data are in different units, set wavelet.estimate = true";

    fn open(&mut self, at: Position) -> Result<()> {
        let Some(open) = self.band.as_mut().filter(|open| open.at.band == at.band) else { return self.reopen(at) };
        open.at = at;
        Ok(())
    }

    fn next_start(&self, x: &Blocks) -> Result<Option<Blocks>> {
        let RunContext { problem, device, .. } = self.context();
        if !problem.inversion.follow_gardner {
            return Ok(None);
        }
        // The bounds then put the start back in water, and at fixed nodes.
        let density = self.parametrisation.property(Property::Velocity, x, problem)?.map(sediment_density);
        let mut start = x.clone();
        start[Property::Density] = self.parametrisation.variable(Property::Density, device.array(density.values()));
        Ok(Some(start))
    }

    fn leave_band(&mut self, x: &Blocks) -> Result<()> {
        self.adaptation.gains = Gains::default();
        self.adaptation.on_user_grid = false;
        self.note_speeds(x)
    }

    fn adapt(&mut self, x: &Blocks, at: Position, begins: bool, has_changed: &mut bool) -> Result<()> {
        if self.follow_speeds(x)? {
            *has_changed = true;
            self.replan()?;
        }
        self.follow_bounds(x)?;
        if begins {
            self.follow_contrasts(x, at)?;
            self.fit_gains(x)?;
            self.check_spectral_storage(x, at)?;
        }
        Ok(())
    }

    fn judge(&mut self, x: &Blocks) -> Result<f64> {
        let misfit = self.misfit_of(x, &judging_shots(&self.context().problem))?;
        let Some((picks, weight)) = self.weighed_picks().filter(|_| misfit.is_finite()) else { return Ok(misfit) };
        Ok(misfit + weight * picks.value(&picks.traced(&self.parametrisation.model(x)[Property::Velocity])?))
    }

    fn pay_for_judging(&mut self) -> bool {
        self.pay(Calculation::Modelling, judging_shots(&self.context().problem).len())
    }

    fn expense(&self) -> Expense {
        self.expense
    }

    fn prices(&self) -> Prices {
        let of_open = |open: &OpenBand| prices(&self.context().problem, &open.needs, &open.batches);
        self.band.as_ref().map(of_open).unwrap_or_default()
    }

    fn widened_bounds(&self) -> Option<[f64; 2]> {
        self.adaptation.bounds
    }

    fn batch_size(&self) -> usize {
        self.batch.len()
    }

    fn model_error(&mut self, x: &Blocks) -> Result<Option<f64>> {
        let error = self.measures(x)?.error.map(|error| error.value());
        self.check().map(|()| error)
    }

    fn check(&self) -> Result<()> {
        self.context().device.check()
    }
}

/// What the end of an iteration and the start of the next ask of a model. One wait for a GPU serves all of it.
#[derive(Clone)]
pub(super) struct Measures {
    /// The stamp of that model.
    pub(super) of: u64,
    /// How near it comes to what the open band was planned for.
    pub(super) strain: Strain,
    /// Its greatest squared slowness, and its greatest squared velocity, if a bound may widen.
    pub(super) extremes: Option<[Scalar; 2]>,
    /// Its error, if the true model is known.
    pub error: Option<Scalar>,
}
