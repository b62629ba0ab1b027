//! Full-waveform inversion as an objective.
//!
//! | Files | Job |
//! |---|---|
//! | `objective`, `band_misfit` | the misfit of a batch, with its gradient and its Hessian products |
//! | `priors`, `regularisation`, `precondition`, `variable` | what is added to it, and the variable that the optimiser sees |
//! | `band_objective`, `solver_settings`, `adaptation` | what a run needs of it in a band |
//! | `distributed` | sharing its shots between ranks |
//! | `examine` | the fit of a model, outside the optimiser |

mod adaptation;
mod band_misfit;
mod band_objective;
mod distributed;
mod examine;
mod objective;
mod precondition;
mod priors;
mod regularisation;
mod solver_settings;
mod spectral_check;
mod variable;

pub use band_misfit::solves;
pub use band_objective::{BandObjective, Expense, Position, Prices};
pub use distributed::{dismiss, follow_orders};
pub use examine::{
    DataFit, Examiner, Figures, Gathers, ShotFit, TraceFit, Wavelets, can_be_modelled, compared_gathers, few_shots,
    fit_of_variant, many_shots, skipped_at_start,
};
pub use objective::{
    Adaptation, FwiObjective, band_needs, fwi_solver_settings, judging_shots, prices, unfiltered_needs,
};
pub use precondition::damped_inverse;
pub use priors::{Weights, WithPriors};
pub use regularisation::Terms;
pub use variable::Parametrisation;
