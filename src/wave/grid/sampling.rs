//! Time in a simulation: the step, the sampling rate, and the transforms that remove the stepping error.
//!
//! Leapfrog steps of `dt` make the frequency `f'` behave as `f = sin(π f' dt) / (π dt)` does in the true equation.
//! Warping the wavelet from `f` to `f'`, and the traces back, removes that error (Koene et al., 2018).
//!
//! The steps are grouped into intervals, 2.6 to about 5 a period of the highest frequency. Fields are recorded and
//! correlated once an interval. Sources are given once an interval too, and a short kernel interpolates them to
//! each step; the transforms here undo that kernel's droop beforehand.
//!
//! Invariant: `inject` is the adjoint of `record`, but for that droop and the reversal of time.

use std::f64::consts::PI;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use crate::Result;
use crate::error::require;
use crate::signal::resample::inverse_fft;
use crate::signal::{Banded, Passband, Times, Warp, fft_length, kaiser, roll_off};
use crate::survey::{TimeAxis, Wavelet, limits};
use crate::units::Seconds;

/// Source samples that one step interpolates: from two before its interval to three after.
pub const TIME_TAPS: usize = 6;
/// Intervals from the start of a simulation to the onset of the wavelet.
pub const LEAD: usize = 3;
/// The periods of the highest frequency within which the anti-alias filter's kernel falls to 10⁻⁵ of its peak.
const KERNEL_PERIODS: f64 = 11.0;
/// The centre and the σ of the anti-alias filter's edge, as multiples of the highest frequency. Its gain is 2·10⁻⁴ at
/// 1.3 times that frequency.
const ANTI_ALIAS_EDGE: f64 = 1.05;
const ANTI_ALIAS_WIDTH: f64 = 0.07;
/// The shape of the Kaiser window that interpolates sources. The first zero of its spectrum, at
/// `(β² + π²)^½ / 6π = 0.64` cycles an interval, lies where the aliases of the highest frequency begin.
const INTERPOLATION_SHAPE: f64 = 11.6;
/// The longest step, in periods of the highest frequency. The transform has no inverse beyond 1/π, and spreads the
/// traces widely well before that.
const LONGEST_STEP: f64 = 0.2;
/// The share of the highest frequency whose group speed is allowed for. Above it the wavelet is too weak to matter.
const FRONT_FREQUENCY: f64 = 0.8;

/// The most intervals in a row of the matrix that resamples. Beyond them Fourier transforms are as fast, and smaller.
const WIDEST_ROW: usize = 256;

/// The centre and the σ of the fade after the traces, in intervals. A fade widens the spectrum, and what it adds is
/// aliased: on records that end in mid-arrival, a σ of 1 leaves an error of 10⁻² in the gradient, and this one 6·10⁻⁴.
const FADE_CENTRE: f64 = 8.0;
const FADE_WIDTH: f64 = 2.4;
/// The intervals of that fade that are simulated. The resampling kernel is too weak beyond them for more to help.
const FADE_INTERVALS: usize = 10;

/// What the adjoint is used for, which decides how exact it has to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Adjoint {
    /// The gradient of a misfit. Its adjoint source has the wavelet's spectrum.
    OfMisfit,
    /// A linear operator, which a solver may apply to any traces, even white ones.
    OfOperator,
}

impl Adjoint {
    /// The least Nyquist frequency of the intervals, over the highest frequency.
    ///
    /// The imaging condition sums a product of two wavefields once an interval, which aliases what the anti-alias
    /// filter lets through. With white traces, that error is 3·10⁻⁴ at 1.3, 6·10⁻⁵ at 1.5 and 10⁻⁵ at 1.9.
    fn oversampling(self) -> f64 {
        if self == Self::OfOperator { 1.8 } else { 1.3 }
    }
}

/// How a simulation goes on after the last sample of the traces, which the resampling kernel reaches beyond.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The caller has tapered the end of the traces away.
    Tapered,
    /// The wavefield is faded out. Unlike a cut, that adds no frequencies which would ring back into the traces.
    Faded,
    /// It runs on to the end of the kernel.
    RunOut,
}

impl Ending {
    fn of(spec: &SamplingSpec) -> Self {
        match (spec.band, spec.adjoint) {
            (Some(_), _) => Self::Tapered,
            (None, Adjoint::OfMisfit) => Self::Faded,
            (None, Adjoint::OfOperator) => Self::RunOut,
        }
    }

    /// The intervals after the traces.
    fn intervals(self, transform: &DispersionTransform) -> usize {
        match self {
            Self::Tapered => TIME_TAPS / 2,
            Self::Faded => FADE_INTERVALS,
            Self::RunOut => transform.kernel_reach() + TIME_TAPS,
        }
    }
}

