//! Settings that may differ from band to band.

use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_untagged::UntaggedEnumVisitor;

/// One value for all bands, a list with one for each, or none.
#[derive(Debug, Clone, PartialEq)]
pub enum PerBand<T> {
    /// The inversion chooses from the survey and its data. A configuration writes it `"auto"`.
    Auto,
    /// The same in every band.
    All(T),
    /// One for each band, in order.
    Each(Vec<T>),
}

impl<T> From<T> for PerBand<T> {
    fn from(value: T) -> Self {
        Self::All(value)
    }
}

impl<T: Copy> PerBand<T> {
    pub(crate) fn is_open(&self) -> bool {
        matches!(self, Self::Auto)
    }

    /// The number of bands that it has values for, if it is a list.
    pub(crate) fn listed(&self) -> Option<usize> {
        if let Self::Each(values) = self { Some(values.len()) } else { None }
    }

    pub(crate) fn values(&self) -> &[T] {
        match self {
            Self::Auto => &[],
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    /// The value of a band, or `default` while the choice is open.
    pub(crate) fn of(&self, band: usize, default: T) -> T {
        self.values().get(band).or(self.values().last()).copied().unwrap_or(default)
    }
}

impl<T: Serialize> Serialize for PerBand<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Auto => serializer.serialize_str("auto"),
            Self::All(value) => value.serialize(serializer),
            Self::Each(values) => values.serialize(serializer),
        }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for PerBand<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let of_word = |word: &str| match word {
            "auto" => Ok(Self::Auto),
            _ => T::deserialize(word.into_deserializer()).map(Self::All),
        };
        // Stored configurations have an empty list for a setting that was left open.
        let of_list = |values: Vec<T>| if values.is_empty() { Self::Auto } else { Self::Each(values) };
        UntaggedEnumVisitor::new()
            .expecting("one value, or a list with one for each band")
            .i64(|number| T::deserialize(number.into_deserializer()).map(Self::All))
            .f64(|number| T::deserialize(number.into_deserializer()).map(Self::All))
            .string(of_word)
            .seq(|list| list.deserialize().map(of_list))
            .deserialize(deserializer)
    }
}
