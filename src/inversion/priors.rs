//! What is known of the model beforehand, and the regularisation terms that express it.

use serde::{Deserialize, Deserializer, Serialize};

use super::Study;
use super::band::convert;
use super::parameter::Variable;
use crate::device::{Array, Device, Separable};
use crate::linalg::Vector;
use crate::signal::resample;
use crate::survey::{Grid, Model};

/// The change between neighbours, relative to the variable's unit, below which total variation turns quadratic.
const ROUNDING: f64 = 2e-3;
/// The least value that each term is taken to have when its weight is relative: a start that equals the
/// reference, or is uniform, would otherwise give an infinite weight.
const TYPICAL: [f64; 3] = [0.5 * 0.05 * 0.05, 0.5 * 0.01 * 0.01, 0.005];

/// The weight of a regularisation term.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Weight {
    /// This factor.
    Absolute(f64),
    /// The factor that makes the term a share of the misfit at the start of each band.
    Relative {
        /// The share.
        relative: f64,
    },
}

impl Default for Weight {
    fn default() -> Self {
        Self::Absolute(0.0)
    }
}

impl<'de> Deserialize<'de> for Weight {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            relative: f64,
        }
        match toml::Value::deserialize(deserializer)? {
            table @ toml::Value::Table(_) => convert(table).map(|Table { relative }| Self::Relative { relative }),
            number => convert(number).map(Self::Absolute),
        }
    }
}

/// What is known of the model beforehand.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Priors {
    /// Zero at nodes that keep their starting value, one at free nodes, and in between for slower updates.
    pub mask: Option<Model>,
    /// The least velocity of each node in m/s.
    pub lower: Option<Model>,
    /// The greatest velocity of each node in m/s.
    pub upper: Option<Model>,
    /// The velocity that the Tikhonov term pulls towards; the starting model if absent.
    pub reference: Option<Model>,
    /// The weight of half the mean squared difference from the reference.
    pub tikhonov: Weight,
    /// The weight of half the mean squared difference between neighbours.
    pub smoothness: Weight,
    /// The weight of the mean magnitude of the differences between neighbours.
    pub total_variation: Weight,
}

impl Priors {
    pub(crate) fn weights(&self) -> [Weight; 3] {
        [self.tikhonov, self.smoothness, self.total_variation]
    }
}

/// The differences between neighbours along each axis, per `length` metres, with their adjoints.
pub struct Differences(Vec<[Separable; 2]>);

impl Differences {
    /// The differences on a grid.
    pub fn new(grid: &Grid, length: f64) -> Self {
        let along = |a: usize| {
            let axis = grid.axes()[a];
            let forward = Separable::new(grid.shape(), |b| {
                (a == b).then(|| resample::difference(axis.nodes, length / axis.spacing))
            });
            let adjoint = forward.transposed();
            [forward, adjoint]
        };
        Self(grid.spanned().map(along).collect())
    }

    /// One array for each axis.
    pub fn of(&self, x: &Array) -> Vec<Array> {
        self.0.iter().map(|[forward, _]| forward.apply(x)).collect()
    }

    /// Adds `factor` times the adjoint of [`Self::of`] to `sum`.
    pub fn add_adjoint(&self, sum: &mut Array, factor: f64, parts: impl IntoIterator<Item = Array>) {
        self.0.iter().zip(parts).for_each(|([_, adjoint], part)| sum.add_scaled(factor, &adjoint.apply(&part)));
    }
}

/// `Σ a b` over the axes, at each node.
fn pointwise_dot(a: &[Array], b: &[Array]) -> Array {
    let mut sum = a[0].times(&b[0]);
    a.iter().zip(b).skip(1).for_each(|(a, b)| sum.add_scaled(1.0, &a.times(b)));
    sum
}

/// The three regularisation terms, as functions of the variable.
pub struct Regulariser {
    asked: [Weight; 3],
    reference: Array,
    differences: Differences,
}

impl Regulariser {
    /// The terms of a study; `None` if all weights are zero.
    pub fn new(study: &Study, variable: &Variable, device: &Device) -> Option<Self> {
        let asked = study.priors.weights();
        asked.iter().any(|weight| !matches!(weight, Weight::Absolute(0.0) | Weight::Relative { relative: 0.0 })).then(
            || Self {
                asked,
                reference: variable.of(study.priors.reference.as_ref().unwrap_or(&study.start).values(), device),
                differences: Differences::new(&study.grid(), study.grid().x().spacing),
            },
        )
    }

    /// The differences at `x`, and their rounded magnitude.
    fn slopes(&self, x: &Array) -> (Vec<Array>, Array) {
        let slopes = self.differences.of(x);
        let magnitude = pointwise_dot(&slopes, &slopes).affine(1.0, ROUNDING * ROUNDING).powered(0.5);
        (slopes, magnitude)
    }

    fn terms(&self, x: &Array) -> [f64; 3] {
        let (slopes, magnitude) = self.slopes(x);
        let roughness: f64 = slopes.iter().map(|slope| slope.dot(slope)).sum();
        [
            0.5 * x.plus(-1.0, &self.reference).norm().powi(2),
            0.5 * roughness,
            magnitude.affine(1.0, -ROUNDING).norm_l1(),
        ]
        .map(|sum| sum / x.dimension() as f64)
    }

    /// The weights, for a band that starts at `x` with this misfit.
    pub fn weights(&self, x: &Array, misfit: f64) -> [f64; 3] {
        let terms = self.terms(x);
        std::array::from_fn(|i| match self.asked[i] {
            Weight::Absolute(weight) => weight,
            Weight::Relative { relative } => relative * misfit / terms[i].max(TYPICAL[i]),
        })
    }

    /// The weighted sum of the terms.
    pub fn value(&self, x: &Array, weights: [f64; 3]) -> f64 {
        self.terms(x).iter().zip(weights).map(|(term, weight)| term * weight).sum()
    }

    /// Its gradient.
    pub fn gradient(&self, x: &Array, weights: [f64; 3]) -> Array {
        let [tikhonov, smoothness, variation] = weights.map(|weight| weight / x.dimension() as f64);
        let (slopes, magnitude) = self.slopes(x);
        let (stiffness, mut sum) = (
            magnitude.powered(-1.0).affine(variation, smoothness),
            x.plus(-1.0, &self.reference).affine(tikhonov, 0.0),
        );
        self.differences.add_adjoint(&mut sum, 1.0, slopes.into_iter().map(|slope| slope.weighted(&stiffness)));
        sum
    }

    /// Its Hessian times a direction.
    pub fn curvature(&self, x: &Array, direction: &Array, weights: [f64; 3]) -> Array {
        let [tikhonov, smoothness, variation] = weights.map(|weight| weight / x.dimension() as f64);
        let ((slopes, magnitude), changes) = (self.slopes(x), self.differences.of(direction));
        let along = pointwise_dot(&slopes, &changes).weighted(&magnitude.clone().powered(-3.0));
        let (stiffness, mut sum) = (magnitude.powered(-1.0).affine(variation, smoothness), direction.scaled(tikhonov));
        let parts = changes
            .into_iter()
            .zip(slopes)
            .map(|(change, slope)| change.weighted(&stiffness).plus(-variation, &slope.weighted(&along)));
        self.differences.add_adjoint(&mut sum, 1.0, parts);
        sum
    }
}
