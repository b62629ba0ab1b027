//! The forward and the adjoint propagation of a batch, written once for any back end: its memory, its storages and its schedule.

mod allocation;
mod calculation;
mod folding;
mod propagator;
mod schedule;
mod simulation;
mod store;

pub use allocation::{Allocation, Capacity, GpuLimits, MemoryRequest};
pub use calculation::{Calculation, Image, PropagationTask};
pub use folding::{Contributions, Folding, Term};
pub use propagator::{Advance, Ends, Imaging, Propagator, Recording, Slot};
pub use schedule::{PausedTape, Schedule, Setting};
pub use simulation::Simulation;
pub use store::{RunningTransform, WavefieldStore};
