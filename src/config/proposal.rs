//! A grid for a survey that has no model yet, from its layout and its first arrivals.

use super::either::Either;
use super::placement::{self, is_straight};
use super::tables::{Axes, Config, GridTable};
use crate::Result;
use crate::io::range;
use crate::methods::apparent_velocities;
use crate::problem::{Problem, receiver_spacing};
use crate::study::Arrivals;
use crate::survey::{Axis, Grid, Shot};
use crate::wave::Component;

/// The depth of the grid under the stations, over the greatest offset. Diving waves reach a fifth to a third of it.
const DEPTH_SHARE: f64 = 1.0 / 3.0;
/// The margin beside the stations, as a share of their extent or of twice the greatest offset.
const MARGIN: f64 = 0.03;
/// The nodes in the slowest wave's dominant wavelength, and between two geophones. The latter resolve the top layer.
const NODES_IN_WAVELENGTH: f64 = 6.0;
const NODES_BETWEEN_GEOPHONES: f64 = 4.0;
/// The most nodes of a line, and of a volume.
const MOST_NODES: [f64; 2] = [2e6, 2e7];

/// A coarse grid that holds some shots on the map or along their line, with room on all sides. It is 3D if they cover an area.
pub fn provisional(shots: &[Shot]) -> Result<Grid> {
    let ranges = [0, 1, 2].map(|a| range(placement::points(shots).map(|point| point.coordinates()[a])));
    let span = ranges.iter().map(|[low, high]| high - low).fold(1e-6, f64::max);
    let covers_area = !is_straight(shots, 0.1 * span);
    let axis = |a: usize| match (a, covers_area) {
        (0, false) => Axis { nodes: 1501, spacing: span / 500.0, origin: ranges[a][0] - span },
        (1, false) => Axis::new(1, 1.0),
        _ => Axis { nodes: 4, spacing: span, origin: ranges[a][0] - span },
    };
    Grid::from_axes([0, 1, 2].map(axis))
}

/// A table with the values of a grid wherever it has none.
pub fn completed(table: &GridTable, grid: &Grid) -> GridTable {
    fn along<T>(grid: &Grid, given: Option<Axes<T>>, value: fn(Axis) -> T) -> Axes<T> {
        let given = given.unwrap_or(Axes { x: None, y: None, z: None });
        Axes {
            x: given.x.or(Some(value(grid.x()))),
            y: given.y.or(grid.y().map(value)),
            z: given.z.or(Some(value(grid.z()))),
        }
    }
    GridTable {
        spacing: table.spacing.or_else(|| Some(Either::Table(along(grid, None, |axis| axis.spacing)))),
        shape: Some(along(grid, table.shape, |axis| axis.nodes)),
        origin: Some(along(grid, table.origin, |axis| axis.origin)),
        map: table.map,
    }
}

/// The greatest of 1, 2, 2.5 and 5 times a power of ten that does not exceed a length, give or take a tenth.
fn round_spacing(length: f64) -> f64 {
    let power = (1.1 * length).log10().floor() as i32;
    let steps = ["5", "2.5", "2", "1"].map(|digits| format!("{digits}e{power}").parse().unwrap_or(length));
    steps.into_iter().find(|&step| step <= 1.1 * length).unwrap_or(length)
}

/// Fills in what `[grid]` leaves out. The problem lies on a provisional grid.
pub fn grid_table(config: &Config, problem: &Problem, arrivals: &Arrivals) -> Result<GridTable> {
    let is_3d = problem.grid().is_3d();
    let ([slowest, _], _) = apparent_velocities(problem, arrivals)?;
    // Without traces, only the pairs that have a pick were recorded.
    let offsets = problem.shots.iter().zip(&arrivals.picks).flat_map(|(shot, picks)| {
        let recorded = shot.receivers().zip(picks).filter(|(_, pick)| pick.is_some() || problem.observed.is_some());
        recorded.map(|(receiver, _)| receiver.offset(shot.source()))
    });
    let farthest = offsets.fold(0.0, f64::max);
    let mut ranges = [0, 1, 2].map(|a| range(placement::points(&problem.shots).map(|point| point.coordinates()[a])));
    let [highest, deepest] = ranges[2];
    let extent = ranges.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let margin = MARGIN * extent.min((2.0 * farthest).max(deepest - highest));
    ranges = ranges.map(|[low, high]| [low - margin, high + margin]);
    // Waves dive under the lowest ground too. Stations in wells need no rock beneath them for that.
    let ground = if config.model.surface.is_some() { deepest } else { highest };
    ranges[2][1] = (deepest + margin).max(ground + DEPTH_SHARE * farthest);
    let is_flat = config.model.surface.is_none() && (config.solver.free_surface || highest < margin);
    if is_flat {
        ranges[2][0] = highest.min(0.0);
    }

    let of_waves = arrivals.period.map(|period| slowest * period / NODES_IN_WAVELENGTH);
    let of_stations = (problem.component != Component::Pressure || of_waves.is_none())
        .then(|| receiver_spacing(&problem.shots) / NODES_BETWEEN_GEOPHONES);
    let volume: f64 = problem.grid().spanned().map(|a| ranges[a][1] - ranges[a][0]).product();
    let finest = (volume / MOST_NODES[usize::from(is_3d)]).powf(1.0 / (2.0 + f64::from(is_3d)));
    let wanted = of_waves.into_iter().chain(of_stations).fold(f64::MAX, f64::min).max(2.0 * finest);
    let spacing = config.grid.spacing.unwrap_or(Either::Plain(round_spacing(wanted)));

    let (mut origin, mut shape, mut spacings) = ([None; 3], [None; 3], [None; 3]);
    let given = config.grid.shape.map_or([None; 3], |shape| shape.each());
    for a in problem.grid().spanned() {
        let [low, high] = ranges[a];
        let of_shape =
            given[a].filter(|_| config.grid.spacing.is_none()).map(|nodes| (high - low) / (nodes.max(3) - 2) as f64);
        let step = of_shape.or(spacing.each()[a]).unwrap_or(wanted);
        let on_step = if a == 2 && is_flat { low } else { step * (low / step).floor() };
        let first = config.grid.origin.and_then(|origin| origin.each()[a]).unwrap_or(on_step);
        (origin[a], spacings[a]) = (Some(first), Some(step));
        shape[a] = given[a].or(Some((((high - first) / step).ceil() as usize).saturating_add(1).max(8)));
    }
    fn axes<T>([x, y, z]: [Option<T>; 3]) -> Axes<T> {
        Axes { x, y, z }
    }
    let spacing = if config.grid.shape.is_some() { Either::Table(axes(spacings)) } else { spacing };
    Ok(GridTable { spacing: Some(spacing), shape: Some(axes(shape)), origin: Some(axes(origin)), map: config.grid.map })
}
