//! Measuring signal and noise by frequency.
//!
//! Two estimates of the noise's share of the power check each other:
//! - the power before the first arrival. It sees any noise, but its short window blurs it in frequency;
//! - the power that neighbouring traces cannot predict (f-x prediction, Canales, 1984). It is sharp, but it misses
//!   coherent noise, and counts signal that is too complex for two neighbours.
//!
//! Every power is a median over traces, so bad traces and strong near offsets do not count. Strong swell leaks to
//! higher frequencies through any window, so all is measured on the traces' time differences too (prewhitening), and
//! each frequency takes the estimate with less leakage.

use std::f64::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use super::sample::{Sample, Trace};
use crate::problem::{Power, Spectra};
use crate::signal::resample::{inverse_fft, planned_fft};
use crate::signal::{fft_length, median, quantile, ramp};
use crate::survey::TimeAxis;
use crate::sync::{fork, own_threads};

/// Frequencies to an octave in the result.
const STEPS_IN_OCTAVE: f64 = 16.0;
/// The share of a record that is tapered at each end. More would hide the arrivals of short offsets.
const TAPER: f64 = 0.15;
/// The fewest samples before the first arrival that make a spectrum.
const SHORTEST_WINDOW: usize = 16;
/// The fewest traces that make a prediction from two neighbours meaningful.
const SMALLEST_GROUP: usize = 7;

/// What the traces show.
pub struct Measurement {
    /// Signal and noise.
    pub spectra: Spectra,
    /// Whether coherent waves arrive before any could in the starting model.
    pub early: bool,
}

/// Tapered Fourier transforms of one length.
pub struct Transform {
    /// The samples after padding.
    pub length: usize,
    plan: Arc<dyn RealToComplex<f64>>,
}

/// A Hann window.
pub fn hann(samples: usize) -> Vec<f64> {
    (0..samples).map(|i| (PI * (i as f64 + 0.5) / samples as f64).sin().powi(2)).collect()
}

impl Transform {
    /// The transform for traces of this length.
    pub fn new(samples: usize) -> Self {
        let length = fft_length(2 * samples);
        Self { length, plan: RealFftPlanner::new().plan_fft_forward(length) }
    }

    /// The spectrum of the first samples under a window, scaled so that its power is a density.
    pub fn of(&self, samples: &[f32], window: &[f64]) -> Vec<Complex64> {
        let norm = window.iter().map(|w| w * w).sum::<f64>().sqrt();
        planned_fft(samples.iter().zip(window).map(|(&v, w)| f64::from(v) * w / norm), &*self.plan)
    }

    /// A power spectrum as it would look through a shorter window.
    fn blurred(&self, power: &[f64], window: &[f64]) -> Vec<f64> {
        let planner = &mut RealFftPlanner::new();
        let kernel = self.of(&vec![1.0; window.len()], window);
        let of_window = inverse_fft(kernel.iter().map(|bin| bin.norm_sqr().into()).collect(), planner);
        let of_power = inverse_fft(power.iter().map(|&power| power.into()).collect(), planner);
        let scale = 1.0 / (of_window[0] * self.length as f64);
        let correlation = of_power.iter().zip(&of_window).map(|(a, b)| a * b * scale);
        planned_fft(correlation, &*self.plan).iter().map(|bin| bin.re.max(0.0)).collect()
    }
}

/// The median of several spectra at each frequency; empty if there are none.
pub fn median_by_bin(spectra: &[Vec<f64>]) -> Vec<f64> {
    let bins = spectra.first().map_or(0, Vec::len);
    let of_bin = |bin: usize| median(spectra.iter().map(|spectrum| spectrum[bin]));
    fork(own_threads(), (0..bins).collect(), of_bin).into_iter().flatten().collect()
}

/// The power of each bin.
pub fn powers(spectrum: &[Complex64]) -> Vec<f64> {
    spectrum.iter().map(Complex64::norm_sqr).collect()
}

