//! How well modelled traces explain the observed ones, trace by trace.

use serde::Serialize;

use super::examiner::Examiner;
use crate::Result;
use crate::methods::fit::{Comparison, Fourier, Matching, ProcessedPair};
use crate::problem::{singly, withheld};
use crate::ranks::Communicator;
use crate::signal::{dot, median};
use crate::survey::{Gather, Point, Shot, TimeAxis};
use crate::wave::{Calculation, PropagationTask};

/// The most traces of a shot whose time shift is measured, and the most of all shots that are kept.
const SHIFTS_OF_SHOT: usize = 64;
const TRACES: usize = 1 << 22;
/// The share of a shot's greatest energy, after spreading is undone, below which no wave has reached a trace.
const UNREACHED: f64 = 1e-6;

/// The fit of one trace, as the misfit sees it: processed and whitened.
#[derive(Debug, Clone, Copy)]
pub struct TraceFit {
    /// Its place in the gather.
    pub channel: usize,
    /// Its receiver.
    pub receiver: Point,
    /// The distance from the source in metres.
    pub distance: f64,
    /// `Σ d²` of the observed trace.
    pub observed: f64,
    /// `Σ u²` of the modelled one.
    pub modelled: f64,
    /// `Σ u d`
    pub cross: f64,
    /// The time shift that matches them best, in periods of the observed trace, if it was measured.
    pub shift: Option<f32>,
}

impl TraceFit {
    /// `Σ (u − d)²`
    pub fn residual(&self) -> f64 {
        (self.observed - 2.0 * self.cross + self.modelled).max(0.0)
    }

    /// The same with the modelled trace at the amplitude that fits best.
    fn in_shape(self) -> Self {
        let explained = self.observed * self.correlation().max(0.0).powi(2);
        Self { modelled: explained, cross: explained, ..self }
    }

    /// The correlation coefficient of the two traces.
    pub fn correlation(&self) -> f64 {
        self.cross / (self.observed * self.modelled).sqrt().max(f64::MIN_POSITIVE)
    }
}

/// The fit of one shot.
pub struct ShotFit {
    /// The shot, counted from zero.
    pub shot: usize,
    /// Whether the inversion never fitted it.
    pub withheld: bool,
    /// Its traces that count.
    pub traces: Vec<TraceFit>,
    /// Its matching filter; empty if the wavelet is known.
    pub filter: Vec<f64>,
}

impl ShotFit {
    /// The traces that waves reach before the record ends. Without noise, the others hold only rounding errors.
    fn reached(&self) -> impl Iterator<Item = &TraceFit> {
        // Spreading is strongest along a free surface in 3D, where energy falls with the fourth power of distance.
        let unspread = |trace: &TraceFit| trace.observed * trace.distance.powi(4);
        let peak = self.traces.iter().max_by(|a, b| unspread(a).total_cmp(&unspread(b)));
        self.traces.iter().filter(move |trace| {
            peak.is_some_and(|peak| trace.distance <= peak.distance || unspread(trace) > UNREACHED * unspread(peak))
        })
    }
}

/// One shot's gathers after processing.
pub struct Gathers {
    /// The shot, counted from zero.
    pub shot: usize,
    /// Their sampling.
    pub time: TimeAxis,
    /// The modelled traces, with zeros for those that are left out.
    pub modelled: Gather,
    /// The observed traces, likewise.
    pub observed: Gather,
}

/// The fit of some shots in one band.
pub struct DataFit {
    /// The shots.
    pub shots: Vec<ShotFit>,
    /// The gathers of the middle one.
    pub gathers: Option<Gathers>,
    /// The noise's share of the energy of a typical trace in the band.
    pub noise: f64,
    /// The energy of that trace: the median of those that waves reach.
    typical: f64,
}

