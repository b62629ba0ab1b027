//! Frequency bands, and settings that may differ from band to band.

use std::fmt;

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};

use super::forms::{Form, Plain};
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
        #[derive(Deserialize)]
        #[serde(
            deny_unknown_fields,
            expecting = "a band: a corner in Hz, { low = 2, high = 5 } or { frequencies = [3, 4] }"
        )]
        struct Table {
            low: Option<f64>,
            high: Option<f64>,
            frequencies: Option<Vec<f64>>,
        }
        let forms = || D::Error::custom("a band is a corner in Hz, { low = 2, high = 5 } or { frequencies = [3, 4] }");
        match Form::deserialize(deserializer)? {
            Form::Plain(corner @ (Plain::Whole(_) | Plain::Real(_))) => corner.read().map(Self::LowPass),
            Form::Compound(Table { low, high: Some(high), frequencies: None }) => {
                Ok(low.map_or(Self::LowPass(high), |low| Self::BandPass { low, high }))
            }
            Form::Compound(Table { low: None, high: None, frequencies: Some(frequencies) }) => {
                Ok(Self::Discrete { frequencies })
            }
            _ => Err(forms()),
        }
    }
}

/// One value for all bands, or a list with one for each. An empty list leaves the choice to the inversion.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum PerBand<T> {
    /// The same in every band.
    All(T),
    /// One for each band, in order.
    Each(Vec<T>),
}

impl<T> From<T> for PerBand<T> {
    fn from(value: T) -> Self {
        Self::All(value)
    }
}

impl<T: Copy> PerBand<T> {
    /// No value: the inversion chooses one from the survey and its data.
    pub fn open() -> Self {
        Self::Each(Vec::new())
    }

    pub(crate) fn is_open(&self) -> bool {
        self.values().is_empty()
    }

    /// The number of bands that it has values for, if it is a list.
    pub(crate) fn listed(&self) -> Option<usize> {
        matches!(self, Self::Each(_)).then(|| self.values().len()).filter(|&bands| bands > 0)
    }

    pub(crate) fn values(&self) -> &[T] {
        match self {
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    /// The value of a band, or `default` while the choice is open.
    pub(crate) fn of(&self, band: usize, default: T) -> T {
        self.values().get(band).or(self.values().last()).copied().unwrap_or(default)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for PerBand<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Form::deserialize(deserializer)? {
            Form::Plain(value) => value.read().map(Self::All),
            Form::Compound(values) => Ok(Self::Each(values)),
        }
    }
}
