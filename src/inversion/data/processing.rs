//! The `[processing]` table: which samples count, and how much.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;

/// A straight line in offset and time: `time + offset / velocity`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mute {
    /// Seconds at zero offset.
    #[serde(default)]
    pub time: f64,
    /// Metres a second.
    pub velocity: f64,
}

impl Mute {
    pub(super) fn at(&self, offset: f64) -> f64 {
        self.time + offset / self.velocity
    }
}

/// Weights on the samples of observed and modelled traces alike.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Processing {
    /// The least and greatest horizontal offset to use, in metres.
    pub offset: Option<[f64; 2]>,
    /// The first and last time to use, in seconds.
    pub time: Option<[f64; 2]>,
    /// Samples before this line are left out.
    pub mute_before: Option<Mute>,
    /// Samples after this line are left out.
    pub mute_after: Option<Mute>,
    /// Seconds over which windows and mutes fade in, inside what they keep. By default a period of the band.
    pub taper: Option<f64>,
    /// Traces are weighted by their offset to this power.
    pub offset_gain: f64,
    /// Samples are weighted by their time to this power.
    pub time_gain: f64,
    /// Whether noisy traces and bursts are weighted down. If absent, an inversion decides from the data.
    pub edit: Option<bool>,
    /// The frequencies in Hz of mains hum to subtract. If absent, an inversion looks for them.
    pub hum: Option<Vec<f64>>,
    /// Whether an inversion fits gains to sources and receiver stations. If absent, it decides from the data.
    pub gains: Option<bool>,
}

impl Processing {
    pub(crate) fn depends_on_offset(&self) -> bool {
        self.offset.is_some() || self.mute_before.is_some() || self.mute_after.is_some() || self.offset_gain != 0.0
    }

    /// Whether traces at an offset are used.
    pub(crate) fn keeps(&self, offset: f64) -> bool {
        self.offset.is_none_or(|[least, greatest]| (least..=greatest).contains(&offset))
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (key, [low, high]) in
            [("offset", self.offset), ("time", self.time)].into_iter().filter_map(|(key, range)| Some((key, range?)))
        {
            require!(low < high, "processing.{key} is [{low}, {high}]; give [least, greatest]");
        }
        for (key, mute) in [("mute_before", self.mute_before), ("mute_after", self.mute_after)] {
            require!(
                mute.is_none_or(|mute| mute.time.is_finite() && mute.velocity > 0.0),
                "processing.{key} needs a time in seconds and a positive velocity in m/s"
            );
        }
        require!(
            self.taper.is_none_or(|taper| taper > 0.0 && taper.is_finite()),
            "processing.taper must be a positive number of seconds"
        );
        for (key, power) in [("offset_gain", self.offset_gain), ("time_gain", self.time_gain)] {
            require!((0.0..=4.0).contains(&power), "processing.{key} is {power}; it must lie between 0 and 4");
        }
        Ok(())
    }
}
