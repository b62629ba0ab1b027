//! The regularisation of a property's variable `x`, with its gradient and its Hessian. Each term is a mean over nodes.
//!
//! ```text
//! Tikhonov          ½ (x − reference)²
//! smoothness        ½ |∇x|²                     with ∇ in differences between neighbours
//! total variation   (|∇x|² + ε²)^½ − ε          (Rudin et al., 1992; rounded as by Acar and Vogel, 1994)
//! ```
//!
//! With `of_update`, `∇` acts on `x − reference`.

use super::variable::Parametrisation;
use crate::device::{Array, Device, Separable, WithAdjoint};
use crate::linalg::{Scalar, Vector};
use crate::problem::Problem;
use crate::signal::resample;
use crate::study::Weight;
use crate::survey::{Grid, Property};

/// `ε`: the change between neighbours, relative to the variable's unit, below which total variation turns quadratic.
/// It is a few m/s, less than any contrast that data resolve.
const ROUNDING: f64 = 2e-3;
/// The least value that each term is taken to have when its weight is relative. A start that equals the reference, or
/// is uniform, would otherwise give an infinite weight. They are those of a departure of 5 %, and of steps of 1 % and ½ %.
const TYPICAL: Terms<f64> =
    Terms { tikhonov: 0.5 * 0.05 * 0.05, smoothness: 0.5 * 0.01 * 0.01, total_variation: 0.005 };

/// Something for each term of the regularisation.
#[derive(Debug, Clone, Copy)]
pub struct Terms<T> {
    pub tikhonov: T,
    pub smoothness: T,
    pub total_variation: T,
}

impl Terms<f64> {
    fn over(self, count: usize) -> Self {
        let count = count as f64;
        Self {
            tikhonov: self.tikhonov / count,
            smoothness: self.smoothness / count,
            total_variation: self.total_variation / count,
        }
    }
}

/// The differences between neighbours along each axis, per `length` metres, with their adjoints.
pub struct Differences(Vec<WithAdjoint>);

impl Differences {
    /// The differences on a grid.
    pub fn new(grid: &Grid, length: f64) -> Self {
        let along = |a: usize| {
            let axis = grid.axes()[a];
            let forward = Separable::new(grid.shape(), |b| {
                (a == b).then(|| resample::difference(axis.nodes, length / axis.spacing))
            });
            WithAdjoint::new(forward)
        };
        Self(grid.spanned().map(along).collect())
    }

    /// One array for each axis.
    pub fn of(&self, x: &Array) -> Vec<Array> {
        self.0.iter().map(|map| map.forward.apply(x)).collect()
    }

    /// Adds `factor` times the adjoint of [`Self::of`] to `sum`.
    pub fn add_adjoint(&self, sum: &mut Array, factor: f64, parts: impl IntoIterator<Item = Array>) {
        self.0.iter().zip(parts).for_each(|(map, part)| sum.add_scaled(factor, &map.adjoint.apply(&part)));
    }
}

/// `Σ a b` over the axes, at each node.
fn pointwise_dot(a: &[Array], b: &[Array]) -> Array {
    let mut sum = a[0].times(&b[0]);
    a.iter().zip(b).skip(1).for_each(|(a, b)| sum.add_scaled(1.0, &a.times(b)));
    sum
}

/// The three terms, as functions of one property's variable.
pub struct Regulariser {
    asked: Terms<Weight>,
    reference: Array,
    of_update: bool,
    differences: Differences,
}

impl Regulariser {
    /// The terms of a property; `None` if all weights are zero.
    pub fn new(
        problem: &Problem,
        property: Property,
        parametrisation: &Parametrisation,
        device: &Device,
    ) -> Option<Self> {
        let priors = problem.priors.of(property)?;
        let reference = priors.reference.as_ref().or(problem.property(property))?;
        priors.regularises().then(|| Self {
            asked: Terms {
                tikhonov: priors.tikhonov,
                smoothness: priors.smoothness,
                total_variation: priors.total_variation.unwrap_or_default(),
            },
            reference: parametrisation.variable(property, device.array(reference.values())),
            of_update: priors.of_update,
            differences: Differences::new(&problem.grid(), problem.grid().x().spacing),
        })
    }

