//! Thomsen's parameters on a band's grid, and where such a grid cannot carry them.
//!
//! In fine beds without shear stiffness, a wave of horizontal slowness `s` sees the mean of
//!
//! ```text
//! b / c² − b (1 + 2δ) s² / (1 − χ c² s²)          for the buoyancy b and χ = 2 (ε − δ)
//! ```
//!
//! So δ is averaged with the weight `b`, as `1/c²` is (Backus, 1962), and to first order χ is too. δ takes the same
//! low-pass as `1/c²`, which keeps its reflections. χ takes a kernel without negative weights, as it must not fall
//! below zero.
//!
//! Beyond first order no average is right. The pole is the false shear wave, which a sharp change of χ traps and
//! scatters at wavelengths that no coarser grid holds. Such rock stays on the user's grid.

use super::averaging::Averaging;
use crate::device::{Array, Place};
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::survey::{GREATEST_THOMSEN, LEAST_THOMSEN};

/// The map of ε and δ onto a band's grid. It is affine in ε, and depends on no other model that may change.
pub struct ThomsenAverage {
    mean: Averaging,
    /// The problem's buoyancy, and the inverse of its mean.
    weights: Option<BuoyancyWeights>,
    delta: Option<Delta>,
}

struct BuoyancyWeights {
    fine: Array,
    inverse_mean: Array,
}

/// δ on the user's grid and on the band's.
struct Delta {
    fine: Array,
    coarse: Array,
}

impl ThomsenAverage {
    /// The map for a plain `mean` over the band's cells, and the `low_pass` that takes the squared slowness there.
    pub fn new(
        problem: &Problem,
        place: &Place,
        mean: Averaging,
        buoyancy: Option<Array>,
        low_pass: impl Fn(&Array) -> Array,
    ) -> Self {
        let weights = buoyancy.map(|fine| BuoyancyWeights { inverse_mean: mean.apply(&fine).powered(-1.0), fine });
        let [least, greatest] = [LEAST_THOMSEN, GREATEST_THOMSEN].map(f64::from);
        let delta = problem.delta.as_ref().map(|delta| place.of_model(delta));
        let delta = delta.map(|fine| Delta { coarse: low_pass(&fine).clamped(least, greatest), fine });
        Self { mean, weights, delta }
    }

    /// The problem's δ on the band's grid.
    pub fn delta(&self) -> Option<Array> {
        self.delta.as_ref().map(|delta| delta.coarse.clone())
    }

    /// An ε on the band's grid.
    pub fn epsilon(&self, epsilon: &Array) -> Array {
        let mean = |array: &Array| match &self.weights {
            Some(weights) => self.mean.apply(&array.times(&weights.fine)).weighted(&weights.inverse_mean),
            None => self.mean.apply(array),
        };
        match &self.delta {
            Some(delta) => mean(&epsilon.plus(-1.0, &delta.fine)).plus(1.0, &delta.coarse),
            None => mean(epsilon),
        }
    }

    /// The adjoint of the change of [`Self::epsilon`].
    pub fn adjoint(&self, gradient: &Array) -> Array {
        match &self.weights {
            Some(weights) => self.mean.adjoint(&gradient.times(&weights.inverse_mean)).weighted(&weights.fine),
            None => self.mean.adjoint(gradient),
        }
    }
}
