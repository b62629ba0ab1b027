//! Traveltime tomography. docs/first-arrivals.md has the method.
//!
//! `fitting` makes the model, under `prior`. `traveltimes` is the misfit of the picks, and `eikonal` the solver under it.

mod eikonal;
mod fitting;
mod prior;
mod traveltimes;

pub use fitting::{Tomography, apparent_velocities, suffice_for_a_model, tomography};
pub use prior::Splines;
pub use traveltimes::PickMisfit;
