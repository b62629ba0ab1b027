//! What one call does with a study: simulate it, differentiate its misfit, or invert it.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::draw::singly;
use super::objective::Waveforms;
use super::propagation::{Purpose, Simulator};
use super::{Inversion, Parameter, Study, Team};
use crate::device::{Array, Device};
use crate::error::{refuse, require};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Objective};
use crate::survey::{Gather, Model};
use crate::wave::Work;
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
    study.check_survey()?;
    let (model, target) = match (&study.truth, born) {
        (Some(truth), true) => (&study.start, Some(truth)),
        (None, true) => refuse!("Born data need both model.true and model.start"),
        (truth, false) => (truth.as_ref().unwrap_or(&study.start), None),
    };
    let shots: Vec<usize> = (0..study.shots.len()).collect();
    Simulator::new(study, device, model, target, shots.len())?.run(&shots, |_, gather| sink(gather))
}

/// The misfit at the starting model, and its derivative.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Gradient {
    /// The misfit over all shots without a band filter, with any regularisation.
    pub misfit: f64,
    /// The derivative by the velocity of each node, per m/s.
    pub values: Model,
    /// The wall time, without allocating memory and making synthetic data.
    pub seconds: f64,
}

/// Which second derivative of the misfit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HessianKind {
    /// The part that does not depend on the residuals. It is never indefinite, and costs three wave solves a shot.
    GaussNewton,
    /// All of it, by the second-order adjoint: four wave solves a shot.
    Exact,
}

impl HessianKind {
    pub(crate) fn work(self) -> Work {
        if self == Self::Exact { Work::Hessian } else { Work::GaussNewton }
    }
}

/// The objective over all shots and all frequencies, and the starting model as its variable.
fn unfiltered(study: &Study, device: &Device, team: Team, work: Work) -> Result<(Waveforms, Array)> {
    study.check_misfit()?;
    let mut objective = Waveforms::new(&Arc::new(study.clone()), device, team, Parameter::Velocity);
    objective.batch = singly(0..study.shots.len());
    let purpose = Purpose::in_model(&study.start, work, study.shots.len()).compared();
    objective.crew.open(None, purpose, std::iter::once(objective.batch.clone()))?;
    let x = objective.variable.of(study.start.values(), device);
    Ok((objective, x))
}

fn finite_model(study: &Study, array: Array, factor: f64) -> Result<Model> {
    let values = array.affine(factor, 0.0).to_vec()?;
    match values.iter().all(|v| v.is_finite()) {
        true => Model::new(study.grid(), values),
        false => Err(Error::Run(
            "the result overflows single precision; the wavelet and the data may be in very different units".into(),
        )),
    }
}

/// The misfit of all shots at the starting model and its gradient, with no band filter, mask or preconditioner.
pub fn gradient(study: &Study, device: &Device) -> Result<Gradient> {
    gradient_with(study, device, Team::SOLO)
}

/// [`gradient`] as the leader of a team.
pub fn gradient_with(study: &Study, device: &Device, team: Team) -> Result<Gradient> {
    let (mut objective, x) = unfiltered(study, device, team, Work::Gradient)?;
    let began = Instant::now();
    let Evaluation { value, gradient, .. } = objective.evaluate(&x)?;
    let values = finite_model(study, gradient, 1.0 / objective.variable.unit)?;
    Ok(Gradient { misfit: value, values, seconds: began.elapsed().as_secs_f64() })
}

/// The Hessian of the misfit of [`gradient`] times a change of the velocity in m/s.
pub fn hessian(study: &Study, device: &Device, direction: &Model, kind: HessianKind) -> Result<Model> {
    hessian_with(study, device, Team::SOLO, direction, kind)
}

/// [`hessian`] as the leader of a team.
pub fn hessian_with(study: &Study, device: &Device, team: Team, direction: &Model, kind: HessianKind) -> Result<Model> {
    require!(
        direction.grid().shape() == study.grid().shape(),
        "the direction has {}, but the model has {}",
        direction.grid(),
        study.grid()
    );
    require!(direction.values().iter().all(|v| v.is_finite()), "the direction has values that are not finite");
    let (mut objective, x) = unfiltered(study, device, team, kind.work())?;
    objective.hessian = kind;
    let regularised = study.priors.weights() != [super::Weight::default(); 3];
    let at = if kind == HessianKind::Exact || regularised {
        objective.evaluate(&x)?
    } else {
        Evaluation::new(0.0, x.filled(0.0))
    };
    let product = objective.hessian(&x, &at, &device.array(direction.values()))?;
    finite_model(study, product, objective.variable.unit.powi(-2))
}

/// Runs a whole inversion and returns the velocity. To follow or steer it, step an [`Inversion`] instead.
pub fn invert(study: &Study, device: &Device) -> Result<Model> {
    let mut inversion = Inversion::new(study, device)?;
    while inversion.step()?.is_some() {}
    inversion.model()
}
