//! The discretisation in space and time.
//!
//! | Files | Job |
//! |---|---|
//! | `plan`, `padding`, `stretch`, `sampling`, `stencil`, `dispersion` | the grid that is stepped, its tall rows and its time step |
//! | `aperture`, `topography`, `layout`, `cpml` | one shot's part of it in memory, with its surface and its absorbing layers |
//! | `active_region`, `taps`, `point_spread` | the cells that a wave has reached, and those that a point touches |
//! | `physics`, `supershot` | what the caller asks for |

mod active_region;
mod aperture;
mod cpml;
mod dispersion;
mod layout;
mod padding;
mod physics;
mod plan;
mod point_spread;
mod sampling;
mod specification;
mod stencil;
mod stretch;
mod supershot;
mod taps;
mod topography;

pub use active_region::{ActiveRegion, BlockSpeeds, Front};
pub use aperture::{Aperture, ApertureMaps};
pub use dispersion::TravellingPulse;
pub use layout::{Layout, Region, RowWeights};
pub use padding::POINT_ROWS;
pub use physics::{Component, Physics, SourceKind, Storage};
pub use plan::Plan;
pub use point_spread::{LEAST_REACH, LowPass, StressMix, Term};
pub use sampling::{Adjoint, TIME_TAPS, highest_frequency};
pub use specification::{Limits, NOTABLE_MEAN, PlanSpec, SpeedRange, locate};
pub use stencil::{HALO, Stencil, Weights};
pub use stretch::Stretch;
pub use supershot::{Source, Supershot};
pub use taps::{PointWeights, Tap};
