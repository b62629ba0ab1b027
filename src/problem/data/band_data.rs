//! The observed data in a band: each shot's gather after the band's filter, and the sums of those that fire at once.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::condensed::step_of;
use super::early_window::EarlyWindow;
use super::editing::{Edits, WaveScale};
use super::gains::Gains;
use super::observations::{Observations, held_bytes};
use super::spill::Spill;
use crate::Result;
use crate::problem::definition::Problem;
use crate::problem::draw::{Blend, EncodedShot};
use crate::signal::Banded;
use crate::signal::resample::{self, Samples};
use crate::study::Band;
use crate::survey::{Gather, TimeAxis};
use crate::sync::{fork, lock, own_threads};

/// The bytes of a blend's gathers that are read side by side, beyond one gather for each thread.
const BYTES_AT_ONCE: usize = 16 << 20;

/// The observed data of one supershot.
pub struct Observed {
    /// The sum of its shots' gathers, each with its sign.
    pub gather: Gather,
    /// Which traces hold data.
    pub live: Vec<bool>,
    /// The weights of noisy traces and bursts.
    pub edits: Edits,
}

/// What one shot brings to a blend.
struct Part {
    gather: Arc<Gather>,
    /// Which traces hold only zeros.
    silent: Vec<bool>,
    edits: Edits,
}

/// The data of a problem in one band.
pub struct BandData {
    /// Their sampling.
    pub time: TimeAxis,
    filter: Option<Banded>,
    /// Whether that takes the condensed gathers, and not the recorded ones.
    takes_condensed: bool,
    filtered: Spill,
    /// The bytes of gathers that may stay in memory.
    pub(super) held: u64,
    /// The most threads that read for one caller. Each holds an unfiltered gather, and together no more than `held`.
    pub(super) readers: usize,
    /// The offset in metres that even the slowest wave covers within the traces.
    reached: f64,
    /// The scales of its waves.
    scale: WaveScale,
    /// The gains that are taken out of the traces.
    pub gains: Gains,
}

impl BandData {
    /// The sampling of a band: every so many of the problem's samples.
    pub fn sampling(problem: &Problem, band: Option<&Band>) -> (TimeAxis, usize) {
        let TimeAxis { samples, interval, start } = problem.time;
        let step = band.map_or(1, |band| step_of(problem.time, &band.passband()));
        (TimeAxis { samples: samples.div_ceil(step), interval: interval * step as f64, start }, step)
    }

    /// Prepares the filter of a band; without a band, the data stay as they are.
    pub fn new(observations: &Observations, band: Option<&Band>) -> Self {
        let problem = &*observations.problem;
        let (time, step) = Self::sampling(problem, band);
        let passband = band.map(Band::passband);
        let of_condensed = observations.condensed.as_ref().zip(passband).and_then(|(all, band)| all.filter_for(&band));
        let takes_condensed = of_condensed.is_some();
        let TimeAxis { samples, interval, .. } = problem.time;
        let filter = of_condensed
            .or_else(|| Some(resample::decimate(samples, interval, Samples::every(step, samples), &passband?)));
        let reached = f64::from(problem.start.range().0)
            * (problem.time.end() - problem.wavelet.time().end().min(0.5 * problem.time.end()));
        let period = band.map_or_else(|| problem.dominant_period(), |band| 1.0 / band.passband().high);
        let scale = WaveScale {
            period: ((period / time.interval).round() as usize).clamp(2, time.samples),
            wavelength: period * f64::from(problem.start.range().0),
        };
        let held = if band.is_some() { held_bytes(problem) } else { 0 };
        let receivers = problem.shots.iter().map(|shot| shot.receivers().len()).max().unwrap_or(1);
        let readers = (held as usize / (size_of::<f32>() * receivers * problem.time.samples).max(1)).max(1);
        Self {
            time,
            filter,
            takes_condensed,
            filtered: Spill::holding(held),
            held,
            readers,
            reached,
            scale,
            gains: Gains::default(),
        }
    }

