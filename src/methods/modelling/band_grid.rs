//! The grid that a band is propagated on: as coarse as its waves allow, with rows that grow taller as those grow longer.

use super::anelliptic_rock::{tallest_rows, wavelength_at_stations};
use super::row_speeds::RowSpeeds;
use crate::Result;
use crate::linalg::greatest_size;
use crate::problem::{Problem, near_fade, spread_out};
use crate::signal::resample::{Cell, even_cells};
use crate::signal::{median, quantile};
use crate::study::Band;
use crate::survey::{Axis, Grid, Model, Shot};
use crate::sync::{PIECE, fork, own_threads};
use crate::wave::{POINT_ROWS, StressMix, Stretch};

/// Nodes of a band's grid beyond each edge of the model. The absorbing layers repeat the outermost node, and that
/// has to hold the velocity at the edge itself, not an average over the coarse cell inside it.
const RIM: usize = 2;
/// Reflection coefficients up to this one need no finer grid than smooth models do.
const WEAK_CONTRAST: f64 = 0.1;
/// Beyond it, the points per wavelength grow from the first of these by the second times the excess. At a sea floor,
/// salt and bone, that keeps the error of a band's traces to about a percent of their energy.
const SMOOTH_POINTS: f64 = 3.4;
const POINTS_FOR_CONTRAST: f64 = 8.5;
/// A surface between the nodes is less accurate than the stencil. With these points, traces at it err by about 3 %.
const TOPOGRAPHY_POINTS: f64 = 4.6;

/// The greatest share of a shot's spread that is faded out for lying within a few coarse cells of its source.
const FADED_SHARE: f64 = 0.4;
/// A grid that keeps more than this share of the nodes along an axis saves too little to be worth its error.
const WORTHWHILE: f64 = 0.9;
/// Stretched rows of the user's grid keep this many times the points per wavelength that the order needs.
const SPARE_POINTS: f64 = 1.3;
/// The rows under a slow layer that are no taller than its own. Its base is then resampled as little as may be.
const LAG_ROWS: f64 = 2.0;

/// The reflection coefficient at the sharp contrasts of the starting model: the one that a boundary across a tenth
/// of the model reaches between neighbouring nodes. Density averages well, so it counts half.
fn known_contrast(problem: &Problem) -> f64 {
    let with_density = |density: &Model| problem.start.map_nodes(|node, v| v * density.values()[node].sqrt());
    let impedance = problem.density.as_ref().map_or_else(|| problem.start.clone(), with_density);
    let (impedance, shape) = (impedance.values(), problem.grid().shape());
    let contrast = |(a, b): (&f32, &f32)| ((a - b) / (a + b)).abs();
    let along = |axis: usize| {
        let stride: usize = shape[..axis].iter().product();
        // The sharpest contrast of each line that begins in a row along x.
        let of_row = |first: usize| -> Vec<f32> {
            let row = |step: usize| &impedance[first + step * stride..][..shape[0]];
            if axis == 0 {
                return vec![greatest_size(&Vec::from_iter(row(0).iter().zip(&row(0)[1..]).map(contrast)))];
            }
            let mut sharpest = vec![0.0; shape[0]];
            for step in 1..shape[axis] {
                let contrasts = row(step - 1).iter().zip(row(step)).map(contrast);
                sharpest
                    .iter_mut()
                    .zip(contrasts)
                    .for_each(|(most, own)| *most = if own > *most { own } else { *most });
            }
            sharpest
        };
        let rows = (0..impedance.len()).step_by(shape[0]).filter(|first| (first / stride).is_multiple_of(shape[axis]));
        let threads = own_threads().min(impedance.len() / PIECE);
        quantile(fork(threads, rows.collect(), of_row).into_iter().flatten().map(f64::from), 0.9).unwrap_or(0.0)
    };
    problem.grid().spanned().map(along).fold(0.0, f64::max)
}

/// Whether the start has sharp contrasts or topography, and the user has left the band grids to follow them.
pub fn follows_contrasts(problem: &Problem) -> bool {
    problem.solver.points_per_wavelength.is_none()
        && (problem.surface.is_some() || known_contrast(problem) > WEAK_CONTRAST)
}

/// The points per wavelength of the band grids: what the stencil needs, and more for topography and sharp known contrasts.
fn points_per_wavelength(problem: &Problem) -> f64 {
    let for_contrasts = || SMOOTH_POINTS + POINTS_FOR_CONTRAST * (known_contrast(problem) - WEAK_CONTRAST).max(0.0);
    let for_topography = if problem.surface.is_some() { TOPOGRAPHY_POINTS } else { 0.0 };
    problem
        .solver
        .points_per_wavelength
        .unwrap_or_else(|| problem.solver.needed_points().max(for_contrasts()).max(for_topography))
}

/// The distance in metres from a typical source to its farthest receiver.
fn typical_spread(problem: &Problem) -> f64 {
    let farthest = |shot: &Shot| shot.receivers().map(|receiver| receiver.distance(shot.source())).fold(0.0, f64::max);
    median(spread_out(problem.shots.len(), 9).into_iter().map(|index| farthest(&problem.shots[index]))).unwrap_or(0.0)
}

