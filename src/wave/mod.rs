//! Wave propagation: modelling, Born modelling, gradients and Hessian products. docs/method.md has the equations.
//!
//! A file imports only from its own row and those below it.
//!
//! | Files | Job |
//! |---|---|
//! | `throughput` | times the kernels |
//! | `engine`, `ledger` | share shots out over threads and devices, and sum their images |
//! | `cpu`, `gpu` | the back ends, which step the wavefields |
//! | `schedule` | the forward and the adjoint propagation of a batch, for any back end |
//! | `folding`, `propagator`, `allocation`, `shot_tables` | from a batch's sums to the grid; what a back end must do, the memory that it gets, and each shot's tables |
//! | `simulation`, `acoustic`, `density` | the equation that is solved, and its gradients |
//! | `point_weights`, `footprint` | its sources and receivers |
//! | `equation`, `scheme`, `taps`, `active_region`, `store` | what an equation must supply; which cells are stepped and kept |
//! | `attenuation`, `relaxation`, `anisotropy` | constant Q, and VTI |
//! | `aperture`, `topography`, `layout`, `cpml` | one shot's part of the model in memory, with its surface and absorbing layers |
//! | `plan`, `padding`, `stress_mix`, `stretch`, `sampling`, `stencil` | the discretisation in time and space |
//! | `physics`, `earth`, `calculation`, `supershot` | what the caller asks for |

mod acoustic;
mod active_region;
mod allocation;
mod anisotropy;
mod aperture;
mod attenuation;
mod calculation;
mod cpml;
mod cpu;
mod density;
mod dispersion;
mod earth;
mod engine;
mod equation;
mod folding;
mod footprint;
mod gpu;
mod layout;
mod ledger;
mod padding;
mod physics;
mod plan;
mod point_weights;
mod propagator;
mod relaxation;
mod sampling;
mod schedule;
mod scheme;
mod shot_tables;
mod simulation;
mod stencil;
mod store;
mod stress_mix;
mod stretch;
mod supershot;
mod taps;
mod throughput;
mod topography;

pub use allocation::MemoryRequest;
pub use calculation::{Calculation, Image, PropagationTask};
pub use dispersion::TravellingPulse;
pub use earth::{Earth, Varied};
pub use engine::{Engine, Pass, allocate};
#[cfg(feature = "internals")]
pub use gpu::{shaders, uniform_members};
pub use padding::POINT_ROWS;
pub use physics::{Component, Physics, SourceKind, Storage};
pub use plan::{NOTABLE_MEAN, PlanSpec, SpeedRange};
pub use sampling::{Adjoint, highest_frequency};
pub use simulation::Simulation;
pub use stress_mix::StressMix;
pub use stretch::Stretch;
pub use supershot::{Source, Supershot};
#[cfg(feature = "internals")]
pub use throughput::throughput;
pub use throughput::{copy_bandwidth, grid_of, launch_cost, throughput_in};
