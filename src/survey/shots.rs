//! The gathers of a survey in memory.

use super::gather::{Gather, TimeAxis};
use super::geometry::Shot;
use crate::Result;
use crate::error::{refuse, require};

/// Gathers, with as much as is known of their sampling and their positions.
#[derive(Debug, Clone, Default)]
pub struct Shots {
    /// One for each shot. All have the same number of samples.
    pub gathers: Vec<Gather>,
    /// Their sampling.
    pub time: Option<TimeAxis>,
    /// The source and the receivers of each.
    pub geometry: Option<Vec<Shot>>,
}

impl Shots {
    /// Refuses parts that do not belong together.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(first) = self.gathers.first() else { refuse!("there are no gathers") };
        let samples = self.time.map_or(first.samples(), |time| time.samples);
        require!(
            self.gathers.iter().all(|gather| gather.samples() == samples),
            "not all gathers have {samples} samples"
        );
        let traces = || self.gathers.iter().map(|gather| gather.traces().len());
        require!(
            self.geometry.as_ref().is_none_or(|shots| shots.iter().map(|shot| shot.receivers().len()).eq(traces())),
            "the positions are not one source for each gather and one receiver for each trace"
        );
        self.time.map_or(Ok(()), |time| time.check())
    }
}
