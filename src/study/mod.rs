//! What the user states, and its validation. Nothing here follows from the data.

mod arrivals;
mod band;
mod choices;
mod definition;
mod memory;
mod numbering;
mod own_misfit;
mod per_band;
mod priors;
mod processing;
mod properties;
mod records;
mod settings;
mod validate;

pub use arrivals::{Arrival, Arrivals, ByTrace};
pub use band::Band;
pub use choices::{Estimate, HessianKind, Misfit, Parameter, Spreading};
pub use definition::{AsRead, FromFiles, Study};
pub use memory::Memory;
pub use numbering::Numbering;
pub use own_misfit::{GatherPair, OwnMisfit};
pub use per_band::PerBand;
pub use priors::{EarthPriors, Priors, Weight};
pub use processing::{Mute, Processing};
pub use properties::PropertySettings;
pub use records::Records;
pub use settings::{
    BATCH, Draw, ITERATIONS, InversionMethod, InversionSettings, SolverSettings, StopSettings, WHITENING,
};
pub use validate::{per_band, positive, within};
