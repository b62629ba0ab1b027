//! The discretisation of a simulation: its stencils, its time sampling, and the nodes that each shot steps.
//!
//! A shot steps a window of the grid, padded on each side by a margin and an absorbing layer. All shots of a plan
//! have windows of one size.

use super::padding::{Padding, padding};
use super::physics::{Component, Physics};
use super::point_spread::{StressMix, point_reach};
use super::sampling::{SamplingSpec, TimeSampling, highest_frequency};
use super::specification::{Limits, NOTABLE_MEAN, PlanSpec, SpeedRange, ladder};
use super::stencil::Stencil;
use super::supershot::span;
use crate::Result;
use crate::device::{Place, Separable};
use crate::signal::resample;
use crate::survey::{Grid, Surface, TimeAxis};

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
    pub topography: Option<Topography>,
    pub mix: Option<StressMix>,
    /// Whether the stencils have to keep a constant field exactly; see [`Stencil::balanced_weights`].
    pub is_balanced: bool,
    pub(super) padding: [Padding; 3],
    pub stencils: [Stencil; 3],
    /// The shape of the Kaiser window for points between nodes.
    pub sinc_shape: f64,
    /// The speed that the absorbing layers are designed for, in m/s: about the geometric mean of the range.
    pub(super) absorbed_speed: f64,
}

impl Plan {
    /// Plans a simulation.
    pub fn new(spec: &PlanSpec, stencils: [Stencil; 3], limits: Limits) -> Result<Self> {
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
    pub fn point_reach(&self) -> [usize; 3] {
        point_reach(self.mix.as_ref())
    }

    /// The height of the last row, which is the greatest.
    pub fn tallest(&self) -> f64 {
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
    pub fn unit(&self) -> f64 {
        (self.grid.x().spacing / self.sampling.step).powi(2)
    }

    /// The size of a cell along an axis, relative to x.
    pub fn cell(&self, axis: usize) -> f64 {
        self.grid.axes()[axis].spacing / self.grid.x().spacing
    }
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
