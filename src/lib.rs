//! Seismic full-waveform inversion on any GPU, and fast on a CPU.

mod error;
mod io;
pub mod linalg;
pub mod optimize;
pub mod survey;

pub use error::{Error, Result};
