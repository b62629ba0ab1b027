//! The noise that `simulate` can add, for trying a survey design or an inversion on data like recorded ones.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::args::Noise;
use crate::Result;
use crate::error::require;
use crate::inversion::Study;
use crate::signal::{energy, median};
use crate::survey::Gather;

/// Swell reaches this share of the wavelet's dominant frequency.
const SWELL_BAND: f64 = 0.15;
/// The sinusoids that make up the swell of a trace.
const SWELL_WAVES: usize = 8;
/// The noise of a bad trace, in amplitudes of a typical one.
const BAD_TRACE: f64 = 5.0;

impl Noise {
    /// Refuses levels that are not shares.
    pub fn check(&self) -> Result<()> {
        for (flag, share) in [("--noise", self.noise), ("--swell", self.swell)] {
            require!(
                (0.0..=1e3).contains(&share),
                "{flag} is {share}; give a share of a trace's amplitude, such as 0.1"
            );
        }
        Ok(())
    }

    /// Adds the noise to the gather of a shot. It follows from `inversion.seed` and the shot.
    pub fn add(&self, study: &Study, shot: usize, gather: &mut Gather) {
        if self.noise == 0.0 && self.swell == 0.0 && self.bad_traces == 0 {
            return;
        }
        let mut random = ChaCha8Rng::seed_from_u64(study.inversion.seed);
        random.set_stream(shot as u64);
        let level = median(gather.traces().map(|trace| (energy(trace) / trace.len() as f64).sqrt())).unwrap_or(0.0);
        let traces = gather.traces().len();
        let highest = SWELL_BAND / study.dominant_period();
        let bad = rand::seq::index::sample(&mut random, traces, self.bad_traces.min(traces)).into_vec();
        for (index, trace) in gather.traces_mut().enumerate() {
            let white = if bad.contains(&index) { BAD_TRACE } else { self.noise };
            let waves: [(f64, f64); SWELL_WAVES] =
                std::array::from_fn(|_| (highest * random.random::<f64>(), random.random()));
            for (i, sample) in trace.iter_mut().enumerate() {
                let swell: f64 = waves.iter().map(|(f, phase)| (TAU * (f * study.time.time(i) + phase)).cos()).sum();
                // Box and Muller's normal deviate.
                let normal = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (TAU * random.random::<f64>()).cos();
                *sample += (level * (white * normal + self.swell * swell * (2.0 / SWELL_WAVES as f64).sqrt())) as f32;
            }
        }
    }
}
