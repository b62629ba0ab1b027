//! The comparison of one firing's modelled and observed gathers.

use std::ops::Add;

use super::misfit::Context;
use super::{Fourier, Matching, Misfit, Real};
use crate::inversion::data::{Chain, Observed, TraceMap};
use crate::survey::Gather;
use crate::wave::Firing;

/// The numerator and the denominator of a misfit. Both add up over traces and shots.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    /// The misfit before normalisation.
    pub value: f64,
    /// What it is normalised by: for least squares, the energy of the observed traces.
    pub norm: f64,
}

impl Add for Score {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, norm: self.norm + other.norm }
    }
}

/// What all comparisons of a band share.
pub struct Terms {
    /// The processing.
    pub chain: Chain,
    /// The measure.
    pub misfit: Misfit,
    /// Where the Huber misfit turns linear.
    pub huber: f64,
    /// What the modelled and the observed traces are multiplied by. They bring both to order one.
    pub scales: [f64; 2],
}

/// One firing's gathers, side by side.
pub struct Comparison<'a> {
    terms: &'a Terms,
    firing: &'a Firing,
    /// The modelled gather, and its change if there is one.
    modelled: &'a [Gather],
    observed: &'a Observed,
    context: Context,
    fourier: Fourier,
}

/// One trace after processing.
struct Pair<'a, T> {
    index: usize,
    map: TraceMap<'a>,
    modelled: Vec<T>,
    observed: Vec<f64>,
}

impl Terms {
    /// The traces that count: each one's index, its processing, and the observed trace after it.
    pub fn observed<'a>(
        &'a self,
        firing: &'a Firing,
        observed: &'a Observed,
    ) -> impl Iterator<Item = (usize, TraceMap<'a>, Vec<f64>)> {
        let traces =
            firing.shot.receivers().zip(observed.gather.traces()).enumerate().filter(|(i, _)| observed.live[*i]);
        traces.filter_map(|(i, (receiver, trace))| {
            let map = self.chain.trace(&firing.sources, receiver)?;
            let processed = map.forward(trace.iter().map(|&v| f64::from(v) * self.scales[1]));
            Some((i, map, processed))
        })
    }

    /// The root-mean-square amplitude of an observed gather as the misfit sees it.
    pub fn amplitude(&self, firing: &Firing, observed: &Observed) -> f64 {
        let values = self.observed(firing, observed).flat_map(|(_, _, trace)| self.chain.observe(trace));
        let (energy, count) = values.fold((0.0, 0.0f64), |(energy, count), v| (energy + v * v, count + 1.0));
        (energy / count.max(1.0)).sqrt()
    }
}

impl<'a> Comparison<'a> {
    /// Puts the gathers of a firing side by side.
    pub fn new(
        terms: &'a Terms,
        firing: &'a Firing,
        modelled: &'a [Gather],
        observed: &'a Observed,
        gauss_newton: bool,
    ) -> Self {
        let amplitude = if terms.misfit == Misfit::L2 { 1.0 } else { terms.amplitude(firing, observed).max(1e-30) };
        let context = Context { amplitude, huber: terms.huber, gauss_newton };
        Self { terms, firing, modelled, observed, context, fourier: Fourier::new(terms.chain.time.samples) }
    }

    fn pairs<T: Real>(&self) -> impl Iterator<Item = Pair<'a, T>> {
        let (samples, scale, modelled) = (self.fourier.samples, self.terms.scales[0], self.modelled);
        self.terms.observed(self.firing, self.observed).map(move |(index, map, observed)| {
            let parts = [0, T::PARTS - 1].map(|part| &modelled[part].values()[index * samples..][..samples]);
            let trace =
                parts[0].iter().zip(parts[1]).map(|(&a, &b)| T::from_parts(|part| f64::from([a, b][part]) * scale));
            Pair { index, modelled: map.forward(trace), map, observed }
        })
    }

    fn spectrum<T: Real>(&self, trace: &[f64]) -> Vec<super::fourier::Bin<T>> {
        self.fourier.forward(&trace.iter().map(|&v| T::constant(v)).collect::<Vec<_>>())
    }

    fn measure<T: Real>(&self, modelled: Vec<T>, observed: Vec<f64>) -> (Score, Vec<T>) {
        let chain = &self.terms.chain;
        let (score, derivative) =
            self.terms.misfit.of(chain.observe(modelled), &chain.observe(observed), &self.context);
        (score, chain.spread(derivative))
    }

    /// The sums from which the wavelet's correction follows, or, given that, the sums for its feedback.
    pub fn sums<T: Real>(&self, matching: Option<&Matching<T>>) -> Vec<T> {
        let mut sums = vec![T::constant(0.0); 3 * self.fourier.bins()];
        for Pair { modelled, observed, .. } in self.pairs::<T>() {
            let modelled = self.fourier.forward(&modelled);
            let partner = match matching {
                None => self.spectrum(&observed),
                Some(matching) => self.fourier.forward(&self.measure(matching.apply(&modelled), observed).1),
            };
            Matching::add_trace(&self.fourier, &mut sums, &modelled, &partner);
        }
        sums
    }

    /// The correction of the wavelet that this firing alone gives.
    pub fn matching<T: Real>(&self) -> Matching<T> {
        let mut matching = Matching::new(self.fourier, &self.sums(None));
        matching.feed_back(&self.sums(Some(&matching)));
        matching
    }

    /// The score, and its derivative by the modelled gather: one gather for each part of `T`.
    pub fn sources<T: Real>(&self, matching: Option<&Matching<T>>) -> (Score, Vec<Gather>) {
        let (samples, mut total) = (self.fourier.samples, Score::default());
        let mut sources: Vec<_> = (0..T::PARTS).map(|_| Gather::zeros(self.observed.live.len(), samples)).collect();
        for Pair { index, map, modelled, observed } in self.pairs::<T>() {
            let (score, derivative) = match matching {
                None => self.measure(modelled, observed),
                Some(matching) => {
                    let spectra = [self.fourier.forward(&modelled), self.spectrum(&observed)];
                    let (score, derivative) = self.measure(matching.apply(&spectra[0]), observed);
                    (score, matching.adjoint(&derivative, &spectra[0], &spectra[1]))
                }
            };
            total = total + score;
            let derivative: Vec<T> = map.adjoint(derivative).collect();
            for (part, source) in sources.iter_mut().enumerate() {
                let trace = &mut source.values_mut()[index * samples..][..samples];
                trace.iter_mut().zip(&derivative).for_each(|(v, d)| *v = (d.part(part) * self.terms.scales[0]) as f32);
            }
        }
        (total, sources)
    }

    /// The modelled and the observed gather after processing, with zeros for traces that are left out.
    pub fn processed(&self, matching: Option<&Matching<f64>>) -> [Gather; 2] {
        let samples = self.fourier.samples;
        let mut gathers = [(); 2].map(|()| Gather::zeros(self.observed.live.len(), samples));
        for Pair { index, modelled, observed, .. } in self.pairs::<f64>() {
            let modelled =
                matching.map(|matching| matching.apply(&self.fourier.forward(&modelled))).unwrap_or(modelled);
            for (gather, trace) in gathers.iter_mut().zip([modelled, observed]) {
                gather.values_mut()[index * samples..].iter_mut().zip(trace).for_each(|(v, t)| *v = t as f32);
            }
        }
        gathers
    }
}
