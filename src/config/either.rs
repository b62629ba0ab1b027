//! A setting that is one number, or a table.

use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer, Serialize};
use serde_untagged::UntaggedEnumVisitor;

/// A plain value, or a table.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(untagged)]
pub enum Either<A, B> {
    Plain(A),
    Table(B),
}

impl<'de, A: DeserializeOwned, B: DeserializeOwned> Deserialize<'de> for Either<A, B> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        UntaggedEnumVisitor::new()
            .expecting("a number, or a table of one for each axis")
            .i64(|number| A::deserialize(number.into_deserializer()).map(Self::Plain))
            .f64(|number| A::deserialize(number.into_deserializer()).map(Self::Plain))
            .map(|table| table.deserialize().map(Self::Table))
            .deserialize(deserializer)
    }
}
