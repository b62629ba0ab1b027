//! Source estimation by variable projection (Pratt, 1999; Aravkin and van Leeuwen, 2012), in the time domain.
//!
//! The traces are linear in the wavelet. So a known *carrier* is propagated, and a matching filter `a` turns the
//! modelled traces `u` into the observed ones `d`:
//!
//! ```text
//! a = argmin ‖W (a ∗ u − d)‖² + ε ‖a‖²  =  (AᵀA + ε)⁻¹ Aᵀ W d,    A = W [u at each lag]
//! ```
//!
//! Invariants:
//! - The filter acts before the weights `W`, as the true wavelet did. Mutes and windows therefore do not bias it.
//! - `u` is modelled beyond both ends of the record, as far as the lags reach.
//! - The adjoint source includes the change of `a` and `ε` with `u`, so the gradient is exact for every misfit.

use std::f64::consts::TAU;

use crate::Result;
use crate::problem::{EarlyWindow, Power, Problem};
use crate::signal::{Real, add_scaled, dot, ramp};
use crate::study::{Band, Estimate};
use crate::survey::{TimeAxis, Wavelet};
use crate::wave::{Component, highest_frequency};

/// `ε` as a share of the mean diagonal of `AᵀA`. It spares frequencies at which the carrier has 1 % of its amplitude.
const DAMPING: f64 = 1e-4;
/// The share of its peak that the data may raise a carrier's low frequencies to. The filter makes the rest.
const MOST_RAISED: f64 = 0.2;
/// The most coefficients of a filter. Its normal equations then take about 10⁷ operations.
const MOST_LAGS: usize = 300;

/// The wavelet that is propagated in place of a first guess: its amplitude spectrum, with zero phase at time zero.
///
/// The guess's delay and phase are dropped, so they cannot matter. It is cut to two periods each side, which fills
/// the notches of its spectrum. A short filter cannot make low frequencies that the carrier lacks, so for hydrophones it
/// gets those that the data show.
pub fn carrier(problem: &Problem) -> Result<Wavelet> {
    let period = problem.dominant_period();
    let highest = highest_frequency(&problem.wavelet, None, 1e-4);
    let interval = (0.25 / highest).max(period / 256.0);
    let half = (2.0 * period / interval).ceil() as usize;
    let step = 0.125 / (half as f64 * interval);
    let frequencies = (0..4 * half).map(|i| (i as f64 + 0.5) * step);
    let mut amplitudes: Vec<(f64, f64)> = frequencies.map(|f| (f, problem.wavelet.spectrum(f).norm())).collect();
    let peak = amplitudes.iter().fold(f64::MIN_POSITIVE, |most, bin| most.max(bin.1));
    if let Some(spectra) = problem.spectra.as_ref().filter(|_| problem.component == Component::Pressure) {
        let of_source = |frequency: f64| {
            let Power { frequency, signal, noise } = spectra.at(frequency);
            // A line source's power falls with the frequency on its way.
            let spreading = if problem.grid().is_3d() { 1.0 } else { frequency };
            if signal > noise { (signal * spreading).sqrt() } else { 0.0 }
        };
        let strongest = amplitudes.iter().map(|&(frequency, _)| of_source(frequency)).fold(f64::MIN_POSITIVE, f64::max);
        for (frequency, amplitude) in amplitudes.iter_mut().filter(|(frequency, _)| frequency * period < 1.0) {
            *amplitude = amplitude.max(peak * (of_source(*frequency) / strongest).min(MOST_RAISED));
        }
    }
    let sample = |i: usize| {
        let time = (i as f64 - half as f64) * interval;
        let value: f64 = amplitudes.iter().map(|(f, amplitude)| amplitude / peak * (TAU * f * time).cos()).sum();
        (value * ramp(2.0 - time.abs() / period)) as f32
    };
    Wavelet::sampled(-(half as f64) * interval, interval, (0..=2 * half).map(sample).collect())
}

/// The lags of the matching filter: evenly spaced, and listed from the latest to the earliest.
#[derive(Debug, Clone, Copy)]
pub struct Lags {
    /// Their number.
    pub count: usize,
    /// Samples between two of them.
    step: usize,
    /// The latest, in samples.
    latest: i64,
}

