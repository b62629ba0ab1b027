//! The GPU back end: a batch of shots in each dispatch, and one dispatch a time step.

mod dispatch;
mod propagator;
mod variants;

pub use dispatch::most_slots;
pub use propagator::GpuPropagator;

#[cfg(feature = "internals")]
pub use variants::shaders;

/// Panels of up to so many values go to the device together with their neighbours.
const SMALL_PANEL: usize = 1 << 16;
