//! Observed data: where they come from, and what is done to them and to modelled data before they are compared.

mod chain;
mod editing;
mod gains;
mod hum;
mod observations;
mod processing;
mod profile;
mod spectra;
mod spill;
mod spreading;
mod whiten;

pub use chain::{Chain, TraceMap};
pub use editing::Edits;
pub use gains::{Gains, Station, Stations};
pub use hum::{HumFilter, quietness};
pub use observations::{BandData, Observations, Observed};
pub use processing::{Mute, Processing};
pub use profile::Profile;
pub use spectra::{Power, Spectra};
pub use spill::Spill;
pub use spreading::Spreading;

use crate::Result;
use crate::error::refuse;
use crate::io::ShotFiles;
use crate::survey::Gather;

/// A source of observed gathers. They are read as shots are drawn, so a survey may be larger than memory.
pub trait Records: Send + Sync {
    /// The gather of a shot, counted from zero.
    fn read(&self, shot: usize) -> Result<Gather>;
}

impl Records for Vec<Gather> {
    fn read(&self, shot: usize) -> Result<Gather> {
        match self.get(shot) {
            Some(gather) => Ok(gather.clone()),
            None => refuse!("there are {} observed gathers, but shot {} is needed", self.len(), shot + 1),
        }
    }
}

impl Records for ShotFiles {
    fn read(&self, shot: usize) -> Result<Gather> {
        ShotFiles::read(self, shot)
    }
}