impl Lags {
    /// The lags for traces sampled at `time`; `None` if the problem's wavelet is known.
    ///
    /// They span the first half of the record, and reach back before time zero for a zero-phase wavelet. Early
    /// arrivals get far fewer.
    pub fn new(problem: &Problem, band: Option<&Band>, time: TimeAxis) -> Option<Self> {
        if problem.estimate == Estimate::None {
            return None;
        }
        // Coefficients at this frequency's Nyquist rate can shape all but 1e-5 of the carrier's energy.
        let highest = highest_frequency(&problem.wavelet, band.map(Band::passband).as_ref(), 3e-3);
        let step = ((0.5 / (highest * time.interval)) as usize).clamp(1, time.samples);
        let spacing = step as f64 * time.interval;
        let period = problem.dominant_period();
        let guessed = problem.wavelet.centre();
        let reach = 0.5 * MOST_LAGS as f64 * spacing;
        let [earliest, latest] = problem.early_arrivals().and_then(EarlyWindow::of_wavelet).unwrap_or([
            (guessed.min(0.0) - 1.2 * period - 2.0 * spacing).max(guessed - reach),
            (0.5 * time.end()).max(guessed.max(0.0) + 3.0 * period),
        ]);
        let first = (earliest / spacing).floor() as i64;
        let count = (((latest / spacing).ceil() as i64 - first + 1) as usize).min(MOST_LAGS);
        Some(Self { count, step, latest: (first + count as i64 - 1) * step as i64 })
    }

    /// The sampling of the modelled traces that the filter needs for traces sampled at `time`.
    pub fn modelled(&self, time: TimeAxis) -> TimeAxis {
        TimeAxis {
            samples: time.samples + (self.count - 1) * self.step,
            start: time.start - self.latest as f64 * time.interval,
            ..time
        }
    }

    /// The lag of a coefficient, in samples.
    pub fn lag(&self, index: usize) -> i64 {
        self.latest - (index * self.step) as i64
    }

    /// The modelled trace from the sample on that a coefficient takes to the start of the record.
    fn shifted<'a, T>(&self, modelled: &'a [T], index: usize) -> &'a [T] {
        &modelled[index * self.step..]
    }

    /// `filter ∗ modelled` over the record.
    pub fn convolve<T: Real>(&self, filter: &[T], modelled: &[T]) -> Vec<T> {
        let mut output = vec![T::constant(0.0); modelled.len() - (self.count - 1) * self.step];
        for (index, &coefficient) in filter.iter().enumerate() {
            add_scaled(&mut output, coefficient, self.shifted(modelled, index));
        }
        output
    }

    /// The adjoint of [`Self::convolve`] by the modelled trace.
    pub fn correlate(&self, filter: &[f64], trace: &[f64]) -> Vec<f64> {
        let mut output = vec![0.0; trace.len() + (self.count - 1) * self.step];
        for (index, &coefficient) in filter.iter().enumerate() {
            add_scaled(&mut output[index * self.step..], coefficient, trace);
        }
        output
    }

    /// Adds `Aᵀ trace` to `sums`, for one modelled trace and its weights.
    pub fn add_correlation<T: Real>(&self, sums: &mut [T], modelled: &[T], weights: &[f64], trace: &[T]) {
        let weighted = weigh(trace, weights);
        for (index, sum) in sums.iter_mut().enumerate().take(self.count) {
            *sum = *sum + dot(&weighted, self.shifted(modelled, index));
        }
    }

    /// The length of the sums of [`Self::add_trace`].
    pub fn sums(&self) -> usize {
        self.count * (self.count + 1)
    }

    /// Adds one trace to the normal equations. `observed` has been weighted, and `modelled` has not.
    ///
    /// The sums are `Aᵀ W d`, the first row of `AᵀA`, and each later entry less the one diagonally before it.
    /// Those differences arise only where the weights change, which makes them cheap.
    pub fn add_trace<T: Real>(&self, sums: &mut [T], modelled: &[T], weights: &[f64], observed: &[f64]) {
        let (right_side, matrix) = sums.split_at_mut(self.count);
        let observed: Vec<T> = observed.iter().map(|&v| T::constant(v)).collect();
        self.add_correlation(right_side, modelled, weights, &observed);
        let (first_row, differences) = matrix.split_at_mut(self.count);
        self.add_correlation(first_row, modelled, weights, &weigh(modelled, weights));

        let squared = |sample: Option<usize>| sample.and_then(|i| weights.get(i)).map_or(0.0, |w| w * w);
        let mut column = Vec::with_capacity(self.count);
        for sample in 0..weights.len() + self.step {
            let change = squared(sample.checked_sub(self.step)) - squared(Some(sample));
            if change == 0.0 {
                continue;
            }
            column.clear();
            column.extend((0..self.count - 1).map(|index| self.shifted(modelled, index)[sample]));
            for (index, row) in differences.chunks_exact_mut(self.count).enumerate() {
                add_scaled(&mut row[index + 1..], column[index] * change, &column[index..]);
            }
        }
    }
}

fn weigh<T: Real>(trace: &[T], weights: &[f64]) -> Vec<T> {
    trace.iter().zip(weights).map(|(&v, &w)| v * w).collect()
}

