//! SEG-Y and SU as sequences of traces. What the traces mean is left to `shots` and `model`.

mod doubts;
mod file;
pub(super) mod header;
mod layout;
mod options;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use file::TraceFile;
pub use layout::{looks_like_segy, looks_like_su};
pub use options::{
    ArrayAxis, Choice, ComponentChoice, Depths, Family, HeaderOptions, HeaderValue, Offsets, SampleKind, SecondAxis,
    Selection,
};
pub use text::Content;
pub use write::{Sampling, Scalar, TraceWriter, interval_warning};
