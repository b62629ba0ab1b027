//! The earth as a set of named properties.

use std::ops::Index;

use serde::{Deserialize, Serialize};

/// A property of the earth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// The velocity of P waves, in m/s.
    #[serde(rename = "vp")]
    Velocity,
    /// The density, in kg/m³.
    Density,
    /// The quality factor Q, the same at all frequencies.
    #[serde(rename = "q")]
    Quality,
}

/// Something for each of several properties: its model, its gradient, its bounds.
///
/// Each property occurs once. Media that are combined hold the same properties.
#[derive(Debug, Clone, PartialEq)]
pub struct Medium<T>(Vec<(Property, T)>);

impl<T> Medium<T> {
    /// A medium of one property.
    pub fn of(property: Property, value: T) -> Self {
        Self(vec![(property, value)])
    }

    /// The value of a property, if the medium has it.
    pub fn get(&self, property: Property) -> Option<&T> {
        self.iter().find(|(own, _)| *own == property).map(|(_, value)| value)
    }

    /// The properties with their values, in a fixed order.
    pub fn iter(&self) -> impl Iterator<Item = (Property, &T)> {
        self.0.iter().map(|(property, value)| (*property, value))
    }

    /// Like [`Self::iter`], to change the values.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (Property, &mut T)> {
        self.0.iter_mut().map(|(property, value)| (*property, value))
    }

    /// The same properties with other values.
    pub fn map<U>(&self, mut convert: impl FnMut(Property, &T) -> U) -> Medium<U> {
        self.iter().map(|(property, value)| (property, convert(property, value))).collect()
    }

    /// Like [`Self::map`], reusing the values.
    pub fn into_map<U>(self, mut convert: impl FnMut(Property, T) -> U) -> Medium<U> {
        self.0.into_iter().map(|(property, value)| (property, convert(property, value))).collect()
    }

    /// The value of a property that the medium is known to have.
    pub fn into_value(mut self, property: Property) -> T {
        let index = self.position(property);
        self.0.swap_remove(index).1
    }

    fn position(&self, property: Property) -> usize {
        self.0.iter().position(|(own, _)| *own == property).expect("media that are combined hold the same properties")
    }
}

impl<T> FromIterator<(Property, T)> for Medium<T> {
    fn from_iter<I: IntoIterator<Item = (Property, T)>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl<T> IntoIterator for Medium<T> {
    type Item = (Property, T);
    type IntoIter = std::vec::IntoIter<(Property, T)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<T> Index<Property> for Medium<T> {
    type Output = T;

    fn index(&self, property: Property) -> &T {
        &self.0[self.position(property)].1
    }
}
