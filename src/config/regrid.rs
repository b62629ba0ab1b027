//! Bringing a model from a grid of its own onto the study's.

use crate::Result;
use crate::device::Separable;
use crate::error::refuse;
use crate::survey::frame::Frame;
use crate::survey::{Grid, Model, Point};

/// How far beyond a model's edge, in its cells, a node may lie and still take the edge's value.
const OVERHANG: f64 = 0.5;
/// A node within this many cells of a node of the model takes its value. Map coordinates are rounded that much.
const SNAP: f64 = 0.02;
/// The σ of the Gaussian that stands for the mean over a coarser cell, in that cell's sides.
const CELL_SIGMA: f64 = 0.29;

/// The way from the study's grid to a model's.
pub enum Route<'a> {
    /// Both have the same coordinates.
    Direct,
    /// Over the map, from the first frame to the second.
    Map(&'a Frame, &'a Frame),
}

impl Route<'_> {
    /// Where a point of a model's grid lies in the study's.
    pub fn back(&self, point: Point) -> Point {
        match self {
            Self::Direct => point,
            Self::Map(study, own) => study.to_grid(own.to_map(point)),
        }
    }

    /// Where a point of the study lies in a model's grid, in nodes along each axis; `None` outside it.
    fn indices(&self, point: Point, grid: &Grid) -> Option<[f64; 3]> {
        let point = match self {
            Self::Direct => point,
            Self::Map(study, own) => own.to_grid(study.to_map(point)),
        };
        let along = |a: usize| {
            let index = grid.axes()[a].index(point.coordinates()[a]);
            let last = (grid.axes()[a].nodes - 1) as f64;
            let snapped = if (index - index.round()).abs() < SNAP { index.round() } else { index };
            (-OVERHANG..=last + OVERHANG).contains(&index).then(|| snapped.clamp(0.0, last))
        };
        let beside_line = point.y.abs() <= 0.1 * (grid.x().end() - grid.x().origin);
        Some([along(0)?, if grid.is_3d() { along(1)? } else { beside_line.then_some(0.0)? }, along(2)?])
    }

    /// Whether every node of the study's grid is the same node of a model's.
    pub fn is_identity(&self, study: &Grid, own: &Grid) -> bool {
        let corners = (0..8).map(|corner: usize| [0, 1, 2].map(|a| (corner >> a & 1) * (study.shape()[a] - 1)));
        let stays = |node: [usize; 3]| {
            let [x, y, z] = [0, 1, 2].map(|a| study.axes()[a].position(node[a]));
            let near = |found: [f64; 3]| (0..3).all(|a| (found[a] - node[a] as f64).abs() < 5.0 * SNAP);
            self.indices(Point::new(x, y, z), own).is_some_and(near)
        };
        study.shape() == own.shape() && corners.into_iter().all(stays)
    }

    /// A model on the study's grid, by linear interpolation. What is finer than that grid is averaged first.
    pub fn resample(&self, model: &Model, study: &Grid) -> Result<Model> {
        let (own, shape) = (*model.grid(), model.grid().shape());
        let sigma =
            |a: usize| CELL_SIGMA * (study.axes()[a].spacing.powi(2) - own.axes()[a].spacing.powi(2)).max(0.0).sqrt();
        let model = Separable::smoothing(&own, [0, 1, 2].map(sigma)).apply_to_model(model, own)?;
        let mut values = Vec::with_capacity(study.nodes());
        for point in study.points() {
            let Some(indices) = self.indices(point, &own) else {
                refuse!(
                    "it has {own} over {}, and does not cover the study's node at {point}; the study spans {}. Shrink the \
                     study with [grid], or give the model's own `spacing` and `origin`",
                    own.extent(),
                    study.extent()
                )
            };
            let corner = |corner: usize| {
                let node = [0, 1, 2].map(|a| (indices[a] as usize + (corner >> a & 1)).min(shape[a] - 1));
                let share = |a: usize| if corner >> a & 1 == 1 { indices[a].fract() } else { 1.0 - indices[a].fract() };
                share(0)
                    * share(1)
                    * share(2)
                    * f64::from(model.values()[(node[2] * shape[1] + node[1]) * shape[0] + node[0]])
            };
            values.push((0..8).map(corner).sum::<f64>() as f32);
        }
        Model::new(*study, values)
    }
}
