//! Where the values of a wavefield and of its absorbing layers lie in memory.
//!
//! A field is stored with x fastest. Each row ends in dead cells, each plane of a 3D field in dead rows, and dead
//! planes lie before and after the field. Dead cells stay zero and serve as the stencil's halo, so kernels need no
//! edge cases. Under a free surface the planes before the field hold its negative mirror image.

use std::ops::Range;

use super::Plan;
use super::stencil::{HALO, Weights};

/// The nominal reflection coefficient of an absorbing layer. Grazing waves need it to be this small.
const REFLECTION: f64 = 1e-18;

/// A box of nodes: ranges along x, y and z.
pub type Region = [Range<usize>; 3];

/// The two absorbing layers across one axis, and their memory variables.
///
/// Only nodes below `low` or from `high` on have memory variables, so those are stored without the gap between.
#[derive(Debug, Clone, Default)]
pub struct Layers {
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
    /// The damping of each node, per step: κ.
    pub damping: Vec<f32>,
    /// What a step keeps of ζ at each node: `1 / (1 + κ)`.
    pub keep: Vec<f32>,
    /// What a step keeps of ψ half a cell after each node.
    pub keep_half: Vec<f32>,
}

impl Layers {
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

/// The memory layout of one wavefield, for a back end whose vectors have `lanes` values.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The nodes that are stepped along x, y and z.
    pub nodes: [usize; 3],
    /// The shape of the stored array, dead cells included.
    pub shape: [usize; 3],
    /// The distance between neighbours along x, y and z.
    pub pitch: [usize; 3],
    /// Values in a vector. Rows and the x ranges of regions are multiples of it.
    pub lanes: usize,
    /// The layers across x, y and z.
    pub layers: [Layers; 3],
    /// The number of memory variables.
    pub memory: usize,
    /// The differences along x, y and z.
    pub weights: [Weights; 3],
    /// The radius of the second derivative.
    pub radius: usize,
    /// Whether the top row is a free surface.
    pub free_surface: bool,
}

impl Layout {
    /// Lays out the window and padding of a plan.
    pub fn new(plan: &Plan, lanes: usize) -> Self {
        let nodes = plan.nodes();
        let mut row = (nodes[0] + HALO).next_multiple_of(lanes);
        // Rows a multiple of 1 KiB apart would compete for the same cache sets.
        if row.is_multiple_of(256) {
            row += lanes;
        }
        let shape = [row, nodes[1] + if plan.grid.is_3d() { HALO } else { 0 }, nodes[2] + 2 * HALO];
        let mut layout = Self {
            nodes,
            shape,
            pitch: [1, row, row * shape[1]],
            lanes,
            layers: Default::default(),
            memory: 0,
            weights: Default::default(),
            radius: plan.physics.order / 2,
            free_surface: plan.physics.free_surface,
        };
        layout.layers[1] =
            Layers { high: 1, damping: vec![0.0], keep: vec![1.0], keep_half: vec![1.0], ..Layers::default() };
        for a in plan.grid.spanned() {
            layout.weights[a] = plan.stencils[a].weights(plan.cell(a));
            layout.layers[a] = layout.plan_layers(plan, a);
            layout.memory += 2 * layout.layers[a].size;
        }
        layout
    }

    fn plan_layers(&self, plan: &Plan, a: usize) -> Layers {
        let (nodes, cells) = (self.nodes[a], plan.physics.absorbing);
        let first = if plan.padding[a][0] == 0 { 0 } else { cells };
        let mut extent = [self.shape[0], self.nodes[1], self.nodes[2]];
        // The derivative of ψ reaches two nodes beyond a layer.
        let align = if a == 0 { self.lanes } else { 1 };
        let mut low = if first == 0 { 0 } else { (first + 2).next_multiple_of(align) };
        let mut high = (nodes - cells - 2) / align * align;
        if low > high {
            (low, high) = (extent[a], extent[a]);
        }

        let peak = -1.5 * REFLECTION.ln() * plan.absorbed_velocity * plan.clock.step
            / (cells as f64 * plan.grid.axes()[a].spacing);
        let damping = |position: f64| {
            let depth = (first as f64 - position).max(position - (nodes - 1 - cells) as f64).max(0.0) / cells as f64;
            if position > (nodes - 1) as f64 { 0.0 } else { peak * depth * depth }
        };
        let table = |f: &dyn Fn(f64) -> f64| (0..extent[a]).map(|i| f(i as f64) as f32).collect();
        let (keep, keep_half) = (table(&|i| 1.0 / (1.0 + damping(i))), table(&|i| 1.0 / (1.0 + damping(i + 0.5))));
        let damping = table(&damping);

        extent[a] = extent[a] - (high - low) + if a == 0 { 0 } else { 2 };
        let pitch = [1, extent[0], extent[0] * extent[1]];
        let guard = (2 * pitch[a]).next_multiple_of(self.lanes);
        let size = pitch[2] * extent[2] + 2 * guard;
        Layers { low, high, pitch, origin: self.memory + guard, size, damping, keep, keep_half }
    }

    /// Whether the grid is 3D.
    pub fn is_3d(&self) -> bool {
        self.nodes[1] > 1
    }

    /// The number of values in a field.
    pub fn size(&self) -> usize {
        self.pitch[2] * self.shape[2]
    }

    /// Where a node lies in a field.
    #[inline(always)]
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        x + y * self.pitch[1] + (z + HALO) * self.pitch[2]
    }

    /// All nodes.
    pub fn everywhere(&self) -> Region {
        [0..self.nodes[0].next_multiple_of(self.lanes), 0..self.nodes[1], 0..self.nodes[2]]
    }
}