    fn shot(&self, observations: &Observations, shot: usize) -> Result<Arc<Gather>> {
        let Some(filter) = &self.filter else { return observations.read(shot).map(Arc::new) };
        self.filtered.shared_or(shot, || {
            let wider = match observations.condensed.as_ref().filter(|_| self.takes_condensed) {
                Some(condensed) => condensed.shot(shot, || observations.read(shot))?,
                None => observations.read(shot)?.into(),
            };
            Gather::new(self.time.samples, filter.apply(wider.values(), 1))
        })
    }

    /// The weights of a window that give a trace unit energy in it; `None` if it has none.
    fn balanced(&self, window: EarlyWindow, trace: &[f32]) -> Option<Vec<f64>> {
        let weights: Vec<f64> = (0..trace.len()).map(|i| window.weight(self.time.time(i))).collect();
        let norm = weights.iter().zip(trace).map(|(weight, &v)| (weight * f64::from(v)).powi(2)).sum::<f64>().sqrt();
        norm.is_normal().then(|| weights.iter().map(|weight| weight / norm).collect())
    }

    fn part(&self, observations: &Observations, index: usize) -> Result<Part> {
        let shot = &observations.problem.shots[index];
        let mut gather = self.shot(observations, index)?;
        if !self.gains.is_empty() {
            self.gains.remove(index, shot, Arc::make_mut(&mut gather));
        }
        let silent: Vec<bool> = gather.traces().map(|trace| trace.iter().all(|&v| v == 0.0)).collect();
        let edits = match observations.problem.processing.edit {
            Some(true) => Edits::find(shot, &gather, |i| !silent[i], self.scale),
            _ => Edits::default(),
        };
        Ok(Part { gather, silent, edits })
    }

    /// The bytes of a shot's gather.
    pub(super) fn bytes(&self, problem: &Problem, shot: usize) -> usize {
        size_of::<f32>() * problem.shots[shot].receivers().len() * self.time.samples
    }

    /// The data of the shots that fire at once. They are read and filtered on the caller's threads, and summed in order.
    pub fn of(&self, observations: &Observations, blend: &Blend) -> Result<Observed> {
        let receivers = observations.problem.shots[blend[0].shot].receivers().len();
        let mut sum = Gather::zeros(receivers, self.time.samples);
        let mut heard = vec![false; receivers];
        let mut lost = vec![false; receivers];
        let mut edits = Edits::default();
        let threads = own_threads().min(self.readers);
        let further = if threads > 1 { BYTES_AT_ONCE / self.bytes(&observations.problem, blend[0].shot) } else { 0 };
        let parts = blend
            .chunks(threads + further)
            .flat_map(|shots| fork(threads, shots.to_vec(), |encoded| self.part(observations, encoded.shot)));
        for (&EncodedShot { shot: index, sign }, part) in blend.iter().zip(parts) {
            let shot = &observations.problem.shots[index];
            let Part { gather, silent, edits: found } = part?;
            for (i, receiver) in shot.receivers().enumerate() {
                // A trace that is silent because it is far away must not cost the other shots this receiver.
                heard[i] |= !silent[i];
                lost[i] |= silent[i] && receiver.distance(shot.source()) < self.reached;
            }
            edits.merge(found);
            for &(trace, recorded) in lock(&observations.short).get(&index).into_iter().flatten() {
                let end = (recorded - 1) as f64 * observations.problem.time.interval / self.time.interval;
                edits.cut(trace, end, self.scale.period as f64, self.time.samples);
            }
            if let Some(arrivals) = observations.problem.early_arrivals() {
                for (i, trace) in gather.traces().enumerate() {
                    match EarlyWindow::of(arrivals, index, i).and_then(|window| self.balanced(window, trace)) {
                        Some(weights) => edits.scale(i, weights),
                        None => lost[i] = true,
                    }
                }
            }
            let terms = sum.values_mut().iter_mut().zip(gather.values());
            dispatch!(Level::new(), _ => terms.for_each(|(sum, v)| *sum += sign * v));
        }
        let live = heard.iter().zip(lost).map(|(heard, lost)| *heard && !lost).collect();
        Ok(Observed { gather: sum, live, edits })
    }
}
