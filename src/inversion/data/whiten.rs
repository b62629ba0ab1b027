//! Spectral whitening: a prediction-error filter that flattens the wavelet's spectrum within a band.
//!
//! A wavelet is weak at both ends of its band, and so is the misfit's hold on the longest and shortest wavelengths of
//! the model. Evening that out lets all of them converge together.

use std::f64::consts::PI;

use crate::inversion::Band;
use crate::inversion::fit::Real;
use crate::signal::solve_dense;
use crate::survey::{TimeAxis, Wavelet};

/// The samples of the filter. At a band's sampling rate they span about four periods of its corner.
const TAPS: usize = 16;

/// The filter that raises weak frequencies by up to `boost` times; empty if there is nothing to raise.
pub fn filter(wavelet: &Wavelet, band: &Band, time: TimeAxis, boost: f64) -> Vec<f64> {
    if boost <= 1.0 {
        return Vec::new();
    }
    let (pass, turns) = (band.passband(), (0..256).map(|i| (f64::from(i) + 0.5) / 512.0));
    // Beyond the corners the spectrum is held, so that the filter does not undo the band's own.
    let power = |turn: f64| wavelet.spectrum((turn / time.interval).clamp(pass.low, 1.3 * pass.high)).norm_sqr();
    let powers: Vec<(f64, f64)> = turns.map(|turn| (turn, power(turn))).collect();
    let peak = powers.iter().fold(f64::MIN_POSITIVE, |most, bin| most.max(bin.1));
    let lag = |lag: usize| {
        powers.iter().map(|(turn, power)| (power / peak + boost.powi(-2)) * (2.0 * PI * turn * lag as f64).cos()).sum()
    };
    let lags: Vec<f64> = (0..TAPS).map(lag).collect();
    let matrix = (0..TAPS).map(|i| (0..TAPS).map(|j| lags[i.abs_diff(j)]).collect()).collect();
    let taps = solve_dense(matrix, (0..TAPS).map(|i| f64::from(i == 0)).collect()).unwrap_or_default();
    taps.iter().map(|tap| tap / taps[0]).collect()
}

/// Applies a filter to a trace.
pub fn convolve<T: Real>(filter: &[f64], trace: Vec<T>) -> Vec<T> {
    if filter.is_empty() {
        return trace;
    }
    let mut output = trace.clone();
    for (lag, &tap) in filter.iter().enumerate().take(trace.len()).skip(1) {
        output[lag..].iter_mut().zip(&trace).for_each(|(sum, &v)| *sum = *sum + v * tap);
    }
    output
}

/// The adjoint of [`convolve`].
pub fn correlate<T: Real>(filter: &[f64], mut trace: Vec<T>) -> Vec<T> {
    trace.reverse();
    let mut output = convolve(filter, trace);
    output.reverse();
    output
}