/// The frequency above which the filtered wavelet stays below `floor` times its peak, in Hz.
pub fn highest_frequency(wavelet: &Wavelet, band: Option<&Passband>, floor: f64) -> f64 {
    let mut top = (0.5 / wavelet.time().interval).min(band.map_or(f64::INFINITY, |band| 1.25 * band.stop()));
    loop {
        let frequency = |i: usize| top * i as f64 / 256.0;
        let gain = |f: f64| wavelet.spectrum(f).norm() * band.map_or(1.0, |band| band.gain(f));
        let spectrum: Vec<f64> = (0..=256).map(|i| gain(frequency(i))).collect();
        let peak = spectrum.iter().copied().fold(0.0, f64::max);
        let last = spectrum.iter().rposition(|&gain| gain >= floor * peak).unwrap_or(256);
        top = frequency((last + 1).min(256));
        if last >= 64 {
            return top;
        }
    }
}

/// What a [`TimeSampling`] is made for.
pub struct SamplingSpec<'a> {
    /// The longest stable step in seconds.
    pub stable_step: f64,
    /// The highest frequency to carry, in Hz.
    pub highest: f64,
    /// The source signature.
    pub wavelet: &'a Wavelet,
    /// The filter on the wavelet. With one, the ends of the traces are taken to be tapered away.
    pub band: Option<&'a Passband>,
    /// Whether to integrate the wavelet, which turns a pressure gradient into a particle velocity.
    pub integrate: bool,
    /// What the adjoint is used for.
    pub adjoint: Adjoint,
    /// The sampling of the traces that the caller sees.
    pub traces: TimeAxis,
}

/// The steps and intervals of a simulation.
#[derive(Debug)]
pub struct TimeSampling {
    /// Seconds in a step.
    pub step: f64,
    /// For each step of an interval, the weights of its source samples.
    pub taps: Vec<[f32; TIME_TAPS]>,
    /// The times at which intervals start.
    pub intervals: TimeAxis,
    /// The source sample of each interval, scaled to a greatest value of one.
    pub wavelet: Vec<f32>,
    /// What `wavelet` was divided by.
    pub wavelet_scale: f64,
    /// From what is recorded at each interval to the caller's traces.
    pub record: Resampling,
    /// From the derivative of a misfit by the traces to the source samples of the adjoint, in its reversed time.
    pub inject: Resampling,
    /// How many times faster than the true ones the stepped waves can travel.
    pub speed_margin: f64,
    /// The last intervals, whose arrivals add only about 10⁻³ to the end of the traces.
    pub faint_intervals: usize,
}

/// A map between the intervals of a simulation and the samples of traces.
#[derive(Debug)]
pub enum Resampling {
    Matrix(Banded),
    /// For a long record, whose matrix would grow with the square of its length.
    Warp(Warp),
    /// The transpose of such a one, with the intervals reversed.
    WarpBack(Warp),
}

impl Resampling {
    /// Applies it to traces that lie side by side, so many in each row.
    pub fn apply(&self, input: &[f32], traces: usize) -> Vec<f32> {
        match self {
            Self::Matrix(matrix) => matrix.apply(input, traces),
            Self::Warp(warp) => warp.apply(input, traces),
            Self::WarpBack(warp) => warp.apply_transposed(input, traces).rchunks(traces).flatten().copied().collect(),
        }
    }

    /// Its transpose, with the intervals reversed.
    fn back(self) -> Self {
        match self {
            Self::Matrix(matrix) => {
                let transposed = matrix.transposed();
                let rows = (0..transposed.rows()).rev().map(|row| transposed.row(row));
                let rows = rows.map(|(first, weights)| (first..).zip(weights.iter().map(|&w| f64::from(w))));
                Self::Matrix(Banded::from_rows(matrix.rows(), rows))
            }
            Self::Warp(warp) => Self::WarpBack(warp),
            Self::WarpBack(warp) => Self::Warp(warp),
        }
    }
}

/// The maps between true and stepped frequencies, for intervals of `substeps` steps.
struct DispersionTransform {
    step: f64,
    substeps: usize,
    /// The highest stepped frequency.
    highest: f64,
    taps: Vec<[f32; TIME_TAPS]>,
}

