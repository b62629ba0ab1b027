//! Wave propagation: modelling, Born modelling, gradients and Hessian products. docs/method.md has the equations.
//!
//! A folder imports only from the rows below its own.
//!
//! | Folder | Holds |
//! |---|---|
//! | `sharing`, `throughput` | shots shared between threads and devices; the timing of the kernels |
//! | `acoustic` | the acoustic family of equations, with its step on both back ends |
//! | `cpu`, `gpu` | what any family needs of a back end |
//! | `engine` | memory, storages, and the schedule of a batch |
//! | `points`, `equation` | sources and receivers; what an equation has to supply |
//! | `grid` | the discretisation in space and time |

mod acoustic;
mod cpu;
mod engine;
mod equation;
mod gpu;
mod grid;
mod points;
mod sharing;
mod throughput;

#[cfg(feature = "internals")]
pub use acoustic::gpu::shaders;
pub use engine::{Calculation, Image, MemoryRequest, PropagationTask, Simulation};
pub use equation::{Earth, Varied};
#[cfg(feature = "internals")]
pub use gpu::uniform_members;
pub use grid::{
    Adjoint, Component, NOTABLE_MEAN, POINT_ROWS, Physics, PlanSpec, Source, SourceKind, SpeedRange, Storage,
    StressMix, Stretch, Supershot, TravellingPulse, highest_frequency,
};
pub use sharing::{Engine, Pass, allocate};
#[cfg(feature = "internals")]
pub use throughput::throughput;
pub use throughput::{copy_bandwidth, grid_of, launch_cost, throughput_in};
