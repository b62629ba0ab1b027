//! The GPU: adapters, a device with checked submissions, and vectors on it. Nothing here knows about waves.
//!
//! | Files | Job |
//! |---|---|
//! | `vector`, `matrix`, `scalar` | the optimiser's arithmetic |
//! | `transfer` | filling, copying and reading buffers |
//! | `context`, `stream`, `flight` | an open device, the work that is being recorded, and the work that is running |
//! | `pool`, `kernel` | buffers, bind groups and pipelines, which are all reused |
//! | `adapters`, `visible`, `card` | which GPUs there are, which this process may use, and their memory |

mod adapters;
mod card;
mod context;
mod flight;
mod kernel;
mod matrix;
mod pool;
mod scalar;
mod stream;
mod transfer;
mod vector;
mod visible;

pub use adapters::{Adapter, Adapters, adapters, quieten_drivers};
#[cfg(feature = "internals")]
pub use context::Fault;
pub use context::{Gpu, Usage};
pub use kernel::{Binding, Kernel, Shader};
pub use matrix::{Combination, GpuMatrix};
pub use pool::Buffer;
pub use stream::Launch;
pub use transfer::{Readback, Span};
pub use vector::{GpuVector, Operation, Reduction};

/// The shaders of this module.
#[cfg(feature = "internals")]
pub fn shaders() -> Vec<Shader> {
    vec![vector::shader(), scalar::shader(), matrix::shader(), transfer::shader(), stream::tally_shader()]
}
