//! The L-BFGS approximation of the inverse Hessian (Nocedal, 1980), with a preconditioner `P` inside its two-loop recursion.
//!
//! ```text
//! H ← (1 − s yᵀ / sᵀy) H (1 − y sᵀ / sᵀy) + s sᵀ / sᵀy          from H = P sᵀy / (yᵀP y), oldest pair first
//! ```
//!
//! Invariant: every pair has `sᵀy > 0`, so `H` is positive definite.

use super::curvature::gradient_change;
use super::objective::{Counted, Iterate};
use super::search::{Accepted, SearchDirection};
use crate::Result;
use crate::linalg::{Scalar, Vector};

/// A step `s`, the change `y` of the gradient over it, and their inner product.
#[derive(Debug, Clone)]
pub(super) struct Pair<V> {
    pub s: V,
    pub y: V,
    pub sy: f64,
}

/// The latest pairs, oldest first.
#[derive(Debug, Clone)]
pub(super) struct CurvaturePairs<V> {
    pub pairs: Vec<Pair<V>>,
    /// The pairs come from an earlier objective, whose scale may differ.
    pub inherited: bool,
}

impl<V> CurvaturePairs<V> {
    pub fn new() -> Self {
        Self { pairs: Vec::new(), inherited: false }
    }

    /// The same pairs, for use on another objective.
    pub fn inherit(self) -> Self {
        Self { inherited: !self.pairs.is_empty(), ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Whether the recursion gives a step of the right length, and not only a direction.
    pub fn is_scaled(&self) -> bool {
        !self.pairs.is_empty() && !self.inherited
    }

    pub fn try_map<W, E>(&self, f: &mut impl FnMut(&V) -> Result<W, E>) -> Result<CurvaturePairs<W>, E> {
        let pairs = self.pairs.iter().map(|pair| Ok(Pair { s: f(&pair.s)?, y: f(&pair.y)?, sy: pair.sy }));
        Ok(CurvaturePairs { pairs: pairs.collect::<Result<_, E>>()?, inherited: self.inherited })
    }
}

impl<V: Vector> CurvaturePairs<V> {
    /// The quasi-Newton direction, if there are pairs.
    pub fn direction(&self, counted: &mut Counted<V>, point: &Iterate<V>) -> Result<Option<SearchDirection<V>>> {
        let Some(mut vector) = self.two_loops(counted, point, point.free_gradient())? else { return Ok(None) };
        vector.scale(-1.0);
        let length = if self.inherited {
            let longest_step = || self.pairs.iter().map(|pair| pair.s.norm_max()).fold(0.0, f64::max);
            counted.settings.first_step.unwrap_or_else(longest_step) / vector.norm_max()
        } else {
            1.0
        };
        Ok(Some(SearchDirection { vector, length }))
    }

    /// The approximate inverse Hessian times `q`.
    fn two_loops(&self, counted: &mut Counted<V>, point: &Iterate<V>, mut q: V) -> Result<Option<V>> {
        let Some(newest) = self.pairs.last() else { return Ok(None) };
        // Measured with the current preconditioner, so that its scale cancels.
        let scale = Scalar::from(newest.sy) / newest.y.dot_later(&counted.precondition(point, newest.y.clone())?);
        // A device is not waited for. An unusable scale then leaves a slope that is not finite, which no step follows.
        if scale.known().is_some_and(|scale| scale <= 0.0 || !scale.is_finite()) {
            return Ok(None);
        }
        let mut weights = Vec::with_capacity(self.pairs.len());
        for pair in self.pairs.iter().rev() {
            let weight = pair.s.dot_later(&q) / pair.sy;
            q.add_scaled_by(&-weight.clone(), &pair.y);
            weights.push(weight);
        }
        let mut q = counted.precondition(point, q)?;
        q.scale_by(&scale);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            q.add_scaled_by(&(weight - pair.y.dot_later(&q) / pair.sy), &pair.s);
        }
        Ok(Some(point.restrict(q)))
    }

    /// Records the step from `start` to `end`, unless it shows no positive curvature.
    pub fn record(&mut self, counted: &mut Counted<V>, start: &Iterate<V>, end: &Accepted<V>) -> Result<()> {
        let Some(sy) = end.curvature else { return Ok(()) };
        let s = end.x.plus(-1.0, start.x);
        let y = gradient_change(start, &end.at);
        if self.inherited {
            // Scale the old curvature to agree with the first measurement on the new objective.
            let factor = self.two_loops(counted, start, y.clone())?.map_or(0.0, |step| step.dot(&y) / sy);
            self.pairs.retain_mut(|pair| {
                pair.y.scale(factor);
                pair.sy = pair.s.dot(&pair.y);
                pair.sy > 0.0 && pair.sy.is_finite()
            });
            self.inherited = false;
        }
        if self.pairs.len() >= counted.settings.history {
            self.pairs.remove(0);
        }
        self.pairs.push(Pair { s, y, sy });
        Ok(())
    }
}
