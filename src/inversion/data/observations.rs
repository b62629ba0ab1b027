//! Reading observed gathers as they are needed, or keeping synthetic ones, and filtering them to a band.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use fearless_simd::{Level, dispatch};

use super::editing::WaveScale;
use super::spreading::LineSourceFilter;
use super::{EarlyWindow, Edits, Gains, HumFilter, Spill};
use crate::device::Device;
use crate::error::require;
use crate::inversion::problem::{Band, Study};
use crate::inversion::sharing::{Blend, EncodedShot};
use crate::signal::{Banded, resample};
use crate::survey::{Gather, TimeAxis};
use crate::sync::lock;
use crate::{Error, Result};

/// So many zeros at the end of a trace were not recorded. Integer samples of faint noise have a few by chance.
const PADDING: usize = 8;
/// The most bytes of a band's gathers that stay in memory, and their greatest share of the host's default budget.
/// They take what that budget leaves free, so a run with a budget of its own holds none.
const HELD_BYTES: u64 = 256 << 20;
const HELD_SHARE: u64 = 16;

/// The traces that are left out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Faults {
    /// Those that hold only zeros.
    pub dead: usize,
    /// Those with a sample that is not finite.
    pub broken: usize,
}

/// The unfiltered data of a study.
pub struct Observations {
    study: Arc<Study>,
    hum: HumFilter,
    spreading: Option<LineSourceFilter>,
    synthetic: Spill,
    /// The dead and the non-finite traces of each shot that has been read and has any.
    faults: Mutex<BTreeMap<usize, Faults>>,
    /// The traces of each such shot that were padded or muted at their end, with the samples that they have.
    short: Mutex<BTreeMap<usize, Vec<(usize, usize)>>>,
}

impl Observations {
    /// Reads nothing yet.
    pub fn new(study: &Arc<Study>) -> Self {
        Self {
            study: study.clone(),
            hum: HumFilter::new(study.processing.hum.as_deref().unwrap_or_default(), study.time),
            spreading: study.corrects_spreading().then(|| LineSourceFilter::new(study)),
            synthetic: Spill::default(),
            faults: Mutex::default(),
            short: Mutex::default(),
        }
    }

    /// Whether the synthetic data of a shot have been made.
    pub fn has_synthetic(&self, shot: usize) -> bool {
        self.synthetic.holds(shot)
    }

    /// Keeps the synthetic data of a shot.
    pub fn keep_synthetic(&self, shot: usize, gather: &Gather) -> Result<()> {
        self.synthetic.put(shot, gather)
    }

    /// The gather of a shot without hum, and as a line source would have made it if that is asked for.
    pub fn read(&self, shot: usize) -> Result<Gather> {
        let mut gather = self.recorded(shot)?;
        gather.traces_mut().for_each(|trace| self.hum.apply(trace));
        self.spreading.iter().for_each(|filter| filter.apply(&self.study.shots[shot], &mut gather));
        Ok(gather)
    }

    /// The gather of a shot, with zeros in place of traces that have a sample that is not finite.
    pub fn recorded(&self, shot: usize) -> Result<Gather> {
        let Some(records) = &self.study.observed else {
            return self
                .synthetic
                .get(shot)?
                .ok_or_else(|| Error::Run(format!("shot {} has not been simulated", shot + 1)));
        };
        let mut gather = records.read(shot)?;
        let mut faults = Faults::default();
        let receivers = self.study.shots[shot].receivers().len();
        let samples = self.study.time.samples;
        require!(
            (gather.traces().len(), gather.samples()) == (receivers, samples),
            "data.observed: shot {} has {} traces of {} samples, but the survey has {receivers} of {samples}",
            shot + 1,
            gather.traces().len(),
            gather.samples()
        );
        for trace in gather.traces_mut() {
            // Without their sign, the bits of floats sort by magnitude, with infinity and NaN last.
            match dispatch!(Level::new(), _ => trace.iter().fold(0, |most, v| most.max(v.abs().to_bits()))) {
                0 => faults.dead += 1,
                bits if bits >= f32::INFINITY.to_bits() => {
                    trace.fill(0.0);
                    faults.broken += 1;
                }
                _ => {}
            }
        }
        let recorded = |(index, trace): (usize, &[f32])| Some((index, trace.iter().rposition(|&v| v != 0.0)? + 1));
        let short: Vec<_> =
            gather.traces().enumerate().filter_map(recorded).filter(|trace| trace.1 + PADDING <= samples).collect();
        if !short.is_empty() {
            lock(&self.short).insert(shot, short);
        }
        if faults != Faults::default() {
            lock(&self.faults).insert(shot, faults);
        }
        Ok(gather)
    }

    /// The dead and the non-finite traces in the shots that have been read.
    pub fn faults(&self) -> Faults {
        lock(&self.faults).values().fold(Faults::default(), |sum, shot| Faults {
            dead: sum.dead + shot.dead,
            broken: sum.broken + shot.broken,
        })
    }
}

