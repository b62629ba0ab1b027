//! What is known of the model beforehand.

use serde::{Deserialize, Deserializer, Serialize};

use crate::survey::{Model, Property};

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
        serde_untagged::UntaggedEnumVisitor::new()
            .expecting("a weight such as 0.1, or { relative = 0.01 }")
            .i64(|weight| Ok(Self::Absolute(weight as f64)))
            .f64(|weight| Ok(Self::Absolute(weight)))
            .map(|table| table.deserialize().map(|Table { relative }| Self::Relative { relative }))
            .deserialize(deserializer)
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
    /// The weight of the mean magnitude of the differences between neighbours. If the velocity has no term at all,
    /// an inversion of noisy data chooses this one.
    pub total_variation: Option<Weight>,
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
        [self.tikhonov, self.smoothness, self.total_variation.unwrap_or_default()].into_iter().any(Weight::is_on)
    }
}

/// What is known of each property that can be inverted for.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct EarthPriors {
    /// Of the velocity. Its mask holds for all properties.
    pub vp: Priors,
    /// Of the density.
    pub density: Priors,
    /// Of Q.
    pub q: Priors,
    /// Of Thomsen's ε.
    pub epsilon: Priors,
}

impl EarthPriors {
    /// Each property with its priors, the velocity first.
    pub(crate) fn each(&self) -> impl Iterator<Item = (Property, &Priors)> {
        Property::INVERTIBLE.into_iter().zip([&self.vp, &self.density, &self.q, &self.epsilon])
    }

    /// All their models, to change them.
    pub(crate) fn models_mut(&mut self) -> impl Iterator<Item = &mut Option<Model>> {
        [&mut self.vp, &mut self.density, &mut self.q, &mut self.epsilon].into_iter().flat_map(Priors::models_mut)
    }

    /// Those of a property, if it can have any.
    pub(crate) fn of(&self, property: Property) -> Option<&Priors> {
        self.each().find_map(|(own, priors)| (own == property).then_some(priors))
    }
}
