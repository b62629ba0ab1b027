//! A free surface of any shape: the ground, with air above it.

use std::sync::Arc;

use super::geometry::Point;
use super::grid::Grid;
use super::model::Model;
use crate::Result;
use crate::error::{refuse, require};

/// A node that lies less than this share of a cell under the surface counts as air. Its pressure is as good as zero.
const THINNEST_COVER: f64 = 0.01;

/// The depth of a pressure-free surface under each column of a grid. It need not pass through nodes.
#[derive(Debug, Clone, PartialEq)]
pub struct Surface {
    grid: Grid,
    depths: Arc<[f64]>,
}

impl Surface {
    /// Wraps depths in metres, with `x` fastest. They must lie within the grid, and above its last two rows.
    pub fn new(grid: Grid, depths: Vec<f64>) -> Result<Self> {
        let z = grid.z();
        let columns = grid.nodes() / z.nodes;
        require!(depths.len() == columns, "there are {} depths; give one for each column of {grid}", depths.len());
        require!(depths.iter().all(|depth| depth.is_finite()), "a depth is not finite");
        let least = depths.iter().copied().fold(f64::MAX, f64::min);
        let greatest = depths.iter().copied().fold(f64::MIN, f64::max);
        let span = format!(
            "the surface lies at depths of {}, and the grid spans {}",
            crate::units::Metres::span(least, greatest),
            grid.extent()
        );
        if z.index(least) < -THINNEST_COVER {
            refuse!("{span}. Start the grid at or above the surface, with grid.origin.z at most {least}");
        }
        require!(
            z.index(greatest) < (z.nodes - 2) as f64,
            "{span}. It must leave two rows of nodes beneath it. Depths count downwards, so give minus an elevation"
        );
        Ok(Self { grid, depths: depths.into_iter().map(|depth| depth.max(z.origin)).collect() })
    }

    /// Evaluates a function at the top node of every column.
    pub fn from_fn(grid: Grid, depth: impl FnMut(Point) -> f64) -> Result<Self> {
        Self::new(grid, grid.points().take(grid.nodes() / grid.z().nodes).map(depth).collect())
    }

    /// The grid whose columns it has depths for.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The depths in metres, with `x` fastest.
    pub fn depths(&self) -> &[f64] {
        &self.depths
    }

    /// The depth above or below a point, by cubic interpolation between the columns (Keys, 1981).
    pub fn depth_at(&self, point: Point) -> f64 {
        let [along_x, along_y] = [0, 1].map(|a| {
            let axis = self.grid.axes()[a];
            let last = (axis.nodes - 1) as f64;
            let index = axis.index(point.coordinates()[a]).clamp(0.0, last);
            let t = index.fract();
            let s = 1.0 - t;
            let weights =
                [-0.5 * t * s * s, 1.0 + t * t * (1.5 * t - 2.5), 1.0 + s * s * (1.5 * s - 2.5), -0.5 * s * t * t];
            [0, 1, 2, 3].map(|i| ((index.floor() + i as f64 - 1.0).clamp(0.0, last) as usize, weights[i]))
        });
        let nx = self.grid.x().nodes;
        let row = |y: usize| along_x.iter().map(|&(x, weight)| weight * self.depths[y * nx + x]).sum::<f64>();
        along_y.iter().map(|&(y, weight)| weight * row(y)).sum()
    }

    /// The depth in a column, in rows of the grid.
    pub(crate) fn level(&self, column: usize) -> f64 {
        self.grid.z().index(self.depths[column])
    }

    /// The first row of a column that lies in the ground.
    pub(crate) fn first_row(&self, column: usize) -> usize {
        (self.level(column) + THINNEST_COVER) as usize + 1
    }

    /// Whether a node of the grid lies in the ground.
    pub(crate) fn covers(&self, node: usize) -> bool {
        node / self.depths.len() >= self.first_row(node % self.depths.len())
    }

    /// A model on the grid, with the top value of each column's ground in place of those in the air.
    pub(crate) fn filled(&self, model: &Model) -> Model {
        let columns = self.depths.len();
        let top = |node: usize| self.first_row(node % columns) * columns + node % columns;
        model.map_nodes(|node, _| model.values()[node.max(top(node))])
    }

    /// A model on the grid, with NaN in the air.
    pub(crate) fn blanked(&self, model: &Model) -> Model {
        model.map_nodes(|node, value| if self.covers(node) { value } else { f32::NAN })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::Axis;

    #[test]
    fn a_parabola_is_interpolated_exactly() {
        let grid = Grid::volume(Axis::new(9, 10.0), Axis::new(8, 7.0), Axis::new(30, 5.0)).unwrap();
        let exact = |p: Point| 20.0 + 0.3 * p.x + 0.01 * (p.y - 20.0).powi(2) - 0.002 * p.x * p.y;
        let surface = Surface::from_fn(grid, exact).unwrap();
        for point in [Point::new(33.3, 17.0, 0.0), Point::new(40.0, 30.1, 9.0)] {
            assert!((surface.depth_at(point) - exact(point)).abs() < 1e-9);
        }
    }
}
