//! Spectral whitening: a prediction-error filter that flattens the spectrum within a band.
//!
//! A wavelet is weak at both ends of its band, and so is the misfit's hold on the longest and shortest wavelengths of
//! the model. Evening that out lets all of them converge together. Noise counts as part of the spectrum, so
//! whitening lowers it where it is strong and never lifts it above the signal.
//!
//! The filter `f` solves the normal equations `R f = (1, 0, …)` of spiking deconvolution (Robinson and Treitel, 1980).
//! `R` is the autocorrelation of that spectrum, plus white noise of `1 / whitening²` times its peak.

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch};

use crate::problem::definition::Problem;
use crate::signal::{Real, solve_dense};
use crate::study::{Band, Estimate};
use crate::survey::TimeAxis;

/// The samples of the filter. At a band's sampling rate they span about four periods of its corner.
const TAPS: usize = 16;
/// The samples that are filtered at once, in registers.
const BLOCK: usize = 32;
/// Whitening ends at this multiple of the upper corner, where the band's gain has fallen to a fifth.
const WHITENED: f64 = 1.3;

/// The power to flatten at a frequency: the data's if the wavelet is a guess, else the wavelet's with the noise.
fn power(problem: &Problem, band: &Band, frequency: f64) -> f64 {
    // Beyond the corners the spectrum is held, so that the filter does not undo the band's own.
    let inside = frequency.clamp(band.passband().low, WHITENED * band.passband().high);
    let of_wavelet = problem.wavelet.spectrum(inside).norm_sqr();
    match &problem.spectra {
        // Data that grow beyond a corner would shift the band, so there they are lowered too.
        Some(spectra) if problem.estimate != Estimate::None => {
            spectra.at(inside).total().max(spectra.at(frequency).total())
        }
        Some(spectra) if spectra.is_noisy() => {
            let strongest = spectra.0.iter().max_by(|a, b| a.signal.total_cmp(&b.signal)).unwrap_or(&spectra.0[0]);
            let unit = problem.wavelet.spectrum(strongest.frequency).norm_sqr() / strongest.signal.max(1e-30);
            of_wavelet + unit * spectra.at(inside).noise.max(spectra.at(frequency).noise)
        }
        _ => of_wavelet,
    }
}

/// The filter that raises weak frequencies by up to `inversion.whitening` times; empty if there is nothing to raise.
pub fn filter(problem: &Problem, band: &Band, time: TimeAxis) -> Vec<f64> {
    let boost = problem.inversion.whitening();
    if boost <= 1.0 || !band.frequencies().is_empty() {
        return Vec::new();
    }
    let turns = (0..256).map(|i| (f64::from(i) + 0.5) / 512.0);
    let powers: Vec<(f64, f64)> = turns.map(|turn| (turn, power(problem, band, turn / time.interval))).collect();
    // One bin of slack keeps the held spectrum's ends among the candidates.
    let low = band.passband().low * time.interval;
    let high = WHITENED * band.passband().high * time.interval;
    let within = powers.iter().filter(|bin| (low - 1.0 / 512.0..=high + 1.0 / 512.0).contains(&bin.0));
    let peak = within.fold(f64::MIN_POSITIVE, |most, bin| most.max(bin.1));
    let lag = |lag: usize| {
        powers.iter().map(|(turn, power)| (power / peak + boost.powi(-2)) * (2.0 * PI * turn * lag as f64).cos()).sum()
    };
    let lags: Vec<f64> = (0..TAPS).map(lag).collect();
    let matrix = (0..TAPS).map(|i| (0..TAPS).map(|j| lags[i.abs_diff(j)]).collect()).collect();
    let taps = solve_dense(matrix, (0..TAPS).map(|i| f64::from(i == 0)).collect()).unwrap_or_default();
    taps.iter().map(|tap| tap / taps[0]).collect()
}

/// The amplitude response of a filter at a frequency in cycles a sample.
pub fn gain(filter: &[f64], turn: f64) -> f64 {
    let part = |phase: f64| {
        (0..).zip(filter).map(|(lag, tap)| tap * (2.0 * PI * turn * f64::from(lag) + phase).cos()).sum::<f64>()
    };
    if filter.is_empty() { 1.0 } else { part(0.0).hypot(part(0.5 * PI)) }
}

/// Applies a filter to a trace.
pub fn convolve<T: Real>(filter: &[f64], mut trace: Vec<T>) -> Vec<T> {
    let Ok(filter) = <&[f64; TAPS]>::try_from(filter) else { return trace };
    // Blocks are filtered in place from the end, as each needs the samples before it.
    dispatch!(Level::new(), _ => for start in (0..trace.len()).step_by(BLOCK).rev() {
        let end = trace.len().min(start + BLOCK);
        let earlier = start.min(TAPS);
        let mut input = [T::constant(0.0); TAPS + BLOCK];
        input[TAPS - earlier..TAPS + end - start].copy_from_slice(&trace[start - earlier..end]);
        let mut sums: [T; BLOCK] = std::array::from_fn(|i| input[TAPS + i]);
        for lag in 1..TAPS {
            (0..BLOCK).for_each(|i| sums[i] = sums[i] + input[TAPS + i - lag] * filter[lag]);
        }
        trace[start..end].copy_from_slice(&sums[..end - start]);
    });
    trace
}

/// The adjoint of [`convolve`].
pub fn correlate<T: Real>(filter: &[f64], mut trace: Vec<T>) -> Vec<T> {
    trace.reverse();
    let mut output = convolve(filter, trace);
    output.reverse();
    output
}
