//! Inversion: the study, its objective band by band, and the runs that minimise it.

mod appraisal;
mod band;
mod band_grid;
mod born;
mod checkpoint;
mod compare;
mod crew;
mod data;
mod draw;
mod fingerprint;
mod fit;
mod judge;
mod migrate;
mod objective;
mod outline;
mod parameter;
mod precondition;
mod priors;
mod progress;
mod propagation;
mod run;
mod settings;
mod stage;
mod study;
mod team;
mod tuning;
mod validate;
mod verbs;
mod warning;

pub use appraisal::{
    DataFit, Evidence, Finding, Gathers, ShotFit, TraceFit, Verdict, Wavelets, band_warnings, few_shots, findings,
    many_shots,
};
pub use band::{Band, PerBand, convert};
pub use born::Born;
pub use checkpoint::Checkpoints;
pub use compare::{Contender, compare};
pub use crew::serve;
pub use data::{Gains, Mute, Power, Processing, Records, Spreading};
pub use fit::Misfit;
pub use migrate::{Migration, MigrationMethod, MigrationSettings, migrate};
pub use outline::{BandOutline, Outline};
pub use parameter::Parameter;
pub use priors::{Priors, Weight};
pub use progress::{Iteration, Progress, Stop};
pub use run::Inversion;
pub use settings::{Draw, InversionMethod, InversionSettings, Memory, SolverSettings, StopSettings};
pub use study::{Estimate, Study};
pub use team::Team;
pub use tuning::{Recipe, Tuned};
pub use verbs::{
    Gradient, HessianKind, gradient, gradient_with, hessian, hessian_with, invert, simulate, simulate_each,
};
pub use warning::{Subject, Warning};
