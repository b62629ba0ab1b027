//! Modelling a study's shots in one band, and comparing them with the data on this process.

mod air;
mod averaging;
mod band_anisotropy;
mod band_grid;
mod band_maps;
mod band_misfit;
mod born;
mod context;
mod derivatives;
mod differentiable;
mod needs;
mod propagation;
mod refinement;
mod row_speeds;
mod sea_floor;
mod simulator;
mod straddle;

pub use band_anisotropy::is_anelliptic;
pub use band_grid::follows_contrasts;
pub use band_misfit::{BandMisfit, Outcome, solves};
pub use born::Born;
pub use context::RunContext;
pub use differentiable::{Call, Differentiable};
pub use needs::SimulationNeeds;
pub use propagation::{HEADROOM, OUTGROWN, Strain, squared_slowness};
pub use refinement::blame as blame_refinement;
pub use row_speeds::RowSpeeds;
pub use simulator::Simulator;