    /// `∇x`, and its rounded magnitude.
    fn slopes(&self, x: &Array) -> (Vec<Array>, Array) {
        let slopes = self.differences.of(&if self.of_update { x.plus(-1.0, &self.reference) } else { x.clone() });
        let magnitude = pointwise_dot(&slopes, &slopes).affine(1.0, ROUNDING * ROUNDING).powered(0.5);
        (slopes, magnitude)
    }

    fn terms(&self, x: &Array) -> Terms<f64> {
        let (slopes, magnitude) = self.slopes(x);
        // All are asked for before any is waited for.
        let departure = x.plus(-1.0, &self.reference).norm_later();
        let roughness: Vec<_> = slopes.iter().map(|slope| slope.dot_later(slope)).collect();
        let variation = magnitude.affine(1.0, -ROUNDING).norm_l1_later();
        let sums = Terms {
            tikhonov: 0.5 * departure.value().powi(2),
            smoothness: 0.5 * roughness.iter().map(Scalar::value).sum::<f64>(),
            total_variation: variation.value(),
        };
        sums.over(x.dimension())
    }

    /// The weights, for a band that starts at `x` with this misfit.
    pub fn weights(&self, x: &Array, misfit: f64) -> Terms<f64> {
        let terms = self.terms(x);
        let weight = |asked: Weight, term: f64, typical: f64| match asked {
            Weight::Absolute(weight) => weight,
            Weight::Relative { relative } => relative * misfit / term.max(typical),
        };
        Terms {
            tikhonov: weight(self.asked.tikhonov, terms.tikhonov, TYPICAL.tikhonov),
            smoothness: weight(self.asked.smoothness, terms.smoothness, TYPICAL.smoothness),
            total_variation: weight(self.asked.total_variation, terms.total_variation, TYPICAL.total_variation),
        }
    }

    /// The weighted sum of the terms.
    pub fn value(&self, x: &Array, weights: Terms<f64>) -> f64 {
        let Terms { tikhonov, smoothness, total_variation } = self.terms(x);
        weights.tikhonov * tikhonov + weights.smoothness * smoothness + weights.total_variation * total_variation
    }

    /// Its gradient.
    pub fn gradient(&self, x: &Array, weights: Terms<f64>) -> Array {
        let Terms { tikhonov, smoothness, total_variation } = weights.over(self.reference.dimension());
        let (slopes, magnitude) = self.slopes(x);
        let stiffness = magnitude.powered(-1.0).affine(total_variation, smoothness);
        let mut sum = x.plus(-1.0, &self.reference).affine(tikhonov, 0.0);
        self.differences.add_adjoint(&mut sum, 1.0, slopes.into_iter().map(|slope| slope.weighted(&stiffness)));
        sum
    }

    /// Its Hessian times a direction.
    pub fn curvature(&self, x: &Array, direction: &Array, weights: Terms<f64>) -> Array {
        let Terms { tikhonov, smoothness, total_variation } = weights.over(self.reference.dimension());
        let (slopes, magnitude) = self.slopes(x);
        let changes = self.differences.of(direction);
        // Total variation has no curvature along the slope itself.
        let along_slope = pointwise_dot(&slopes, &changes).weighted(&magnitude.clone().powered(-3.0));
        let stiffness = magnitude.powered(-1.0).affine(total_variation, smoothness);
        let part = |(change, slope): (Array, Array)| {
            change.weighted(&stiffness).plus(-total_variation, &slope.weighted(&along_slope))
        };
        let mut sum = direction.scaled(tikhonov);
        self.differences.add_adjoint(&mut sum, 1.0, changes.into_iter().zip(slopes).map(part));
        sum
    }
}
