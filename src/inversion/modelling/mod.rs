//! Modelling a study's shots in one band, and comparing them with the data on this process.

mod air;
mod band_grid;
mod band_misfit;
mod born;
mod context;
mod needs;
mod propagation;
mod simulator;
mod straddle;

pub use band_grid::{BandMaps, follows_contrasts};
pub use band_misfit::{BandMisfit, Outcome, solves};
pub use born::Born;
pub use context::RunContext;
pub use needs::SimulationNeeds;
pub use propagation::squared_slowness;
pub use simulator::Simulator;
