//! The observed data under one corner, near the top of the wavelet's spectrum. The bands below it are filtered from them,
//! so a run reads and corrects each shot once, and the later filters work on few samples.
//!
//! Invariant: the corner does not depend on the bands, so adding one changes no bit of the others.

use std::sync::Arc;

use super::spill::Spill;
use crate::Result;
use crate::problem::definition::Problem;
use crate::signal::resample::{self, Samples};
use crate::signal::{Banded, Passband, roll_off};
use crate::survey::{Gather, TimeAxis};

/// The corner, as a share of the wavelet's highest frequency: just above that of the last band that is chosen.
const CORNER: f64 = 0.8;
/// The fewest of the problem's samples in one of these for which keeping them is worth their memory.
const LEAST_STEP: usize = 2;
/// The width of the edge that ends an interpolation at their Nyquist frequency, as a share of that.
const NYQUIST_EDGE: f64 = 0.05;
/// The samples that such an edge reaches to each side.
const NYQUIST_REACH: usize = 28;

/// The gathers of a problem under that corner.
pub struct Condensed {
    time: TimeAxis,
    passband: Passband,
    /// They go on beyond both ends of the record, as far as the filter's response does.
    samples: Samples,
    filter: Banded,
    /// `None` if only one band reads them.
    gathers: Option<Spill>,
}

/// How many of the problem's samples one sample of a band spans.
pub fn step_of(time: TimeAxis, passband: &Passband) -> usize {
    ((0.5 / (passband.stop() * time.interval)) as usize).min(time.samples / 8).max(1)
}

impl Condensed {
    /// `None` unless the problem has bands, and far more samples than they need. So many bytes stay in memory.
    pub fn new(problem: &Problem, held: u64) -> Option<Self> {
        let (time, bands) = (problem.time, &problem.inversion.bands);
        let passband = Passband { low: 0.0, high: CORNER * problem.recorded_top() };
        let step = step_of(time, &passband);
        if bands.is_empty() || step < LEAST_STEP {
            return None;
        }
        let margin = (passband.reach() / (time.interval * step as f64)).ceil() as usize;
        let samples =
            Samples { first: -((margin * step) as i64), step, count: time.samples.div_ceil(step) + 2 * margin };
        let filter = resample::decimate(time.samples, time.interval, samples, &passband);
        Some(Self { time, passband, samples, filter, gathers: (bands.len() > 1).then(|| Spill::holding(held)) })
    }

    /// The filter that makes a band of them; `None` if the band has higher frequencies.
    pub fn filter_for(&self, band: &Passband) -> Option<Banded> {
        let Self { time, passband, samples, .. } = self;
        let nyquist = 0.5 / (time.interval * samples.step as f64);
        let gain = |turn: f64| {
            let frequency = turn / time.interval;
            let rest = band.gain(frequency) / passband.gain(frequency);
            if rest.is_finite() { rest * roll_off(frequency, nyquist, NYQUIST_EDGE * nyquist) } else { 0.0 }
        };
        let reach =
            ((band.reach() / time.interval).ceil() as usize).min(2 * time.samples) + NYQUIST_REACH * samples.step;
        let kept = Samples::every(step_of(*time, band), time.samples);
        (band.high <= passband.high).then(|| resample::filter(*samples, kept, reach, gain))
    }

    /// The gather of a shot, which `read` gives as it was observed.
    pub fn shot(&self, shot: usize, read: impl Fn() -> Result<Gather>) -> Result<Arc<Gather>> {
        let make = || Gather::new(self.samples.count, self.filter.apply(read()?.values(), 1));
        self.gathers.as_ref().map_or_else(|| make().map(Arc::new), |gathers| gathers.shared_or(shot, make))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::study::{Band, Study};
    use crate::survey::{Axis, Grid, Model, Wavelet};

    #[test]
    fn a_band_of_condensed_noise_is_the_band_of_the_noise_to_both_ends() {
        let start = Model::from_fn(Grid::plane(Axis::new(9, 10.0), Axis::new(9, 10.0)).unwrap(), |_| 2000.0);
        let time = TimeAxis::new(4.0, 0.004).unwrap();
        let mut problem = Problem::new(&Study::new(start, Vec::new(), time, Wavelet::ricker(7.5, 0.2).unwrap()));
        let cut = |low, high| Band::BandPass { low, high };
        problem.inversion.bands =
            vec![Band::LowPass(2.0), cut(2.0, 5.0), Band::LowPass(11.0), cut(3.0, 13.0), Band::LowPass(13.0)];
        let condensed = Condensed::new(&problem, 0).unwrap();
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let noise: Vec<f32> = (0..time.samples).map(|_| random.random_range(-1.0..1.0)).collect();
        for band in problem.inversion.bands.iter().map(Band::passband) {
            let kept = Samples::every(step_of(time, &band), time.samples);
            let direct = resample::decimate(time.samples, time.interval, kept, &band).apply(&noise, 1);
            let in_two = condensed.filter_for(&band).unwrap().apply(&condensed.filter.apply(&noise, 1), 1);
            let peak = crate::linalg::greatest_size(&direct);
            let worst = direct.iter().zip(&in_two).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
            assert!(worst < 1e-3 * peak, "{band:?}: {worst} of {peak}");
        }
        assert!(condensed.filter_for(&Band::LowPass(14.0).passband()).is_none());
    }
}
