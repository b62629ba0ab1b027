//! SEG-Y and SU as sequences of traces. What the traces mean is left to `shots` and `model`.

mod file;
pub(super) mod header;
mod layout;
mod options;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use file::{TraceFile, read_traces};
pub use options::{Depths, HeaderOptions, Selection, Unit};
pub use text::Content;
pub use write::{Sampling, Scalar, TraceWriter, write_traces};
