//! The discretisation of a simulation: its stencils, its time sampling, and the nodes that each shot steps.
//!
//! A shot steps a window of the grid, padded on each side by a margin and an absorbing layer. All shots of a plan
//! have windows of one size.

use std::f64::consts::PI;

use super::padding::{Padding, padding};
use super::sampling::{Adjoint, SamplingSpec, TimeSampling, highest_frequency};
use super::stencil::Stencil;
use super::stress_mix::{StressMix, point_reach};
use super::supershot::span;
use super::{Component, Physics, Stretch};
use crate::Result;
use crate::device::{Place, Separable};
use crate::signal::{Passband, resample};
use crate::survey::{Axis, Grid, Shot, Surface, TimeAxis, Wavelet};

/// The shape of the Kaiser window for points between nodes. Hicks (2002) finds it best for eight taps and four or
/// more nodes in a wavelength.
const SINC_SHAPE: f64 = 6.31;
/// The same on band grids, which have down to 3.4 nodes in a wavelength. It lies midway to his 4.14 for three.
const COARSE_SINC_SHAPE: f64 = 5.2;
/// The amplitude, relative to its peak, down to which the wavelet's spectrum is propagated.
const SPECTRUM_FLOOR: f64 = 1e-3;
/// The same in a band. What is cut off is the greatest residual that a true model leaves on the user's grid: with
/// 4·10⁻³, Newton's method moves such a model by 0.24 % to fit it.
const BAND_SPECTRUM_FLOOR: f64 = 2e-3;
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

/// Rounds up to a ladder with `rungs` to an octave, so that slightly different models get the same plan.
fn ladder(value: f64, rungs: f64) -> f64 {
    ((value.log2() * rungs).ceil() / rungs).exp2()
}

