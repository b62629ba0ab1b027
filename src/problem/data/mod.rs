//! Observed data: where they come from, and what is done to them and to modelled data before they are compared.

mod band_data;
mod batch_data;
mod condensed;
mod early_window;
mod editing;
mod gains;
mod hum;
mod observations;
mod profile;
mod reciprocal;
mod spill;
mod spreading;
mod trace_processing;
mod whiten;

pub use band_data::{BandData, Observed};
pub use batch_data::BatchData;
pub use early_window::EarlyWindow;
pub use gains::{Gains, Station, Stations};
pub use hum::{HumFilter, quietness};
pub use observations::{Faults, Observations};
pub use profile::Profile;
pub use reciprocal::Exchange;
pub use spill::Spill;
pub use trace_processing::{TraceMap, TraceProcessing, near_fade};
