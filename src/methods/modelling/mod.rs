//! Modelling a problem's shots in one band, and comparing them with the data on this process.

mod air;
mod anelliptic_rock;
mod averaging;
mod band_anisotropy;
mod band_grid;
mod band_maps;
mod context;
mod differentiable;
mod needs;
mod propagation;
mod refinement;
mod row_speeds;
mod sea_floor;
mod simulator;
mod straddle;

pub use anelliptic_rock::is_anelliptic;
pub use band_grid::follows_contrasts;
pub use context::RunContext;
pub use differentiable::{Call, Differentiable};
pub use needs::SimulationNeeds;
pub use propagation::{HEADROOM, OUTGROWN, Propagation, Strain, squared_slowness, supershot};
pub use refinement::blame_refinement;
pub use row_speeds::RowSpeeds;
pub use simulator::Simulator;
pub use straddle::Straddle;
