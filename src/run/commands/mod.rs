//! The commands besides `invert`. Each is a method of `Job`, and its file has what it returns.

mod arrivals;
mod check;
mod compare;
mod derivatives;
mod entries;
mod migrate;
mod noise;
mod propagator;
mod simulate;

pub use arrivals::{FitRow, PickRow, Picked, Start};
pub use check::Checked;
pub use compare::Compared;
pub use derivatives::{Gradient, HessianProduct, gradient, hessian};
pub use migrate::Migrated;
pub use noise::Noise;
pub use propagator::{Propagation, Propagator};
pub use simulate::{Simulated, simulate};