/// The share of a group's power at one frequency that the best mix of each trace's two neighbours leaves.
fn unpredictable(values: &[Complex64]) -> f64 {
    let sum = |a: usize, b: usize| values.windows(3).map(|w| w[a].conj() * w[b]).sum::<Complex64>();
    // The ridge keeps the fit defined for a single plane wave, whose two neighbours are proportional.
    let left = sum(0, 0).re * 1.001;
    let right = sum(2, 2).re * 1.001;
    let cross = sum(0, 2);
    let determinant = left * right - cross.norm_sqr();
    let a = (sum(0, 1) * right - cross * sum(2, 1)) / determinant;
    let b = (sum(2, 1) * left - cross.conj() * sum(0, 1)) / determinant;
    let residual: f64 = values.windows(3).map(|w| (w[1] - a * w[0] - b * w[2]).norm_sqr()).sum();
    // The neighbours' own noise enters the residual, and the fit of two numbers takes some out.
    let equations = (values.len() - 2) as f64;
    let share = residual / sum(1, 1).re / (1.0 + a.norm_sqr() + b.norm_sqr()) * equations / (equations - 2.0);
    if share.is_finite() { share } else { 1.0 }
}

/// The samples before the first arrival of the farthest three tenths of the traces; `None` if they are too few, or
/// were muted.
fn quiet_window(sample: &Sample) -> Option<usize> {
    let samples = quantile(sample.traces().map(|trace| trace.quiet as f64), 0.7)? as usize;
    let enough = || 10 * sample.traces().filter(|trace| trace.is_quiet_for(samples)).count() >= sample.traces().count();
    (samples >= SHORTEST_WINDOW && enough()).then_some(samples)
}

/// The estimates at one frequency.
#[derive(Clone, Copy)]
struct Estimates {
    frequency: f64,
    total: f64,
    /// The share of `total` that neighbours cannot predict.
    incoherent: f64,
    /// The power before the first arrival.
    before: f64,
    /// Its share of the power that whole traces have through the same window.
    before_share: f64,
}

impl Estimates {
    /// Leakage only ever adds power, so of two estimates the lower is the better.
    fn least_leaking(self, other: Self) -> Self {
        let Self { total, incoherent, .. } = if self.total <= other.total { self } else { other };
        Self { total, incoherent, ..if self.before <= other.before { self } else { other } }
    }
}

/// The estimates at rising frequencies, from the traces or from their time differences.
fn estimates(sample: &Sample, time: TimeAxis, quiet: Option<usize>, differenced: bool) -> Vec<Estimates> {
    let transform = Transform::new(time.samples);
    let edge = |i: usize| ramp((i as f64 + 0.5) / (TAPER * time.samples as f64));
    let taper: Vec<f64> = (0..time.samples).map(|i| edge(i) * edge(time.samples - 1 - i)).collect();
    let window = hann(quiet.unwrap_or(1));
    let of_group = |group: &Vec<Trace>| {
        let (mut spectra, mut befores) = (Vec::new(), Vec::new());
        for trace in group {
            let differences = || trace.samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
            let samples: Vec<f32> = if differenced { differences() } else { trace.samples.clone() };
            spectra.push(transform.of(&samples, &taper));
            if quiet.is_some_and(|quiet| trace.is_quiet_for(quiet)) {
                befores.push(powers(&transform.of(&samples, &window)));
            }
        }
        let share = |bin: usize| unpredictable(&spectra.iter().map(|spectrum| spectrum[bin]).collect::<Vec<_>>());
        let shares = (group.len() >= SMALLEST_GROUP).then(|| (0..spectra[0].len()).map(share).collect());
        (Vec::from_iter(spectra.iter().map(|spectrum| powers(spectrum))), shares, befores)
    };
    let (mut totals, mut shares, mut befores) = (Vec::new(), Vec::new(), Vec::new());
    for group in fork(own_threads(), sample.groups.iter().collect(), of_group) {
        totals.extend(group.0);
        shares.extend(group.1);
        befores.extend(group.2);
    }
    let total = median_by_bin(&totals);
    let incoherent = median_by_bin(&shares);
    let before = median_by_bin(&befores);
    let blurred = if before.is_empty() { Vec::new() } else { transform.blurred(&total, &window) };

    let estimate = |frequency: f64| {
        let mean = |values: &[f64]| {
            let centre = frequency * transform.length as f64 * time.interval;
            let spread = (0.5 / STEPS_IN_OCTAVE).exp2();
            let bins = values.get((centre / spread) as usize..values.len().min((centre * spread) as usize + 2))?;
            Some(bins.iter().sum::<f64>() / bins.len() as f64).filter(|mean| mean.is_finite())
        };
        let response = if differenced { (2.0 * (PI * frequency * time.interval).sin()).powi(2) } else { 1.0 };
        let before = mean(&before).unwrap_or(0.0);
        Estimates {
            frequency,
            total: mean(&total).unwrap_or(0.0) / response,
            incoherent: mean(&incoherent).map_or(1.0, |share| share.min(1.0)),
            before: before / response,
            before_share: (before / mean(&blurred).unwrap_or(0.0).max(f64::MIN_POSITIVE)).min(1.0),
        }
    };
    let lowest = 0.5 / (time.samples as f64 * time.interval);
    let frequencies = (0..).map(|step| lowest * (f64::from(step) / STEPS_IN_OCTAVE).exp2());
    frequencies.take_while(|frequency| frequency * time.interval <= 0.5).map(estimate).collect()
}

