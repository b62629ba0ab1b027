//! What a plan is made for: the grid, the shots, the velocities and the wavelet.

use std::f64::consts::PI;

use super::physics::Physics;
use super::point_spread::StressMix;
use super::sampling::Adjoint;
use super::stencil::Stencil;
use super::stretch::Stretch;
use crate::signal::Passband;
use crate::survey::{Axis, Grid, Shot, Surface, TimeAxis, Wavelet};

/// The mean of a wavelet, as in [`PlanSpec::wavelet_mean`], from which its slowly fading tail counts in a trace.
pub const NOTABLE_MEAN: f64 = 0.05;

/// The least speed that matters and the greatest that may occur, in m/s.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct SpeedRange {
    /// It sets the shortest wavelength.
    pub slowest: f64,
    /// It sets the time step.
    pub fastest: f64,
}

impl SpeedRange {
    /// A speed raised by at most 1.5 %, to a rung that similar models share.
    pub fn rounded(speed: f64) -> f64 {
        ladder(speed, 48.0)
    }
}

/// What a [`Plan`] is made for.
#[derive(Clone, Copy)]
pub struct PlanSpec<'a> {
    /// The grid to propagate on.
    pub grid: Grid,
    /// The heights of its rows, unless they are all those of its axis.
    pub stretch: Option<&'a Stretch>,
    /// The frequency in Hz to fit the stencils to, on a grid with few nodes in its wavelength.
    pub fit: Option<f64>,
    /// The user's choices.
    pub physics: Physics,
    /// A free surface of any shape, on the user's grid. It takes the place of the flat one of `physics`.
    pub surface: Option<&'a Surface>,
    /// The range of the velocity models.
    pub velocities: SpeedRange,
    /// The greatest velocity in each row, if that is known to be less.
    pub fastest_in_rows: Option<&'a [f64]>,
    /// The source signature.
    pub wavelet: &'a Wavelet,
    /// The wavelet's mean: its spectrum at zero frequency over its peak, after the filter.
    pub wavelet_mean: f64,
    /// In a VTI medium, the dominant wavelength at the stations in metres; zero for the smallest points.
    pub wavelength: f64,
    /// The filter on the wavelet.
    pub band: Option<Passband>,
    /// How exact the adjoint has to be.
    pub adjoint: Adjoint,
    /// The sampling of the traces.
    pub traces: TimeAxis,
    /// All shots that may be fired.
    pub shots: &'a [Shot],
    /// Whether several of them may be fired at once.
    pub blended: bool,
}

impl PlanSpec<'_> {
    /// The highest frequency in Hz that the grid holds at a speed.
    pub fn grid_nyquist(&self, speed: f64) -> f64 {
        0.5 * speed / self.grid.spanned().map(|a| self.grid.axes()[a].spacing).fold(f64::INFINITY, f64::min)
    }

    /// The height of a row, in cells of the vertical axis.
    pub fn height(&self, row: usize) -> f64 {
        self.stretch.map_or(1.0, |stretch| stretch.heights()[row])
    }

    /// The finite differences along x, y and z.
    pub fn stencils(&self, slowest: f64) -> [Stencil; 3] {
        let wavenumber = |axis: Axis| self.fit.map(|frequency| 2.0 * PI * frequency * axis.spacing / slowest);
        self.grid.axes().map(|axis| Stencil::of(self.physics.order, wavenumber(axis)))
    }
}

/// What the equation demands of the discretisation.
pub struct Limits {
    /// The speeds of its waves.
    pub speeds: SpeedRange,
    /// Its CFL limit, in seconds.
    pub stable_step: f64,
    /// The nodes that it needs between the model and the absorbing layers.
    pub margin: usize,
    /// In a VTI medium, how a point acts on both stresses.
    pub mix: Option<StressMix>,
}

/// The node at or before a position, and the fraction of a cell beyond it.
pub fn locate(axis: &Axis, position: f64) -> (usize, f64) {
    let index = axis.index(position).clamp(0.0, (axis.nodes - 1) as f64);
    if (index - index.round()).abs() < 1e-5 { (index.round() as usize, 0.0) } else { (index as usize, index.fract()) }
}

/// Rounds up to a ladder with `rungs` to an octave, so that slightly different models get the same plan.
pub(super) fn ladder(value: f64, rungs: f64) -> f64 {
    ((value.log2() * rungs).ceil() / rungs).exp2()
}
