//! The absorbing layers: a convolutional perfectly matched layer (CPML) for the second-order wave equation.
//!
//! Across each axis, two memory variables stretch the second derivative (Pasalic and McGarry, 2010):
//!
//! ```text
//! ψ ← b ψ + (b − 1) D⁺p
//! t = D²p + D⁻ψ
//! ζ ← b ζ + (b − 1) t          and t + ζ takes the place of D²p
//! ```
//!
//! The decay is `b = 1 / (1 + κ)`, for the damping `κ` of one step. It grows with the square of the depth in the layer.
//!
//! Invariant: between the layers `κ = 0`, so ψ and ζ stay zero there and are not stored.

use std::ops::Range;

use super::padding::{Layer, PSI_REACH};
use super::plan::Plan;

/// The two absorbing layers across one axis, and where their memory variables lie.
///
/// Only nodes below `low` or from `high` on have memory variables, so those are stored without the gap between.
#[derive(Debug, Clone, Default)]
pub struct Cpml {
    /// The end of the first layer's nodes.
    pub low: usize,
    /// The start of the second layer's nodes.
    pub high: usize,
    /// The distance between neighbours along x, y and z among the memory variables.
    pub pitch: [usize; 3],
    /// Where ψ of node (0, 0, 0) lies.
    pub origin: usize,
    /// The distance from ψ to ζ.
    pub size: usize,
    /// `κ` at each node.
    pub damping: Vec<f32>,
    /// `b` at each node, where ζ lies.
    pub decay: Vec<f32>,
    /// `b` half a cell after each node, where ψ lies.
    pub decay_half: Vec<f32>,
}

impl Cpml {
    /// No layers, for the one node along y of a 2D grid.
    pub fn none() -> Self {
        Self { high: 1, damping: vec![0.0], decay: vec![1.0], decay_half: vec![1.0], ..Self::default() }
    }

    /// The layers across an axis, for rows of `row` values in vectors of `lanes`. Their memory variables begin at `start`,
    /// and take a multiple of `alignment` values.
    pub fn new(plan: &Plan, axis: usize, row: usize, [lanes, alignment]: [usize; 2], start: usize) -> Self {
        let nodes = plan.nodes()[axis];
        let [first, last] = plan.padding[axis].layers;
        let mut extent = [row, plan.nodes()[1], plan.nodes()[2]];
        let align = if axis == 0 { lanes } else { 1 };
        let mut low = if first.cells == 0 { 0 } else { (first.cells + PSI_REACH).next_multiple_of(align) };
        let mut high = (nodes - last.cells - PSI_REACH) / align * align;
        if low > high {
            (low, high) = (extent[axis], extent[axis]);
        }

        // The peak of a quadratic profile is 3 c ln(1 / R) / (2 L) (Collino and Tsogka, 2001).
        let profile = |Layer { cells, reflection }: Layer, height: f64, depth: f64| {
            let thickness = cells as f64 * height * plan.grid.axes()[axis].spacing;
            let peak = -1.5 * reflection.ln() * plan.absorbed_speed * plan.sampling.step / thickness;
            if cells > 0 && depth > 0.0 { peak * (depth / cells as f64).powi(2) } else { 0.0 }
        };
        let last_height = if axis == 2 { plan.tallest() } else { 1.0 };
        let damping = |position: f64| {
            let in_first = profile(first, 1.0, first.cells as f64 - position);
            let in_last = profile(last, last_height, position - (nodes - 1 - last.cells) as f64);
            if position > (nodes - 1) as f64 { 0.0 } else { in_first + in_last }
        };
        let table = |of_node: &dyn Fn(f64) -> f64| (0..extent[axis]).map(|i| of_node(i as f64) as f32).collect();
        let decay = table(&|i| 1.0 / (1.0 + damping(i)));
        let decay_half = table(&|i| 1.0 / (1.0 + damping(i + 0.5)));
        let damping = table(&damping);

        extent[axis] = extent[axis] - (high - low) + if axis == 0 { 0 } else { PSI_REACH };
        let pitch = [1, extent[0], extent[0] * extent[1]];
        let guard = (PSI_REACH * pitch[axis]).next_multiple_of(alignment);
        let size = (pitch[2] * extent[2]).next_multiple_of(alignment) + 2 * guard;
        Self { low, high, pitch, origin: start + guard, size, damping, decay, decay_half }
    }

    /// Whether a node along the axis has memory variables.
    #[inline(always)]
    pub fn holds(&self, node: usize) -> bool {
        node < self.low || node >= self.high
    }

    /// Where ψ of a node lies, for the layers across `axis`.
    #[inline(always)]
    pub fn index(&self, axis: usize, mut node: [usize; 3]) -> usize {
        if node[axis] >= self.high {
            node[axis] -= self.high - self.low;
        }
        self.origin + node[0] + node[1] * self.pitch[1] + node[2] * self.pitch[2]
    }

    /// The parts of a range that lie in the first layer, between the layers, and in the second.
    #[inline(always)]
    pub fn split(&self, range: &Range<usize>) -> [Range<usize>; 3] {
        let [low, high] = [self.low, self.high].map(|edge| edge.max(range.start).min(range.end));
        [range.start..low, low..high, high..range.end]
    }
}
