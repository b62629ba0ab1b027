//! The `[processing]` table: which samples count, and how much.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;
use crate::survey::Point;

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
    pub(crate) fn at(&self, offset: f64) -> f64 {
        self.time + offset / self.velocity
    }
}

/// A measure of the trace between a source and a receiver.
type Measure = fn(Point, Point) -> f64;

/// A range of a measure, outside which traces are left out.
pub struct TraceRange {
    pub key: &'static str,
    pub limits: [f64; 2],
    pub measure: Measure,
}

/// Weights on the samples of observed and modelled traces alike.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Processing {
    /// The least and greatest horizontal offset to use, in metres.
    pub offset: Option<[f64; 2]>,
    /// The least and greatest straight distance from the source, in metres.
    pub distance: Option<[f64; 2]>,
    /// The least and greatest angle between the horizontal and the line to the source, from 0 to 90 degrees.
    pub angle: Option<[f64; 2]>,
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
    /// Whether an inversion fits only a window after each first break. If absent, it does so for geophones on a free surface.
    pub early_arrivals: Option<bool>,
}

impl Processing {
    pub(crate) fn depends_on_offset(&self) -> bool {
        self.ranges().next().is_some()
            || self.mute_before.is_some()
            || self.mute_after.is_some()
            || self.offset_gain != 0.0
            || self.early_arrivals == Some(true)
    }

    /// The ranges that choose traces.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = TraceRange> {
        let angle: Measure = |a, b| (a.z - b.z).abs().atan2(a.offset(b)).to_degrees();
        let all = [
            ("offset", self.offset, Point::offset as Measure),
            ("distance", self.distance, Point::distance),
            ("angle", self.angle, angle),
        ];
        all.into_iter().filter_map(|(key, limits, measure)| Some(TraceRange { key, limits: limits?, measure }))
    }

    /// Whether the trace between two points is used.
    pub(crate) fn keeps(&self, source: Point, receiver: Point) -> bool {
        self.ranges().all(|range| (range.limits[0]..=range.limits[1]).contains(&(range.measure)(source, receiver)))
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (key, [low, high]) in
            self.ranges().map(|range| (range.key, range.limits)).chain(self.time.map(|time| ("time", time)))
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
