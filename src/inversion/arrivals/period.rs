//! The period of the first arrivals, which sets every length of the picker.
//!
//! It is the mean period of what the spectrum gains at a rough onset. Swell and ground roll, which may be far stronger,
//! lie on both sides of that onset or well after it.

use std::f64::consts::PI;

use realfft::RealFftPlanner;

use crate::signal::resample::forward_fft;
use crate::signal::{fft_length, median};

/// The periods in a window, and its fewest samples.
const WINDOW_PERIODS: f64 = 2.5;
const SHORTEST_WINDOW: usize = 12;

/// The sample where a trace's variance rises, before half of its energy has come: the least of Akaike's information
/// criterion (Maeda, 1985).
fn rough_onset(trace: &[f64]) -> Option<usize> {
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

/// The period in samples; `None` if no trace gains anything.
pub fn period(traces: &[Vec<f64>]) -> Option<f64> {
    let onsets: Vec<(&[f64], usize)> =
        traces.iter().filter_map(|trace| Some((&trace[..], rough_onset(trace)?))).collect();
    let mut planner = RealFftPlanner::new();
    let mut length = median(onsets.iter().map(|onset| 0.5 * onset.1 as f64))? as usize;
    let mut period = None;
    for _ in 0..4 {
        length = length.min(traces[0].len() / 2).max(SHORTEST_WINDOW);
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
        for &(trace, onset) in &onsets {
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
        if sum < 0.1 {
            break;
        }
        length = (WINDOW_PERIODS * *period.insert(padded as f64 * sum / moment)) as usize;
    }
    period.filter(|&period| period < 0.5 * traces[0].len() as f64)
}
