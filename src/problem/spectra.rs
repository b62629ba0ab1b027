//! The power of the signal and of the noise in the observed data, by frequency.

use serde::{Deserialize, Serialize};

/// The share of the data's energy above which noise counts. Single-precision synthetics stay far below it.
const NOISY: f64 = 3e-4;

/// The power densities of a typical trace at one frequency, relative to the greatest of their sum.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Power {
    /// In Hz.
    pub frequency: f64,
    /// Of the signal.
    pub signal: f64,
    /// Of the noise.
    pub noise: f64,
}

impl Power {
    /// Of both.
    pub fn total(&self) -> f64 {
        self.signal + self.noise
    }
}

/// Powers at frequencies that rise by a constant factor. Never empty.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Spectra(pub Vec<Power>);

impl Spectra {
    /// The powers at the first listed frequency from `frequency` up, or at the last.
    pub fn at(&self, frequency: f64) -> Power {
        self.0[self.0.partition_point(|power| power.frequency < frequency).min(self.0.len() - 1)]
    }

    /// The noise's share of the energy that passes a filter with this amplitude response.
    pub fn noise_share(&self, gain: impl Fn(f64) -> f64) -> f64 {
        let passed = |part: fn(&Power) -> f64| {
            self.0.iter().map(|power| part(power) * power.frequency * gain(power.frequency).powi(2)).sum::<f64>()
        };
        passed(|power| power.noise) / passed(Power::total).max(f64::MIN_POSITIVE)
    }

    /// Multiplies both powers by a function of the frequency.
    pub fn scale(&mut self, factor: impl Fn(f64) -> f64) {
        let peak = self.0.iter().map(|power| power.total() * factor(power.frequency)).fold(0.0, f64::max);
        for power in &mut self.0 {
            power.signal *= factor(power.frequency) / peak;
            power.noise *= factor(power.frequency) / peak;
        }
    }

    /// Whether the data have more noise than rounding leaves.
    pub fn is_noisy(&self) -> bool {
        self.noise_share(|_| 1.0) > NOISY
    }
}
