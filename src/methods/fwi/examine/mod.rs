//! Looking at a model outside the optimiser: its fit to the data, its wavelets, its gains and its constraint.

mod constraint;
mod examiner;
mod fit;
mod gains;
mod variants;
mod wavelets;

pub use examiner::{Examiner, few_shots, many_shots};
pub use fit::{DataFit, Figures, Gathers, ShotFit, TraceFit};
pub use gains::fitted_gains;
pub use variants::{can_be_modelled, compared_gathers, fit_of_variant, skipped_at_start};
pub use wavelets::Wavelets;
