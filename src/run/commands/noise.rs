//! The noise that `simulate` can add, for trying a survey design or an inversion on data like recorded ones.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Result;
use crate::error::require;
use crate::problem::Problem;
use crate::signal::{energy, median};
use crate::spelling::option;
use crate::survey::Gather;

/// Swell reaches this share of the wavelet's dominant frequency.
const SWELL_BAND: f64 = 0.15;
/// The sinusoids that make up the swell of a trace.
const SWELL_WAVES: usize = 8;
/// The noise of a bad trace, in amplitudes of a typical one.
const BAD_TRACE: f64 = 5.0;

/// Noise for simulated shots, in root-mean-square amplitudes of a gather's median trace. By default there is none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Noise {
    /// White noise.
    pub white: f64,
    /// Noise of low frequencies.
    pub swell: f64,
    /// The traces of each shot that are drowned in noise.
    pub bad_traces: usize,
}

impl Noise {
    /// Refuses levels that are not shares.
    pub(super) fn check(&self) -> Result<()> {
        for (flag, share) in [(option("noise"), self.white), (option("swell"), self.swell)] {
            require!(
                (0.0..=1e3).contains(&share),
                "{flag} is {share}; give a share of a trace's amplitude, such as 0.1"
            );
        }
        Ok(())
    }

    /// Adds the noise to the gather of a shot. It follows from `inversion.seed` and the shot.
    pub(super) fn add(&self, problem: &Problem, shot: usize, gather: &mut Gather) {
        if *self == Self::default() {
            return;
        }
        let mut random = ChaCha8Rng::seed_from_u64(problem.inversion.seed);
        random.set_stream(shot as u64);
        let level = median(gather.traces().map(|trace| (energy(trace) / trace.len() as f64).sqrt())).unwrap_or(0.0);
        let traces = gather.traces().len();
        let highest = SWELL_BAND / problem.dominant_period();
        let bad = rand::seq::index::sample(&mut random, traces, self.bad_traces.min(traces)).into_vec();
        for (index, trace) in gather.traces_mut().enumerate() {
            let white = if bad.contains(&index) { BAD_TRACE } else { self.white };
            let waves: [(f64, f64); SWELL_WAVES] =
                std::array::from_fn(|_| (highest * random.random::<f64>(), random.random()));
            for (i, sample) in trace.iter_mut().enumerate() {
                let swell: f64 = waves.iter().map(|(f, phase)| (TAU * (f * problem.time.time(i) + phase)).cos()).sum();
                let normal: f64 = random.sample(rand_distr::StandardNormal);
                *sample += (level * (white * normal + self.swell * swell * (2.0 / SWELL_WAVES as f64).sqrt())) as f32;
            }
        }
    }
}
