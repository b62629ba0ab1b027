//! Above a surface, a model repeats the top value of each column. This is that map on a device, with its adjoint.
//!
//! Band grids average over the surface, and the density's potential reaches across it. With this map, neither sees
//! anything but the ground as it is now.

use crate::device::{Array, Blocks, Device, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::signal::Banded;
use crate::survey::Surface;

/// The map for one surface.
pub struct AirFill {
    /// One in the air, a half at the top node of the ground, and zero below.
    levels: Array,
    /// Sums each column.
    columns: WithAdjoint,
}

const AIR: [f64; 2] = [0.9, 1.0];
const TOP: [f64; 2] = [0.4, 0.6];
const GROUND: [f64; 2] = [0.0, 0.6];

impl AirFill {
    /// The map on a device.
    pub fn new(surface: &Surface, device: &Device) -> Self {
        let grid = surface.grid();
        let columns = surface.depths().len();
        let level =
            |node: usize| 0.5 * (1 + surface.first_row(node % columns)).saturating_sub(node / columns).min(2) as f32;
        let rows = grid.z().nodes;
        let sum = Separable::new(grid.shape(), |a| {
            (a == 2).then(|| Banded::from_rows(rows, [(0..rows).map(|row| (row, 1.0))]))
        });
        Self { levels: device.place().array((0..grid.nodes()).map(level).collect()), columns: WithAdjoint::new(sum) }
    }

    /// The ground of each block, plus the column sums of one part put into another.
    fn moved(&self, blocks: &Blocks, from: [f64; 2], to: [f64; 2]) -> Blocks {
        let part = |array: Array, [low, high]: [f64; 2]| array.where_within(&self.levels, low, high);
        blocks.map(|_, block| {
            let sums = self.columns.forward.apply(&part(block.clone(), from));
            part(block.clone(), GROUND).plus(1.0, &part(self.columns.adjoint.apply(&sums), to))
        })
    }

    /// A model with its air filled.
    pub fn apply(&self, model: &Blocks) -> Blocks {
        self.moved(model, TOP, AIR)
    }

    /// The adjoint, which leaves a gradient of zero in the air.
    pub fn adjoint(&self, gradient: &Blocks) -> Blocks {
        self.moved(gradient, AIR, TOP)
    }
}
