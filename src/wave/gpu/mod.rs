//! What any equation needs of a GPU: batches, buffers, tiles, and the blocks of its arguments.

mod batch;
mod blocks;
mod buffers;
pub mod lanes;
mod point_sets;
mod tiles;

pub use batch::Batch;
pub use blocks::{GridBlock, StepBlock, grid_block, quads};
pub use buffers::Buffers;
pub use point_sets::StoredSets;
pub use tiles::{Stepped, TILE};

#[cfg(feature = "internals")]
pub use blocks::uniform_members;