impl DispersionTransform {
    fn new(spec: &SamplingSpec) -> Self {
        let step = spec.stable_step.min(LONGEST_STEP / spec.highest);
        let highest = (PI * spec.highest * step).asin() / (PI * step);
        let oversampling = spec.adjoint.oversampling();
        let substeps = ((0.5 / (oversampling * highest * step)) as usize).clamp(1, limits::STEPS);
        let tap = |substep: usize, sample: usize| {
            let lag = (substep as f64 + 0.5) / substeps as f64 + 2.0 - sample as f64;
            kaiser(lag / (TIME_TAPS / 2) as f64, INTERPOLATION_SHAPE) as f32
        };
        Self { step, substeps, highest, taps: (0..substeps).map(|j| std::array::from_fn(|d| tap(j, d))).collect() }
    }

    fn interval(&self) -> f64 {
        self.step * self.substeps as f64
    }

    /// The intervals that the anti-alias filter's kernel reaches to each side.
    fn kernel_reach(&self) -> usize {
        ((KERNEL_PERIODS / (self.highest * self.interval())).ceil() as usize).min(limits::SAMPLES)
    }

    fn true_frequency(&self, stepped: f64) -> f64 {
        (PI * stepped * self.step).sin() / (PI * self.step)
    }

    /// The stepped frequencies of a transform over `length` intervals, each with the gain of the anti-alias filter.
    fn frequencies(&self, length: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
        (0..=length / 2).map(move |i| i as f64 / (length as f64 * self.interval())).map(|f| (f, self.anti_alias(f)))
    }

    fn anti_alias(&self, stepped: f64) -> f64 {
        roll_off(stepped, ANTI_ALIAS_EDGE * self.highest, ANTI_ALIAS_WIDTH * self.highest)
    }

    /// The amplitude response of the interpolation of sources.
    fn droop(&self, stepped: f64) -> f64 {
        let lag = |j: usize, d: usize| (j as f64 + 0.5) * self.step + (2.0 - d as f64) * self.interval();
        let term = |j: usize, d: usize| f64::from(self.taps[j][d]) * (2.0 * PI * stepped * lag(j, d)).cos();
        (0..self.substeps).flat_map(|j| (0..TIME_TAPS).map(move |d| term(j, d))).sum::<f64>() / self.substeps as f64
    }

    /// The source samples, and the index of the first in intervals from time zero.
    fn source(&self, spec: &SamplingSpec) -> (i64, Vec<f64>) {
        let (interval, time) = (self.interval(), spec.wavelet.time());
        let ringing = spec.band.map_or(0.0, Passband::reach).min(2.0 * (spec.traces.end() - spec.traces.start));
        let slack = ringing + self.kernel_reach() as f64 * interval + 0.5 * time.start.abs().max(time.end().abs());
        let first = ((time.start - slack) / interval).floor();
        let length = fft_length(((time.end() - time.start + 2.0 * slack) / interval) as usize + 2);
        let spectrum = self.frequencies(length).map(|(stepped, pass)| {
            let f = self.true_frequency(stepped);
            let gain = pass * spec.band.map_or(1.0, |band| band.gain(f)) / self.droop(stepped);
            // A source sample lies half a step before the start of its interval.
            let delay = Complex64::cis(2.0 * PI * stepped * (first * interval - 0.5 * self.step));
            // A difference over an interval, divided by the true iω. The running sum below undoes the difference.
            let integral = match (spec.integrate, f > 0.0) {
                (false, _) => Complex64::ONE,
                (true, false) => interval.into(),
                (true, true) => {
                    (1.0 - Complex64::cis(-2.0 * PI * stepped * interval)) / Complex64::new(0.0, 2.0 * PI * f)
                }
            };
            spec.wavelet.spectrum(f) * delay * integral * gain / (length as f64 * interval)
        });
        let mut samples = inverse_fft(spectrum.collect(), &mut RealFftPlanner::new());
        if spec.integrate {
            (1..length).for_each(|i| samples[i] += samples[i - 1]);
        }
        (first as i64, samples)
    }

    /// What the true trace has at time t, the stepped one has between this share of t, and t.
    fn earliest_share(&self) -> f64 {
        (PI * (ANTI_ALIAS_EDGE + 3.5 * ANTI_ALIAS_WIDTH) * self.highest * self.step).cos()
    }

    /// The intervals before its own time that the last sample of a trace depends on.
    fn early(&self, to: TimeAxis) -> usize {
        let spread = (1.0 - self.earliest_share()) * to.start.abs().max(to.end().abs());
        (spread / self.interval()) as usize + self.kernel_reach() + TIME_TAPS
    }

