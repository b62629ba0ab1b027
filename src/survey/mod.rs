//! What a survey consists of: a grid, models on it, shot positions, gathers and a wavelet.
//!
//! All quantities are in SI units. Depth `z` points down.

pub(crate) mod frame;
mod gather;
mod geometry;
mod grid;
pub(crate) mod limits;
mod medium;
mod model;
mod pick;
mod sea_floor;
mod shots;
mod surface;
mod wavelet;

pub use gather::{Gather, TimeAxis};
pub use geometry::{Point, Shot};
pub(crate) use grid::AXIS_NAMES;
pub use grid::{Axis, Grid};
pub(crate) use medium::Medium;
pub use medium::Property;
pub use model::Model;
pub(crate) use model::{GREATEST_THOMSEN, LEAST_Q, LEAST_THOMSEN, WATER, check_q, check_thomsen};
pub use pick::Pick;
pub(crate) use sea_floor::{SeaFloor, sediment_density};
pub use shots::Shots;
pub use surface::Surface;
pub use wavelet::Wavelet;
