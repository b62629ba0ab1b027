//! What one call does with a study: simulate it, differentiate its misfit, or invert it.

use std::sync::Arc;
use std::time::Instant;

use super::data::Exchange;
use super::driver::{Parametrisation, WithPriors};
use super::modelling::{RunContext, Simulator};
use super::objective::FwiObjective;
use super::{Communicator, HessianKind, Inversion, Study};
use crate::device::{Array, Blocks, Device};
use crate::error::{refuse, require};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Objective};
use crate::survey::{Gather, Model, Property};
use crate::wave::Calculation;
use crate::{Error, Result};

/// The gathers of all shots over the true model, or else over the starting one.
pub fn simulate(study: &Study, device: &Device) -> Result<Vec<Gather>> {
    let mut gathers = Vec::new();
    simulate_each(study, device, false, |gather| {
        gathers.push(gather);
        Ok(())
    })?;
    Ok(gathers)
}

/// Like [`simulate`], a gather at a time. With `born`, what the true model scatters once in the starting one.
pub fn simulate_each(
    study: &Study,
    device: &Device,
    born: bool,
    mut sink: impl FnMut(Gather) -> Result<()>,
) -> Result<()> {
    let study = &study.effective();
    study.check_survey()?;
    let study = &study.in_true_earth()?;
    let (model, target) = match (&study.truth, born) {
        (Some(truth), true) => (&study.start, Some(truth)),
        (None, true) => refuse!("Born data need both model.true and model.start"),
        (truth, false) => (truth.as_ref().unwrap_or(&study.start), None),
    };
    let propagate = |study: &Study, sink: &mut dyn FnMut(usize, Gather) -> Result<()>| {
        let shots: Vec<usize> = (0..study.shots.len()).collect();
        device.at_work(|| Simulator::new(study, device, model, target, shots.len())?.run(&shots, sink))
    };
    match Exchange::of(study) {
        Some(exchange) => exchange.shots_from_stations(|keep| propagate(&exchange.study, keep), sink),
        None => propagate(study, &mut |_, gather| sink(gather)),
    }
}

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
}

/// The objective over all shots and all frequencies, with the starting model as its variable.
struct Unfiltered {
    objective: WithPriors<FwiObjective>,
    start: Blocks,
    parametrisation: Parametrisation,
}

impl Unfiltered {
    fn new(
        study: &Study,
        device: &Device,
        communicator: Communicator,
        calculation: Calculation,
        property: Property,
    ) -> Result<Self> {
        let study = study.effective();
        study.check_misfit()?;
        study.check_invertible("the gradient", property)?;
        let study = Arc::new(study.for_derivatives()?);
        let waveforms =
            FwiObjective::unfiltered(RunContext::new(study.clone(), device, communicator), calculation, property)?;
        let parametrisation = waveforms.parametrisation().clone();
        Ok(Self {
            objective: WithPriors::unconstrained(waveforms, &study, &parametrisation, device),
            start: parametrisation.start(&study, device),
            parametrisation,
        })
    }
}

fn finite_model(study: &Study, array: Array) -> Result<Model> {
    let values = array.into_vec()?;
    match values.iter().all(|v| v.is_finite()) {
        true => Model::new(study.grid(), values),
        false => Err(Error::Run(
            "the result overflows single precision; the wavelet and the data may be in very different units".into(),
        )),
    }
}

/// The misfit of all shots at the starting model and its gradient, with no band filter, mask or preconditioner.
pub fn gradient(study: &Study, device: &Device) -> Result<Gradient> {
    gradient_by(study, device, Property::Velocity)
}

/// Like [`gradient`], by the density, Q, ε or the velocity, with the others held fixed.
pub fn gradient_by(study: &Study, device: &Device, property: Property) -> Result<Gradient> {
    device.at_work(|| gradient_with(study, device, Communicator::SOLO, property))
}

/// [`gradient_by`] as the leader of a job.
pub fn gradient_with(
    study: &Study,
    device: &Device,
    communicator: Communicator,
    property: Property,
) -> Result<Gradient> {
    let Unfiltered { mut objective, start, parametrisation } =
        Unfiltered::new(study, device, communicator, Calculation::Gradient, property)?;
    let began = Instant::now();
    let Evaluation { value, gradient, .. } = objective.evaluate(&start)?;
    let values = finite_model(study, gradient.into_value(property).weighted(&parametrisation.slope(property, &start)))?;
    Ok(Gradient { misfit: value, values, seconds: began.elapsed().as_secs_f64() })
}

/// The Hessian of the misfit of [`gradient`] times a change of the velocity in m/s.
pub fn hessian(study: &Study, device: &Device, direction: &Model, kind: HessianKind) -> Result<Model> {
    device.at_work(|| hessian_with(study, device, Communicator::SOLO, direction, kind))
}

/// [`hessian`] as the leader of a job.
pub fn hessian_with(
    study: &Study,
    device: &Device,
    communicator: Communicator,
    direction: &Model,
    kind: HessianKind,
) -> Result<Model> {
    require!(
        direction.grid().shape() == study.grid().shape(),
        "the direction has {}, but the model has {}",
        direction.grid(),
        study.grid()
    );
    require!(direction.values().iter().all(|v| v.is_finite()), "the direction has values that are not finite");
    let mut of_kind = study.clone();
    of_kind.inversion.hessian = kind;
    let Unfiltered { mut objective, start, parametrisation } =
        Unfiltered::new(&of_kind, device, communicator, kind.calculation(), Property::Velocity)?;
    // Only these two need the misfit or its gradient.
    let at = if kind == HessianKind::Exact || study.priors.regularises() {
        objective.evaluate(&start)?
    } else {
        Evaluation::new(0.0, start.filled(0.0))
    };
    let product = objective.hessian(&start, &at, &Blocks::of(Property::Velocity, device.array(direction.values())))?;
    finite_model(study, product.into_value(Property::Velocity).affine(parametrisation.velocity_unit().powi(-2), 0.0))
}

/// Runs a whole inversion and returns the velocity. To follow or steer it, step an [`Inversion`] instead.
pub fn invert(study: &Study, device: &Device) -> Result<Model> {
    let mut inversion = Inversion::new(study, device)?;
    while inversion.step()?.is_some() {}
    inversion.model()
}
