//! The period of the first arrivals, which sets every length of the picker.
//!
//! It is the mean period of what the spectrum gains at the earliest onset in any octave. The window grows from short to long
//! and stops at the first period that it holds, so it does not reach the ground roll, which may be far stronger.

use std::f64::consts::PI;

use realfft::RealFftPlanner;

use super::filters::octave;
use crate::linalg::Vector;
use crate::signal::resample::forward_fft;
use crate::signal::{fft_length, median};

/// The periods in a window, and its fewest samples.
const WINDOW_PERIODS: f64 = 2.5;
const SHORTEST_WINDOW: usize = 12;
/// The share of the power after an onset that has to be new. A window that gains less is too short to see the wave.
const LEAST_GAIN: f64 = 0.1;
/// An octave's power in one period exceeds that of all before by this factor at an onset. Noise of two degrees of freedom
/// does so once in a thousand periods when two periods precede, and far less often later.
const ONSET_RATIO: f64 = 30.0;
/// Ripples of this share of a trace's greatest amplitude precede the waves in modelled traces.
const RIPPLES: f64 = 3e-4;

/// The sample where a trace's variance rises, before half of its energy has come: the least of Akaike's information
/// criterion (Maeda, 1985).
pub fn strongest_onset(trace: &[f64]) -> Option<usize> {
    let running = |power: i32| {
        Vec::from_iter(trace.iter().scan(0.0, |sum, v| Some(*sum + v.powi(power)).inspect(|next| *sum = *next)))
    };
    let (sums, squares) = (running(1), running(2));
    let whole = squares.last().copied().filter(|&energy| energy > 0.0)?;
    let last = squares.partition_point(|&energy| energy < 0.5 * whole).max(8).min(trace.len() - 1);
    let floor = 1e-4 * squares[last] / last as f64 + f64::MIN_POSITIVE;
    let criterion = |onset: usize| {
        let (before, after) = (onset as f64, (last + 1 - onset) as f64);
        let mean = sums[onset - 1] / before;
        let quiet = (squares[onset - 1] / before - mean * mean).max(0.0);
        let loud =
            (squares[last] - squares[onset - 1] - 2.0 * mean * (sums[last] - sums[onset - 1])) / after + mean * mean;
        before * (quiet + floor).ln() + after * (loud.max(0.0) + floor).ln()
    };
    (4..=last).map(|onset| (onset, criterion(onset))).min_by(|a, b| a.1.total_cmp(&b.1)).map(|least| least.0)
}

/// The first sample where the power of any octave stands out of what precedes it.
fn earliest_onset(trace: &[f64]) -> Option<usize> {
    let trace = Vec::from_iter(trace.iter().map(|&v| v as f32));
    let floor = (RIPPLES * trace.norm_max()).powi(2).max(f64::MIN_POSITIVE);
    // The end of the first period that stands out, and the onset within it.
    let in_octave = |period: usize| {
        let mut sums = vec![0.0];
        for value in octave(&trace, period as f64) {
            sums.push(sums[sums.len() - 1] + f64::from(value).powi(2));
        }
        let power = |first: usize, end: usize| (sums[end] - sums[first]) / (end - first) as f64;
        let ratio =
            |i: usize| power(i, i + period) / power(0, i).max(power(i.saturating_sub(4 * period), i)).max(floor);
        let last = trace.len() - period;
        let first = (2 * period..last).find(|&i| ratio(i) > ONSET_RATIO)?;
        let onset = (first..last.min(first + period)).max_by(|&a, &b| ratio(a).total_cmp(&ratio(b)))?;
        Some((first + period, onset))
    };
    let periods = std::iter::successors(Some(4), |period| Some(2 * period));
    periods.take_while(|period| 4 * period < trace.len()).filter_map(in_octave).min().map(|(_, onset)| onset)
}

/// The mean period in samples of what windows of a length gain at the traces' onsets; `None` if that is little.
pub fn gained_period(onsets: &[(&[f64], usize)], length: usize) -> Option<f64> {
    let mut planner = RealFftPlanner::new();
    let padded = fft_length(8 * length);
    let window: Vec<f64> = (0..length).map(|i| (PI * (i as f64 + 0.5) / length as f64).sin().powi(2)).collect();
    // Samples beyond the ends of a trace repeat those ends.
    let mut power = |trace: &[f64], first: i64| -> Vec<f64> {
        let samples = || (first..).map(|i| trace[i.clamp(0, trace.len() as i64 - 1) as usize]).zip(&window);
        let mean = samples().map(|(v, weight)| v * weight).sum::<f64>() / window.iter().sum::<f64>();
        forward_fft(samples().map(|(v, weight)| (v - mean) * weight), padded, &mut planner)
            .iter()
            .map(|bin| bin.norm_sqr())
            .collect()
    };
    let (mut afters, mut befores) = (Vec::new(), Vec::new());
    for &(trace, onset) in onsets {
        let first = onset as i64 - length as i64 / 5;
        let after = power(trace, first);
        let total = after.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        befores.push(Vec::from_iter(power(trace, first - length as i64).iter().map(|power| power / total)));
        afters.push(Vec::from_iter(after.iter().map(|power| power / total)));
    }
    let typical =
        |spectra: &[Vec<f64>], bin: usize| median(spectra.iter().map(|spectrum| spectrum[bin])).unwrap_or(0.0);
    let gains =
        (1..=padded / 2).map(|bin| (bin as f64, (typical(&afters, bin) - 2.0 * typical(&befores, bin)).max(0.0)));
    let (moment, sum) = gains.fold((0.0, 0.0), |(moment, sum), (bin, gain)| (moment + bin * gain, sum + gain));
    (sum >= LEAST_GAIN).then(|| padded as f64 * sum / moment)
}

/// The period in samples; `None` if no trace gains anything.
pub fn period(traces: &[Vec<f64>]) -> Option<f64> {
    // A trace that begins with its wave has too little before it for the octaves.
    let onset = |trace: &[f64]| earliest_onset(trace).into_iter().chain(strongest_onset(trace)).min();
    let onsets = Vec::from_iter(traces.iter().filter_map(|trace| Some((&trace[..], onset(trace)?))));
    let half = traces.first()?.len() / 2;
    let (mut length, mut period) = (SHORTEST_WINDOW, None);
    loop {
        let gained = gained_period(&onsets, length);
        period = gained.or(period);
        let wanted = gained.map_or(2 * length, |period| (WINDOW_PERIODS * period) as usize).min(half);
        if wanted <= length + length / 20 {
            return period.filter(|&period| period < half as f64);
        }
        length = wanted;
    }
}
