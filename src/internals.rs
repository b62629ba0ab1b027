//! Hooks for the tests and benchmarks of this repository. Not a supported interface.

use crate::Result;
use crate::device::Device;
use crate::gpu::array_shaders;

pub use crate::gpu::{Fault, Shader};
pub use crate::run::{FirstBand, illumination};
pub use crate::wave::{Calculation as Work, throughput, uniform_members};

/// Every variant of every shader.
pub fn shaders() -> Vec<Shader> {
    [array_shaders(), crate::wave::shaders()].concat()
}

/// Arms a fault on the first GPU of a device.
pub fn provoke(device: &Device, fault: Fault) {
    device.gpus()[0].provoke(fault);
}

/// Has the GPUs of a device skip cells and split batches on the smallest grids, as they do on large ones.
pub fn treat_as_filled(device: &Device) {
    for gpu in device.gpus().iter() {
        gpu.fill_with(1);
    }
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

/// The worst relative difference between a vector kernel on a device and its twin on the host.
pub fn vector_kernel_error(device: &Device, length: usize) -> Result<f64> {
    crate::cli::vector_kernel_error(device, length)
}