/// The coarsest grid over the problem's that carries a band at the velocity `slowest`.
pub fn coarsest(problem: &Problem, band: &Band, slowest: f64) -> Result<Grid> {
    let for_waves = slowest / (points_per_wavelength(problem) * problem.top_frequency(Some(band)));
    let spacing = for_waves.min(FADED_SHARE * typical_spread(problem) / near_fade(problem)[1]);
    Grid::from_axes(std::array::from_fn(|a| {
        let axis = problem.grid().axes()[a];
        let length = axis.end() - axis.origin;
        let before = if a == 2 && problem.has_free_surface() { 0 } else { RIM };
        let cells = ((length / spacing).ceil() as usize).clamp(8, axis.nodes.max(8));
        let nodes = before + cells + 1 + RIM;
        let spacing = length / cells as f64;
        if nodes as f64 > WORTHWHILE * axis.nodes as f64 {
            axis
        } else {
            Axis { nodes, spacing, origin: axis.origin - before as f64 * spacing }
        }
    }))
}

/// The nodes that a band is propagated on.
pub struct BandGrid {
    /// The grid before its rows are stretched, and after.
    pub even: Grid,
    pub nodes: Grid,
    pub stretch: Option<Stretch>,
    /// The frequency in Hz that its stencils are fitted up to, unless they are Taylor's.
    pub fit: Option<f64>,
    /// The least velocity in m/s that a row of the even grid carries; zero on the user's grid or a finer one, which has to do.
    carried: f64,
    /// The same for each unit of height of a stretched row.
    carried_by_height: f64,
}

impl BandGrid {
    /// An even grid that was made for the velocity `slowest`, with its rows stretched if there are `speeds` to follow.
    pub fn new(
        problem: &Problem,
        band: Option<&Band>,
        even: Grid,
        slowest: f64,
        speeds: Option<&RowSpeeds>,
    ) -> Result<Self> {
        let is_coarse = even.is_coarser_than(&problem.grid());
        let mut grid = Self {
            even,
            nodes: even,
            stretch: None,
            fit: None,
            carried: if is_coarse { slowest } else { 0.0 },
            carried_by_height: 0.0,
        };
        let Some(speeds) = speeds else { return Ok(grid) };
        let least = speeds.slowest_from();
        let (own, z) = (problem.grid().z(), even.z());
        let by_points = |points: f64| points * problem.top_frequency(band) * z.spacing;
        grid.carried_by_height = match is_coarse {
            true => by_points(points_per_wavelength(problem)),
            false => by_points(SPARE_POINTS * problem.solver.needed_points()).max(least[0]),
        };
        let of_mix =
            problem.epsilon.as_ref().map(|_| StressMix::new(&even, wavelength_at_stations(problem, speeds)).reach[2]);
        let first = z.index(problem.deepest_station()) + POINT_ROWS.max(of_mix.unwrap_or(0)) as f64;
        let by_anisotropy = tallest_rows(problem, &even);
        let allowed = |position: f64| {
            let row = own.index(z.origin + (position - LAG_ROWS) * z.spacing) as usize;
            let by_speed = least[row.min(own.nodes - 1)] / grid.carried_by_height;
            if position < first { 1.0 } else { by_speed.min(by_anisotropy(row)) }
        };
        let stretch = Stretch::new(z.index(own.end()), RIM, allowed);
        let rows = stretch.heights().len();
        if rows as f64 <= WORTHWHILE * z.nodes as f64 {
            let [x, y, _] = even.axes();
            (grid.nodes, grid.stretch) = (Grid::from_axes([x, y, Axis { nodes: rows, ..z }])?, Some(stretch));
        }
        Ok(grid)
    }

    /// Its cells along an axis, in those of the user's grid.
    pub fn cells(&self, problem: &Problem, axis: usize) -> Vec<Cell> {
        let (from, to) = (problem.grid().axes()[axis], self.nodes.axes()[axis]);
        let [first, step] = [from.index(to.origin), to.spacing / from.spacing];
        let Some(stretch) = self.stretch.as_ref().filter(|_| axis == 2) else {
            return even_cells(to.nodes, [first, step]).collect();
        };
        let cell = |(position, height): (&f64, &f64)| Cell { centre: first + position * step, length: height * step };
        stretch.positions().iter().zip(stretch.heights()).map(cell).collect()
    }

    /// The least velocity in m/s that it carries in each row of the user's grid, and at most that of the `speeds` that
    /// it was made for. So a model that outgrows it gets another grid.
    pub fn carried(&self, problem: &Problem, speeds: &RowSpeeds) -> Vec<f64> {
        let cells = self.cells(problem, 2);
        let of_row = |(row, planned): (usize, f64)| {
            let own = cells.partition_point(|cell| cell.centre + 0.5 * cell.length < row as f64).min(cells.len() - 1);
            let height = self.stretch.as_ref().map(|stretch| stretch.heights()[own]).filter(|&height| height > 1.0);
            height.map_or(self.carried, |height| self.carried.max(planned.min(height * self.carried_by_height)))
        };
        speeds.slowest_from().into_iter().enumerate().map(of_row).collect()
    }
}
