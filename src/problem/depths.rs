//! Depth under the top of the rock, stretched so that equal steps are resolved about equally well.

use super::definition::Problem;
use super::draw::spread_out;
use crate::signal::median;
use crate::survey::{Grid, Point};

/// The stretched depth of a problem.
pub struct Depths {
    pub grid: Grid,
    /// The depth in metres of the top of the rock, under each column of the problem's grid.
    tops: Vec<f64>,
    /// `d₀` in metres.
    scale: f64,
    /// The levels that profiles have values at, and the step of ζ between them.
    pub levels: usize,
    step: f64,
    /// Whether the stations surround the model.
    pub is_surrounded: bool,
}

impl Depths {
    /// The rock begins at the first free node.
    pub fn of_problem(problem: &Problem) -> Self {
        let is_free = Vec::from_iter(problem.limits().map(|limits| limits.free));
        let grid = problem.grid();
        let z = grid.z();
        let columns = grid.nodes() / z.nodes;
        let top = |column: usize| {
            let first = (0..z.nodes).find(|row| is_free[row * columns + column]).unwrap_or(z.nodes - 1);
            let ground = problem.surface.as_ref().filter(|surface| surface.first_row(column) == first);
            ground.map_or(z.position(first), |surface| surface.depths()[column])
        };
        let is_surrounded = surrounds(problem);
        let tops = (0..columns).map(|column| if is_surrounded { z.origin } else { top(column) }).collect();
        let mut depths = Self { grid, tops, scale: 0.0, levels: 0, step: 0.0, is_surrounded };
        // Stations in wells resolve every depth alike.
        let stations = problem.shots.iter().flat_map(|shot| shot.receivers().step_by(7).chain([shot.source()]));
        let buried = median(stations.map(|station| depths.under_top(station))).unwrap_or(0.0);
        depths.scale = if is_surrounded { 100.0 * (z.end() - z.origin) } else { (6.0 * z.spacing).max(3.0 * buried) };
        let deepest = depths.tops.iter().map(|top| z.end() - top).fold(z.spacing, f64::max);
        let whole = (deepest / depths.scale).ln_1p();
        depths.levels = ((whole * depths.scale / z.spacing).ceil() as usize + 1).clamp(3, MOST_DOWN);
        Self { step: whole / (depths.levels - 1) as f64, ..depths }
    }

    /// The metres from the top of the rock down to a point.
    pub fn under_top(&self, point: Point) -> f64 {
        (point.z - self.tops[self.grid.nearest(point) % self.tops.len()]).max(0.0)
    }

    /// The depth in metres of the sea floor under a point: midway between the last fixed node and the first free one.
    pub fn floor_at(&self, point: Point) -> f64 {
        self.tops[self.grid.nearest(point) % self.tops.len()] - 0.5 * self.grid.z().spacing
    }

    /// The metres from the top of the rock down to a level.
    pub fn of_level(&self, level: usize) -> f64 {
        self.scale * (level as f64 * self.step).exp_m1()
    }

    /// The level at or above a point, and the share of the way to the next.
    pub fn locate(&self, point: Point) -> (usize, f32) {
        let place = (self.under_top(point) / self.scale).ln_1p() / self.step;
        let level = (place as usize).min(self.levels - 2);
        (level, (place - level as f64).min(1.0) as f32)
    }
}

/// Whether the stations of a problem lie on all sides of what is between them.
fn surrounds(problem: &Problem) -> bool {
    let shots = spread_out(problem.shots.len(), 100).into_iter().map(|shot| &problem.shots[shot]);
    let stations = Vec::from_iter(shots.flat_map(|shot| shot.receivers().chain([shot.source()])));
    let middle = |a: usize| {
        let along = || stations.iter().map(|station| station.coordinates()[a]);
        0.5 * (along().fold(f64::MAX, f64::min) + along().fold(f64::MIN, f64::max))
    };
    let centre = Point::new(middle(0), middle(1), middle(2));
    let distances = || stations.iter().map(|station| station.distance(centre));
    let lies_towards = |direction: [f64; 3]| {
        let length = direction.iter().map(|part| part * part).sum::<f64>().sqrt();
        stations.iter().any(|station| {
            let along = (0..3).map(|a| direction[a] * (station.coordinates()[a] - centre.coordinates()[a]));
            along.sum::<f64>() >= SURROUNDING_COSINE * length * station.distance(centre)
        })
    };
    let directions = (0..27).map(|i| [i % 3, i / 3 % 3, i / 9].map(|step| f64::from(step - 1)));
    !problem.has_free_surface()
        && distances().fold(f64::MAX, f64::min) > SURROUNDING_SHARE * distances().fold(0.0, f64::max)
        && directions.filter(|&[_, y, _]| y == 0.0 || problem.grid().is_3d()).all(lies_towards)
}

/// Stations surround a body if one lies within this cosine of each direction from their centre, which is 25°, and if the nearest
/// has this share of the farthest one's distance.
const SURROUNDING_COSINE: f64 = 0.9;

const SURROUNDING_SHARE: f64 = 0.3;

/// The most splines along ζ, along a line, and along each side of an area.
pub const MOST_DOWN: usize = 80;