    /// The map from values at `from` in stepped time to true traces at `to`, with a weight for each time and an extra gain.
    fn resampling(
        &self,
        from: TimeAxis,
        to: TimeAxis,
        fade: impl Fn(f64) -> f64,
        gain: impl Fn(f64) -> f64,
    ) -> Resampling {
        match self.early(to) > WIDEST_ROW {
            true => Resampling::Warp(self.warp(from, to, fade, gain)),
            false => Resampling::Matrix(self.matrix(from, to, fade, gain)),
        }
    }

    fn warp(&self, from: TimeAxis, to: TimeAxis, fade: impl Fn(f64) -> f64, gain: impl Fn(f64) -> f64) -> Warp {
        let times = |axis: TimeAxis| Times { first: axis.start, interval: axis.interval, count: axis.samples };
        let (first, last) = (from.start.min(to.start).min(0.0), from.end().max(to.end()).max(0.0));
        let span = (last - first) / self.earliest_share() + 2.0 * self.kernel_reach() as f64 * from.interval;
        let source = |frequency: f64| {
            let stepped = (PI * frequency * self.step).asin() / (PI * self.step);
            (stepped <= 0.5 / from.interval).then(|| (stepped, self.anti_alias(stepped) * gain(stepped)))
        };
        Warp::new(times(from), times(to), span, fade, source)
    }

    fn matrix(&self, from: TimeAxis, to: TimeAxis, fade: impl Fn(f64) -> f64, gain: impl Fn(f64) -> f64) -> Banded {
        let early = self.early(to);
        let length = fft_length(early + self.kernel_reach() + TIME_TAPS);
        let bins: Vec<_> = (self.frequencies(length))
            .map(|(f, pass)| (f, self.true_frequency(f), pass * gain(f) * (PI * f * self.step).cos() / length as f64))
            .collect();
        let mut planner = RealFftPlanner::new();
        let rows = (0..to.samples).map(|row| {
            let time = to.time(row);
            let first = ((time - from.start) / from.interval).floor() as i64 - early as i64;
            let origin = from.start + first as f64 * from.interval;
            let spectrum = bins
                .iter()
                .map(|&(stepped, f, gain)| Complex64::from_polar(gain, 2.0 * PI * (stepped * origin - f * time)));
            let kernel = inverse_fft(spectrum.collect(), &mut planner);
            let floor = 1e-5 * kernel.iter().fold(0.0f64, |most, w| most.max(w.abs()));
            let inside =
                (first..).zip(kernel).filter(move |&(i, w)| w.abs() > floor && (0..from.samples as i64).contains(&i));
            inside.map(|(i, w)| (i as usize, w * fade(from.time(i as usize)))).collect::<Vec<_>>()
        });
        Banded::from_rows(from.samples, rows)
    }
}

impl TimeSampling {
    /// Lays out the steps that cover the traces.
    pub fn new(spec: &SamplingSpec) -> Result<Self> {
        let transform = DispersionTransform::new(spec);
        let interval = transform.interval();
        let time = spec.wavelet.time();
        let span = spec.traces.end().max(time.end()).max(0.0) - time.start.min(spec.traces.start).min(0.0);
        let steps = span.max(2.0 * KERNEL_PERIODS / transform.highest) / transform.step;
        require!(
            steps < limits::STEPS as f64,
            "the traces and the wavelet span {}, or {steps:.1e} time steps of {}; the limit is {}. \
             Check the units: metres, seconds, m/s and Hz",
            Seconds(span),
            Seconds(transform.step),
            limits::STEPS
        );
        let (first, source) = transform.source(spec);
        let scale = source.iter().fold(0.0f64, |most, v| most.max(v.abs()));
        require!(scale > 0.0, "the wavelet has no energy that the band and the grid can carry");
        // The simulation starts when the wavelet rises above this share of its peak. A band's filter rings for long.
        let floor = if spec.band.is_some() { 1e-3 } else { 1e-4 };
        let ending = Ending::of(spec);
        let tail = ending.intervals(&transform);
        let onset = source.iter().position(|v| v.abs() > floor * scale).unwrap_or(0).saturating_sub(LEAD);
        let start = (first + onset as i64) as f64 * interval;
        require!(
            start + LEAD as f64 * interval < spec.traces.end(),
            "the wavelet starts after the traces end at {}; check wavelet.delay and time.duration, in seconds",
            Seconds(spec.traces.end())
        );
        let samples = ((spec.traces.end() - start) / interval).ceil() as usize + tail;
        let intervals = TimeAxis { samples, interval, start };
        let last = if spec.integrate { source[source.len() - 1] } else { 0.0 };
        let wavelet = (onset..onset + samples).map(|i| (source.get(i).unwrap_or(&last) / scale) as f32).collect();

        // Adjoint sample i belongs to forward interval `samples - i`, half a step early like every source sample.
        let sources = TimeAxis { start: intervals.time(1) - 0.5 * transform.step, ..intervals };
        let fade = |time: f64| match ending {
            Ending::Faded => roll_off((time - spec.traces.end()) / interval, FADE_CENTRE, FADE_WIDTH),
            Ending::Tapered | Ending::RunOut => 1.0,
        };
        Ok(Self {
            step: transform.step,
            intervals,
            wavelet,
            wavelet_scale: scale,
            record: transform.resampling(intervals, spec.traces, fade, |_| 1.0),
            inject: transform.resampling(sources, spec.traces, fade, |f| 1.0 / transform.droop(f)).back(),
            speed_margin: 1.0 / (FRONT_FREQUENCY * PI * transform.highest * transform.step).cos(),
            faint_intervals: if ending == Ending::Faded { FADE_INTERVALS - FADE_CENTRE as usize + 1 } else { 0 },
            taps: transform.taps,
        })
    }

