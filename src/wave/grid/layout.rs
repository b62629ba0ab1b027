//! Where the values of a wavefield and of its absorbing layers lie in memory.
//!
//! A field is stored with x fastest. Each row ends in dead cells, each plane of a 3D field in dead rows, and dead
//! planes lie before and after the field. Dead cells stay zero and serve as the stencil's halo, so kernels need no
//! edge cases. Under a free surface the planes before the field hold its negative mirror image.

use std::ops::Range;

use super::cpml::Cpml;
use super::plan::Plan;
use super::stencil::{HALO, Weights};
use super::stretch;

/// A box of nodes: ranges along x, y and z.
pub type Region = [Range<usize>; 3];

/// What `stretch` adds to the update in one row.
#[derive(Debug, Clone, Copy)]
pub struct RowWeights {
    /// `J²`, which multiplies the horizontal derivatives.
    pub horizontal: f32,
    /// `s″ / s`
    pub potential: f32,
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
    pub cpml: [Cpml; 3],
    /// The number of memory variables.
    pub memory: usize,
    /// The differences along x, y and z.
    pub weights: [Weights; 3],
    /// Whether they are the same along all axes of the grid.
    pub is_cubic: bool,
    /// Those of each stepped row.
    pub rows: Vec<RowWeights>,
    /// The radius of the second derivative.
    pub radius: usize,
    /// Whether the top row is a free surface.
    pub free_surface: bool,
}

impl Layout {
    /// Lays out the window and padding of a plan. Each row begins at a multiple of `alignment` values.
    pub fn new(plan: &Plan, lanes: usize, alignment: usize) -> Self {
        let nodes = plan.nodes();
        let mut row = (nodes[0] + HALO).next_multiple_of(alignment);
        // Rows a multiple of 1 KiB apart would compete for the same cache sets.
        if row.is_multiple_of(256) {
            row += alignment;
        }
        let shape = [row, nodes[1] + if plan.grid.is_3d() { HALO } else { 0 }, nodes[2] + 2 * HALO];
        let of_row = |row: i64| RowWeights {
            horizontal: plan.height(row).powi(2) as f32,
            potential: (stretch::potential(&plan.stencils[2], |distance| plan.height(row + distance))
                / plan.cell(2).powi(2)) as f32,
        };
        let mut layout = Self {
            nodes,
            shape,
            pitch: [1, row, row * shape[1]],
            lanes,
            cpml: Default::default(),
            memory: 0,
            weights: Default::default(),
            is_cubic: false,
            rows: (0..nodes[2] as i64).map(of_row).collect(),
            radius: plan.physics.order / 2,
            free_surface: plan.physics.free_surface,
        };
        layout.cpml[1] = Cpml::none();
        let centres = plan.grid.spanned().map(|a| -plan.stencils[a].centre() / plan.cell(a).powi(2)).sum();
        for a in plan.grid.spanned() {
            layout.weights[a] = match plan.is_balanced {
                true => plan.stencils[a].balanced_weights(plan.cell(a), centres),
                false => plan.stencils[a].weights(plan.cell(a)),
            };
            layout.cpml[a] = Cpml::new(plan, a, row, [lanes, alignment], layout.memory);
            layout.memory += 2 * layout.cpml[a].size;
        }
        layout.is_cubic = plan.grid.spanned().all(|a| layout.weights[a] == layout.weights[0]);
        layout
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

    /// The cells of some whole depth rows.
    #[inline(always)]
    pub fn cells_at(&self, depths: &Range<usize>) -> Range<usize> {
        self.index([0, 0, depths.start])..self.index([0, 0, depths.end])
    }

    /// All nodes.
    pub fn everywhere(&self) -> Region {
        [0..self.nodes[0].next_multiple_of(self.lanes), 0..self.nodes[1], 0..self.nodes[2]]
    }
}
