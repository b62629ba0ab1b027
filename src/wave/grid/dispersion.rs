//! How far the differences in space spoil a travelling pulse. The error in time is removed, so this is all of it.
//!
//! ```text
//! error² = Σ |w(f)|² |e^(iφ) − 1|² / Σ |w(f)|²          φ = 2π f t (√(D²(k)) / k − 1)
//! ```
//!
//! It is taken along an axis, where it is greatest.

use std::f64::consts::{PI, SQRT_2, TAU};

use super::sampling::highest_frequency;
use super::stencil::Stencil;
use crate::signal::Passband;
use crate::survey::Wavelet;

/// The frequencies of the sum, and the amplitude, relative to its peak, down to which they span the spectrum.
const FREQUENCIES: u32 = 96;
const FLOOR: f64 = 3e-3;

/// A pulse that travels at one speed for some time.
pub struct TravellingPulse {
    /// Frequencies in Hz, each with its share of the energy.
    spectrum: Vec<(f64, f64)>,
    speed: f64,
    seconds: f64,
}

impl TravellingPulse {
    /// The wavelet in a band, up to the highest frequency that is `recorded`.
    pub fn new(wavelet: &Wavelet, band: Option<&Passband>, recorded: f64, speed: f64, seconds: f64) -> Self {
        let highest = highest_frequency(wavelet, band, FLOOR).min(recorded);
        let power = |f: f64| wavelet.spectrum(f).norm_sqr() * band.map_or(1.0, |band| band.gain(f).powi(2));
        let frequencies = (0..FREQUENCIES).map(|i| (f64::from(i) + 0.5) / f64::from(FREQUENCIES) * highest);
        let mut spectrum: Vec<(f64, f64)> = frequencies.map(|f| (f, power(f))).collect();
        let energy = spectrum.iter().map(|(_, power)| power).sum::<f64>().max(f64::MIN_POSITIVE);
        spectrum.iter_mut().for_each(|(_, power)| *power /= energy);
        Self { spectrum, speed, seconds }
    }

    /// Its relative error on cells of a `spacing`, with stencils of an order that may be fitted up to a frequency.
    pub fn error(&self, spacing: f64, order: usize, fit: Option<f64>) -> f64 {
        let wavenumber = |frequency: f64| TAU * frequency * spacing / self.speed;
        let stencil = Stencil::of(order, fit.map(wavenumber));
        let squared_error = |&(frequency, share): &(f64, f64)| {
            let k = wavenumber(frequency);
            let phase = TAU * frequency * self.seconds * (stencil.symbol(k.min(PI)).sqrt() / k - 1.0);
            // Phases that are far off are as good as random.
            share * phase.abs().min(SQRT_2).powi(2)
        };
        self.spectrum.iter().map(squared_error).sum::<f64>().sqrt()
    }
}