    /// The number of intervals.
    pub fn count(&self) -> usize {
        self.intervals.samples
    }

    /// The source's value in the last step of an interval.
    pub fn last_source(&self, interval: usize) -> f32 {
        let sample = |ahead: usize| (interval + ahead).checked_sub(2).and_then(|i| self.wavelet.get(i)).unwrap_or(&0.0);
        self.taps[self.taps.len() - 1].iter().enumerate().map(|(ahead, tap)| tap * sample(ahead)).sum()
    }

    /// The number of time steps.
    pub fn steps(&self) -> usize {
        self.count() * self.taps.len()
    }

    /// The stepped frequency that behaves as a true one.
    pub fn stepped_frequency(&self, frequency: f64) -> f64 {
        (PI * frequency * self.step).min(1.0).asin() / (PI * self.step)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The integral that both forms of a resampling stand for, summed term by term.
    fn integral(transform: &DispersionTransform, from: TimeAxis, to: TimeAxis, input: &[f32]) -> Vec<f32> {
        let length = 4 * from.samples;
        let term = |(stepped, pass): (f64, f64)| {
            let at = |(i, &value): (usize, &f32)| f64::from(value) * Complex64::cis(-2.0 * PI * stepped * from.time(i));
            let sides = if stepped == 0.0 { 1.0 } else { 2.0 };
            let weight = sides * pass * (PI * stepped * transform.step).cos() / length as f64;
            (transform.true_frequency(stepped), weight * input.iter().enumerate().map(at).sum::<Complex64>())
        };
        let terms = Vec::from_iter(transform.frequencies(length).map(term));
        let sample = |time: f64| terms.iter().map(|(f, term)| (term * Complex64::cis(2.0 * PI * f * time)).re).sum();
        (0..to.samples).map(|i| sample(to.time(i))).map(|value: f64| value as f32).collect()
    }

    #[test]
    fn both_forms_of_a_resampling_give_its_integral_and_its_transpose() {
        let wavelet = Wavelet::ricker(30.0, 0.05).unwrap();
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut noise = |count: usize| Vec::from_iter((0..count).map(|_| random.random_range(-1.0f32..1.0)));
        // The second interval is too long for the highest frequency.
        for (interval, start) in [(0.002, 0.0), (0.008, -0.3)] {
            let traces = TimeAxis { samples: 400, interval, start };
            let (stable_step, highest, adjoint) = (0.0014, 95.0, Adjoint::OfOperator);
            let spec =
                SamplingSpec { stable_step, highest, wavelet: &wavelet, band: None, integrate: false, adjoint, traces };
            let (transform, from) = (DispersionTransform::new(&spec), TimeSampling::new(&spec).unwrap().intervals);
            let (input, back) = (noise(from.samples), noise(traces.samples));
            let want = integral(&transform, from, traces, &input);
            // The matrix leaves out what the anti-alias filter passes with a gain below 2·10⁻⁴.
            for (map, limit) in [
                (Resampling::Warp(transform.warp(from, traces, |_| 1.0, |_| 1.0)), 1e-5),
                (Resampling::Matrix(transform.matrix(from, traces, |_| 1.0, |_| 1.0)), 4e-4),
            ] {
                let got = map.apply(&input, 1);
                let worst = want.iter().zip(&got).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
                assert!(want.len() == got.len() && worst < limit, "{worst}");
                let forward: f32 = got.iter().zip(&back).map(|(a, b)| a * b).sum();
                let backward: f32 = map.back().apply(&back, 1).iter().rev().zip(&input).map(|(a, b)| a * b).sum();
                assert!((forward - backward).abs() < 1e-4, "{forward} against {backward}");
            }
        }
    }
}
