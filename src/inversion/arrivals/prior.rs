//! The unknowns of the tomography: splines of many sizes, whose sum is the change of the velocity's logarithm.
//!
//! Damping all their coefficients alike asks for a model with equal variance in each octave of size, as rocks have.
//! Depth counts from the ground or the sea floor, and is stretched as `ζ = ln(1 + depth / d₀)`, since resolution falls
//! with it. Where no ray passes, the coefficients stay zero, and the model follows the larger splines around it.
//!
//! What stations surround, as a ring of transducers does, has neither a top nor layers. Its splines are alike in all directions.

use super::consistency::receiver_spacing;
use crate::device::{Place, Separable, WithAdjoint};
use crate::inversion::problem::Study;
use crate::inversion::sharing::spread_out;
use crate::linalg::Vector;
use crate::signal::{Banded, median};
use crate::survey::{Grid, Point};

/// The most splines along ζ, along a line, and along each side of an area.
const MOST_DOWN: usize = 80;
const MOST_ALONG: [usize; 2] = [256, 48];

/// Stations surround a body if one lies within this cosine of each direction from their centre, which is 25°, and if the nearest
/// has this share of the farthest one's distance.
const SURROUNDING_COSINE: f64 = 0.9;
const SURROUNDING_SHARE: f64 = 0.3;

/// Whether the stations of a study lie on all sides of what is between them.
fn surrounds(study: &Study) -> bool {
    let shots = spread_out(study.shots.len(), 100).into_iter().map(|shot| &study.shots[shot]);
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
    !study.has_free_surface()
        && distances().fold(f64::MAX, f64::min) > SURROUNDING_SHARE * distances().fold(0.0, f64::max)
        && directions.filter(|&[_, y, _]| y == 0.0 || study.grid().is_3d()).all(lies_towards)
}

