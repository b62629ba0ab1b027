//! Finding mains hum: a narrow line in the spectrum that lasts through the whole record.
//!
//! No frequency is assumed, so 50 and 60 Hz, their harmonics, railway current and aliases are all found. Each stretch
//! of a trace is weighted by one over its power, so arrivals hardly count and the quiet times decide.

use super::noise::{Transform, hann, median_by_bin, powers};
use super::sample::{Sample, Trace};
use crate::problem::quietness;
use crate::signal::median;
use crate::survey::TimeAxis;
use crate::sync::{fork, own_threads};

/// The parts of a record. What is in the weakest of them lasts through all.
const PARTS: usize = 4;
/// How many times a line's power exceeds that on both sides of it. The median of noise wanders by a fifth.
const PROMINENCE: f64 = 5.0;
/// The least share of a line's power that has to be in the weakest part of the record.
const LASTING: f64 = 0.3;
/// The weakest line worth removing, as a share of the strongest power in the data.
const WEAKEST: f64 = 1e-4;
/// The most lines, the strongest first.
const MOST_LINES: usize = 8;

/// The squared amplitude of the sinusoid at each frequency that fits a trace best under some weights.
fn fitted(transform: &Transform, samples: &[f32], weights: &[f64]) -> Vec<f64> {
    let (sum, squares) = weights.iter().fold((0.0, 0.0), |sums, w| (sums.0 + w, sums.1 + w * w));
    let scale = squares / (sum * sum);
    powers(&transform.of(samples, weights)).into_iter().map(|power| power * scale).map(|p| p.max(0.0)).collect()
}

/// The frequencies of the hum in Hz, in rising order.
pub fn find(sample: &Sample, time: TimeAxis) -> Vec<f64> {
    let part = time.samples / PARTS;
    if part < 16 {
        return Vec::new();
    }
    let transform = Transform::new(time.samples);
    let of_part = hann(part);
    let of_record = hann(time.samples);
    let of_trace = |Trace { samples, .. }: &Trace| {
        let weights: Vec<f64> = quietness(samples).iter().zip(&of_record).map(|(a, b)| a * b.sqrt()).collect();
        let parts = samples.chunks_exact(part).map(|part| fitted(&transform, part, &of_part));
        let least = parts.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.min(b)).collect()).unwrap_or_default();
        (fitted(&transform, samples, &weights), fitted(&transform, samples, &of_record), least)
    };
    let spectra = fork(own_threads(), sample.traces().step_by(2).collect(), of_trace);
    let (quiet, whole, least): (Vec<_>, Vec<_>, Vec<_>) = spectra.into_iter().collect();
    let quiet = median_by_bin(&quiet);
    let least = median_by_bin(&least);
    let floor = WEAKEST * median_by_bin(&whole).into_iter().fold(0.0, f64::max);

    // Weak hum shows only before the first arrival, which widens its line. So the sides are taken at two distances.
    let stands_out = |bin: usize, lobes: usize| {
        let lobe = (lobes * transform.length).div_ceil(time.samples);
        let side = |bins: &[f64]| median(bins.iter().copied()).unwrap_or(f64::MAX);
        bin >= lobe
            && bin + lobe < quiet.len()
            && quiet[bin - lobe..=bin + lobe].iter().all(|&power| power <= quiet[bin])
            && quiet[bin] > PROMINENCE * side(&quiet[bin.saturating_sub(2 * lobe)..=bin - lobe])
            && quiet[bin] > PROMINENCE * side(&quiet[bin + lobe..quiet.len().min(bin + 2 * lobe + 1)])
    };
    let is_line = |&bin: &usize| {
        quiet[bin] > floor && least[bin] > LASTING * quiet[bin] && (stands_out(bin, 2) || stands_out(bin, 6))
    };
    let mut bins: Vec<usize> = (0..quiet.len()).filter(is_line).collect();
    bins.sort_by(|&a, &b| quiet[b].total_cmp(&quiet[a]));
    bins.truncate(MOST_LINES);
    bins.sort_unstable();
    let frequency = |bin: usize| {
        // The top of the parabola through the logarithms of three bins.
        let [below, at, above] = [bin - 1, bin, bin + 1].map(|bin| quiet[bin].ln());
        let shift = 0.5 * (below - above) / (below - 2.0 * at + above);
        let frequency =
            (bin as f64 + if shift.is_finite() { shift } else { 0.0 }) / (transform.length as f64 * time.interval);
        format!("{frequency:.3e}").parse().unwrap_or(frequency)
    };
    bins.into_iter().map(frequency).collect()
}
