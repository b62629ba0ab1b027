//! Where rock with ε unlike δ limits the cells of a band. `band_anisotropy` has the reason.

use super::row_speeds::RowSpeeds;
use crate::device::{Place, Separable};
use crate::linalg::{Vector, greatest_size};
use crate::problem::Problem;
use crate::signal::{Cell, resample};
use crate::survey::{Grid, Model, Property};

/// The most that χ may differ from its mean over a cell of a band's grid. A step differs by about half its height. One
/// of 0.2 adds 2 % to the error of a low band's traces, and one of 0.4 adds 5 %.
const ROUGHEST_IN_BANDS: f64 = 0.12;

/// The same for a tall row. Those also make the shots that the user gets, and thin beds at this limit
/// change them by 1 %.
const ROUGHEST_IN_ROWS: f64 = 0.025;

/// The least cell that this is judged over, in the user's cells. Any resampling blurs a step about that much.
const LEAST_CELL: f64 = 2.0;

/// The heights of tall rows that it is judged for.
const HEIGHTS: [f64; 3] = [1.5, 2.5, 4.0];

/// The problem's χ, unless it is zero everywhere.
fn anellipticity(problem: &Problem) -> Option<Model> {
    let delta = |node: usize| problem.delta.as_ref().map_or(0.0, |delta| delta.values()[node]);
    let anellipticity = problem.epsilon.as_ref()?.map_nodes(|node, epsilon| 2.0 * (epsilon - delta(node)));
    (anellipticity.range().1 > 0.0).then_some(anellipticity)
}

/// Whether the problem's rock carries a false shear wave, or may once ε is updated.
pub fn is_anelliptic(problem: &Problem) -> bool {
    problem.inversion.variables().contains(&Property::Epsilon) || anellipticity(problem).is_some()
}

/// The last row in which χ differs by more than `most` from its mean over cells of a length in metres along an axis.
fn last_rough_row(anellipticity: &Model, along: usize, length: f64, most: f64) -> Option<usize> {
    let grid = anellipticity.grid();
    let axis = grid.axes()[along];
    let length = (length / axis.spacing).max(LEAST_CELL);
    let cells = || (0..axis.nodes).map(|i| Cell { centre: i as f64, length });
    let mean = Separable::new(grid.shape(), |a| (a == along).then(|| resample::linear_at(axis.nodes, cells())));
    let own = Place::Host.of_model(anellipticity);
    let roughness = mean.apply(&own).plus(-1.0, &own).into_vec().unwrap_or_default();
    roughness.chunks_exact(grid.nodes() / grid.z().nodes).rposition(|row| f64::from(greatest_size(row)) > most)
}

/// Whether a coarser grid carries the problem's anisotropy.
pub fn carries_anisotropy(problem: &Problem, coarse: &Grid) -> bool {
    let Some(anellipticity) = anellipticity(problem) else { return true };
    let mut coarsened = coarse.spanned().filter(|&a| coarse.axes()[a].spacing > problem.grid().axes()[a].spacing);
    coarsened.all(|a| last_rough_row(&anellipticity, a, coarse.axes()[a].spacing, ROUGHEST_IN_BANDS).is_none())
}

/// The dominant wavelength in metres at the stations, which sets the size of their mix of both stresses.
pub fn wavelength_at_stations(problem: &Problem, speeds: &RowSpeeds) -> f64 {
    let last = problem.grid().z().index(problem.deepest_station()).round() as usize;
    speeds.0.iter().take(last + 1).map(|row| row.slowest).fold(0.0, f64::max) * problem.dominant_period()
}

/// How tall the anisotropy lets the rows of an even grid become, as a function of the user's row. It never falls.
pub fn tallest_rows(problem: &Problem, even: &Grid) -> impl Fn(usize) -> f64 + use<> {
    let anellipticity = anellipticity(problem);
    let last_rough =
        HEIGHTS.map(|height| last_rough_row(anellipticity.as_ref()?, 2, height * even.z().spacing, ROUGHEST_IN_ROWS));
    move |row| {
        let carried = last_rough.iter().take_while(|last| last.is_none_or(|last| row > last)).count();
        HEIGHTS[..carried].last().copied().unwrap_or(1.0)
    }
}
