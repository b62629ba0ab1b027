//! What follows from a study: its observed data and their processing, its picks, and its settings as plain values.
//!
//! A [`Problem`] is made before a run begins, and is then only read.

mod arrivals;
mod coverage;
mod data;
mod definition;
mod depths;
mod derivatives;
mod draw;
mod earth;
mod excess_delta;
mod limits;
mod recipe;
mod spectra;
mod validate;
mod validate_earth;
mod warning;
mod water;

pub use arrivals::{
    LEAST_PICKED, MOST_MISFIT, delay_in_water, find_arrivals, has_ground_roll, look_for_arrivals, receiver_spacing,
    stated_onset, water_velocity, with_arrivals,
};
pub use coverage::{covering_batch, spreads_in_survey};
pub use data::{
    BandData, BatchData, EarlyWindow, Exchange, Faults, Gains, HumFilter, Observations, Observed, Profile, Spill,
    Station, Stations, TraceMap, TraceProcessing, near_fade, quietness,
};
pub use definition::{CLEAN_CORNERS, Problem};
pub use depths::Depths;
pub use draw::{Batches, Blend, EncodedShot, singly, spread_out, withheld};
pub use limits::NodeLimits;
pub use recipe::{Choice, Recipe};
pub use spectra::{Power, Spectra};
pub use warning::{Subject, Warning};
