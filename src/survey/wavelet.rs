//! The source signature.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use super::gather::TimeAxis;
use crate::Result;
use crate::error::require;

/// The time function `w(t)` of the sources.
#[derive(Debug, Clone, PartialEq)]
pub struct Wavelet {
    time: TimeAxis,
    samples: Vec<f32>,
}

impl Wavelet {
    /// A Ricker wavelet of peak value 1, with its peak frequency in Hz and the time of its peak in seconds.
    pub fn ricker(peak: f64, delay: f64) -> Result<Self> {
        require!((1e-6..=1e12).contains(&peak), "the peak frequency is {peak}; give a positive number of Hz");
        require!((delay * peak).abs() < 1e4, "the delay is {delay}; give seconds, such as {}", 1.5 / peak);
        // Sixteen samples a period, two periods to each side: both ends are below 1e-15.
        let time = TimeAxis { samples: 65, interval: 1.0 / (16.0 * peak), start: delay - 2.0 / peak };
        let value = |i: usize| {
            let a = (PI * peak * (time.time(i) - delay)).powi(2);
            ((1.0 - 2.0 * a) * (-a).exp()) as f32
        };
        Self::sampled(time.start, time.interval, (0..time.samples).map(value).collect())
    }

    /// A wavelet whose samples lie `interval` seconds apart, the first at `start` seconds.
    pub fn sampled(start: f64, interval: f64, samples: Vec<f32>) -> Result<Self> {
        let time = TimeAxis { samples: samples.len(), interval, start };
        time.check()?;
        require!(samples.iter().all(|v| v.is_finite()), "the wavelet has samples that are not finite");
        require!(samples.iter().any(|&v| v != 0.0), "the wavelet is zero everywhere");
        Ok(Self { time, samples })
    }

    /// When the samples lie.
    pub fn time(&self) -> TimeAxis {
        self.time
    }

    /// The samples.
    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// The time in seconds around which its energy lies.
    pub(crate) fn centre(&self) -> f64 {
        let moment: f64 = self.samples.iter().enumerate().map(|(i, &v)| self.time.time(i) * f64::from(v).powi(2)).sum();
        moment / self.samples.iter().map(|&v| f64::from(v).powi(2)).sum::<f64>()
    }

    /// The Fourier transform `∫ w(t) exp(-2πi f t) dt`; zero above the Nyquist frequency.
    pub(crate) fn spectrum(&self, frequency: f64) -> Complex64 {
        if frequency * self.time.interval > 0.5 {
            return Complex64::ZERO;
        }
        let turn = Complex64::cis(-2.0 * PI * frequency * self.time.interval);
        let sum = self.samples.iter().rev().fold(Complex64::ZERO, |sum, &v| sum * turn + f64::from(v));
        sum * Complex64::from_polar(self.time.interval, -2.0 * PI * frequency * self.time.start)
    }
}
