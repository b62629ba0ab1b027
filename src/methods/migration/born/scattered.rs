//! The scattered part of observed data: what is left without the traces of the starting model, and without the direct wave.
//!
//! The direct wave gives the data's unit, or their whole wavelet. It is far stronger than any reflection, and no
//! subtraction is exact, so it is also muted.

use std::sync::Arc;

use super::Born;
use crate::Result;
use crate::device::{Array, Place};
use crate::error::require;
use crate::linalg::greatest_size;
use crate::methods::fit::{Lags, Matching};
use crate::problem::{BandData, Observations, Observed, Problem, TraceProcessing, singly, spread_out};
use crate::signal::{add_scaled, dot, median, ramp};
use crate::study::{Band, Estimate, Processing};
use crate::survey::{Gather, Point, TimeAxis};
use crate::sync::{fork, lock, own_threads};
use crate::wave::{Calculation, PropagationTask};

/// The shots whose direct wave is compared with the modelled one, and the traces of each, from its nearest third.
const COMPARED_SHOTS: usize = 5;
const COMPARED_TRACES: usize = 12;
/// The mean correlation from which the data hold the modelled direct wave.
const ALIKE: f64 = 0.6;
/// The share of its best correlation that it has to reach without a shift. A Ricker wavelet keeps that for a tenth of a period.
const ALIGNED: f64 = 0.75;
/// The share of a wavelet's energy that has passed when the mute begins to lift. It has lifted a period later.
const PASSED: f64 = 0.99;
/// The same for a matching filter, whose late lags also hold errors, and the periods that its carrier adds.
const FILTER_PASSED: f64 = 0.9;
const CARRIER_PERIODS: f64 = 0.7;
/// The points along the straight path at which its velocity is taken.
const PATH_POINTS: u32 = 16;

/// The data that a migration images.
pub struct Scattered {
    /// A vector of the operator's range.
    pub data: Array,
    /// Whether the traces of the starting model were subtracted.
    pub subtracted: bool,
}

/// One trace that counts, without the user's mutes.
struct Pair {
    index: usize,
    distance: f64,
    weights: Vec<f64>,
    /// After the weights, and in units of the greatest sample of all.
    observed: Vec<f64>,
}

/// The observed gathers beside those of the starting model.
struct Gathers<'a> {
    problem: &'a Problem,
    processing: TraceProcessing,
    observed: Vec<Observed>,
    modelled: Vec<Gather>,
    /// The greatest observed sample.
    unit: f64,
}

/// How the nearest traces compare with the modelled direct wave.
struct Likeness {
    /// Their mean correlation as they are, and at the shift where it is greatest in size.
    unshifted: f64,
    best: f64,
    /// The typical factor from modelled to observed traces.
    ratio: f64,
}

