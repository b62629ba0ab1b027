//! Maps along one axis: resampling, smoothing, differences and band filters.

use std::f64::consts::PI;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::{Banded, Passband, fft_length};

/// What an axis holds before its first node. After its last node, that node repeats.
#[derive(Clone, Copy)]
enum Before {
    Repeated,
    Mirrored,
}

/// Rows of a kernel of half-width `radius` around each centre. Each row sums to one.
fn averaging(
    columns: usize,
    before: Before,
    centres: impl Iterator<Item = f64>,
    radius: f64,
    kernel: impl Fn(f64) -> f64,
) -> Banded {
    let column = |i: i64| match before {
        Before::Repeated => i.clamp(0, columns as i64 - 1) as usize,
        Before::Mirrored => i.abs().min(columns as i64 - 1) as usize,
    };
    Banded::from_rows(
        columns,
        centres.map(|centre| {
            let taps = (centre - radius).ceil() as i64..=(centre + radius).floor() as i64;
            let sum: f64 = taps.clone().map(|i| kernel(i as f64 - centre)).sum();
            taps.map(|i| (column(i), kernel(i as f64 - centre) / sum)).collect::<Vec<_>>()
        }),
    )
}

fn windowed_sinc(columns: usize, before: Before, rows: usize, [first, step]: [f64; 2]) -> Banded {
    let width = step.max(1.0);
    let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let centres = (0..rows).map(|i| first + i as f64 * step);
    averaging(columns, before, centres, 3.0 * width, |x| sinc(x / width) * sinc(x / width / 3.0))
}

/// Takes `rows` nodes, `step` old cells apart from `first` on, with a Lanczos kernel widened to prevent aliasing.
pub fn lanczos(columns: usize, rows: usize, [first, step]: [f64; 2]) -> Banded {
    windowed_sinc(columns, Before::Repeated, rows, [first, step])
}

/// Like [`lanczos`] for an axis that is mirrored at its first node.
pub fn mirrored_lanczos(columns: usize, rows: usize, [first, step]: [f64; 2]) -> Banded {
    windowed_sinc(columns, Before::Mirrored, rows, [first, step])
}

/// Like [`lanczos`] with a triangular kernel: blunter, but the output stays within the range of the input.
pub fn linear(columns: usize, rows: usize, [first, step]: [f64; 2]) -> Banded {
    let width = step.max(1.0);
    let centres = (0..rows).map(|i| first + i as f64 * step);
    averaging(columns, Before::Repeated, centres, width, |x| (1.0 - x.abs() / width).max(0.0))
}

/// Gaussian smoothing with a standard deviation in cells.
pub fn gaussian(nodes: usize, sigma: f64) -> Banded {
    let sigma = sigma.clamp(1e-3, 4.0 * nodes as f64);
    averaging(nodes, Before::Repeated, (0..nodes).map(|i| i as f64), 4.0 * sigma, |x| {
        (-0.5 * (x / sigma).powi(2)).exp()
    })
}

/// The difference to the next node, times `factor`; zero at the last node.
pub fn difference(nodes: usize, factor: f64) -> Banded {
    Banded::from_rows(nodes, (0..nodes).map(|i| [(i, -factor), ((i + 1).min(nodes - 1), factor)]))
}

/// Filters a trace whose samples are `interval` seconds apart, and keeps every `step`-th sample.
pub fn decimate(samples: usize, interval: f64, step: usize, band: &Passband) -> Banded {
    let half = ((band.reach() / interval).ceil() as usize).clamp(1, samples);
    let length = fft_length(8 * half);
    let gain = |i: usize| Complex64::from(band.gain(i as f64 / (length as f64 * interval)) / length as f64);
    let response = inverse_fft((0..=length / 2).map(gain).collect(), &mut RealFftPlanner::new());
    let floor = 1e-4 * response[0].abs();
    let half = (0..=half).rfind(|&i| response[i].abs() > floor).unwrap_or(0);
    let response = &response;
    Banded::from_rows(
        samples,
        (0..samples).step_by(step).map(|centre| {
            (centre.saturating_sub(half)..samples.min(centre + half + 1))
                .map(move |i| (i, response[i.abs_diff(centre)]))
        }),
    )
}

/// The real signal, not normalised, whose non-negative frequencies are given.
pub fn inverse_fft(mut spectrum: Vec<Complex64>, planner: &mut RealFftPlanner<f64>) -> Vec<f64> {
    let last = spectrum.len() - 1;
    (spectrum[0].im, spectrum[last].im) = (0.0, 0.0);
    let mut signal = vec![0.0; 2 * last];
    planner.plan_fft_inverse(2 * last).process(&mut spectrum, &mut signal).expect("the lengths match the plan");
    signal
}

/// The non-negative frequencies of a real signal that is padded with zeros to `length`.
pub fn forward_fft(
    signal: impl Iterator<Item = f64>,
    length: usize,
    planner: &mut RealFftPlanner<f64>,
) -> Vec<Complex64> {
    let mut signal: Vec<f64> = signal.chain(std::iter::repeat(0.0)).take(length).collect();
    let mut spectrum = vec![Complex64::ZERO; length / 2 + 1];
    planner.plan_fft_forward(length).process(&mut signal, &mut spectrum).expect("the lengths match the plan");
    spectrum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimation_scales_a_sine_by_the_gain_without_delay() {
        let band = Passband { low: 3.0, high: 9.0 };
        for frequency in [1.0, 3.0, 6.0, 10.0, 20.0] {
            let wave = |i: usize| (2.0 * PI * frequency * i as f64 * 0.004 + 0.3).sin();
            let output =
                decimate(1000, 0.004, 5, &band).apply(&(0..1000).map(|i| wave(i) as f32).collect::<Vec<_>>(), 1);
            assert!((f64::from(output[101]) - band.gain(frequency) * wave(505)).abs() < 2e-3, "{frequency} Hz");
        }
    }

    #[test]
    fn coarsening_keeps_long_waves_and_removes_those_that_would_alias() {
        let coarsened = |k: f32| {
            lanczos(301, 101, [0.0, 3.0]).apply(&(0..301).map(|i| (k * i as f32).cos()).collect::<Vec<_>>(), 1)
        };
        assert!((coarsened(0.3)[50] - 45f32.cos()).abs() < 0.02);
        assert!(coarsened(2.0)[40..60].iter().all(|v| v.abs() < 0.01));
    }
}
