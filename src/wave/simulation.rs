//! An equation with its discretisation: all of a simulation that does not depend on the model or the device.

use std::sync::Arc;

use super::acoustic::Acoustic;
use super::attenuation::Losses;
use super::equation::Equation;
use super::plan::{Limits, Plan, PlanSpec, SpeedRange};
use crate::Result;
use crate::survey::{Medium, Model, Property};

/// What is solved, and on which grid and time steps.
#[derive(Clone)]
pub struct Simulation {
    /// The discretisation.
    pub plan: Arc<Plan>,
    /// The greatest velocity of a model that is stable, in m/s.
    pub greatest_velocity: f64,
    pub(super) equation: Arc<dyn Equation>,
}

impl Simulation {
    /// Picks the equation for the `fixed` properties, which lie on the spec's grid. It allocates no wavefield.
    pub fn new(spec: &PlanSpec, fixed: &Medium<Model>) -> Result<Self> {
        let equation = Acoustic::new(fixed, spec.physics.free_surface);
        let losses = fixed.get(Property::Quality).map(|q| Losses::new(q, spec)).transpose()?;
        let factor = losses.as_ref().map_or(1.0, Losses::speed_factor);
        let speeds = SpeedRange { fastest: factor * spec.velocities.fastest, ..spec.velocities }.rounded();
        let stencils = spec.stencils(speeds.slowest);
        let stable_step = equation.stable_step(&spec.grid, &stencils, speeds.fastest);
        let plan = Plan::new(spec, stencils, Limits { speeds, stable_step, margin: equation.margin() })?;
        let equation = equation.with_attenuation(losses.map(|losses| losses.with_step(plan.sampling.step)));
        Ok(Self { greatest_velocity: plan.fastest / factor, plan: Arc::new(plan), equation: Arc::new(equation) })
    }

    /// What the traces of an engine are multiplied by to give pressures or particle velocities.
    pub fn amplitude(&self) -> f64 {
        self.equation.amplitude(&self.plan)
    }

    /// What the gradient of an engine's image is multiplied by.
    pub fn image_scale(&self) -> f64 {
        self.plan.unit()
    }
}
