//! The linear processing that observed and modelled traces both go through, and its adjoint.
//!
//! ```text
//! trace → weights (window × gains × mutes) → projection off the near field → whitening, or single frequencies
//! ```
//!
//! Invariant: it depends on the geometry and the band, never on the model.

use std::f64::consts::PI;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::whiten;
use crate::problem::definition::Problem;
use crate::signal::resample::inverse_fft;
use crate::signal::{Real, fft_length, ramp};
use crate::study::{Band, Estimate, Processing};
use crate::survey::{Grid, Point, TimeAxis};
use crate::wave::{Component, Source, SourceKind};

/// The periods of a band's corner over which the end of a record fades: the main lobe of the band's filter.
const CLEAN_FADE: f64 = 0.45;
/// The same for noisy data, at both ends. Swell that is cut off there rings through the band for longer.
const NOISY_FADE: f64 = 1.0;

/// The distances from a source, in cells, between which traces fade in. Nearer ones depend on the grid.
const NEAR_FADE: [f64; 2] = [0.5, 2.5];
/// The same on a band's grid, unless pressure spreads from a line in the open. What the grid adds reaches as far as the
/// weights of a point do. It outweighs the true wave there in 3D, at a dipole or a geophone, and beside a free surface.
const WIDE_NEAR_FADE: [f64; 2] = [NEAR_FIELD, 5.0];
/// The same in 3D under a free surface, where the true wave falls with the square of the distance.
const WIDEST_NEAR_FADE: [f64; 2] = [5.0, 7.0];
/// The distance in cells within which a source's weights reach a receiver: half the width of their window.
const NEAR_FIELD: f64 = 4.0;

/// The distances from a source, in the cells of a band's grid, between which its traces fade in.
pub fn near_fade(problem: &Problem) -> [f64; 2] {
    let is_pressure = problem.component == Component::Pressure && problem.source_kind == SourceKind::Pressure;
    match (problem.grid().is_3d(), problem.has_free_surface()) {
        (true, true) => WIDEST_NEAR_FADE,
        (false, false) if is_pressure => NEAR_FADE,
        _ => WIDE_NEAR_FADE,
    }
}

/// The processing of one band.
pub struct TraceProcessing {
    /// The sampling of the traces.
    pub time: TimeAxis,
    settings: Processing,
    /// The weight of each sample that all traces share.
    window: Vec<f64>,
    taper: f64,
    /// The offset at which the offset gain is one. Any would do: this one keeps the gains near one at any scale.
    unit_offset: f64,
    /// The cell size in metres, if traces near a source cannot be trusted to match the data.
    cell: Option<f64>,
    near_fade: [f64; 2],
    /// An orthonormal basis of what the grid does to a trace near a source.
    near_field: Vec<Vec<f64>>,
    /// The rows of the Fourier transform at the band's discrete frequencies.
    transform: Vec<Vec<f64>>,
    /// The causal filter that whitens the traces; empty if they stay as they are.
    whitener: Vec<f64>,
}

/// The processing of one trace.
pub struct TraceMap<'a> {
    /// The weight of each sample.
    pub weights: Vec<f64>,
    removed: &'a [Vec<f64>],
}

fn dot<T: Real>(basis: &[f64], values: &[T]) -> T {
    values.iter().zip(basis).map(|(&v, &b)| v * b).sum()
}

impl TraceProcessing {
    /// The processing of a band whose waves are propagated on `grid`.
    pub fn new(problem: &Problem, band: Option<&Band>, time: TimeAxis, grid: &Grid) -> Self {
        let settings = problem.processing.clone();
        let period = 1.0 / band.map_or_else(|| 0.5 * problem.top_frequency(None), |band| band.passband().high);
        let taper = settings.taper.unwrap_or(period);
        // Near an end of the record, filtered data lack what lay beyond that end.
        let noisy = problem.spectra.as_ref().is_some_and(|spectra| spectra.is_noisy());
        let periods = if noisy { NOISY_FADE } else { CLEAN_FADE };
        let ends = band.map(|_| (periods * period).min(0.3 * (time.end() - time.start)));
        let weight = |t: f64| {
            let fade = ends.map_or(1.0, |width| {
                let inside = |distance: f64| ramp((distance - 0.3 * width) / (0.7 * width));
                inside(time.end() - t) * if time.start > 0.0 || noisy { inside(t - time.start) } else { 1.0 }
            });
            let kept = settings.time.map_or(1.0, |[first, last]| ramp((t - first) / taper) * ramp((last - t) / taper));
            fade * kept * (t.max(0.0) / time.end().abs().max(time.interval)).powf(settings.time_gain)
        };
        let window: Vec<f64> = (0..time.samples).map(|i| weight(time.time(i))).collect();
        let row = |frequency: f64, phase: f64| {
            let gain = band.map_or(1.0, |band| band.passband().gain(frequency));
            (0..time.samples).map(|i| (2.0 * PI * frequency * time.time(i) + phase).cos() / gain).collect()
        };
        let cell = grid.coarsest_spacing();
        let coarse = grid.is_coarser_than(&problem.grid());
        Self {
            time,
            taper,
            unit_offset: 100.0 * cell,
            cell: (coarse || problem.estimate != Estimate::None).then_some(cell),
            near_fade: if coarse { near_fade(problem) } else { NEAR_FADE },
            near_field: if coarse { near_field(problem, band, time, &window) } else { Vec::new() },
            transform: band
                .map_or(&[][..], Band::frequencies)
                .iter()
                .flat_map(|&f| [row(f, 0.0), row(f, 0.5 * PI)])
                .collect(),
            whitener: band.map_or(Vec::new(), |band| whiten::filter(problem, band, time)),
            window,
            settings,
        }
    }

