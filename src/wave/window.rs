//! The part of the model that one shot is propagated in, and the maps between the two.

use super::layout::Layout;
use super::plan::span;
use super::stencil::{HALO, Stencil};
use super::{Firing, Plan};
use crate::device::{Array, Place, Separable};
use crate::linalg::Vector;
use crate::signal::Banded;
use crate::survey::Model;

/// A window of the plan's size at some place in its grid.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    /// The simulation.
    pub plan: &'a Plan,
    /// The layout of its fields.
    pub layout: &'a Layout,
    /// The window's first node in the plan's grid.
    pub origin: [usize; 3],
}

/// The entries of the second derivative at `node`, where `source` tells which column a neighbour's value is in.
fn second_derivative(stencil: &Stencil, factor: f64, node: usize, source: impl Fn(i64) -> usize) -> Vec<(usize, f64)> {
    let weight = |j: i64| if j == 0 { stencil.centre() } else { stencil.neighbours[j.unsigned_abs() as usize - 1] };
    (-(HALO as i64)..=HALO as i64).map(|j| (source(node as i64 + j), factor * weight(j))).collect()
}

/// An upper bound of the density's potential (see [`Window::potential`]), per square metre.
pub fn potential_bound(lightness: &Model, stencils: &[Stencil; 3], free_surface: bool) -> f64 {
    let (grid, values) = (lightness.grid(), Place::Host.array(lightness.values().to_vec()));
    let along = |a: usize| {
        let axis = grid.axes()[a];
        let source = |i: i64| (if a == 2 && free_surface { i.abs() } else { i.max(0) } as usize).min(axis.nodes - 1);
        let rows = || (0..axis.nodes).map(|node| second_derivative(&stencils[a], 1.0, node, source));
        let curvature = Separable::new(grid.shape(), |b| (b == a).then(|| Banded::from_rows(axis.nodes, rows())));
        let potential = curvature.apply(&values).weighted(&values.clone().powered(-1.0));
        potential.clamped(0.0, f64::MAX).norm_max() / axis.spacing.powi(2)
    };
    grid.spanned().map(along).sum()
}

impl<'a> Window<'a> {
    /// The window that is centred on a firing, as far as the grid allows.
    pub fn around(plan: &'a Plan, layout: &'a Layout, firing: &Firing) -> Self {
        let origin = std::array::from_fn(|a| {
            let (axis, nodes) = (plan.grid.axes()[a], plan.window[a]);
            if nodes == axis.nodes {
                return 0;
            }
            let [low, high] = span(firing.sources.iter().map(|source| source.0).chain(firing.shot.receivers()), a);
            ((axis.index(0.5 * (low + high)) - 0.5 * (nodes - 1) as f64).round() as usize).min(axis.nodes - nodes)
        });
        Self { plan, layout, origin }
    }

    /// The node of the plan's grid whose values a stepped node has. The padding repeats the window's edge.
    pub fn source(&self, axis: usize, node: i64) -> usize {
        let node = if axis == 2 && self.layout.free_surface { node.abs() } else { node };
        let inside = (node - self.plan.padding[axis][0] as i64).clamp(0, self.plan.window[axis] as i64 - 1);
        self.origin[axis] + inside as usize
    }

    /// The stepped node at a node of the plan's grid.
    pub fn stepped(&self, axis: usize, node: usize) -> i64 {
        (node + self.plan.padding[axis][0]) as i64 - self.origin[axis] as i64
    }

    /// The map from the grid to a field, with `entries(axis, node)` for each live node.
    fn map(&self, entries: impl Fn(usize, usize) -> Vec<(usize, f64)>) -> Separable {
        let shape = self.plan.grid.shape();
        Separable::new(shape, |a| {
            // The free surface is dead too: with a velocity of zero, its pressure stays zero.
            let (before, first) = if a == 2 { (HALO, usize::from(self.layout.free_surface)) } else { (0, 0) };
            let live = before + first..before + self.layout.nodes[a];
            let rows =
                (0..self.layout.shape[a]).map(|i| if live.contains(&i) { entries(a, i - before) } else { vec![] });
            (shape[a] > 1).then(|| Banded::from_rows(shape[a], rows))
        })
    }

    /// Cuts the window out of an array on the grid, and pads it to a field.
    pub fn padding(&self) -> Separable {
        self.map(|a, node| vec![(self.source(a, node as i64), 1.0)])
    }

    /// The part of [`Self::padding`] that lies in three absorbing layers at once; `None` in 2D.
    ///
    /// The image there would need a running integral of the field to be exact. Little comes back from those corners,
    /// so they neither scatter nor image, which keeps Born modelling and its adjoint a pair.
    pub fn corners(&self) -> Option<Separable> {
        let damped = |a: usize, node: usize| f64::from(self.layout.layers[a].damping[node] > 0.0);
        self.layout.is_3d().then(|| self.map(|a, node| vec![(self.source(a, node as i64), damped(a, node))]))
    }

    /// The field `Q = Δa / a` for the lightness `a = ρ^-½`.
    ///
    /// With `p = u / a`, the variable-density operator becomes `Δu - Q u`: one more term in the same kernel.
    pub fn potential(&self, lightness: &Array) -> Array {
        let mut sum = lightness.place().zeros(self.layout.size());
        for along in self.plan.grid.spanned() {
            let (stencil, factor) = (&self.plan.stencils[along], self.plan.cell(along).powi(-2));
            let curvature = self.map(|a, node| match a == along {
                true => second_derivative(stencil, factor, node, |i| self.source(a, i)),
                false => vec![(self.source(a, node as i64), 1.0)],
            });
            sum.add_scaled(1.0, &curvature.apply(lightness));
        }
        // Rounding must not leave the operator with a growing mode.
        let bias = 3e-7 * self.layout.weights.iter().map(|weights| f64::from(-weights.centre)).sum::<f64>();
        sum.weighted(&self.padding().apply(lightness).powered(-1.0)).affine(1.0, bias)
    }
}