/// The stretched depth of a study.
pub struct Depths {
    grid: Grid,
    /// The depth in metres of the top of the rock, under each column of the study's grid.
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
    pub fn of_study(study: &Study) -> Self {
        let is_free = Vec::from_iter(study.limits().map(|limits| limits.free));
        let grid = study.grid();
        let z = grid.z();
        let columns = grid.nodes() / z.nodes;
        let top = |column: usize| {
            let first = (0..z.nodes).find(|row| is_free[row * columns + column]).unwrap_or(z.nodes - 1);
            let ground = study.surface.as_ref().filter(|surface| surface.first_row(column) == first);
            ground.map_or(z.position(first), |surface| surface.depths()[column])
        };
        let is_surrounded = surrounds(study);
        let tops = (0..columns).map(|column| if is_surrounded { z.origin } else { top(column) }).collect();
        let mut depths = Self { grid, tops, scale: 0.0, levels: 0, step: 0.0, is_surrounded };
        // Stations in wells resolve every depth alike.
        let stations = study.shots.iter().flat_map(|shot| shot.receivers().step_by(7).chain([shot.source()]));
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

/// Cubic B-splines over so many intervals, at evenly spaced nodes. With no intervals, a constant.
fn splines(intervals: usize, nodes: usize) -> Banded {
    if intervals == 0 {
        return Banded::from_rows(1, (0..nodes).map(|_| [(0, 1.0)]));
    }
    let row = |node: usize| {
        let place = node as f64 * intervals as f64 / (nodes - 1) as f64;
        let first = (place as usize).min(intervals - 1);
        let t = place - first as f64;
        let s = 1.0 - t;
        let weights = [s * s * s, 4.0 - t * t * (6.0 - 3.0 * t), 4.0 - s * s * (6.0 - 3.0 * s), t * t * t];
        (first..).zip(weights.map(|weight| weight / 6.0))
    };
    Banded::from_rows(intervals + 3, (0..nodes).map(row))
}

/// The intervals of each size of spline along x, y and ζ.
pub struct Sizes(Vec<[usize; 3]>);

impl Sizes {
    /// Splines that vary with depth alone, or a constant if the model is surrounded.
    pub fn layered(depths: &Depths) -> Self {
        if depths.is_surrounded {
            return Self(vec![[0; 3]]);
        }
        let halved = std::iter::successors(Some(depths.levels - 1), |&down| (down > 1).then(|| down.div_ceil(2)));
        Self(halved.map(|down| [0, 0, down]).collect())
    }

    /// Those, and splines that also vary sideways, down to a width in metres.
    pub fn all(depths: &Depths, finest: f64) -> Self {
        let grid = depths.grid;
        let along = |a: usize| {
            let axis = grid.axes()[a];
            let intervals = ((axis.end() - axis.origin) / finest.max(2.0 * axis.spacing)).ceil() as usize;
            intervals.min(MOST_ALONG[usize::from(grid.is_3d())])
        };
        let down = if depths.is_surrounded { along(2).min(depths.levels - 1) } else { (depths.levels - 1).div_ceil(2) };
        let finest = [along(0), along(1), down];
        let halved = std::iter::successors(Some(finest), |size| {
            size.iter().any(|&n| n > 1).then(|| size.map(|n| n.div_ceil(2)))
        });
        Self(Self::layered(depths).0.into_iter().chain(halved).collect())
    }
}

/// The map from the coefficients to the nodes of one grid.
pub struct Splines {
    /// For each size: its number of coefficients, and its map to the levels under each column.
    sizes: Vec<(usize, WithAdjoint)>,
    /// Where each node lies among those levels.
    places: Vec<(usize, f32)>,
    columns: usize,
    levels: usize,
}

impl Splines {
    /// The map to a grid with the study's extent.
    pub fn new(sizes: &Sizes, depths: &Depths, grid: &Grid) -> Self {
        let [nx, ny, _] = grid.shape();
        let nodes = [nx, ny, depths.levels];
        let map = |size: &[usize; 3]| {
            let matrices = [0, 1, 2].map(|a| splines(size[a], nodes[a]));
            let shape = matrices.each_ref().map(Banded::columns);
            let mut matrices = matrices.map(Some);
            (shape.iter().product(), WithAdjoint::new(Separable::new(shape, |a| matrices[a].take())))
        };
        Self {
            sizes: sizes.0.iter().map(map).collect(),
            places: grid.points().map(|point| depths.locate(point)).collect(),
            columns: nx * ny,
            levels: depths.levels,
        }
    }

    /// All sizes, on a study's own grid.
    pub fn of_study(study: &Study) -> Self {
        let depths = Depths::of_study(study);
        Self::new(&Sizes::all(&depths, receiver_spacing(&study.shots)), &depths, &study.grid())
    }

    /// A gradient as a sum of splines: the map times its transpose, with more weight on the small sizes.
    pub fn covariance(&self, gradient: &[f32]) -> Vec<f32> {
        let weights =
            self.sizes.iter().flat_map(|&(count, _)| std::iter::repeat_n(count as f32 / gradient.len() as f32, count));
        self.forward(&Vec::from_iter(self.adjoint(gradient).into_iter().zip(weights).map(|(sum, weight)| weight * sum)))
    }

    /// The number of coefficients.
    pub fn count(&self) -> usize {
        self.sizes.iter().map(|size| size.0).sum()
    }

    /// The sum of the splines at the levels under each column.
    pub fn at_levels(&self, mut coefficients: &[f32]) -> Vec<f32> {
        let mut sum = Place::Host.zeros(self.columns * self.levels);
        for (count, map) in &self.sizes {
            sum.add_scaled(
                1.0,
                &map.forward.apply(&Place::Host.array(coefficients.split_off(..*count).unwrap_or_default().to_vec())),
            );
        }
        sum.to_vec().unwrap_or_default()
    }

    /// The values at the nodes, from those at a level and a column.
    pub fn interpolated(&self, value: impl Fn(usize, usize) -> f32) -> Vec<f32> {
        let at = |(node, &(level, share)): (usize, &(usize, f32))| {
            (1.0 - share) * value(level, node % self.columns) + share * value(level + 1, node % self.columns)
        };
        self.places.iter().enumerate().map(at).collect()
    }

    /// The sum of the splines at the nodes.
    pub fn forward(&self, coefficients: &[f32]) -> Vec<f32> {
        let values = self.at_levels(coefficients);
        self.interpolated(|level, column| values[level * self.columns + column])
    }

    /// Its transpose.
    pub fn adjoint(&self, values: &[f32]) -> Vec<f32> {
        let mut levels = vec![0.0; self.columns * self.levels];
        for (node, (&(level, share), value)) in self.places.iter().zip(values).enumerate() {
            levels[level * self.columns + node % self.columns] += (1.0 - share) * value;
            levels[(level + 1) * self.columns + node % self.columns] += share * value;
        }
        let levels = Place::Host.array(levels);
        self.sizes.iter().flat_map(|(_, map)| map.adjoint.apply(&levels).to_vec().unwrap_or_default()).collect()
    }
}
