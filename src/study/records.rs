//! Where observed gathers come from.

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
