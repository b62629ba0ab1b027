//! An equation with its discretisation: all of a simulation that does not depend on the model or the device.

use std::sync::Arc;

use crate::wave::equation::Equation;
use crate::wave::grid::Plan;

/// What is solved, and on which grid and time steps.
#[derive(Clone)]
pub struct Simulation {
    /// The discretisation.
    pub plan: Arc<Plan>,
    /// For each row, the greatest velocity of a model that is stable, in m/s.
    pub greatest_velocities: Vec<f64>,
    pub equation: Arc<dyn Equation>,
}

impl Simulation {
    /// What the traces of an engine are multiplied by to give pressures or particle velocities.
    pub fn amplitude(&self) -> f64 {
        self.equation.amplitude(&self.plan)
    }

    /// What the gradient of an engine's image is multiplied by.
    pub fn image_scale(&self) -> f64 {
        self.plan.unit()
    }
}