/// The Cholesky factor of a symmetric matrix, as the rows of a lower triangle.
struct Cholesky<T>(Vec<Vec<T>>);

impl<T: Real> Cholesky<T> {
    /// Factors the matrix whose entries on and below the diagonal are given.
    fn new(size: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let mut rows: Vec<Vec<T>> = Vec::with_capacity(size);
        for i in 0..size {
            let mut row = Vec::with_capacity(i + 1);
            for (j, earlier) in rows.iter().enumerate() {
                row.push((entry(i, j) - dot(&row, earlier)) / earlier[j]);
            }
            row.push((entry(i, i) - dot(&row, &row)).sqrt());
            rows.push(row);
        }
        Self(rows)
    }

    fn solve(&self, right_side: &[T]) -> Vec<T> {
        let mut x = Vec::with_capacity(self.0.len());
        for (i, row) in self.0.iter().enumerate() {
            x.push((right_side[i] - dot(&x, row)) / row[i]);
        }
        for (i, row) in self.0.iter().enumerate().rev() {
            x[i] = x[i] / row[i];
            let factor = x[i] * -1.0;
            add_scaled(&mut x[..i], factor, row);
        }
        x
    }
}

/// The filter that turns the carrier into the estimated wavelet.
pub struct Matching<T> {
    /// Where its coefficients lie.
    pub lags: Lags,
    /// Its coefficients `a`.
    pub filter: Vec<T>,
    normal: Cholesky<T>,
    /// `b = (AᵀA + ε)⁻¹ Aᵀ r`, where `r` is the derivative of the misfit by the matched traces.
    multiplier: Vec<T>,
}

impl<T: Real> Matching<T> {
    /// The filter for the sums of [`Lags::add_trace`].
    pub fn new(lags: Lags, sums: &[T]) -> Self {
        let size = lags.count;
        let (right_side, matrix) = sums.split_at(size);
        let mut matrix = matrix.to_vec();
        for i in 1..size {
            for j in i..size {
                matrix[i * size + j] = matrix[i * size + j] + matrix[(i - 1) * size + j - 1];
            }
        }
        let trace: T = (0..size).map(|i| matrix[i * size + i]).sum();
        let damping = trace * (DAMPING / size as f64) + T::constant(1e-100);
        let entry = |i: usize, j: usize| if i == j { matrix[j * size + i] + damping } else { matrix[j * size + i] };
        let normal = Cholesky::new(size, entry);
        Self { lags, filter: normal.solve(right_side), normal, multiplier: vec![T::constant(0.0); size] }
    }

    /// A modelled trace with the estimated wavelet, weighted.
    pub fn apply(&self, modelled: &[T], weights: &[f64]) -> Vec<T> {
        weigh(&self.lags.convolve(&self.filter, modelled), weights)
    }

    /// Takes `Aᵀ r`, the derivative of the misfit by the filter.
    pub fn feed_back(&mut self, derivative: &[T]) {
        self.multiplier = self.normal.solve(derivative);
    }

    /// The derivative by a modelled trace, from the `derivative` by its matched form and its weighted `residual`:
    ///
    /// `aᵀ W (r − A b) − bᵀ W (A a − W d) − (b · a) ∂ε/∂u`, where a transposed filter correlates.
    pub fn adjoint(&self, derivative: &[T], residual: &[T], modelled: &[T], weights: &[f64]) -> Vec<T> {
        let Lags { count, step, .. } = self.lags;
        let mut direct = derivative.to_vec();
        add_scaled(&mut direct, T::constant(-1.0), &weigh(&self.lags.convolve(&self.multiplier, modelled), weights));
        let direct = weigh(&direct, weights);
        let residual = weigh(residual, weights);

        // The sum of the squared weights that each modelled sample meets, over all lags.
        let squared = |sample: Option<usize>| sample.and_then(|i| weights.get(i)).map_or(0.0, |w| w * w);
        let mut exposure = Vec::with_capacity(modelled.len());
        for i in 0..modelled.len() {
            let earlier = i.checked_sub(step).map_or(0.0, |before| exposure[before]);
            exposure.push(earlier + squared(Some(i)) - squared(i.checked_sub(count * step)));
        }
        let through_damping = dot(&self.multiplier, &self.filter) * (-2.0 * DAMPING / count as f64);
        let mut output: Vec<T> =
            modelled.iter().zip(exposure).map(|(&u, weight)| u * through_damping * weight).collect();
        for index in 0..count {
            add_scaled(&mut output[index * step..], self.filter[index], &direct);
            add_scaled(&mut output[index * step..], self.multiplier[index] * -1.0, &residual);
        }
        output
    }
}
