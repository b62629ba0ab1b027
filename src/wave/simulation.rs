//! An equation with its discretisation: all of a simulation that does not depend on the model or the device.

use std::sync::Arc;

use super::acoustic::Acoustic;
use super::equation::Equation;
use super::plan::{Limits, Plan, PlanSpec};
use crate::Result;
use crate::survey::{Medium, Model};

/// What is solved, and on which grid and time steps.
#[derive(Clone)]
pub struct Simulation {
    /// The discretisation.
    pub plan: Arc<Plan>,
    pub(super) equation: Arc<dyn Equation>,
}

impl Simulation {
    /// Picks the equation for the `fixed` properties, which lie on the spec's grid. It allocates no wavefield.
    pub fn new(spec: &PlanSpec, fixed: &Medium<Model>) -> Result<Self> {
        let equation = Arc::new(Acoustic::new(fixed, spec.physics.free_surface));
        let speeds = equation.speeds(spec.velocities).rounded();
        let stencils = spec.stencils(speeds.slowest);
        let stable_step = equation.stable_step(&spec.grid, &stencils, speeds.fastest);
        let plan = Plan::new(spec, stencils, Limits { speeds, stable_step, margin: equation.margin() })?;
        Ok(Self { plan: Arc::new(plan), equation })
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