/// The noise, where `quiet` samples before the first arrival show it.
fn from_both(estimates: &Estimates, quiet: usize, time: TimeAxis, coherent: bool) -> f64 {
    let Estimates { frequency, total, incoherent, before, before_share } = *estimates;
    let resolved = frequency * quiet as f64 * time.interval >= 2.0;
    // What is as strong before the arrival as after it is noise, however coherent, unless it has only leaked there.
    let present = before_share > 0.5 && (resolved || total > before);
    let noise = total * if present { before_share } else { before_share.min(incoherent) };
    // The window dilutes what is narrower than its resolution, at most by its share of the record.
    let undiluted = 2.0 * before * time.samples as f64 / quiet as f64;
    if resolved || !coherent { noise } else { noise.max((incoherent * total).min(undiluted)) }
}

/// The noise from coherence alone, which complex signal also lacks. So the noise is taken not to rise with
/// frequency, above a floor that the incoherent high frequencies show.
fn from_coherence(estimates: &[Estimates], coherent: bool) -> Vec<f64> {
    let top = &estimates[estimates.len().saturating_sub(STEPS_IN_OCTAVE as usize)..];
    let floor = median(top.iter().filter(|at| at.incoherent > 0.7).map(|at| at.total)).unwrap_or(0.0);
    let falling = |least: &mut f64, at: &Estimates| {
        *least = least.min(at.incoherent * at.total);
        Some(least.max(floor))
    };
    estimates.iter().scan(if coherent { f64::MAX } else { 0.0 }, falling).collect()
}

/// Measures a sample; `None` if it has no live trace.
pub fn measure(sample: &Sample, time: TimeAxis) -> Option<Measurement> {
    let quiet = quiet_window(sample);
    let [plain, prewhitened] = [false, true].map(|differenced| estimates(sample, time, quiet, differenced));
    let estimates: Vec<Estimates> = plain.into_iter().zip(prewhitened).map(|(a, b)| a.least_leaking(b)).collect();
    let peak = estimates.iter().map(|at| at.total).reduce(f64::max).filter(|&peak| peak > 0.0)?;

    let strong = || estimates.iter().filter(|at| at.total > 0.01 * peak);
    let coherent = strong().any(|at| at.incoherent < 0.3);
    let early = quiet.is_some() && coherent && strong().all(|at| at.before_share > 0.3);
    let noise = match quiet.filter(|_| !early) {
        Some(quiet) => estimates.iter().map(|at| from_both(at, quiet, time, coherent)).collect(),
        None => from_coherence(&estimates, coherent),
    };
    let power = |(at, noise): (&Estimates, f64)| {
        let noise = noise.min(at.total);
        Power { frequency: at.frequency, signal: (at.total - noise) / peak, noise: noise / peak }
    };
    Some(Measurement { spectra: Spectra(estimates.iter().zip(noise).map(power).collect()), early })
}