/// The observed data of one supershot.
pub struct Observed {
    /// The sum of its shots' gathers, each with its sign.
    pub gather: Gather,
    /// Which traces hold data.
    pub live: Vec<bool>,
    /// The weights of noisy traces and bursts.
    pub edits: Edits,
}

/// The data of a study in one band.
pub struct BandData {
    /// Their sampling.
    pub time: TimeAxis,
    filter: Option<Banded>,
    filtered: Spill,
    /// The offset in metres that even the slowest wave covers within the traces.
    reached: f64,
    /// The scales of its waves.
    scale: WaveScale,
    /// The gains that are taken out of the traces.
    pub gains: Gains,
}

impl BandData {
    /// The sampling of a band: every so many of the study's samples.
    pub fn sampling(study: &Study, band: Option<&Band>) -> (TimeAxis, usize) {
        let TimeAxis { samples, interval, start } = study.time;
        let step = band.map_or(1.0, |band| 0.5 / (band.passband().stop() * interval)) as usize;
        let step = step.min(samples / 8).max(1);
        (TimeAxis { samples: samples.div_ceil(step), interval: interval * step as f64, start }, step)
    }

    /// Prepares the filter of a band; without a band, the data stay as they are.
    pub fn new(study: &Study, band: Option<&Band>) -> Self {
        let (time, step) = Self::sampling(study, band);
        let filter =
            band.map(|band| resample::decimate(study.time.samples, study.time.interval, step, &band.passband()));
        let reached = f64::from(study.start.range().0)
            * (study.time.end() - study.wavelet.time().end().min(0.5 * study.time.end()));
        let period = band.map_or_else(|| study.dominant_period(), |band| 1.0 / band.passband().high);
        let scale = WaveScale {
            period: ((period / time.interval).round() as usize).clamp(2, time.samples),
            wavelength: period * f64::from(study.start.range().0),
        };
        let may_hold = band.is_some() && study.solver.memory.is_none();
        let held = if may_hold { HELD_BYTES.min(Device::cpu().default_memory() / HELD_SHARE) } else { 0 };
        Self { time, filter, filtered: Spill::holding(held), reached, scale, gains: Gains::default() }
    }

    fn shot(&self, observations: &Observations, shot: usize) -> Result<Arc<Gather>> {
        let Some(filter) = &self.filter else { return observations.read(shot).map(Arc::new) };
        if let Some(gather) = self.filtered.shared(shot)? {
            return Ok(gather);
        }
        let raw = observations.read(shot)?;
        let gather = Arc::new(Gather::new(self.time.samples, filter.apply(raw.values(), 1))?);
        // Without room for it, the gather is simply filtered again next time.
        self.filtered.share(shot, &gather).unwrap_or(());
        Ok(gather)
    }

    /// The weights of a window that give a trace unit energy in it; `None` if it has none.
    fn balanced(&self, window: EarlyWindow, trace: &[f32]) -> Option<Vec<f64>> {
        let weights: Vec<f64> = (0..trace.len()).map(|i| window.weight(self.time.time(i))).collect();
        let norm = weights.iter().zip(trace).map(|(weight, &v)| (weight * f64::from(v)).powi(2)).sum::<f64>().sqrt();
        norm.is_normal().then(|| weights.iter().map(|weight| weight / norm).collect())
    }

    /// The data of the shots that fire at once.
    pub fn of(&self, observations: &Observations, blend: &Blend) -> Result<Observed> {
        let receivers = observations.study.shots[blend[0].shot].receivers().len();
        let mut sum = Gather::zeros(receivers, self.time.samples);
        let mut heard = vec![false; receivers];
        let mut lost = vec![false; receivers];
        let mut edits = Edits::default();
        for &EncodedShot { shot: index, sign } in blend {
            let shot = &observations.study.shots[index];
            let mut gather = self.shot(observations, index)?;
            if !self.gains.is_empty() {
                self.gains.remove(index, shot, Arc::make_mut(&mut gather));
            }
            let silent: Vec<bool> = gather.traces().map(|trace| trace.iter().all(|&v| v == 0.0)).collect();
            for (i, receiver) in shot.receivers().enumerate() {
                // A trace that is silent because it is far away must not cost the other shots this receiver.
                heard[i] |= !silent[i];
                lost[i] |= silent[i] && receiver.distance(shot.source()) < self.reached;
            }
            if observations.study.processing.edit == Some(true) {
                edits.merge(Edits::find(shot, &gather, |i| !silent[i], self.scale));
            }
            for &(trace, recorded) in lock(&observations.short).get(&index).into_iter().flatten() {
                let end = (recorded - 1) as f64 * observations.study.time.interval / self.time.interval;
                edits.cut(trace, end, self.scale.period as f64, self.time.samples);
            }
            if let Some(arrivals) = observations.study.early_arrivals() {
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
