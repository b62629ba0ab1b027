//! The objective of full-waveform inversion: the misfit of a batch of shots, as a function of the optimiser's variables.

mod adaptation;
mod distributed;
mod fwi;
mod precondition;
mod spectral_check;

pub use distributed::serve;
pub use fwi::{Adaptation, FwiObjective, band_needs, fwi_solver_settings, judging_shots, prices, unfiltered_needs};
pub use precondition::damped_inverse;