impl SpeedRange {
    /// A speed raised by at most 1.5 %, to a rung that similar models share.
    pub(super) fn rounded(speed: f64) -> f64 {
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
    pub(super) fn grid_nyquist(&self, speed: f64) -> f64 {
        0.5 * speed / self.grid.spanned().map(|a| self.grid.axes()[a].spacing).fold(f64::INFINITY, f64::min)
    }

    /// The height of a row, in cells of the vertical axis.
    pub(super) fn height(&self, row: usize) -> f64 {
        self.stretch.map_or(1.0, |stretch| stretch.heights()[row])
    }

    /// The finite differences along x, y and z.
    pub(super) fn stencils(&self, slowest: f64) -> [Stencil; 3] {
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

/// A free surface of any shape.
#[derive(Debug)]
pub struct Topography {
    /// On the user's grid, where the points' depths under it are measured.
    pub stated: Surface,
    /// On the plan's grid.
    pub own: Surface,
}

impl Topography {
    fn new(stated: &Surface, grid: Grid) -> Result<Self> {
        if *stated.grid() == grid {
            return Ok(Self { stated: stated.clone(), own: stated.clone() });
        }
        let [nx, ny, _] = stated.grid().shape();
        let low_pass = Separable::new([nx, ny, 1], |a| {
            let (from, to) = (stated.grid().axes()[a], grid.axes()[a]);
            (a < 2 && from != to && from.nodes > 1)
                .then(|| resample::lanczos(from.nodes, to.nodes, [from.index(to.origin), to.spacing / from.spacing]))
        });
        let z = grid.z();
        let rows = Place::Host.array(stated.depths().iter().map(|&depth| z.index(depth) as f32).collect());
        let rows = low_pass.apply(&rows).clamped(0.0, z.nodes as f64 - 2.5).to_vec()?;
        let depths = rows.into_iter().map(|row| z.origin + f64::from(row) * z.spacing).collect();
        Ok(Self { stated: stated.clone(), own: Surface::new(grid, depths)? })
    }
}

/// The grid, the absorbing layers and the time sampling of a simulation.
#[derive(Debug)]
pub struct Plan {
    /// The grid of the models that are propagated in.
    pub grid: Grid,
    /// The user's choices.
    pub physics: Physics,
    /// Steps and intervals.
    pub sampling: TimeSampling,
    /// The sampling of the traces.
    pub traces: TimeAxis,
    /// The nodes of the grid that one shot needs, along x, y and z.
    pub window: [usize; 3],
    /// The most receivers of any shot.
    pub receivers: usize,
    /// The height of each row, in cells of the vertical axis.
    pub heights: Vec<f64>,
    pub(super) topography: Option<Topography>,
    pub(super) mix: Option<StressMix>,
    /// Whether the stencils have to keep a constant field exactly; see [`Stencil::balanced_weights`].
    pub(super) is_balanced: bool,
    pub(super) padding: [Padding; 3],
    pub(super) stencils: [Stencil; 3],
    /// The shape of the Kaiser window for points between nodes.
    pub(super) sinc_shape: f64,
    /// The speed that the absorbing layers are designed for, in m/s: about the geometric mean of the range.
    pub(super) absorbed_speed: f64,
}

impl Plan {
    /// Plans a simulation.
    pub(super) fn new(spec: &PlanSpec, stencils: [Stencil; 3], limits: Limits) -> Result<Self> {
        let PlanSpec { grid, physics, .. } = *spec;
        let SpeedRange { slowest, fastest } = limits.speeds;
        let floor = if spec.band.is_some() { BAND_SPECTRUM_FLOOR } else { SPECTRUM_FLOOR };
        let sampling = TimeSampling::new(&SamplingSpec {
            stable_step: limits.stable_step,
            highest: highest_frequency(spec.wavelet, spec.band.as_ref(), floor).min(spec.grid_nyquist(fastest)),
            wavelet: spec.wavelet,
            band: spec.band.as_ref(),
            integrate: physics.component != Component::Pressure,
            adjoint: spec.adjoint,
            traces: spec.traces,
        })?;
        let reach = point_reach(limits.mix.as_ref());
        // No wave returns from further away within the record.
        let farthest = 0.5 * fastest * (sampling.intervals.end() - sampling.intervals.start);
        let aperture = physics.aperture.map_or(farthest, |aperture| aperture.min(farthest));
        let window = window(spec, aperture, reach);
        Ok(Self {
            grid,
            physics,
            traces: spec.traces,
            window,
            heights: (0..grid.z().nodes).map(|row| spec.height(row)).collect(),
            receivers: spec.shots.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0),
            topography: spec.surface.map(|surface| Topography::new(surface, grid)).transpose()?,
            padding: padding(spec, &limits, &stencils, window, aperture),
            mix: limits.mix,
            is_balanced: spec.wavelet_mean > NOTABLE_MEAN && spec.stretch.is_none(),
            stencils,
            sinc_shape: if spec.fit.is_some() { COARSE_SINC_SHAPE } else { SINC_SHAPE },
            absorbed_speed: ladder((slowest * fastest).sqrt(), 3.0),
            sampling,
        })
    }

    /// The nodes that are stepped along x, y and z.
    pub fn nodes(&self) -> [usize; 3] {
        std::array::from_fn(|a| self.padding[a].before + self.window[a] + self.padding[a].after)
    }

    /// The nodes to each side that the weights of a point reach along x, y and z.
    pub(super) fn point_reach(&self) -> [usize; 3] {
        point_reach(self.mix.as_ref())
    }

    /// The height of the last row, which is the greatest.
    pub(super) fn tallest(&self) -> f64 {
        self.heights[self.heights.len() - 1]
    }

    /// The height of a stepped row. The padding repeats the grid's edge.
    pub(super) fn height(&self, row: i64) -> f64 {
        self.heights[(row - self.padding[2].before as i64).clamp(0, self.heights.len() as i64 - 1) as usize]
    }

    /// The cell updates of one wave solve, if nothing is skipped.
    pub fn cell_updates(&self) -> f64 {
        self.nodes().iter().map(|&n| n as f64).product::<f64>() * self.sampling.steps() as f64
    }

    /// The square of the velocity that crosses one cell along x in one step. Kernels work in these units.
    pub(super) fn unit(&self) -> f64 {
        (self.grid.x().spacing / self.sampling.step).powi(2)
    }

    /// The size of a cell along an axis, relative to x.
    pub(super) fn cell(&self, axis: usize) -> f64 {
        self.grid.axes()[axis].spacing / self.grid.x().spacing
    }
}

/// The node at or before a position, and the fraction of a cell beyond it.
pub fn locate(axis: &Axis, position: f64) -> (usize, f64) {
    let index = axis.index(position).clamp(0.0, (axis.nodes - 1) as f64);
    if (index - index.round()).abs() < 1e-5 { (index.round() as usize, 0.0) } else { (index as usize, index.fract()) }
}

/// The smallest window that holds any one shot with `aperture` metres to each side. It has the grid's whole depth.
fn window(spec: &PlanSpec, aperture: f64, reach: [usize; 3]) -> [usize; 3] {
    std::array::from_fn(|a| {
        let axis = spec.grid.axes()[a];
        // Three more nodes cover the rounding of the window's place and of both its ends.
        let around = 2.0 * (aperture / axis.spacing).max(reach[a] as f64) + 3.0;
        if a == 2 || spec.blended || around > axis.nodes as f64 {
            return axis.nodes;
        }
        let spans = spec.shots.iter().map(|shot| span(shot.receivers().chain([shot.source()]), a));
        let widest = spans.fold(0.0f64, |widest, [low, high]| widest.max(high - low));
        ((widest / axis.spacing + around).ceil() as usize).min(axis.nodes)
    })
}
