//! What the tests look at inside an inversion.

use std::sync::Arc;

use super::bands::{Descent, RunOptions};
use crate::Result;
use crate::choose::Tuned;
use crate::device::{Blocks, Device};
use crate::linalg::Vector;
use crate::methods::{FwiObjective, RunContext, WithPriors};
use crate::optimize::{Evaluation, Objective};
use crate::problem::Problem;
use crate::ranks::Communicator;
use crate::study::Study;
use crate::survey::Property;
use crate::wave::Calculation;

/// The objective that an inversion minimises in its first iteration, as a function of the optimiser's variables.
pub struct FirstBand {
    objective: WithPriors<FwiObjective>,
    start: Blocks,
}

impl FirstBand {
    /// The objective of a problem.
    pub fn new(study: &Study, device: &Device) -> Result<Self> {
        let Tuned { problem, recipe } = Tuned::for_ranks(&Problem::new(study), 1)?;
        let mut descent =
            Descent::start(RunContext::new(problem, device, Communicator::SOLO), &recipe, RunOptions::default())?;
        descent.prepare()?;
        let start = descent.progress().solver.x().clone();
        Ok(Self { objective: descent.into_objective(0)?, start })
    }

    /// The variables of the starting model.
    pub fn start(&self) -> Vec<f64> {
        self.start.to_values()
    }

    /// The value and the gradient.
    pub fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let Evaluation { value, gradient, .. } = self.objective.evaluate(&self.start.with_values(x))?;
        Ok((value, gradient.to_values()))
    }

    /// The Hessian at the start, times a direction. The problem's method has to be one of Newton's.
    pub fn hessian(&mut self, direction: &[f64]) -> Result<Vec<f64>> {
        let at = self.objective.evaluate(&self.start)?;
        Ok(self.objective.hessian(&self.start, &at, &self.start.with_values(direction))?.to_values())
    }
}

/// The illumination of the starting model by all shots, without a band filter.
pub fn illumination(study: &Study, device: &Device) -> Result<Vec<f32>> {
    let context = RunContext::new(Arc::new(Problem::new(study)), device, Communicator::SOLO);
    let mut objective = FwiObjective::unfiltered(context, Calculation::Gradient, Property::Velocity)?;
    let x = objective.parametrisation().start(&objective.context().problem, device);
    objective.image(Calculation::Gradient, &x, None)?.1.illumination.to_vec()
}