    /// The processing of the trace at `receiver` when `sources` fire; `None` if the trace is left out.
    pub fn trace(&self, sources: &[Source], receiver: Point) -> Option<TraceMap<'_>> {
        let settings = &self.settings;
        let offset = sources[0].position.offset(receiver);
        if !settings.keeps(sources[0].position, receiver) {
            return None;
        }
        let mut gain = (offset / self.unit_offset).powf(settings.offset_gain);
        let mut removed = &[][..];
        if let Some(cell) = self.cell {
            let cells = |source: &Source| source.position.distance(receiver) / cell;
            // Most sources of a blend are ruled out by x alone, without a square root.
            let is_near = |source: &Source| {
                (source.position.x - receiver.x).abs() <= NEAR_FIELD * cell && cells(source) < NEAR_FIELD
            };
            let [from, to] = self.near_fade;
            // A blend cannot drop one shot's near traces, so only the part that the grid spoils is taken out.
            match sources {
                [source] => gain *= ramp((cells(source) - from) / (to - from)),
                _ if sources.iter().any(is_near) => removed = &self.near_field,
                _ => {}
            }
        }
        let mut weights: Vec<f64> = self.window.iter().map(|weight| weight * gain).collect();
        for (mute, side) in [(settings.mute_before, 1.0), (settings.mute_after, -1.0)] {
            if let Some(edge) = mute.map(|mute| mute.at(offset)) {
                weights
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, w)| *w *= ramp(side * (self.time.time(i) - edge) / self.taper));
            }
        }
        (gain > 0.0).then_some(TraceMap { weights, removed })
    }

    /// A trace as the misfit sees it: whitened, or its values at the band's discrete frequencies.
    pub fn observe<T: Real>(&self, trace: Vec<T>) -> Vec<T> {
        if self.transform.is_empty() {
            whiten::convolve(&self.whitener, trace)
        } else {
            self.transform.iter().map(|row| dot(row, &trace)).collect()
        }
    }

    /// Whether the band compares single frequencies, not waveforms.
    pub fn is_discrete(&self) -> bool {
        !self.transform.is_empty()
    }

    /// The amplitude response of the whitening at a frequency in Hz.
    pub fn whitening(&self, frequency: f64) -> f64 {
        whiten::gain(&self.whitener, frequency * self.time.interval)
    }

    /// The adjoint of [`Self::observe`].
    pub fn observe_adjoint<T: Real>(&self, values: Vec<T>) -> Vec<T> {
        if self.transform.is_empty() {
            return whiten::correlate(&self.whitener, values);
        }
        (0..self.time.samples).map(|i| self.transform.iter().zip(&values).map(|(row, &v)| v * row[i]).sum()).collect()
    }
}

impl TraceMap<'_> {
    /// Processes a trace.
    pub fn forward<T: Real>(&self, samples: impl Iterator<Item = T>) -> Vec<T> {
        self.project(samples.zip(&self.weights).map(|(v, &w)| v * w).collect())
    }

    /// The adjoint of [`Self::forward`].
    pub fn adjoint<T: Real>(&self, samples: Vec<T>) -> impl Iterator<Item = T> {
        self.project(samples).into_iter().zip(&self.weights).map(|(v, &w)| v * w)
    }

    fn project<T: Real>(&self, mut trace: Vec<T>) -> Vec<T> {
        for basis in self.removed {
            let share = dot(basis, &trace);
            trace.iter_mut().zip(basis).for_each(|(v, &b)| *v = *v - share * b);
        }
        trace
    }
}

/// The wavenumbers that a coarse grid lacks do not travel. What they add near a source follows the wavelet at
/// once, so it is a sum of the wavelet and, to the next order, its second derivative.
fn near_field(problem: &Problem, band: Option<&Band>, time: TimeAxis, window: &[f64]) -> Vec<Vec<f64>> {
    let integrated = i32::from(problem.component != Component::Pressure);
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for derivative in [-integrated, 2 - integrated] {
        let length = fft_length(3 * time.samples);
        let bin = |i: usize| {
            let f = (i as f64).max(1e-3) / (length as f64 * time.interval);
            let shaped = problem.wavelet.spectrum(f) * band.map_or(1.0, |band| band.passband().gain(f));
            shaped * Complex64::new(0.0, f * time.interval).powi(derivative) * Complex64::cis(2.0 * PI * f * time.start)
        };
        let shape = inverse_fft((0..=length / 2).map(bin).collect(), &mut RealFftPlanner::new());
        let shape = TraceMap { weights: window.to_vec(), removed: &basis }.forward(shape.into_iter());
        let norm = dot(&shape, &shape).sqrt();
        if norm > 0.0 {
            basis.push(shape.iter().map(|v| v / norm).collect());
        }
    }
    basis
}
