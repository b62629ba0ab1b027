//! What any equation needs of the CPU: SIMD, differences along rows, and stored frames.

mod aligned;
mod differences;
mod frames;
mod rows;
mod simd;
mod spans;

pub use aligned::Aligned;
pub use differences::{absorbed, across, across_pair, along_x, stretch};
pub use frames::{Frame, Frames, fetch_ahead};
pub use rows::{Row, RowsOf, Slab, side_by_side};
pub(crate) use simd::with_simd;
pub use simd::{FlushToZero, lanes, lanes_of, load, opaque, opaque_index, prefetch, second_level_cache, splat, store};
pub use spans::{BLOCK_ROWS, Spans, stepped_part};
