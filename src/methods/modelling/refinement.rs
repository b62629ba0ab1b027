//! What it takes to carry the wavelet where the user's grid cannot: stencils that are fitted to it, and then finer cells.

use serde::{Deserialize, Serialize};

use crate::device::Device;
use crate::error::require;
use crate::problem::Problem;
use crate::study::Band;
use crate::survey::{Axis, Grid};
use crate::units::{Bytes, Metres};
use crate::wave::TravellingPulse;
use crate::{Error, Result};

/// The error of the slowest wave on the longest path from which a grid is not stepped as it is. Other traces err far less.
const TOLERATED: f64 = 0.07;
/// That error on a finer grid.
const GOAL: f64 = 0.02;
/// The fewest periods that a wave is taken to travel. The weights of sources and receivers need about as many nodes.
const LEAST_PERIODS: f64 = 3.0;
/// The share of a band's top frequency that its stencils are fitted up to. The spectrum is weak beyond it.
const FITTED_SHARE: f64 = 0.9;
/// The factor between the spacings that are tried, and the most that are.
const TRIED_STEP: f64 = 0.97;
const MOST_TRIED: i32 = 600;
/// The fewest arrays of a grid's size that any simulation holds.
const LEAST_ARRAYS: u64 = 8;

/// The frequency in Hz that stencils are fitted up to, wherever they are.
pub fn fitted_frequency(problem: &Problem, band: Option<&Band>) -> f64 {
    FITTED_SHARE * problem.top_frequency(band)
}

/// How a simulation departs from Taylor's stencils on the user's grid.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Refinement {
    /// The frequency in Hz that the stencils have to be fitted up to.
    pub fit: Option<f64>,
    /// The longest side that a cell may have, in metres.
    spacing: Option<f64>,
}

/// The longest time that a wave at the speed `slowest` travels before it is recorded.
fn longest_journey(problem: &Problem, slowest: f64) -> f64 {
    let [x, y, z] = problem.grid().axes().map(|axis| axis.end() - axis.origin);
    // Under a free surface, multiples last as long as the record.
    let path = if problem.has_free_surface() { f64::MAX } else { x.hypot(y).hypot(2.0 * z) };
    (path / slowest).min(problem.time.end() - problem.wavelet.centre()).max(LEAST_PERIODS * problem.dominant_period())
}

impl Refinement {
    /// What a band, or the unfiltered wavelet, needs in a model whose least velocity is `slowest`.
    pub fn of(problem: &Problem, band: Option<&Band>, slowest: f64) -> Self {
        let solver = &problem.solver;
        if !solver.refine {
            return Self::default();
        }
        let (passband, recorded) = (band.map(Band::passband), 0.5 / problem.time.interval);
        let pulse = TravellingPulse::new(
            &problem.wavelet,
            passband.as_ref(),
            recorded,
            slowest,
            longest_journey(problem, slowest),
        );
        let own = problem.grid().coarsest_spacing();
        if pulse.error(own, solver.order, None) <= TOLERATED {
            return Self::default();
        }
        let fit = Some(fitted_frequency(problem, band));
        // A band needs no more nodes in a wavelength than its own grid would have.
        let of_band_grids = slowest / (solver.least_points() * problem.top_frequency(band));
        let suffices = |spacing: f64, error: f64| {
            (band.is_some() && spacing <= of_band_grids) || pulse.error(spacing, solver.order, fit) <= error
        };
        let mut finer = (1..MOST_TRIED).map(|step| own * TRIED_STEP.powi(step));
        let spacing = (!suffices(own, TOLERATED)).then(|| finer.find(|&spacing| suffices(spacing, GOAL))).flatten();
        Self { fit, spacing }
    }

    /// A grid with no longer cells than are allowed, where it has the user's. It fails if no memory could hold that.
    pub fn applied_to(&self, problem: &Problem, grid: Grid) -> Result<Grid> {
        let Some(spacing) = self.spacing else { return Ok(grid) };
        let refined = |a: usize| {
            let axis = grid.axes()[a];
            if axis.nodes == 1 || axis != problem.grid().axes()[a] || axis.spacing <= spacing {
                return axis;
            }
            let length = axis.end() - axis.origin;
            let cells = (length / spacing).ceil();
            Axis { nodes: cells as usize + 1, spacing: length / cells, origin: axis.origin }
        };
        let axes = [0, 1, 2].map(refined);
        let bytes = axes.iter().fold(LEAST_ARRAYS * 4, |bytes, axis| bytes.saturating_mul(axis.nodes as u64));
        let budget = problem.solver.memory.map_or(0, |memory| memory.0).max(Device::cpu().default_memory());
        let within_budget = || {
            require!(bytes <= budget, "its models alone take {} of the {} available", Bytes(bytes), Bytes(budget));
            Grid::from_axes(axes)
        };
        within_budget().map_err(|cause| too_fine(problem, spacing, &cause))
    }
}

fn too_fine(problem: &Problem, spacing: f64, cause: &Error) -> Error {
    Error::Input(format!(
        "the wavelet needs a spacing of {:.2}, where grid.spacing is {}, and so fine a grid does not fit: {cause}. Check \
         the wavelet's frequencies and the model's unit, or use lower frequencies",
        Metres(spacing),
        Metres(problem.grid().coarsest_spacing())
    ))
}

/// The refusal of a simulation on a grid, which names the wavelet if that grid was refined for it.
pub fn blame_refinement(problem: &Problem, grid: &Grid, cause: Error) -> Error {
    let is_refined = matches!(cause, Error::Input(_)) && problem.grid().is_coarser_than(grid);
    if is_refined { too_fine(problem, grid.coarsest_spacing(), &cause) } else { cause }
}
