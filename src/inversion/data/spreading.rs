//! Turning the records of point sources into those of the line sources that a 2D study models.
//!
//! In the far field (Bleistein, 1986; Forbriger et al., 2014),
//!
//! ```text
//! p₂(ω) = p₃(ω) √(2π σ / (i ω)),    σ = ∫ v² dτ along the ray
//! ```
//!
//! `1 / √(iω)` is a convolution with `1 / √(π t)`. `σ` is `v_rms² t`, for the deepest reflection or diving wave that
//! can arrive at the time `t` in the layered mean of the starting model. For a direct wave that is `r v`.

use std::f64::consts::{PI, TAU};

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::Profile;
use crate::inversion::problem::{Estimate, Study};
use crate::signal::resample::{forward_fft, inverse_fft};
use crate::signal::{fft_length, median};
use crate::survey::{Gather, Point, Shot, TimeAxis};

/// The nearest traces of a gather, whose direct wave tells the delay of an unknown wavelet.
const NEAR_TRACES: usize = 5;

/// The correction of one study's gathers.
pub struct LineSourceFilter {
    profile: Profile,
    time: TimeAxis,
    /// The time of the wavelet's centre, if the wavelet is known.
    delay: Option<f64>,
    /// The response of `1 / √(iω)`, divided by the length of the transform.
    half_integral: Vec<Complex64>,
}

/// One ray's traveltime and `σ / t`.
struct Ray {
    time: f64,
    squared_velocity: f64,
}

impl LineSourceFilter {
    /// The correction for a study's starting model and sampling.
    pub fn new(study: &Study) -> Self {
        // The kernel decays slowly, so the transform is long enough for little of it to wrap around.
        let length = fft_length(4 * study.time.samples);
        let response = |bin: usize| {
            // At zero frequency, a quarter of a bin gives the mean of the response over that bin.
            let omega = TAU * (bin as f64).max(0.125) / (length as f64 * study.time.interval);
            Complex64::from_polar(omega.powf(-0.5) / length as f64, -0.25 * PI)
        };
        Self {
            profile: Profile::mean(&study.start),
            time: study.time,
            delay: (study.estimate == Estimate::None).then(|| study.wavelet.centre()),
            half_integral: (0..=length / 2).map(response).collect(),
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

    /// Corrects a gather.
    pub fn apply(&self, shot: &Shot, gather: &mut Gather) {
        let delay = self.delay.unwrap_or_else(|| self.measured_delay(shot, gather));
        let length = 2 * (self.half_integral.len() - 1);
        let mut planner = RealFftPlanner::new();
        for (receiver, trace) in shot.receivers().zip(gather.traces_mut()) {
            let rays = self.rays(shot.source(), receiver);
            let gain = |sample: usize| {
                let time = (self.time.time(sample) - delay).max(rays[0].time);
                let next = rays.partition_point(|ray| ray.time <= time);
                let before = &rays[next - 1];
                let rise = rays.get(next).map_or(0.0, |after| {
                    (after.squared_velocity - before.squared_velocity) / (after.time - before.time)
                });
                (TAU * time * (before.squared_velocity + rise * (time - before.time))).sqrt()
            };
            let gained = trace.iter().enumerate().map(|(i, &v)| f64::from(v) * gain(i));
            let mut spectrum = forward_fft(gained, length, &mut planner);
            spectrum.iter_mut().zip(&self.half_integral).for_each(|(bin, response)| *bin *= response);
            trace.iter_mut().zip(inverse_fft(spectrum, &mut planner)).for_each(|(v, corrected)| *v = corrected as f32);
        }
    }
}
