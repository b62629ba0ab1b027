//! What a trace records.

use std::collections::BTreeSet;

/// What the receivers of a study record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sensor {
    Pressure,
    Vertical,
    Inline,
    Crossline,
}

impl Sensor {
    const ALL: [Self; 4] = [Self::Pressure, Self::Vertical, Self::Inline, Self::Crossline];

    /// Its value of `receivers.component`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pressure => "pressure",
            Self::Vertical => "vz",
            Self::Inline => "vx",
            Self::Crossline => "vy",
        }
    }

    /// The code that is written for it.
    pub fn code(self) -> i64 {
        self.codes()[0]
    }

    /// The sensor that traces with these codes all state, if there is one.
    pub fn stated_by(codes: &BTreeSet<i64>) -> Option<Self> {
        let code = codes.first().filter(|code| codes.len() == 1 && SENSORS.contains(code))?;
        Self::ALL.into_iter().find(|sensor| sensor.codes().contains(code))
    }

    /// Its codes, the most fitting first. Rotated components come second.
    pub(super) fn codes(self) -> [i64; 2] {
        match self {
            Self::Pressure => [11, UNSTATED],
            Self::Vertical => [12, 15],
            Self::Inline => [14, 17],
            Self::Crossline => [13, 16],
        }
    }
}

/// The trace identification codes of sensors in SEG-Y.
pub const SENSORS: std::ops::RangeInclusive<i64> = 11..=17;

/// The code of seismic data from a sensor that is not stated.
pub const UNSTATED: i64 = 1;
