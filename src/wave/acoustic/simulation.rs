//! The simulation of an acoustic earth: its equation, and the time step that keeps it stable.

use std::sync::Arc;

use super::anisotropy::Anisotropy;
use super::attenuation::Losses;
use super::equation::Acoustic;
use crate::Result;
use crate::survey::Property;
use crate::wave::engine::Simulation;
use crate::wave::equation::{Earth, Equation};
use crate::wave::grid::{Limits, Plan, PlanSpec, SpeedRange, StressMix};

impl Simulation {
    /// Picks the equation for an earth on the spec's grid. It allocates no wavefield.
    pub fn new(spec: &PlanSpec, earth: &Earth) -> Result<Self> {
        let equation = Acoustic::new(spec, earth);
        let varied = earth.varied.get(Property::Quality);
        let losses = earth.models.get(Property::Quality).map(|loss| Losses::new(loss, varied, spec)).transpose()?;
        let of_anisotropy = Anisotropy::greatest_stiffening(earth).sqrt();
        let factor = of_anisotropy * losses.as_ref().map_or(1.0, Losses::speed_factor);
        let speeds = SpeedRange { fastest: SpeedRange::rounded(factor * spec.velocities.fastest), ..spec.velocities };
        let stencils = spec.stencils(speeds.slowest);
        let distances = equation.stable_distances(spec, earth, &stencils);
        // The speed that would ask as much of the step in the first row as the most demanding row does.
        let demand = |(row, distance): (usize, &f64)| {
            spec.fastest_in_rows.map_or(spec.velocities.fastest, |rows| rows[row]) * (distances[0] / distance)
        };
        let demanding = SpeedRange::rounded(factor * distances.iter().enumerate().map(demand).fold(0.0, f64::max));
        let limits = Limits {
            speeds,
            stable_step: distances[0] / (demanding / of_anisotropy),
            margin: equation.margin(),
            mix: equation.scheme().update.is_anisotropic.then(|| StressMix::new(&spec.grid, spec.wavelength)),
        };
        let plan = Plan::new(spec, stencils, limits)?;
        let equation = equation.with_attenuation(losses.map(|losses| losses.with_step(plan.sampling.step)));
        let greatest_velocities =
            distances.iter().map(|distance| distance / plan.sampling.step * of_anisotropy / factor).collect();
        Ok(Self { greatest_velocities, plan: Arc::new(plan), equation: Arc::new(equation) })
    }
}
