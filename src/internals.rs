//! Hooks for the tests and benchmarks of this repository. Not a supported interface.

use std::path::Path;

pub use crate::gpu::{Fault, Shader};
pub use crate::inversion::{FirstBand, illumination};
pub use crate::wave::{Calculation as Work, throughput, uniform_members};
use crate::{Device, Result};

/// Every variant of every shader.
pub fn shaders() -> Vec<Shader> {
    [crate::gpu::shaders(), crate::wave::shaders()].concat()
}

/// Arms a fault on the first GPU of a device.
pub fn provoke(device: &Device, fault: Fault) {
    device.gpus()[0].provoke(fault);
}

/// `wavefit invert` on a device that is already open. Returns the summary.
pub fn invert_into(config: &Path, device: &Device, folder: &Path) -> Result<serde_json::Value> {
    crate::cli::invert_on(config, device, folder)
}

/// The worst relative difference between a vector kernel on a device and its twin on the host.
pub fn vector_kernel_error(device: &Device, length: usize) -> Result<f64> {
    crate::cli::vector_kernel_error(device, length)
}
