//! The caller's misfit of a whole gather, with the change of its adjoint source `a` for a Hessian product.
//!
//! ```text
//! exact          δa = (a(u + ε δu, d) − a(u − ε δu, d)) / 2ε
//! Gauss-Newton   the same with u in place of d
//! ```
//!
//! With no residual, the curvature of `½ ‖g(u) − g(d)‖²` is its Gauss-Newton part. At any minimum it is not negative.

use super::score::{Measured, Score};
use crate::Result;
use crate::error::require;
use crate::linalg::Vector;
use crate::signal::{Real, dot};
use crate::study::{GatherPair, OwnMisfit};
use crate::survey::{Gather, Shot, TimeAxis};

/// The norm of `ε δu` over that of `u`. Single precision then leaves `δa` four digits.
const STEP: f64 = 2e-3;

/// A trace that counts, as the misfit sees it.
pub struct SeenTrace<T> {
    /// Its place in the gather.
    pub index: usize,
    pub modelled: Vec<T>,
    pub observed: Vec<f64>,
}

/// The caller's misfit, for one supershot.
pub struct OfGather<'a> {
    pub misfit: &'a dyn OwnMisfit,
    pub shot: &'a Shot,
    pub time: TimeAxis,
    pub gauss_newton: bool,
}

impl OfGather<'_> {
    /// One value for each sample of the gather; zero in the traces that do not count.
    fn spread<T>(&self, traces: &[SeenTrace<T>], value: impl Fn(&SeenTrace<T>, usize) -> f64) -> Vec<f32> {
        let samples = self.time.samples;
        let mut values = vec![0.0; self.shot.receivers().len() * samples];
        for trace in traces {
            (0..samples).for_each(|i| values[trace.index * samples + i] = value(trace, i) as f32);
        }
        values
    }

    /// Asks the caller, and checks the answer.
    fn ask(&self, modelled: Vec<f32>, observed: &Gather) -> Result<(f64, Vec<f32>)> {
        // An unstable trial model is rejected, without troubling the caller.
        if !modelled.norm().is_finite() {
            return Ok((f64::INFINITY, modelled.filled(0.0)));
        }
        let modelled = &Gather::new(self.time.samples, modelled)?;
        let (value, source) =
            self.misfit.measure(GatherPair { modelled, observed, time: self.time, shot: self.shot })?;
        let [shape, wanted] = [&source, modelled].map(|gather| (gather.traces().len(), gather.samples()));
        require!(shape == wanted, "the own misfit gave an adjoint source of {shape:?} for a gather of {wanted:?}");
        require!(
            value.is_finite() && source.values().iter().all(|v| v.is_finite()),
            "the own misfit gave a value or an adjoint source that is not finite. Traces that are left out are zero, so \
             guard any division"
        );
        Ok((value, source.into_values()))
    }

    /// The score and the adjoint source of each trace of the gather. The first that counts has the whole value.
    pub fn measure<T: Real>(&self, traces: &[SeenTrace<T>]) -> Result<Vec<Measured<T>>> {
        let samples = self.time.samples;
        let mut measured = vec![(Score::default(), Vec::new()); self.shot.receivers().len()];
        let Some(first) = traces.first() else { return Ok(measured) };
        let modelled = self.spread(traces, |trace, i| trace.modelled[i].part(0));
        let observed = Gather::new(samples, self.spread(traces, |trace, i| trace.observed[i]))?;
        let (value, mut source) = self.ask(modelled.clone(), &observed)?;
        let mut change = Vec::new();
        if T::PARTS > 1 {
            let direction = self.spread(traces, |trace, i| trace.modelled[i].part(1));
            let step = Some(STEP * modelled.norm() / direction.norm()).filter(|step| step.is_normal()).unwrap_or(1.0);
            let target = if self.gauss_newton { Gather::new(samples, modelled.clone())? } else { observed };
            let [ahead, behind] = [step, -step].map(|step| self.ask(modelled.plus(step, &direction), &target));
            change = ahead?.1.plus(-1.0, &behind?.1).scaled(0.5 / step);
            if self.gauss_newton {
                source = source.filled(0.0);
            }
        }
        for SeenTrace { index, observed, .. } in traces {
            let sample = |i: usize| T::from_parts(|part| [&source, &change][part][index * samples + i].into());
            measured[*index] =
                (Score { value: 0.0, norm: dot(observed, observed) }, (0..samples).map(sample).collect());
        }
        measured[first.index].0.value = value;
        Ok(measured)
    }
}
