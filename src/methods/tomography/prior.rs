//! The unknowns of the tomography: splines of many sizes, whose sum is the change of the velocity's logarithm.
//!
//! Damping all their coefficients alike asks for a model with equal variance in each octave of size, as rocks have.
//! Depth counts from the ground or the sea floor, and is stretched as `ζ = ln(1 + depth / d₀)`, since resolution falls
//! with it. Where no ray passes, the coefficients stay zero, and the model follows the larger splines around it.
//!
//! What stations surround, as a ring of transducers does, has neither a top nor layers. Its splines are alike in all directions.

use crate::device::{Place, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::problem::{Depths, Problem, receiver_spacing};
use crate::signal::Banded;
use crate::survey::Grid;

const MOST_ALONG: [usize; 2] = [256, 48];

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
    /// The map to a grid with the problem's extent.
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

    /// All sizes, on a problem's own grid.
    pub fn of_problem(problem: &Problem) -> Self {
        let depths = Depths::of_problem(problem);
        Self::new(&Sizes::all(&depths, receiver_spacing(&problem.shots)), &depths, &problem.grid())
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
