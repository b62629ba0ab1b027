//! Acoustic wave propagation: the plan of a simulation, and modelling, gradients and Hessian products over it.
//!
//! [`Engine`] shares shots out to [`propagator::Propagator`]s, which `cpu` and `gpu` implement. What is propagated
//! when is written once, in `schedule`. docs/method.md has the equations.

mod clock;
mod cpu;
mod engine;
mod gpu;
mod layout;
mod physics;
mod plan;
mod propagator;
mod reach;
mod schedule;
mod spread;
mod stencil;
mod storage;
mod throughput;
mod window;

pub use clock::highest_frequency;
pub use engine::{Engine, Image};
#[cfg(feature = "internals")]
pub use gpu::{shaders, uniform_members};
pub use physics::{Component, KernelShape, Physics, Storage};
pub use plan::{Plan, Setup};
pub use schedule::{Firing, Task};
pub use storage::{Allocation, Bytes, Demand, Work};
pub use throughput::{copy_bandwidth, throughput};
