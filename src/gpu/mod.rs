//! The GPU: adapters, a device with checked submissions, and vectors on it. Nothing here knows about waves.
//!
//! | Files | Job |
//! |---|---|
//! | `vector`, `matrix`, `windows`, `scalar` | the arithmetic of arrays |
//! | `transfer` | filling, copying and reading buffers |
//! | `context`, `stream`, `flight` | an open device, the work that is being recorded, and the work that is running |
//! | `pool`, `kernel`, `watch` | buffers, bind groups and pipelines, which are all reused; checked indices for the tests |
//! | `adapters`, `visible`, `card` | which GPUs there are, which this process may use, and their memory |

mod adapters;
mod card;
mod compile;
mod context;
mod flight;
mod kernel;
mod matrix;
mod pool;
mod recorder;
mod scalar;
mod scalar_places;
mod source;
mod span;
mod stream;
mod transfer;
mod usage;
mod vector;
mod visible;
mod waiting;
#[cfg(feature = "internals")]
mod watch;
mod windows;

pub use adapters::{Adapter, Adapters, adapters, quieten_drivers};
#[cfg(feature = "internals")]
pub use compile::array_shaders;
pub use context::Gpu;
pub use kernel::{Binding, Kernel, MOST_WORKGROUPS, Shader};
pub use matrix::{Combination, GpuMatrix};
pub use pool::Buffer;
pub use scalar::Reduction;
pub use source::with_imports;
pub use span::Span;
pub use stream::Launch;
pub use transfer::Readback;
pub use usage::Usage;
pub use vector::{GpuVector, Operation};

#[cfg(feature = "internals")]
pub use context::Fault;
#[cfg(test)]
pub use source::FILES;
