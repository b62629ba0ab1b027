//! What is known of the model beforehand.

use serde::{Deserialize, Deserializer, Serialize};

use super::forms::Form;
use crate::survey::Model;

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

impl Weight {
    pub(crate) fn is_on(self) -> bool {
        matches!(self, Self::Absolute(weight) | Self::Relative { relative: weight } if weight > 0.0)
    }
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
        match Form::deserialize(deserializer)? {
            Form::Plain(number) => number.read().map(Self::Absolute),
            Form::Compound(Table { relative }) => Ok(Self::Relative { relative }),
        }
    }
}

/// What is known of one property beforehand. Its models are in the property's unit.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Priors {
    /// Zero at nodes that keep their starting value, one at free nodes, and in between for slower updates.
    pub mask: Option<Model>,
    /// The least value of each node.
    pub lower: Option<Model>,
    /// The greatest value of each node.
    pub upper: Option<Model>,
    /// The model that the regularisation pulls towards; the starting model if absent.
    pub reference: Option<Model>,
    /// The weight of half the mean squared difference from the reference.
    pub tikhonov: Weight,
    /// The weight of half the mean squared difference between neighbours.
    pub smoothness: Weight,
    /// The weight of the mean magnitude of the differences between neighbours.
    pub total_variation: Weight,
    /// Whether those differences are taken of the model less the reference, and not of the model.
    pub of_update: bool,
}

impl Priors {
    /// Its models, the mask first.
    pub(crate) fn models(&self) -> [&Option<Model>; 4] {
        [&self.mask, &self.lower, &self.upper, &self.reference]
    }

    /// Like [`Self::models`], to change them.
    pub(crate) fn models_mut(&mut self) -> [&mut Option<Model>; 4] {
        [&mut self.mask, &mut self.lower, &mut self.upper, &mut self.reference]
    }

    /// Whether any regularisation term has a weight.
    pub(crate) fn regularises(&self) -> bool {
        [self.tikhonov, self.smoothness, self.total_variation].into_iter().any(Weight::is_on)
    }
}
