//! The comparison of one supershot's modelled gather `u` with its observed gather `d`, and its adjoint source.
//!
//! ```text
//! X = misfit(F W u, F W d)          ∂X/∂u = Wᵀ Fᵀ misfit′
//! ```
//!
//! `W` weights each sample, and `F` whitens. With an estimated wavelet, `a ∗ u` takes the place of `u`.
//!
//! Invariant: both gathers pass the same `W` and `F`, so the true model stays the minimum.

use std::ops::{Add, Range};
use std::sync::Arc;

use super::misfit::Context;
use super::own::{OfGather, SeenTrace};
use super::score::{Measured, Score};
use super::wavelet::{Lags, Matching};
use crate::Result;
use crate::problem::{Observed, TraceMap, TraceProcessing};
use crate::signal::Real;
use crate::study::{Misfit, OwnMisfit};
use crate::survey::Gather;
use crate::sync::{fork, own_threads};
use crate::wave::Supershot;

/// The most parts that a gather is compared in, and the fewest traces that are worth a part.
const MOST_PARTS: usize = 16;
const FEWEST_TRACES: usize = 64;

/// Does a job for each part of so many traces, and returns the results in order.
///
/// Beside a GPU, that takes all threads that the batch leaves over. The parts are the same either way, and so are the bits.
fn in_parts<R: Send>(traces: usize, job: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    let length = traces.div_ceil(MOST_PARTS).max(FEWEST_TRACES);
    let parts = (0..traces).step_by(length).map(|first| first..traces.min(first + length));
    fork(own_threads(), parts.collect(), job)
}

/// What all comparisons of a band share.
pub struct ComparisonRules {
    /// The processing.
    pub processing: TraceProcessing,
    /// The measure.
    pub misfit: Misfit,
    /// The caller's, if that is the measure.
    pub own: Option<Arc<dyn OwnMisfit>>,
    /// Where the Huber misfit turns linear.
    pub huber: f64,
    /// What the modelled traces are multiplied by, to bring them to order one.
    pub modelled_scale: f64,
    /// The same for the observed traces.
    pub observed_scale: f64,
    /// The lags of the matching filter, if the wavelet is estimated.
    pub lags: Option<Lags>,
}

/// One supershot's gathers, side by side.
pub struct Comparison<'a> {
    rules: &'a ComparisonRules,
    supershot: &'a Supershot,
    /// The modelled gather, and its change if there is one.
    modelled: &'a [Gather],
    observed: &'a Observed,
    context: Context,
}

/// One modelled trace beside its observed one.
struct Pair<'a, T> {
    index: usize,
    map: TraceMap<'a>,
    /// As it was propagated.
    modelled: Vec<T>,
    /// After processing.
    observed: Vec<f64>,
}

/// A modelled and an observed trace after processing.
pub struct ProcessedPair {
    /// Their place in the gather.
    pub index: usize,
    /// The modelled trace, with the estimated wavelet if there is one.
    pub modelled: Vec<f64>,
    /// The observed trace.
    pub observed: Vec<f64>,
}

impl<T: Real> Pair<'_, T> {
    /// The modelled trace after processing.
    fn predicted(&self, matching: Option<&Matching<T>>) -> Vec<T> {
        match matching {
            Some(matching) => matching.apply(&self.modelled, &self.map.weights),
            None => self.map.forward(self.modelled.iter().copied()),
        }
    }
}

impl ComparisonRules {
    /// Those of some traces that count: each one's index, its processing, and the observed trace after it.
    fn observed_among<'a>(
        &'a self,
        supershot: &'a Supershot,
        observed: &'a Observed,
        among: Range<usize>,
    ) -> impl Iterator<Item = (usize, TraceMap<'a>, Vec<f64>)> {
        let traces = supershot.shot.receivers().skip(among.start).zip(observed.gather.traces().skip(among.start));
        among.zip(traces).filter(|(i, _)| observed.live[*i]).filter_map(|(i, (receiver, trace))| {
            let mut map = self.processing.trace(&supershot.sources, receiver)?;
            observed.edits.weigh(i, &mut map.weights);
            let processed = map.forward(trace.iter().map(|&v| f64::from(v) * self.observed_scale));
            Some((i, map, processed))
        })
    }

    /// The root-mean-square amplitude of an observed gather as the misfit sees it.
    pub fn amplitude(&self, supershot: &Supershot, observed: &Observed) -> f64 {
        let of_part = |among| {
            let traces = self.observed_among(supershot, observed, among);
            let values = traces.flat_map(|(_, _, trace)| self.processing.observe(trace));
            values.fold((0.0, 0.0f64), |(energy, count), v| (energy + v * v, count + 1.0))
        };
        let parts = in_parts(observed.live.len(), of_part).into_iter();
        let (energy, count) = parts.fold((0.0, 0.0f64), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        (energy / count.max(1.0)).sqrt()
    }
}

