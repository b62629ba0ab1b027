//! Subtracting mains hum: a sinusoid is fitted to the quiet parts of each trace, which leaves the signal as it is.

use std::f64::consts::TAU;

use crate::signal::{energy, solve_dense};
use crate::survey::TimeAxis;

/// The stretches of a trace that each get a weight of one over their power.
const STRETCHES: usize = 16;
/// Fits, each weighted by what the one before left. The third changes the amplitude by less than the noise does.
const FITS: usize = 3;
/// From this many cycles in a record, amplitude and phase may drift linearly, as the mains frequency does.
const CYCLES_FOR_DRIFT: f64 = 10.0;

/// For each sample, one over the power of its stretch. A stretch of zeros was muted, and gets no weight.
pub fn quietness(trace: &[f32]) -> Vec<f64> {
    let weights = |stretch: &[f32]| {
        let power = energy(stretch) / stretch.len() as f64;
        std::iter::repeat_n(if power > 0.0 { 1.0 / power } else { 0.0 }, stretch.len())
    };
    trace.chunks(trace.len().div_ceil(STRETCHES)).flat_map(weights).collect()
}

/// The shapes that hum at some frequencies takes in a trace.
pub struct HumFilter {
    /// For each frequency, its basis functions.
    lines: Vec<Vec<Vec<f64>>>,
}

impl HumFilter {
    /// The filter for frequencies in Hz.
    pub fn new(frequencies: &[f64], time: TimeAxis) -> Self {
        let line = |&frequency: &f64| {
            let drifts = frequency * time.interval * time.samples as f64 >= CYCLES_FOR_DRIFT;
            let shape = |index: i32| {
                let sample = |i: usize| {
                    let ramp = (i as f64 / time.samples as f64 - 0.5).powi(index / 2);
                    ramp * (TAU * (frequency * time.time(i) + 0.25 * f64::from(index % 2))).cos()
                };
                (0..time.samples).map(sample).collect()
            };
            (0..if drifts { 4 } else { 2 }).map(shape).collect()
        };
        Self { lines: frequencies.iter().map(line).collect() }
    }

    /// Takes the hum out of a trace.
    pub fn apply(&self, trace: &mut [f32]) {
        for shapes in (0..FITS).flat_map(|_| &self.lines) {
            let weights = quietness(trace);
            let product =
                |a: &[f64], b: &[f64]| a.iter().zip(b).zip(&weights).map(|((a, b), w)| a * b * w).sum::<f64>();
            let samples: Vec<f64> = trace.iter().map(|&v| v.into()).collect();
            let matrix = shapes.iter().map(|a| shapes.iter().map(|b| product(a, b)).collect()).collect();
            let amplitudes = solve_dense(matrix, shapes.iter().map(|shape| product(shape, &samples)).collect());
            for (shape, amplitude) in shapes.iter().zip(amplitudes.unwrap_or_default()) {
                let recorded = trace.iter_mut().zip(shape).zip(&weights).filter(|(_, weight)| **weight > 0.0);
                recorded.for_each(|((v, shape), _)| *v -= (amplitude * shape) as f32);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drifting_hum_goes_and_an_arrival_at_the_same_frequency_stays() {
        let time = TimeAxis { samples: 1000, interval: 0.002, start: 0.0 };
        let arrival = |t: f64| 5.0 * (-((t - 0.8) / 0.03).powi(2)).exp() * (TAU * 50.0 * t).sin();
        let hum = |t: f64| (TAU * 50.03 * t + 1.0).cos();
        let mut trace: Vec<f32> = (0..1000).map(|i| (arrival(time.time(i)) + hum(time.time(i))) as f32).collect();
        HumFilter::new(&[50.0], time).apply(&mut trace);
        let worst = (0..1000).map(|i| (f64::from(trace[i]) - arrival(time.time(i))).abs()).fold(0.0, f64::max);
        assert!(worst < 0.03, "{worst}");
    }
}
