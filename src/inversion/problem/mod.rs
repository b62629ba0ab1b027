//! The problem as the user states it: the study, its settings and its checks.

mod arrivals;
mod band;
mod choices;
mod earth;
mod excess_delta;
mod forms;
mod inverted;
mod numbering;
mod own_misfit;
mod priors;
mod processing;
mod records;
mod settings;
mod spectra;
mod study;
mod validate;
mod validate_earth;
mod warning;
mod water;

pub use arrivals::{Arrival, Arrivals, ByTrace};
pub use band::{Band, PerBand};
pub use choices::{Estimate, HessianKind, Misfit, Parameter, Spreading};
pub use inverted::{NodeLimits, PropertySettings};
pub use numbering::Numbering;
pub use own_misfit::{GatherPair, OwnMisfit};
pub use priors::{Priors, Weight};
pub use processing::{Mute, Processing};
pub use records::Records;
pub use settings::{
    BATCH, Draw, ITERATIONS, InversionMethod, InversionSettings, Memory, SolverSettings, StopSettings, WHITENING,
};
pub use spectra::{Power, Spectra};
pub use study::{CLEAN_CORNERS, Study};
pub use warning::{Subject, Warning};
