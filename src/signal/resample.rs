//! Maps along one axis: resampling, smoothing, differences and band filters.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use super::banded::Banded;
use super::fft_length;
use super::passband::Passband;

/// What an axis holds before its first node. After its last node, that node repeats.
#[derive(Clone, Copy)]
pub enum Before {
    Repeated,
    Mirrored,
}

/// A new node: where it lies, and the length of its cell, both in old cells.
#[derive(Clone, Copy)]
pub struct Cell {
    pub centre: f64,
    pub length: f64,
}

/// `rows` cells, `step` old cells apart from `first` on.
pub fn even_cells(rows: usize, [first, step]: [f64; 2]) -> impl Iterator<Item = Cell> {
    (0..rows).map(move |i| Cell { centre: first + i as f64 * step, length: step })
}

/// Rows of a kernel that reaches `radius` cells to each side. Each row sums to one.
fn averaging(
    columns: usize,
    before: Before,
    cells: impl Iterator<Item = Cell>,
    radius: f64,
    kernel: impl Fn(f64) -> f64,
) -> Banded {
    let column = |i: i64| match before {
        Before::Repeated => i.clamp(0, columns as i64 - 1) as usize,
        Before::Mirrored => i.abs().min(columns as i64 - 1) as usize,
    };
    let row = |Cell { centre, length }: Cell| {
        let width = length.max(1.0);
        let weight = |i: i64| kernel((i as f64 - centre) / width);
        let taps = (centre - radius * width).ceil() as i64..=(centre + radius * width).floor() as i64;
        let sum: f64 = taps.clone().map(weight).sum();
        taps.map(|i| (column(i), weight(i) / sum)).collect::<Vec<_>>()
    };
    Banded::from_rows(columns, cells.map(row))
}

/// The cells that the Lanczos kernel reaches to each side.
pub const LANCZOS_RADIUS: f64 = 3.0;

/// The Lanczos kernel, so many cells from its middle.
pub fn lanczos_kernel(cells: f64) -> f64 {
    let sinc =
        |x: f64| if (x - x.round()).abs() < 1e-9 { f64::from(x.round() == 0.0) } else { (PI * x).sin() / (PI * x) };
    sinc(cells) * sinc(cells / LANCZOS_RADIUS)
}

/// Takes some cells with a Lanczos kernel, which is widened to prevent aliasing.
pub fn lanczos_at(columns: usize, before: Before, cells: impl Iterator<Item = Cell>) -> Banded {
    averaging(columns, before, cells, LANCZOS_RADIUS, lanczos_kernel)
}

/// Like [`lanczos_at`] with a triangular kernel: blunter, but the output stays within the range of the input.
pub fn linear_at(columns: usize, cells: impl Iterator<Item = Cell>) -> Banded {
    averaging(columns, Before::Repeated, cells, 1.0, |x| (1.0 - x.abs()).max(0.0))
}

/// Takes some cells of a model whose values hold for their whole cells. A step between two nodes stays one.
pub fn overlap_at(columns: usize, cells: impl Iterator<Item = Cell>) -> Banded {
    let row = |Cell { centre, length }: Cell| {
        let [from, to] = [centre - 0.5 * length, centre + 0.5 * length];
        let share = move |i: i64| (to.min(i as f64 + 0.5) - from.max(i as f64 - 0.5)).max(0.0) / length;
        (from.round() as i64..=to.round() as i64).map(move |i| (i.clamp(0, columns as i64 - 1) as usize, share(i)))
    };
    Banded::from_rows(columns, cells.map(row))
}

/// [`lanczos_at`] for [`even_cells`].
pub fn lanczos(columns: usize, rows: usize, placing: [f64; 2]) -> Banded {
    lanczos_at(columns, Before::Repeated, even_cells(rows, placing))
}

/// [`linear_at`] for [`even_cells`].
pub fn linear(columns: usize, rows: usize, placing: [f64; 2]) -> Banded {
    linear_at(columns, even_cells(rows, placing))
}

/// Gaussian smoothing with a standard deviation in cells.
pub fn gaussian(nodes: usize, sigma: f64) -> Banded {
    let sigma = sigma.clamp(1e-3, 4.0 * nodes as f64);
    averaging(nodes, Before::Repeated, even_cells(nodes, [0.0, 1.0]), 4.0 * sigma, |x| {
        (-0.5 * (x / sigma).powi(2)).exp()
    })
}

/// The difference to the next node, times `factor`; zero at the last node.
pub fn difference(nodes: usize, factor: f64) -> Banded {
    Banded::from_rows(nodes, (0..nodes).map(|i| [(i, -factor), ((i + 1).min(nodes - 1), factor)]))
}

/// Every so many samples of a trace. They may begin before it, and end after it.
#[derive(Debug, Clone, Copy)]
pub struct Samples {
    pub first: i64,
    pub step: usize,
    pub count: usize,
}

impl Samples {
    /// Every `step`-th of so many samples, from the first on.
    pub fn every(step: usize, samples: usize) -> Self {
        Self { first: 0, step, count: samples.div_ceil(step) }
    }

    fn at(&self, index: usize) -> i64 {
        self.first + (index * self.step) as i64
    }
}

/// A zero-phase filter between two sets of a trace's samples.
///
/// It has a `gain` at each frequency in cycles a sample, and a response that is negligible beyond `reach` samples.
pub fn filter(from: Samples, to: Samples, reach: usize, gain: impl Fn(f64) -> f64) -> Banded {
    let length = fft_length(8 * reach);
    let bin = |i: usize| Complex64::from(from.step as f64 * gain(i as f64 / length as f64) / length as f64);
    let response = inverse_fft((0..=length / 2).map(bin).collect(), &mut RealFftPlanner::new());
    let floor = 1e-4 * response[0].abs();
    let reach = (0..=reach).rfind(|&i| response[i].abs() > floor).unwrap_or(0);
    let row = |centre: i64| {
        let index = |sample: i64| ((sample - from.first).max(0) as usize).div_ceil(from.step).min(from.count);
        let taps = index(centre - reach as i64)..index(centre + reach as i64 + 1);
        let weight = |i: usize| (i, response[from.at(i).abs_diff(centre) as usize]);
        // Between samples that coincide, a short response has only rounding errors beside its middle.
        taps.map(weight).filter(|(_, weight)| weight.abs() > 1e-4 * floor).collect::<Vec<_>>()
    };
    Banded::from_rows(from.count, (0..to.count).map(|i| row(to.at(i))))
}

/// Filters a trace of so many samples, which are `interval` seconds apart, and keeps some of them.
pub fn decimate(samples: usize, interval: f64, kept: Samples, band: &Passband) -> Banded {
    let reach = ((band.reach() / interval).ceil() as usize).clamp(1, 2 * samples);
    filter(Samples::every(1, samples), kept, reach, |turn| band.gain(turn / interval))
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
    planned_fft(signal, &*planner.plan_fft_forward(length))
}

/// Like [`forward_fft`], by a plan that threads may share.
pub fn planned_fft(signal: impl Iterator<Item = f64>, plan: &dyn RealToComplex<f64>) -> Vec<Complex64> {
    let mut signal: Vec<f64> = signal.chain(std::iter::repeat(0.0)).take(plan.len()).collect();
    let mut spectrum = plan.make_output_vec();
    plan.process(&mut signal, &mut spectrum).expect("the lengths match the plan");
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
            let output = decimate(1000, 0.004, Samples::every(5, 1000), &band)
                .apply(&(0..1000).map(|i| wave(i) as f32).collect::<Vec<_>>(), 1);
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
