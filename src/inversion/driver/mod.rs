//! Minimising an objective band by band (Bunks et al., 1995). Nothing here knows of waves.
//!
//! A [`Driver`] steps a solver against a [`BandObjective`], ends each band by its rules, and lets fixed shots judge
//! which model of the band is kept. [`WithPriors`] adds bounds, a mask and regularisation to any such objective.

mod bands;
mod judge;
mod objective;
mod priors;
mod progress;
mod regularisation;
mod variable;

pub use bands::{Driver, solver_settings};
pub use judge::{BandRecord, Setback};
pub use objective::{BandObjective, Expense, Position, Prices};
pub use priors::{Weights, WithPriors};
pub use progress::{Iteration, Progress, Restart, Stop};
pub use regularisation::{Differences, Terms};
pub use variable::Parametrisation;