impl<'a> Comparison<'a> {
    /// Puts the gathers of a supershot side by side.
    pub fn new(
        rules: &'a ComparisonRules,
        supershot: &'a Supershot,
        modelled: &'a [Gather],
        observed: &'a Observed,
        gauss_newton: bool,
    ) -> Self {
        let needs_none = matches!(rules.misfit, Misfit::L2 | Misfit::Own);
        let amplitude = if needs_none { 1.0 } else { rules.amplitude(supershot, observed).max(1e-30) };
        Self { rules, supershot, modelled, observed, context: Context { amplitude, huber: rules.huber, gauss_newton } }
    }

    /// What the comparisons of its band share.
    pub fn rules(&self) -> &'a ComparisonRules {
        self.rules
    }

    fn traces(&self) -> usize {
        self.observed.live.len()
    }

    fn pairs<T: Real>(&self, among: Range<usize>) -> impl Iterator<Item = Pair<'a, T>> {
        let scale = self.rules.modelled_scale;
        let modelled = self.modelled;
        let samples = modelled[0].samples();
        self.rules.observed_among(self.supershot, self.observed, among).map(move |(index, map, observed)| {
            let [value, change] = [0, T::PARTS - 1].map(|part| &modelled[part].values()[index * samples..][..samples]);
            let trace = value.iter().zip(change).map(|(&a, &b)| T::from_parts(|part| f64::from([a, b][part]) * scale));
            Pair { index, modelled: trace.collect(), map, observed }
        })
    }

    /// What gives the score and the derivative of a trace, from its index and its two processed versions.
    ///
    /// An own misfit sees the whole gather, here and once.
    fn measure<T: Real>(
        &self,
        matching: Option<&Matching<T>>,
    ) -> Result<impl Fn(usize, Vec<T>, Vec<f64>) -> Measured<T> + Sync> {
        let ComparisonRules { processing, misfit, own, .. } = self.rules;
        let of_gather = |misfit: &Arc<dyn OwnMisfit>| {
            let seen = |pair: Pair<T>| SeenTrace {
                index: pair.index,
                modelled: processing.observe(pair.predicted(matching)),
                observed: processing.observe(pair.observed),
            };
            let (shot, gauss_newton) = (&self.supershot.shot, self.context.gauss_newton);
            OfGather { misfit: &**misfit, shot, time: processing.time, gauss_newton }
                .measure(&Vec::from_iter(self.pairs(0..self.traces()).map(seen)))
        };
        let measured = own.as_ref().map(of_gather).transpose()?;
        Ok(move |index: usize, predicted, observed| {
            let (score, derivative) = match &measured {
                Some(measured) => measured[index].clone(),
                None => misfit.of(processing.observe(predicted), &processing.observe(observed), &self.context),
            };
            (score, processing.observe_adjoint(derivative))
        })
    }

    /// So many sums, to which each pair adds.
    fn sums<T: Real>(&self, count: usize, add: impl Fn(&mut [T], Pair<T>) + Sync) -> Vec<T> {
        let zeros = || vec![T::constant(0.0); count];
        let of_part = |among| {
            let mut sums = zeros();
            self.pairs::<T>(among).for_each(|pair| add(&mut sums, pair));
            sums
        };
        let add_part = |sums: Vec<T>, part: Vec<T>| sums.into_iter().zip(part).map(|(sum, term)| sum + term).collect();
        in_parts(self.traces(), of_part).into_iter().reduce(add_part).unwrap_or_else(zeros)
    }

    /// This supershot's part of the normal equations of the matching filter.
    pub fn normal_sums<T: Real>(&self, lags: Lags) -> Vec<T> {
        self.sums(lags.sums(), |sums, pair| lags.add_trace(sums, &pair.modelled, &pair.map.weights, &pair.observed))
    }

    /// This supershot's part of the derivative of the misfit by the matching filter.
    pub fn filter_derivative<T: Real>(&self, matching: &Matching<T>) -> Result<Vec<T>> {
        let measure = self.measure(Some(matching))?;
        Ok(self.sums(matching.lags.count, |sums, pair| {
            let (_, derivative) = measure(pair.index, pair.predicted(Some(matching)), pair.observed);
            matching.lags.add_correlation(sums, &pair.modelled, &pair.map.weights, &derivative);
        }))
    }

    /// The score alone.
    pub fn score<T: Real>(&self, matching: Option<&Matching<T>>) -> Result<Score> {
        let measure = self.measure(matching)?;
        let of_part = |among| {
            let scores =
                self.pairs::<T>(among).map(|pair| measure(pair.index, pair.predicted(matching), pair.observed).0);
            scores.fold(Score::default(), Add::add)
        };
        Ok(in_parts(self.traces(), of_part).into_iter().fold(Score::default(), Add::add))
    }

    /// The score, and the adjoint source, which is its derivative by the modelled gather: one for each part of `T`.
    pub fn sources<T: Real>(&self, matching: Option<&Matching<T>>) -> Result<(Score, Vec<Gather>)> {
        let measure = self.measure(matching)?;
        let parts = in_parts(self.traces(), |among| self.sources_of(among, matching, &measure));
        let mut gathers = vec![Gather::zeros(self.traces(), self.modelled[0].samples()); T::PARTS];
        for (index, gather) in gathers.iter_mut().enumerate() {
            let traces = parts.iter().flat_map(|(_, sources)| sources[index].traces());
            gather.traces_mut().zip(traces).for_each(|(whole, part)| whole.copy_from_slice(part));
        }
        Ok((parts.iter().map(|(score, _)| *score).fold(Score::default(), Add::add), gathers))
    }

    /// The adjoint source of other residuals: those that `replace` makes of each trace's own, as the misfit sees it.
    pub fn probe(
        &self,
        matching: Option<&Matching<f64>>,
        mut replace: impl FnMut(Vec<f64>) -> Vec<f64>,
    ) -> Vec<Gather> {
        let processing = &self.rules.processing;
        let replaced = |_, predicted: Vec<f64>, observed: Vec<f64>| {
            let residual = processing.observe(predicted.iter().zip(observed).map(|(u, d)| u - d).collect());
            (Score::default(), processing.observe_adjoint(replace(residual)))
        };
        self.sources_of(0..self.traces(), matching, replaced).1
    }

    /// The score and the adjoint source of some of the traces.
    fn sources_of<T: Real>(
        &self,
        among: Range<usize>,
        matching: Option<&Matching<T>>,
        mut measure: impl FnMut(usize, Vec<T>, Vec<f64>) -> Measured<T>,
    ) -> (Score, Vec<Gather>) {
        let samples = self.modelled[0].samples();
        let mut total = Score::default();
        let mut sources: Vec<_> = (0..T::PARTS).map(|_| Gather::zeros(among.len(), samples)).collect();
        for pair in self.pairs::<T>(among.clone()) {
            let predicted = pair.predicted(matching);
            let residual: Option<Vec<T>> =
                matching.map(|_| predicted.iter().zip(&pair.observed).map(|(&u, &d)| u - T::constant(d)).collect());
            let (score, derivative) = measure(pair.index, predicted, pair.observed);
            let derivative = match matching.zip(residual) {
                Some((matching, residual)) => {
                    matching.adjoint(&derivative, &residual, &pair.modelled, &pair.map.weights)
                }
                None => pair.map.adjoint(derivative).collect(),
            };
            total = total + score;
            for (part, source) in sources.iter_mut().enumerate() {
                let trace = &mut source.values_mut()[(pair.index - among.start) * samples..][..samples];
                for (sample, derivative) in trace.iter_mut().zip(&derivative) {
                    *sample = (derivative.part(part) * self.rules.modelled_scale) as f32;
                }
            }
        }
        (total, sources)
    }

    /// The traces that count, after processing and before whitening.
    pub fn processed(&self, matching: Option<&Matching<f64>>) -> impl Iterator<Item = ProcessedPair> {
        self.pairs::<f64>(0..self.traces()).map(move |pair| ProcessedPair {
            index: pair.index,
            modelled: pair.predicted(matching),
            observed: pair.observed,
        })
    }
}
