//! Turning the records of point sources into those of the line sources that a 2D problem models.
//!
//! In the far field (Bleistein, 1986; Forbriger et al., 2014),
//!
//! ```text
//! p₂(ω) = p₃(ω) √(2π σ / (i ω)),    σ = ∫ v² dτ along the ray
//! ```
//!
//! `1 / √(iω)` is a convolution with `1 / √(π t)`. `σ` is `v_rms² t`, for the deepest reflection or diving wave that
//! can arrive at the time `t` in the layered mean of the starting model. For a direct wave that is `r v`.
//!
//! That gain is smoothed in time. A kink in it would spread a strong guided wave over the lowest frequencies, where the
//! data are a hundred times weaker.

use std::f64::consts::{PI, TAU};

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::profile::Profile;
use crate::problem::definition::Problem;
use crate::signal::resample::{forward_fft, gaussian, inverse_fft};
use crate::signal::{Banded, fft_length, median};
use crate::study::Estimate;
use crate::survey::{Gather, Point, Shot, TimeAxis};

/// The nearest traces of a gather, whose direct wave tells the delay of an unknown wavelet.
const NEAR_TRACES: usize = 5;
/// The standard deviation of the gain's smoothing, in dominant periods. Half an octave off, a wave then leaks 10⁻⁴.
const SMOOTHED_PERIODS: f64 = 1.5;

/// The correction of one problem's gathers.
pub struct LineSourceFilter {
    profile: Profile,
    time: TimeAxis,
    /// The time of the wavelet's centre, if the wavelet is known.
    delay: Option<f64>,
    /// The response of `1 / √(iω)`, divided by the length of the transform.
    half_integral: Vec<Complex64>,
    /// The smoothing of the gain, and its standard deviation in samples.
    smoothing: Banded,
    smoothed_samples: f64,
}

/// One ray's traveltime and `σ / t`.
struct Ray {
    time: f64,
    squared_velocity: f64,
}

impl LineSourceFilter {
    /// The correction for a problem's starting model and sampling.
    pub fn new(problem: &Problem) -> Self {
        // The kernel decays slowly, so the transform is long enough for little of it to wrap around.
        let length = fft_length(4 * problem.time.samples);
        let response = |bin: usize| {
            // At zero frequency, a quarter of a bin gives the mean of the response over that bin.
            let omega = TAU * (bin as f64).max(0.125) / (length as f64 * problem.time.interval);
            Complex64::from_polar(omega.powf(-0.5) / length as f64, -0.25 * PI)
        };
        let smoothed_samples = SMOOTHED_PERIODS * problem.dominant_period() / problem.time.interval;
        Self {
            profile: Profile::mean(&problem.start),
            time: problem.time,
            delay: (problem.estimate == Estimate::None).then(|| problem.wavelet.centre()),
            half_integral: (0..=length / 2).map(response).collect(),
            smoothing: gaussian(problem.time.samples, smoothed_samples),
            smoothed_samples,
        }
    }

    /// The rays that are each the deepest to arrive by their time, in order of time.
    fn rays(&self, source: Point, receiver: Point) -> Vec<Ray> {
        let mut rays: Vec<Ray> = Vec::new();
        for depth in self.profile.depths_from(source.z.max(receiver.z)) {
            let vertical_time = self.profile.integral(source, receiver, depth, |v| 1.0 / v);
            let squared_velocity = match vertical_time > 0.0 {
                true => self.profile.integral(source, receiver, depth, |v| v) / vertical_time,
                false => self.profile.velocity(depth).powi(2),
            };
            let time = (vertical_time.powi(2) + source.offset(receiver).powi(2) / squared_velocity).sqrt();
            rays.truncate(rays.partition_point(|ray| ray.time < time));
            rays.push(Ray { time, squared_velocity });
        }
        rays
    }

    /// The delay of the wavelet: when the nearest traces first reach half their peak, less the direct wave's time.
    fn measured_delay(&self, shot: &Shot, gather: &Gather) -> f64 {
        let mut traces: Vec<(Point, &[f32])> = shot.receivers().zip(gather.traces()).collect();
        traces.sort_by(|a, b| a.0.distance(shot.source()).total_cmp(&b.0.distance(shot.source())));
        let delay = |(receiver, trace): (Point, &[f32])| {
            let peak = trace.iter().fold(0.0f32, |most, v| most.max(v.abs()));
            let onset = trace.iter().position(|v| v.abs() > 0.5 * peak)?;
            Some(self.time.time(onset) - self.rays(shot.source(), receiver)[0].time)
        };
        median(traces.into_iter().filter_map(delay).take(NEAR_TRACES)).unwrap_or(0.0)
    }