impl Gathers<'_> {
    fn modelled(&self, shot: usize, index: usize) -> &[f32] {
        let samples = self.modelled[shot].samples();
        &self.modelled[shot].values()[index * samples..][..samples]
    }

    fn pairs(&self, born: &Born, shot: usize) -> Vec<Pair> {
        let (supershot, Observed { gather, live, edits }) = (&born.supershots[shot], &self.observed[shot]);
        let pair = |(index, (receiver, trace)): (usize, (Point, &[f32]))| {
            let mut weights = self.processing.trace(&supershot.sources, receiver).filter(|_| live[index])?.weights;
            edits.weigh(index, &mut weights);
            let observed = trace.iter().zip(&weights).map(|(&v, weight)| f64::from(v) / self.unit * weight).collect();
            Some(Pair { index, distance: receiver.distance(supershot.shot.source()), weights, observed })
        };
        supershot.shot.receivers().zip(gather.traces()).enumerate().filter_map(pair).collect()
    }

    /// The matching filter of each shot.
    fn filters(&self, born: &Born, lags: Lags) -> Vec<Vec<f64>> {
        let shots = self.observed.len();
        let add_shot = |mut sums: Vec<f64>, shot: usize| {
            for Pair { index, weights, observed, .. } in self.pairs(born, shot) {
                let modelled = Vec::from_iter(self.modelled(shot, index).iter().map(|&v| f64::from(v)));
                lags.add_trace(&mut sums, &modelled, &weights, &observed);
            }
            sums
        };
        let of_shots =
            |shots: Vec<usize>| Matching::new(lags, &shots.into_iter().fold(vec![0.0; lags.sums()], add_shot)).filter;
        match self.problem.estimate {
            Estimate::Survey => vec![of_shots((0..shots).collect()); shots],
            _ => fork(own_threads(), (0..shots).map(|shot| vec![shot]).collect(), of_shots),
        }
    }

    fn likeness(&self, born: &Born) -> Likeness {
        let samples = self.processing.time.samples;
        let (mut correlations, mut ratios) = (vec![0.0; 2 * samples - 1], Vec::new());
        for shot in spread_out(self.observed.len(), COMPARED_SHOTS) {
            let mut pairs = self.pairs(born, shot);
            pairs.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            for place in spread_out(pairs.len().div_ceil(3), COMPARED_TRACES) {
                let Pair { index, weights, observed, .. } = &pairs[place];
                let modelled = born.with_wavelet(shot, self.modelled(shot, *index));
                let modelled = Vec::from_iter(modelled.iter().zip(weights).map(|(v, weight)| v * weight));
                let norms = (dot(&modelled, &modelled) * dot(observed, observed)).sqrt();
                if norms.is_normal() {
                    ratios.push(dot(&modelled, observed) / dot(&modelled, &modelled));
                    for (sample, value) in modelled.iter().enumerate() {
                        add_scaled(&mut correlations[samples - 1 - sample..], value / norms, observed);
                    }
                }
            }
        }
        let count = ratios.len().max(1) as f64;
        Likeness {
            unshifted: correlations[samples - 1].abs() / count,
            best: correlations.iter().fold(0.0, |most, sum| sum.abs().max(most)) / count,
            ratio: median(ratios).unwrap_or(0.0),
        }
    }
}

/// The time by which a share of the energy of some samples has passed. They are given in order of time.
fn time_of_share(samples: impl Iterator<Item = (f64, f64)> + Clone, share: f64) -> f64 {
    let mut left = share * samples.clone().map(|(_, value)| value * value).sum::<f64>();
    let mut has_passed = |value: f64| {
        left -= value * value;
        left <= 0.0
    };
    samples.into_iter().find(|&(_, value)| has_passed(value)).map_or(0.0, |(time, _)| time)
}

/// The traveltime along the straight line between two points in the starting model.
fn direct_time(problem: &Problem, from: Point, to: Point) -> f64 {
    let slowness = |i: u32| {
        let share = (f64::from(i) + 0.5) / f64::from(PATH_POINTS);
        let [x, y, z] =
            [0, 1, 2].map(|a| from.coordinates()[a] + share * (to.coordinates()[a] - from.coordinates()[a]));
        f64::from(problem.start.nearest(Point::new(x, y, z))).recip()
    };
    from.distance(to) * (0..PATH_POINTS).map(slowness).sum::<f64>() / f64::from(PATH_POINTS)
}

