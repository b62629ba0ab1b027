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
#[cfg(feature = "internals")]
mod watch;
mod windows;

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

/// The most workgroups that every GPU allows along one dimension of a dispatch.
pub const MOST_WORKGROUPS: usize = 65_535;

/// The shaders of this module.
pub fn shaders() -> Vec<Shader> {
    vec![
        vector::shader(),
        scalar::shader(),
        matrix::shader(),
        windows::shader(),
        transfer::shader(),
        stream::tally_shader(),
    ]
}
