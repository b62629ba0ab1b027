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
    corners: Option<WithAdjoint>,
    /// In stretched rows: multiplying by `J²`, and dividing by it.
    row_mass: Option<[Separable; 2]>,
    /// The topography, if there is any.
    pub surface: Option<SurfaceFields>,
}

impl ApertureMaps {
    /// The maps of an aperture.
    pub fn new(aperture: &Aperture) -> Self {
        let Aperture { plan, layout, .. } = aperture;
        let column = |x: i64, y: i64| aperture.node([x, y, 0]);
        Self {
            padding: WithAdjoint::new(aperture.padding()),
            row_mass: plan
                .heights
                .iter()
                .any(|&height| height != 1.0)
                .then(|| [2, -2].map(|power| Separable::by_rows(&plan.grid, |row| plan.heights[row].powi(power)))),
            corners: aperture.corners().map(WithAdjoint::new),
            surface: plan
                .topography
                .as_ref()
                .map(|topography| SurfaceFields::new(plan, layout, &topography.own, column)),
        }
    }

    /// An array on the grid, times the factor by which a stretched row has more mass.
    pub fn times_row_mass(&self, array: Array) -> Array {
        self.row_mass.iter().fold(array, |array, [times, _]| times.apply(&array))
    }

    /// The same over that factor.
    pub fn over_row_mass(&self, array: Array) -> Array {
        self.row_mass.iter().fold(array, |array, [_, over]| over.apply(&array))
    }

    /// Applies one direction of the padding, less its corners.
    pub fn without_corners(&self, direction: fn(&WithAdjoint) -> &Separable, array: &Array) -> Array {
        let mut result = direction(&self.padding).apply(array);
        self.corners.iter().for_each(|corners| result.add_scaled(-1.0, &direction(corners).apply(array)));
        result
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
        let shape = self.plan.grid.shape();
        Separable::new(shape, |a| {
            // The free surface gets no entries. With a velocity of zero there, its pressure stays zero.
            let (before, first) = if a == 2 { (HALO, usize::from(self.layout.free_surface)) } else { (0, 0) };
            let live = before + first..before + self.layout.nodes[a];
            let rows =
                (0..self.layout.shape[a]).map(|i| if live.contains(&i) { entries(a, i - before) } else { vec![] });
            (shape[a] > 1).then(|| Banded::from_rows(shape[a], rows))
        })
    }

    /// Cuts the window out of an array on the grid, and pads it to a field.
    fn padding(&self) -> Separable {
        self.map(|a, node| vec![(self.grid_node(a, node as i64), 1.0)])
    }

    /// The part of [`Self::padding`] that lies in three absorbing layers at once; `None` in 2D.
    ///
    /// The image there would need a running integral of the field to be exact. Little comes back from those corners,
    /// so they neither scatter nor image, which keeps Born modelling and its adjoint a pair.
    fn corners(&self) -> Option<Separable> {
        let damped = |a: usize, node: usize| f64::from(self.layout.cpml[a].damping[node] > 0.0);
        self.layout.is_3d().then(|| self.map(|a, node| vec![(self.grid_node(a, node as i64), damped(a, node))]))
    }
}
