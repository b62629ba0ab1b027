//! The GPU: adapters, a device with checked submissions, and vectors on it. Nothing here knows about waves.

mod adapters;
mod context;
mod kernel;
mod vector;

pub use adapters::{Adapter, NO_ADAPTER, adapters, quieten_drivers};
#[cfg(feature = "internals")]
pub use context::Fault;
pub use context::Gpu;
pub use kernel::{Binding, Kernel, Shader};
#[cfg(feature = "internals")]
pub use vector::shaders;
pub use vector::{GpuVector, Operation};
