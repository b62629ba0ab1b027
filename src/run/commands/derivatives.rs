//! `gradient` and `hessian`: the derivatives of the misfit of all shots, at the starting model.

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use crate::config::{Purpose, Task};
use crate::device::{Array, Blocks, Device};
use crate::error::require;
use crate::linalg::Vector;
use crate::methods::{FwiObjective, Parametrisation, RunContext, WithPriors};
use crate::optimize::{Evaluation, Objective};
use crate::problem::Problem;
use crate::run::cost::CostEstimate;
use crate::run::job::{Job, Session};
use crate::run::output::claim_model;
use crate::run::plan::Plan;
use crate::study::{HessianKind, Study};
use crate::survey::{Grid, Model, Property};
use crate::units::Hertz;
use crate::wave::Calculation;
use crate::{Error, Result, io};

/// The misfit at the starting model, and its derivative.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Gradient {
    /// The misfit over all shots without a band filter, with any regularisation.
    pub misfit: f64,
    /// The derivative by the property of each node: for the velocity, per m/s.
    pub values: Model,
    /// The wall time, without allocating memory and making synthetic data.
    pub seconds: f64,
    /// The JSON of the command.
    pub summary: serde_json::Value,
}

/// The Hessian of the same misfit times a change of the velocity.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HessianProduct {
    /// The product at each node.
    pub values: Model,
    /// The wall time.
    pub seconds: f64,
    /// The JSON of the command.
    pub summary: serde_json::Value,
}

/// The objective over all shots and all frequencies, with the starting model as its variable.
struct Unfiltered {
    objective: WithPriors<FwiObjective>,
    start: Blocks,
    parametrisation: Parametrisation,
}

impl Unfiltered {
    /// That of a session's problem for derivatives.
    fn new(session: &Session, problem: Problem, calculation: Calculation, property: Property) -> Result<Self> {
        let (problem, device) = (Arc::new(problem), &session.device);
        let context = RunContext::new(problem.clone(), device, session.job.communicator);
        let waveforms = FwiObjective::unfiltered(context, calculation, property)?;
        let parametrisation = waveforms.parametrisation().clone();
        Ok(Self {
            objective: WithPriors::unconstrained(waveforms, &problem, &parametrisation, device),
            start: parametrisation.start(&problem, device),
            parametrisation,
        })
    }
}

fn finite_model(grid: Grid, array: Array) -> Result<Model> {
    let values = array.into_vec()?;
    match values.iter().all(|v| v.is_finite()) {
        true => Model::new(grid, values),
        false => Err(Error::Run(
            "the result overflows single precision; the wavelet and the data may be in very different units".into(),
        )),
    }
}

/// The misfit of all shots at the starting model and its gradient by the velocity, with no band filter, mask or
/// preconditioner. [`Job::gradient`] takes any property.
pub fn gradient(study: &Study, device: &Device) -> Result<Gradient> {
    Job::new(study).on(device).gradient(Property::Velocity)
}

/// The Hessian of the misfit of [`gradient`] times a change of the velocity in m/s.
pub fn hessian(study: &Study, device: &Device, direction: &Model, kind: HessianKind) -> Result<Model> {
    Ok(Job::new(study).on(device).hessian(direction, kind)?.values)
}

/// Plans one pass over the shots, checks its file, and tells the plan.
fn begin(session: &Session, problem: &Problem, calculation: Calculation, property: Property) -> Result<CostEstimate> {
    let cost = session.blame(CostEstimate::single(problem, &session.device, calculation, property))?;
    if let Some(path) = session.out() {
        claim_model(path, session.job.force, &session.loaded.inputs)?;
    }
    if let Some(peak) = problem.guessed_peak.map(Hertz) {
        let text = format!("the first guess at the wavelet is a Ricker of {peak}, from the spectrum of the data");
        session.observer().note(text);
    }
    let plan = Plan::new(session, cost, None);
    plan.announce(session, None, Task::Other);
    Ok(plan.cost)
}

/// Writes a result to a session's file, if it has one.
fn write(session: &Session, model: &Model) -> Result<()> {
    session.out().map_or(Ok(()), |path| io::write_model_at(path, model, &session.loaded.site))
}

fn product(session: &Session, mut problem: Problem, direction: &Model, kind: HessianKind) -> Result<Model> {
    problem.inversion.hessian = kind;
    // Only these two need the misfit or its gradient.
    let needs_gradient = kind == HessianKind::Exact || problem.priors.vp.regularises();
    let Unfiltered { mut objective, start, parametrisation } =
        Unfiltered::new(session, problem, kind.calculation(), Property::Velocity)?;
    let at = if needs_gradient { objective.evaluate(&start)? } else { Evaluation::new(0.0, start.filled(0.0)) };
    let change = Blocks::of(Property::Velocity, session.device.array(direction.values()));
    let product = objective.hessian(&start, &at, &change)?.into_value(Property::Velocity);
    finite_model(session.problem.grid(), product.affine(parametrisation.velocity_unit().powi(-2), 0.0))
}

impl Job {
    /// Like [`gradient`], by the velocity, the density, Q or ε, with the others held fixed. `out` is the gradient's file.
    pub fn gradient(&self, property: Property) -> Result<Gradient> {
        self.work(Purpose::Fitting, |session| {
            let problem = session.for_derivatives()?;
            let (cost, grid) = (begin(session, &problem, Calculation::Gradient, property)?, problem.grid());
            let Unfiltered { mut objective, start, parametrisation } =
                session.blame(Unfiltered::new(session, problem, Calculation::Gradient, property))?;
            let began = Instant::now();
            let Evaluation { value: misfit, gradient, .. } = session.blame(objective.evaluate(&start))?;
            let values =
                finite_model(grid, gradient.into_value(property).weighted(&parametrisation.slope(property, &start)))?;
            let seconds = began.elapsed().as_secs_f64();
            write(session, &values)?;
            let summary = json!({
                "property": property,
                "misfit": misfit,
                "device": session.device.to_string(),
                "seconds": seconds,
                "wave_solves": cost.bands[0].wave_solves,
                "storage": cost.bands[0].storage,
                "memory": cost.memory(),
            });
            Ok(Gradient { misfit, values, seconds, summary })
        })
    }

    /// Like [`hessian`]. `out` is the product's file.
    pub fn hessian(&self, direction: &Model, kind: HessianKind) -> Result<HessianProduct> {
        self.hessian_along(|_| Ok(direction.clone()), kind)
    }

    /// The same along a direction that can be made only once the grid is known.
    pub(crate) fn hessian_along(
        &self,
        direction: impl FnOnce(Grid) -> Result<Model>,
        kind: HessianKind,
    ) -> Result<HessianProduct> {
        self.work(Purpose::Fitting, |session| {
            let problem = session.for_derivatives()?;
            let (grid, direction) = (problem.grid(), direction(problem.grid())?);
            let own = direction.grid();
            require!(own.shape() == grid.shape(), "the direction has {own}, but the model has {grid}");
            require!(direction.values().iter().all(|v| v.is_finite()), "the direction has values that are not finite");
            let cost = begin(session, &problem, kind.calculation(), Property::Velocity)?;
            let began = Instant::now();
            let values = session.blame(product(session, problem, &direction, kind))?;
            let seconds = began.elapsed().as_secs_f64();
            write(session, &values)?;
            let summary = json!({
                "hessian": kind,
                "device": session.device.to_string(),
                "seconds": seconds,
                "storage": cost.bands[0].storage,
                "memory": cost.memory(),
            });
            Ok(HessianProduct { values, seconds, summary })
        })
    }
}
