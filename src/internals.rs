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

/// Has the GPUs of a device skip cells and split batches on the smallest grids, as they do on large ones.
pub fn treat_as_filled(device: &Device) {
    device.gpus().iter().for_each(|gpu| gpu.fill_with(1));
}

/// Does some work with shaders that check every index into a buffer, and returns whether any lay beyond its end.
pub fn strays(device: &Device, work: impl FnOnce() -> Result<()>) -> Result<bool> {
    let gpu = &device.gpus()[0];
    gpu.watch_indices();
    work()?;
    gpu.has_strayed()
}

/// Copies so many words from a buffer that has four.
pub fn copy_from_four_words(device: &Device, words: usize) {
    let gpu = &device.gpus()[0];
    gpu.copy(&gpu.buffer(4).span(0, words), &gpu.buffer(words), 0);
}

/// `wavefit invert` on a device that is already open. Returns the summary.
pub fn invert_into(config: &Path, device: &Device, folder: &Path) -> Result<serde_json::Value> {
    crate::cli::invert_on(config, device, folder)
}

/// The worst relative difference between a vector kernel on a device and its twin on the host.
pub fn vector_kernel_error(device: &Device, length: usize) -> Result<f64> {
    crate::cli::vector_kernel_error(device, length)
}
