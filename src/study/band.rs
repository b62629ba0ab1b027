//! Frequency bands.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use serde_untagged::UntaggedEnumVisitor;

use crate::signal::Passband;
use crate::units::Hertz;

/// The frequencies that one stage of an inversion fits, in Hz.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Band {
    /// Everything below a corner.
    LowPass(f64),
    /// Everything between two corners.
    BandPass {
        /// The lower corner.
        low: f64,
        /// The upper corner.
        high: f64,
    },
    /// Single frequencies, fitted together.
    Discrete {
        /// The frequencies.
        frequencies: Vec<f64>,
    },
}

impl Band {
    /// The filter on the wavelet and on the observed traces.
    pub(crate) fn passband(&self) -> Passband {
        match *self {
            Self::LowPass(high) => Passband { low: 0.0, high },
            Self::BandPass { low, high } => Passband { low, high },
            Self::Discrete { .. } => {
                Passband { low: 0.0, high: self.frequencies().iter().copied().fold(0.0, f64::max) }
            }
        }
    }

    /// The discrete frequencies, if the band has any.
    pub(crate) fn frequencies(&self) -> &[f64] {
        if let Self::Discrete { frequencies } = self { frequencies } else { &[] }
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // All frequencies have the unit of the highest, and all their digits.
        let (size, unit) = Hertz(self.passband().high).unit();
        let number = |frequency: &f64| format!("{:.9e}", frequency / size).parse().unwrap_or(*frequency).to_string();
        f.pad(&match self {
            Self::LowPass(high) => format!("to {} {unit}", number(high)),
            Self::BandPass { low, high } => format!("{} to {} {unit}", number(low), number(high)),
            Self::Discrete { frequencies } => {
                format!("at {} {unit}", Vec::from_iter(frequencies.iter().map(number)).join(" + "))
            }
        })
    }
}

impl<'de> Deserialize<'de> for Band {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FORMS: &str = "a band: a corner in Hz, { low = 2, high = 5 } or { frequencies = [3, 4] }";
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            low: Option<f64>,
            high: Option<f64>,
            frequencies: Option<Vec<f64>>,
        }
        let of_table = |table: Table| match table {
            Table { low: None, high: Some(high), frequencies: None } => Ok(Self::LowPass(high)),
            Table { low: Some(low), high: Some(high), frequencies: None } => Ok(Self::BandPass { low, high }),
            Table { low: None, high: None, frequencies: Some(frequencies) } => Ok(Self::Discrete { frequencies }),
            _ => Err(serde::de::Error::custom(format!("give {FORMS}"))),
        };
        UntaggedEnumVisitor::new()
            .expecting(FORMS)
            .i64(|corner| Ok(Self::LowPass(corner as f64)))
            .f64(|corner| Ok(Self::LowPass(corner)))
            .map(|table| of_table(table.deserialize()?))
            .deserialize(deserializer)
    }
}
