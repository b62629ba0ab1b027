//! Resampling that moves each frequency to another, by a non-uniform Fourier transform (Greengard and Lee, 2004).
//!
//! ```text
//! y(t) = ∫ g(f′) U(f′) exp(2πi f t) df          U(f′) = Δ Σ w(τ) u(τ) exp(−2πi f′ τ)
//! ```
//!
//! As a matrix it has rows that widen with time. This way takes `n log n` operations for `n` samples.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::fft_length;
use super::transpose::transpose;

/// The bins of the input's spectrum that give one frequency. With twice as many bins as samples, that errs by 10⁻⁷.
const TAPS: usize = 16;

/// Evenly spaced times.
#[derive(Clone, Copy)]
pub struct Times {
    pub first: f64,
    pub interval: f64,
    pub count: usize,
}

/// One frequency of the output.
struct Bin {
    factor: Complex64,
    /// The first bin of the input's spectrum that it takes, and the weights from there on.
    first: usize,
    weights: [f32; TAPS],
}

/// Such a resampling.
pub struct Warp {
    /// For each input sample: `w`, over the transform of the Gaussian that interpolates the spectrum.
    weights: Vec<f64>,
    bins: Vec<Bin>,
    outputs: usize,
    of_input: Arc<dyn Fft<f64>>,
    of_output: Arc<dyn Fft<f64>>,
}

impl Warp {
    /// The map between two sets of times. No input reaches the output beyond a `span` in seconds that holds both.
    ///
    /// `source` gives `f′` and `g` for an `f`, and `None` from where nothing passes.
    pub fn new(
        from: Times,
        to: Times,
        span: f64,
        weight: impl Fn(f64) -> f64,
        source: impl Fn(f64) -> Option<(f64, f64)>,
    ) -> Self {
        let (size, length) = (fft_length(2 * from.count), fft_length(((span / to.interval) as usize).max(to.count)));
        let (samples, ratio) = (from.count as f64, size as f64 / from.count as f64);
        let width = PI * (TAPS / 2) as f64 / (samples * samples * ratio * (ratio - 0.5));
        let (middle, step) = ((from.count / 2) as f64, TAU / size as f64);
        let resolution = 1.0 / (length as f64 * to.interval);
        let bin = |j: usize| {
            let frequency = j as f64 * resolution;
            let (stepped, gain) = source(frequency)?;
            let turn = TAU * stepped * from.interval;
            let first = (turn / step).floor() - (TAPS / 2 - 1) as f64;
            let sides = if j == 0 { 1.0 } else { 2.0 };
            let scale = sides * gain * from.interval * resolution * step / (4.0 * PI * width).sqrt();
            Some(Bin {
                factor: Complex64::from_polar(
                    scale,
                    TAU * (frequency * to.first - stepped * (from.first + middle * from.interval)),
                ),
                first: first.rem_euclid(size as f64) as usize,
                weights: std::array::from_fn(|tap| {
                    (-(turn - (first + tap as f64) * step).powi(2) / (4.0 * width)).exp() as f32
                }),
            })
        };
        let of_sample =
            |i: usize| weight(from.first + i as f64 * from.interval) * (width * (i as f64 - middle).powi(2)).exp();
        let mut planner = FftPlanner::new();
        Self {
            weights: (0..from.count).map(of_sample).collect(),
            bins: (0..).map_while(bin).collect(),
            outputs: to.count,
            of_input: planner.plan_fft_forward(size),
            of_output: planner.plan_fft_inverse(length),
        }
    }

    /// The place of an input sample in its transform, which has the middle one first.
    fn place(&self, sample: usize) -> usize {
        (sample + self.of_input.len() - self.weights.len() / 2) % self.of_input.len()
    }

    /// The bins of the input's spectrum that a frequency takes, with their weights.
    fn taps<'a>(&self, bin: &'a Bin) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let size = self.of_input.len();
        (bin.first..).zip(&bin.weights).map(move |(place, &weight)| (place % size, weight.into()))
    }

    fn spectra(&self) -> [Vec<Complex64>; 2] {
        [&self.of_input, &self.of_output].map(|transform| vec![Complex64::ZERO; transform.len()])
    }

    /// Applies it to signals that lie side by side, so many in each row.
    pub fn apply(&self, input: &[f32], signals: usize) -> Vec<f32> {
        let of_signal = |signal: &[f32]| {
            let [mut before, mut after] = self.spectra();
            for (sample, (&value, weight)) in signal.iter().zip(&self.weights).enumerate() {
                before[self.place(sample)] = (f64::from(value) * weight).into();
            }
            self.of_input.process(&mut before);
            for (j, bin) in self.bins.iter().enumerate() {
                after[j % self.of_output.len()] +=
                    bin.factor * self.taps(bin).map(|(place, weight)| weight * before[place]).sum::<Complex64>();
            }
            self.of_output.process(&mut after);
            after.into_iter().take(self.outputs).map(|value| value.re as f32)
        };
        transpose(
            &Vec::from_iter(transpose(input, signals).chunks(self.weights.len()).flat_map(of_signal)),
            self.outputs,
        )
    }

    /// Applies its transpose. The matrix of a Fourier transform is its own.
    pub fn apply_transposed(&self, input: &[f32], signals: usize) -> Vec<f32> {
        let of_signal = |signal: &[f32]| {
            let [mut before, mut after] = self.spectra();
            after.iter_mut().zip(signal).for_each(|(slot, &value)| *slot = f64::from(value).into());
            self.of_output.process(&mut after);
            for (j, bin) in self.bins.iter().enumerate() {
                let value = bin.factor * after[j % after.len()];
                self.taps(bin).for_each(|(place, weight)| before[place] += weight * value);
            }
            self.of_input.process(&mut before);
            self.weights.iter().enumerate().map(move |(sample, weight)| (weight * before[self.place(sample)].re) as f32)
        };
        transpose(
            &Vec::from_iter(transpose(input, signals).chunks(self.outputs).flat_map(of_signal)),
            self.weights.len(),
        )
    }
}

impl std::fmt::Debug for Warp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Warp from {} samples to {}", self.weights.len(), self.outputs)
    }
}