    /// The logarithm of `√(2π σ)` at a time after the wavelet, from the rays of a trace.
    fn log_gain(&self, rays: &[Ray], time: f64) -> f32 {
        let time = time.max(rays[0].time);
        let next = rays.partition_point(|ray| ray.time <= time);
        let before = &rays[next - 1];
        let rise = rays
            .get(next)
            .map_or(0.0, |after| (after.squared_velocity - before.squared_velocity) / (after.time - before.time));
        let spread = time.max(self.time.interval) * (before.squared_velocity + rise * (time - before.time));
        (0.5 * (TAU * spread).ln()) as f32
    }

    /// Corrects a gather.
    pub fn apply(&self, shot: &Shot, gather: &mut Gather) {
        let delay = self.delay.unwrap_or_else(|| self.measured_delay(shot, gather));
        let length = 2 * (self.half_integral.len() - 1);
        let mut planner = RealFftPlanner::new();
        let TimeAxis { samples, interval, start } = self.time;
        let rays: Vec<Vec<Ray>> = shot.receivers().map(|receiver| self.rays(shot.source(), receiver)).collect();
        let of_trace = |rays| (0..samples).map(move |sample| self.log_gain(rays, self.time.time(sample) - delay));
        let smoothed = self.smoothing.apply(&Vec::from_iter(rays.iter().flat_map(|rays| of_trace(rays))), 1);
        for ((trace, gains), rays) in gather.traces_mut().zip(smoothed.chunks_exact(samples)).zip(&rays) {
            // Smoothing raises the gain of the first arrival, where it has a corner. That is taken off again, as smoothly.
            let first = (((rays[0].time + delay - start) / interval).round() as usize).min(samples - 1);
            let excess = f64::from(gains[first] - self.log_gain(rays, 0.0));
            let gain = |sample: usize| {
                let from_first = sample.abs_diff(first) as f64 / self.smoothed_samples;
                (f64::from(gains[sample]) - excess * (-0.5 * from_first * from_first).exp()).exp()
            };
            let gained = trace.iter().enumerate().map(|(sample, &v)| f64::from(v) * gain(sample));
            let mut spectrum = forward_fft(gained, length, &mut planner);
            spectrum.iter_mut().zip(&self.half_integral).for_each(|(bin, response)| *bin *= response);
            trace.iter_mut().zip(inverse_fft(spectrum, &mut planner)).for_each(|(v, corrected)| *v = corrected as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::Study;
    use crate::survey::{Axis, Grid, Model, Wavelet};

    #[test]
    fn a_guided_wave_leaks_nothing_to_frequencies_that_it_lacks() {
        let grid = Grid::plane(Axis::new(61, 20.0), Axis::new(41, 20.0)).unwrap();
        let start = Model::from_fn(grid, |p| if p.z < 110.0 { 1500.0 } else { 1635.0 + 1.5 * p.z as f32 });
        let shot = Shot::new(Point::xz(0.0, 15.0), [400.0, 800.0, 1200.0].map(|x| Point::xz(x, 25.0)));
        let time = TimeAxis::new(2.0, 0.008).unwrap();
        let problem = Problem::new(&Study::new(start, vec![shot.clone()], time, Wavelet::ricker(7.0, 0.2).unwrap()));
        let burst = |t: f64| ((-0.5 * (t / 0.12).powi(2)).exp() * (TAU * 8.0 * t).cos()) as f32;
        let trace = |receiver: Point| (0..time.samples).map(move |i| burst(time.time(i) - 0.3 - receiver.x / 1500.0));
        let mut gather = Gather::new(time.samples, shot.receivers().flat_map(trace).collect()).unwrap();
        LineSourceFilter::new(&problem).apply(&shot, &mut gather);
        for trace in gather.traces() {
            let at =
                |frequency| Wavelet::sampled(0.0, time.interval, trace.to_vec()).unwrap().spectrum(frequency).norm();
            assert!(at(1.5) < 5e-4 * at(8.0), "{}", at(1.5) / at(8.0));
        }
    }
}
