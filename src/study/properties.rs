//! Which properties are inverted for, as a configuration writes it, and how each is updated.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::survey::Property;

/// How one property besides the velocity is updated: `[inversion.density]`, `[inversion.q]` or `[inversion.epsilon]`.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PropertySettings {
    /// How readily it changes beside the velocity, relative to the default. Its updates grow with the square of this.
    pub scale: Option<f64>,
    /// Its least and greatest value.
    pub bounds: Option<[f64; 2]>,
    /// The width of a Gaussian that smooths its gradient, in wavelengths of the band.
    pub smoothing: Option<f64>,
}

impl PropertySettings {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// Reads `inversion.properties`: one list of names, or a list of such lists.
pub(super) fn read_lists<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<Property>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "give a list such as [\"vp\", \"q\"], or one such list for each band")]
    enum Lists {
        One(Vec<String>),
        Each(Vec<Vec<String>>),
    }
    let lists = match Lists::deserialize(deserializer)? {
        Lists::One(names) => vec![names],
        Lists::Each(lists) => lists,
    };
    let property = |name: String| Property::deserialize(serde::de::IntoDeserializer::into_deserializer(name));
    lists.into_iter().map(|names| names.into_iter().map(property).collect()).collect()
}

/// Writes it in the same forms.
pub(super) fn write_lists<S: Serializer>(lists: &[Vec<Property>], serializer: S) -> Result<S::Ok, S::Error> {
    if let [only] = lists { only.serialize(serializer) } else { lists.serialize(serializer) }
}
