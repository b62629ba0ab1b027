//! Sources and receivers on the grid: the nodes that each touches, and their weights.

mod footprint;
mod shot_tables;
pub mod weights;

pub use shot_tables::KnownShots;
