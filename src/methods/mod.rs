//! The methods. Each has a folder with its objective, and with what only it needs.
//!
//! | Folder | Holds |
//! |---|---|
//! | `fwi`, `tomography`, `migration` | full-waveform inversion, traveltime tomography, and imaging |
//! | `modelling` | a problem's shots in one band, for any of them |
//! | `fit` | the comparison of modelled with observed traces |

mod fit;
mod fwi;
mod history;
mod migration;
mod modelling;
mod tomography;

pub use fwi::{
    Adaptation, BandObjective, DataFit, Examiner, Expense, Figures, FwiObjective, Gathers, Parametrisation, Position,
    Prices, ShotFit, Terms, TraceFit, Wavelets, Weights, WithPriors, band_needs, can_be_modelled, compared_gathers,
    dismiss, few_shots, fit_of_variant, follow_orders, fwi_solver_settings, judging_shots, many_shots, prices,
    skipped_at_start, solves, unfiltered_needs,
};
pub use history::{Contender, Iteration, Restart, Stop};
pub use migration::{Born, Migration, MigrationMethod, MigrationSettings, MigrationStep, image_reflectors};
pub use modelling::{Call, Differentiable, RowSpeeds, RunContext, SimulationNeeds, Simulator, blame_refinement};
pub use tomography::{PickMisfit, Tomography, apparent_velocities, suffice_for_a_model, tomography};
