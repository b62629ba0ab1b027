//! Inversion: the study, its objective band by band, and the runs that minimise it.

mod band;
mod born;
mod checkpoint;
mod compare;
mod crew;
mod data;
mod diagnosis;
mod draw;
mod fingerprint;
mod fit;
mod migrate;
mod objective;
mod outline;
mod parameter;
mod precondition;
mod priors;
mod propagation;
mod run;
mod settings;
mod stage;
mod study;
mod team;
mod validate;
mod verbs;

pub use band::{Band, PerBand, convert};
pub use born::Born;
pub use checkpoint::Checkpoints;
pub use compare::{Contender, compare};
pub use crew::serve;
pub use data::{Mute, Processing, Records};
pub use diagnosis::Diagnosis;
pub use fit::Misfit;
pub use migrate::{Migration, MigrationMethod, MigrationSettings, migrate};
pub use outline::{BandOutline, Outline};
pub use parameter::Parameter;
pub use priors::{Priors, Weight};
pub use run::{Inversion, Iteration, Progress, Stop};
pub use settings::{Draw, InversionMethod, InversionSettings, Memory, SolverSettings, StopSettings};
pub use study::{Estimate, Study};
pub use team::Team;
pub use verbs::{
    Gradient, HessianKind, gradient, gradient_with, hessian, hessian_with, invert, simulate, simulate_each,
};
