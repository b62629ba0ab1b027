//! The part of the model that one shot is propagated in, and the maps between the two.

use super::layout::Layout;
use super::plan::Plan;
use super::stencil::HALO;
use super::supershot::{Supershot, span};
use super::topography::SurfaceFields;
use crate::device::{Array, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::signal::Banded;

/// A window of the plan's size at some place in its grid.
#[derive(Clone, Copy)]
pub struct Aperture<'a> {
    /// The simulation.
    pub plan: &'a Plan,
    /// The layout of its fields.
    pub layout: &'a Layout,
    /// The window's first node in the plan's grid.
    pub origin: [usize; 3],
}

/// The maps between the grid and the fields of one aperture.
pub struct ApertureMaps {
    /// See [`Aperture::padding`]. It copies the model's edge nodes, so its adjoint adds the padding's sums to them.
    pub padding: WithAdjoint,
    /// See [`Aperture::corners`].
    corners: Option<Separable>,
    /// In stretched rows: dividing by `J²`.
    over_row_mass: Option<Separable>,
    /// The topography, if there is any.
    pub surface: Option<SurfaceFields>,
}

impl ApertureMaps {
    /// The maps of an aperture.
    pub fn new(aperture: &Aperture) -> Self {
        let Aperture { plan, layout, .. } = aperture;
        let column = |x: i64, y: i64| aperture.node([x, y, 0]);
        Self {
            padding: WithAdjoint::new(aperture.padding(plan.grid.shape())),
            over_row_mass: aperture.row_mass(-2),
            corners: aperture.corners(plan.grid.shape()),
            surface: plan
                .topography
                .as_ref()
                .map(|topography| SurfaceFields::new(plan, layout, &topography.own, column)),
        }
    }

    /// An array on the grid, over the factor by which a stretched row has more mass.
    pub fn over_row_mass(&self, array: Array) -> Array {
        self.over_row_mass.iter().fold(array, |array, over| over.apply(&array))
    }

    /// An array on the grid as a field, with zeros in the corners.
    pub fn without_corners(&self, array: &Array) -> Array {
        let mut field = self.padding.forward.apply(array);
        if let Some(corners) = &self.corners {
            field.add_scaled(-1.0, &corners.apply(array));
        }
        field
    }
}

impl<'a> Aperture<'a> {
    /// The window that is centred on a supershot, as far as the grid allows.
    pub fn around(plan: &'a Plan, layout: &'a Layout, supershot: &Supershot) -> Self {
        let origin = std::array::from_fn(|a| {
            let (axis, nodes) = (plan.grid.axes()[a], plan.window[a]);
            if nodes == axis.nodes {
                return 0;
            }
            let [low, high] = span(supershot.source_positions().chain(supershot.shot.receivers()), a);
            ((axis.index(0.5 * (low + high)) - 0.5 * (nodes - 1) as f64).round() as usize).min(axis.nodes - nodes)
        });
        Self { plan, layout, origin }
    }

    /// The node of the plan's grid whose values a stepped node has. The padding repeats the window's edge.
    pub fn grid_node(&self, axis: usize, node: i64) -> usize {
        let node = if axis == 2 && self.layout.free_surface { node.abs() } else { node };
        let inside = (node - self.plan.padding[axis].before as i64).clamp(0, self.plan.window[axis] as i64 - 1);
        self.origin[axis] + inside as usize
    }

    /// The number of the grid's node whose values a stepped node has.
    pub fn node(&self, stepped: [i64; 3]) -> usize {
        let [x, y, z] = [0, 1, 2].map(|a| self.grid_node(a, stepped[a]));
        let [nx, ny, _] = self.plan.grid.shape();
        (z * ny + y) * nx + x
    }

    /// The stepped node at a node of the plan's grid.
    pub fn stepped(&self, axis: usize, node: usize) -> i64 {
        (node + self.plan.padding[axis].before) as i64 - self.origin[axis] as i64
    }

    /// The map from the grid to a field, with `entries(axis, node)` for each node that is stepped.
    pub fn map(&self, entries: impl Fn(usize, usize) -> Vec<(usize, f64)>) -> Separable {
        self.map_from(self.plan.grid.shape(), entries)
    }

    /// The same from a part of the grid that begins at its first node, and holds the window.
    fn map_from(&self, shape: [usize; 3], entries: impl Fn(usize, usize) -> Vec<(usize, f64)>) -> Separable {
        Separable::new(shape, |a| {
            // The free surface gets no entries. With a velocity of zero there, its pressure stays zero.
            let (before, first) = if a == 2 { (HALO, usize::from(self.layout.free_surface)) } else { (0, 0) };
            let live = before + first..before + self.layout.nodes[a];
            let rows =
                (0..self.layout.shape[a]).map(|i| if live.contains(&i) { entries(a, i - before) } else { vec![] });
            (shape[a] > 1).then(|| Banded::from_rows(shape[a], rows))
        })
    }

    /// Multiplies each row of the grid by a power of its height; `None` if no row is stretched.
    pub fn row_mass(&self, power: i32) -> Option<Separable> {
        let Plan { grid, heights, .. } = self.plan;
        heights.iter().any(|&height| height != 1.0).then(|| Separable::by_rows(grid, |row| heights[row].powi(power)))
    }

    /// Cuts the window out of an array of some shape, and pads it to a field.
    pub fn padding(&self, shape: [usize; 3]) -> Separable {
        self.map_from(shape, |a, node| vec![(self.grid_node(a, node as i64), 1.0)])
    }

    /// The part of [`Self::padding`] that lies in three absorbing layers at once; `None` in 2D.
    ///
    /// The image there would need a running integral of the field to be exact. Little comes back from those corners,
    /// so they neither scatter nor image, which keeps Born modelling and its adjoint a pair.
    pub fn corners(&self, shape: [usize; 3]) -> Option<Separable> {
        let damped = |a: usize, node: usize| f64::from(self.layout.cpml[a].damping[node] > 0.0);
        self.layout
            .is_3d()
            .then(|| self.map_from(shape, |a, node| vec![(self.grid_node(a, node as i64), damped(a, node))]))
    }
}
