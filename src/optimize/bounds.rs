//! Finding the variables that a constraint holds, with nothing but the operations of [`Vector`].
//!
//! A direction that mixes variables (L-BFGS, Newton, a smoothing preconditioner) need not lead downhill once it is
//! projected. It does if the held variables are left out of it, which is Bertsekas' two-metric projection.

use crate::Result;
use crate::error::refuse;
use crate::linalg::{Vector, check_length};

/// `v` divided by its greatest absolute value, unless it is zero.
fn normalized<V: Vector>(mut v: V) -> V {
    // In two halves, because the reciprocal of a tiny size overflows single precision.
    let half = v.norm_max_later().positive_or(1.0).sqrt().recip();
    v.scale_by(&half);
    v.scale_by(&half);
    v
}

/// 1 where `v` is positive and 0 elsewhere.
pub(super) fn positive<V: Vector>(v: V) -> V {
    positive_of_normalized(normalized(v))
}

/// The same for a vector whose greatest absolute value is about one.
fn positive_of_normalized<V: Vector>(mut v: V) -> V {
    v.scale(1e36);
    v.clamp_to(0.0, 1.0);
    v
}

/// 0 for the variables that `project` puts back where they were after a step against `gradient`, and 1 for the rest.
pub(super) fn free_variables<V: Vector>(x: &V, gradient: &V, project: impl Fn(&mut V)) -> V {
    // Every variable moves by at least this share of the greatest, so that rounding is not taken for a bound.
    const LEAST: f64 = 1e-4;
    let gradient = normalized(gradient.clone());
    let mut probe = positive_of_normalized(gradient.clone());
    probe.scale_and_shift(-2.0 * LEAST, LEAST);
    probe.add_scaled(-1.0, &gradient);
    probe.scale_by(&x.norm_max_later().positive_or(1.0));
    probe.add_scaled(1.0, x);
    project(&mut probe);
    probe.add_scaled(-1.0, x);
    let mut moved = normalized(probe);
    moved.multiply(&moved.clone());
    positive_of_normalized(moved)
}

/// A lower and an upper limit for each variable.
pub(super) struct Bounds<V> {
    lower: V,
    upper: V,
}

impl<V: Vector> Bounds<V> {
    pub fn new(lower: V, upper: V, dimension: usize) -> Result<Self> {
        check_length("the lower bound", &lower, dimension)?;
        check_length("the upper bound", &upper, dimension)?;
        let empty = lower.to_values().iter().zip(upper.to_values()).position(|(&low, high)| {
            low > high || low.is_nan() || high.is_nan() || low == f64::INFINITY || high == f64::NEG_INFINITY
        });
        if let Some(index) = empty {
            refuse!("no number lies between the lower and the upper bound of element {index}");
        }
        Ok(Self { lower, upper })
    }

    pub fn project(&self, x: &mut V) {
        x.clamp_between(&self.lower, &self.upper);
    }

    pub fn free(&self, x: &V, gradient: &V) -> V {
        free_variables(x, gradient, |x| self.project(x))
    }

    /// Shortens elements of `direction` so that `x + length * direction` is feasible.
    pub fn bend(&self, x: &V, length: f64, direction: &mut V) {
        if length > 0.0 {
            let room = |limit: &V| limit.plus(-1.0, x).scaled(length.recip());
            direction.clamp_between(&room(&self.lower), &room(&self.upper));
        }
    }

    /// A feasible length along `direction` of at most `wanted`, given that `safe` is feasible.
    pub fn shorten(&self, x: &V, direction: &V, wanted: f64, safe: f64) -> f64 {
        let feasible = |&length: &f64| {
            let moved = x.plus(length, direction);
            let mut inside = moved.clone();
            self.project(&mut inside);
            inside.add_scaled(-1.0, &moved);
            inside.norm_max() == 0.0
        };
        let halves = (0..20).map(|halvings| wanted * 0.5f64.powi(halvings));
        halves.take_while(|&length| length > safe).find(feasible).unwrap_or(safe.min(wanted.max(0.0)))
    }
}
