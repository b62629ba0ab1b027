//! The change of the gradient over a step, and whether it shows curvature.

use super::objective::{Evaluation, Iterate};
use crate::linalg::Vector;

/// `y`. Without the held variables, the pairs describe the Hessian of the free ones.
pub(super) fn gradient_change<V: Vector>(start: &Iterate<V>, end: &Evaluation<V>) -> V {
    start.restrict(end.gradient.plus(-1.0, &start.at.gradient))
}

/// Whether `sᵀy` is clearly positive. It is held against `sᵀg`, so that the scale of no variable matters.
pub(super) fn is_curved(sy: f64, promised: f64) -> bool {
    sy.is_finite() && sy > 1e-6 * promised.abs()
}
