//! The earth as a set of named properties.

use std::fmt;
use std::ops::{Index, IndexMut};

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
    /// Thomsen's ε of a VTI medium: the horizontal velocity is `(1 + 2ε)^½` times the vertical one.
    Epsilon,
    /// Thomsen's δ of a VTI medium: the moveout velocity is `(1 + 2δ)^½` times the vertical one.
    Delta,
}

impl Property {
    /// Those that can be inverted for.
    pub(crate) const INVERTIBLE: [Self; 4] = [Self::Velocity, Self::Density, Self::Quality, Self::Epsilon];
    /// Those besides the velocity, in the order that media list them in.
    pub(crate) const OTHERS: [Self; 4] = [Self::Density, Self::Quality, Self::Epsilon, Self::Delta];

    /// Its name in a picture or a message, and its unit.
    pub(crate) fn name_and_unit(self) -> (&'static str, &'static str) {
        match self {
            Self::Velocity => ("velocity", " m/s"),
            Self::Density => ("density", " kg/m^3"),
            Self::Quality => ("Q", ""),
            Self::Epsilon => ("epsilon", ""),
            Self::Delta => ("delta", ""),
        }
    }

    /// Whether the data hold it only weakly, by what waves gather along their paths: Q and ε.
    pub(crate) fn is_weakly_held(self) -> bool {
        matches!(self, Self::Quality | Self::Epsilon)
    }

    /// The key of its starting model in a configuration.
    pub(crate) fn key(self) -> String {
        if self == Self::Velocity { "model.start".into() } else { format!("model.{self}") }
    }

    /// The power of it that the wave equation is linear in: the squared slowness, the buoyancy `1/ρ`, the loss `1/Q`.
    pub(crate) fn modelled_exponent(self) -> i32 {
        match self {
            Self::Velocity => -2,
            Self::Density | Self::Quality => -1,
            Self::Epsilon | Self::Delta => 1,
        }
    }
}

/// Its name in a configuration and in the names of files.
impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(serde_json::json!(self).as_str().unwrap_or_default())
    }
}

/// Something for each of several properties: its model, its gradient, its bounds.
///
/// Each property occurs once. Media that are combined hold the same properties.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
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

    /// Whether it has a property.
    pub fn has(&self, property: Property) -> bool {
        self.get(property).is_some()
    }

    /// Gives a property a value, in place of any that it had.
    pub fn set(&mut self, property: Property, value: T) {
        match self.0.iter_mut().find(|(own, _)| *own == property) {
            Some((_, own)) => *own = value,
            None => self.0.push((property, value)),
        }
    }

    /// The value of a property, which is the default if it had none.
    pub fn entry(&mut self, property: Property) -> &mut T
    where
        T: Default,
    {
        if !self.has(property) {
            self.set(property, T::default());
        }
        &mut self[property]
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

impl<T> Default for Medium<T> {
    fn default() -> Self {
        Self(Vec::new())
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

impl<T> IndexMut<Property> for Medium<T> {
    fn index_mut(&mut self, property: Property) -> &mut T {
        let index = self.position(property);
        &mut self.0[index].1
    }
}