impl Born {
    /// Reads the observed data, and models the starting model's.
    fn gathers<'a>(&self, problem: &'a Problem, band: Option<&Band>) -> Result<Gathers<'a>> {
        let mut unmuted = problem.clone();
        unmuted.processing = Processing { mute_before: None, mute_after: None, time: None, ..unmuted.processing };
        unmuted.inversion.bands.clear();
        let observations = Observations::new(&Arc::new(unmuted.clone()));
        let data = BandData::new(&observations, band);
        let observed = fork(own_threads(), singly(0..problem.shots.len()), |blend| data.of(&observations, &blend));
        let observed = observed.into_iter().collect::<Result<Vec<_>>>()?;
        let mut propagation = lock(&self.propagation);
        let task = PropagationTask { calculation: Calculation::Modelling, model: &self.model, change: None };
        let keep = |_, mut gathers: Vec<Gather>| Ok((gathers.swap_remove(0), Vec::new()));
        Ok(Gathers {
            problem,
            processing: TraceProcessing::new(&unmuted, band, data.time, &propagation.grid.even),
            modelled: propagation.run(task, &self.supershots, keep)?.0,
            unit: observed
                .iter()
                .map(|shot| greatest_size(shot.gather.values()))
                .fold(f32::MIN_POSITIVE, f32::max)
                .into(),
            observed,
        })
    }

    /// Brings the operator to the unit of the observed gathers, and to their wavelet if that is estimated.
    fn match_to(&mut self, gathers: &Gathers) -> Result<()> {
        self.filters = self.lags.map_or(Vec::new(), |lags| gathers.filters(self, lags));
        let Likeness { unshifted, best, ratio } = gathers.likeness(self);
        if self.lags.is_some() {
            require!(
                unshifted > ALIKE,
                "the wavelet cannot be estimated, as the nearest traces do not show the direct wave of model.start. Set \
                 wavelet.file to the wavelet.csv of an inversion, without wavelet.estimate"
            );
            self.amplitude = 1.0;
            return Ok(());
        }
        require!(
            best < ALIKE || unshifted > ALIGNED * best,
            "the direct wave of data.observed has another delay or phase than the wavelet gives it, which would misplace \
             every reflector. Set wavelet.estimate = true, or wavelet.file to the wavelet.csv of an inversion"
        );
        // Data without a direct wave are taken to be in the wavelet's unit.
        self.amplitude = if best < ALIKE { self.amplitude / gathers.unit } else { ratio };
        Ok(())
    }

    /// The time after its start at which a shot's direct wave has passed.
    fn end_of_wavelet(&self, problem: &Problem, shot: usize, time: TimeAxis) -> f64 {
        let Some(lags) = self.lags else {
            let (own, samples) = (problem.wavelet.time(), problem.wavelet.samples().iter().enumerate());
            return time_of_share(samples.map(|(i, &v)| (own.time(i), v.into())), PASSED);
        };
        let taps = self.filters[shot].iter().enumerate().rev();
        time_of_share(taps.map(|(i, &tap)| (lags.lag(i) as f64 * time.interval, tap)), FILTER_PASSED)
            + CARRIER_PERIODS * problem.dominant_period()
    }

    /// The scattered part of the problem's observed data. The operator takes their unit, their wavelet and their weights.
    ///
    /// The traces of the starting model are subtracted if that is asked for, or else if it lowers the energy.
    pub(crate) fn take_scattered(
        &mut self,
        problem: &Problem,
        band: Option<&Band>,
        subtract: Option<bool>,
        mutes_direct: bool,
    ) -> Result<Scattered> {
        let gathers = self.gathers(problem, band)?;
        self.match_to(&gathers)?;
        let time = gathers.processing.time;
        let period = problem.dominant_period().max(band.map_or(0.0, |band| band.passband().high.recip()));
        // A band's filter lengthens the wavelet by about half a period of its corner.
        let lengthening = band.map_or(0.0, |band| 0.5 / band.passband().high);
        let mut weights = std::mem::take(&mut self.weights);
        let (mut whole, mut rest) = (Vec::with_capacity(weights.len()), Vec::with_capacity(weights.len()));
        let mut gain = 0.0;
        for (shot, Observed { gather, live, edits }) in gathers.observed.iter().enumerate() {
            let end = self.end_of_wavelet(problem, shot, time) + lengthening;
            let own = &problem.shots[shot];
            let traces =
                weights[self.starts[shot]..].chunks_exact_mut(self.samples).zip(own.receivers()).zip(gather.traces());
            for (index, ((weights, receiver), trace)) in traces.enumerate() {
                let mut edited = vec![f64::from(live[index]); self.samples];
                edits.weigh(index, &mut edited);
                let passed = end + direct_time(problem, own.source(), receiver);
                let background = self.with_wavelet(shot, gathers.modelled(shot, index));
                for (i, weight) in weights.iter_mut().enumerate() {
                    let observed = f64::from(trace[i]) / gathers.unit;
                    let residual = observed - self.amplitude * background[i];
                    let unmuted = f64::from(*weight) * edited[i];
                    gain += unmuted.powi(2) * (observed.powi(2) - residual.powi(2));
                    let muted = unmuted * if mutes_direct { ramp((time.time(i) - passed) / period) } else { 1.0 };
                    whole.push((muted * observed) as f32);
                    rest.push((muted * residual) as f32);
                    *weight = muted as f32;
                }
            }
        }
        self.weights = weights;
        let subtracted = subtract.unwrap_or(gain > 0.0);
        Ok(Scattered { data: Place::Host.array(if subtracted { rest } else { whole }), subtracted })
    }
}