/// What sums up the fit of some traces.
///
/// Traces stronger than the typical one are weighted down to it, so that a few near offsets do not decide.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Figures {
    /// The share of the observed energy that the modelled traces explain. It is negative if they add to it.
    pub explained: f64,
    /// The same after the best positive scaling of the modelled traces.
    pub explained_in_shape: f64,
    /// The modelled amplitude over the observed.
    pub amplitude_ratio: f64,
    /// Of the traces that stand out of the noise, the share that is more than half a cycle off.
    pub skipped: f64,
}

/// The lag that matches two traces best, in mean periods of the observed one.
fn shift(fourier: &Fourier, modelled: &[f64], observed: &[f64]) -> Option<f32> {
    let modelled = fourier.forward(modelled);
    let observed = fourier.forward(observed);
    let power: f64 = observed.iter().map(|bin| bin.power()).sum();
    let mean_bin = observed.iter().enumerate().map(|(i, bin)| i as f64 * bin.power()).sum::<f64>() / power;
    let correlation = fourier.inverse(modelled.iter().zip(&observed).map(|(&u, d)| u * d.conj()), fourier.length);
    let best = (0..fourier.length).max_by(|&a, &b| correlation[a].total_cmp(&correlation[b]))?;
    Some((best.min(fourier.length - best) as f64 * mean_bin / fourier.length as f64) as f32).filter(|v| v.is_finite())
}

/// The fit of every `stride`-th trace of a shot.
fn trace_fits(shot: &Shot, comparison: &Comparison, matching: Option<&Matching<f64>>, stride: usize) -> Vec<TraceFit> {
    let processing = &comparison.rules().processing;
    let receivers = shot.receivers().collect::<Vec<_>>();
    let fourier = Fourier::new(processing.time.samples);
    let shift_stride = receivers.len().div_ceil(stride * SHIFTS_OF_SHOT);
    let fit = |(count, pair): (usize, ProcessedPair)| {
        let modelled = processing.observe(pair.modelled.clone());
        let observed = processing.observe(pair.observed.clone());
        // Discrete frequencies have no time axis to shift along.
        let in_time = if processing.is_discrete() { (&pair.modelled, &pair.observed) } else { (&modelled, &observed) };
        TraceFit {
            channel: pair.index,
            receiver: receivers[pair.index],
            distance: shot.source().distance(receivers[pair.index]),
            observed: dot(&observed, &observed),
            modelled: dot(&modelled, &modelled),
            cross: dot(&modelled, &observed),
            shift: (count % shift_stride == 0).then(|| shift(&fourier, in_time.0, in_time.1)).flatten(),
        }
    };
    let fits = comparison.processed(matching).step_by(stride).enumerate().map(fit);
    fits.filter(|fit| fit.observed > 0.0 && fit.modelled.is_finite()).collect()
}

pub fn processed_gathers(
    index: usize,
    shot: &Shot,
    comparison: &Comparison,
    matching: Option<&Matching<f64>>,
) -> Gathers {
    let time = comparison.rules().processing.time;
    let zeros = Gather::zeros(shot.receivers().len(), time.samples);
    let mut gathers = Gathers { shot: index, time, modelled: zeros.clone(), observed: zeros };
    for pair in comparison.processed(matching) {
        for (gather, trace) in [(&mut gathers.modelled, pair.modelled), (&mut gathers.observed, pair.observed)] {
            gather.values_mut()[pair.index * time.samples..].iter_mut().zip(trace).for_each(|(v, t)| *v = t as f32);
        }
    }
    gathers
}

impl Examiner<'_> {
    /// Models some shots and compares them with the observed ones.
    pub fn fit(&mut self, shots: &[usize]) -> Result<DataFit> {
        let problem = &*self.context.problem;
        let passband = self.band().passband();
        let withheld = withheld(problem);
        let task = PropagationTask { calculation: Calculation::Modelling, model: &self.model, change: None };
        let stride = shots.iter().map(|&shot| problem.shots[shot].receivers().len()).sum::<usize>().div_ceil(TRACES);
        let examine = |place: usize, comparison: &Comparison, matching: Option<&Matching<f64>>| {
            let index = shots[place];
            let shot = &problem.shots[shots[place]];
            let mut fit = ShotFit {
                shot: index,
                withheld: withheld.binary_search(&index).is_ok(),
                traces: trace_fits(shot, comparison, matching, stride),
                filter: matching.map_or(Vec::new(), |matching| matching.filter.clone()),
            };
            if problem.early_arrivals().is_some() {
                fit.traces.iter_mut().for_each(|trace| *trace = trace.in_shape());
            }
            Ok((
                (fit, (place == shots.len() / 2).then(|| processed_gathers(index, shot, comparison, matching))),
                Vec::new(),
            ))
        };
        let (results, _) = self.band_misfit.compare(
            self.context,
            Communicator::SOLO,
            task,
            &singly(shots.iter().copied()),
            examine,
        )?;
        let (shots, gathers): (Vec<ShotFit>, Vec<Option<Gathers>>) = results.into_iter().unzip();
        let response =
            |frequency: f64| passband.gain(frequency) * self.band_misfit.rules.processing.whitening(frequency);
        Ok(DataFit {
            typical: median(shots.iter().flat_map(ShotFit::reached).map(|trace| trace.observed)).unwrap_or(1.0),
            noise: problem.spectra.as_ref().map_or(0.0, |spectra| spectra.noise_share(response)),
            gathers: gathers.into_iter().flatten().next(),
            shots,
        })
    }
}

impl DataFit {
    /// The power of the distance that the observed amplitude goes with, over the modelled one: -½ for point sources
    /// in a 2D problem. It compares the nearest and the farthest third of each shot, so the distances have to differ.
    pub fn decay(&self) -> Option<f64> {
        let of_shot = |shot: &ShotFit| {
            let floor = self.noise * self.typical;
            let mut traces: Vec<&TraceFit> = shot.reached().filter(|trace| trace.observed > 2.0 * floor).collect();
            traces.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            let third = traces.len() / 3;
            let change = |value: &dyn Fn(&TraceFit) -> f64| {
                let over = |traces: &[&TraceFit]| median(traces.iter().map(|trace| value(trace).ln()));
                Some(over(&traces[traces.len() - third..])? - over(&traces[..third])?)
            };
            let distances = change(&|trace| trace.distance).filter(|&change| change > 2f64.ln())?;
            Some(0.5 * change(&|trace| (trace.observed - floor) / trace.modelled)? / distances)
        };
        median(self.shots.iter().filter_map(of_shot)).filter(|decay| decay.is_finite())
    }

    /// The figures of all shots.
    pub fn overall(&self) -> Option<Figures> {
        self.figures(|_| true)
    }

    /// The figures of the shots that `wanted` picks; `None` if they have no traces.
    pub fn figures(&self, wanted: impl Fn(&ShotFit) -> bool) -> Option<Figures> {
        self.of_traces(self.shots.iter().filter(|shot| wanted(shot)).flat_map(|shot| &shot.traces))
    }

    /// The figures of some of the traces; `None` if there are none.
    pub fn of_traces<'a>(&self, traces: impl Iterator<Item = &'a TraceFit> + Clone) -> Option<Figures> {
        let sum = |part: fn(&TraceFit) -> f64| {
            traces.clone().map(|trace| part(trace) / trace.observed.max(self.typical)).sum::<f64>()
        };
        let observed = sum(|trace| trace.observed);
        let modelled = sum(|trace| trace.modelled);
        let clear = traces.clone().filter(|trace| trace.observed > self.typical * (2.0 * self.noise).clamp(1e-3, 1.0));
        let shifts: Vec<f32> = clear.filter_map(|trace| trace.shift).collect();
        (observed > 0.0).then(|| Figures {
            explained: 1.0 - sum(TraceFit::residual) / observed,
            explained_in_shape: sum(|trace| trace.cross).max(0.0).powi(2)
                / (observed * modelled).max(f64::MIN_POSITIVE),
            amplitude_ratio: (modelled / observed).sqrt(),
            skipped: shifts.iter().filter(|&&shift| shift > 0.5).count() as f64 / shifts.len().max(1) as f64,
        })
    }
}
