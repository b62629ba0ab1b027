//! Settings that may be written in two forms: as a plain value, or as a list or a table.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A value that is neither a list nor a table.
pub enum Plain {
    Whole(i64),
    Real(f64),
    Text(String),
    Truth(bool),
}

impl Plain {
    /// The value as a setting's type, or that type's own complaint.
    pub fn read<'de, T: Deserialize<'de>, E: Error>(self) -> Result<T, E> {
        match self {
            Self::Whole(value) => T::deserialize(value.into_deserializer()),
            Self::Real(value) => T::deserialize(value.into_deserializer()),
            Self::Text(value) => T::deserialize(value.into_deserializer()),
            Self::Truth(value) => T::deserialize(value.into_deserializer()),
        }
    }
}

/// A plain value, or a list or a table that has been read as a `T`.
pub enum Form<T> {
    Plain(Plain),
    Compound(T),
}

struct FormVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for FormVisitor<T> {
    type Value = Form<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, a word, a list or a table")
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Form<T>, E> {
        Ok(Form::Plain(Plain::Truth(value)))
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<Form<T>, E> {
        Ok(Form::Plain(Plain::Whole(value)))
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<Form<T>, E> {
        Ok(Form::Plain(i64::try_from(value).map_or(Plain::Real(value as f64), Plain::Whole)))
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Form<T>, E> {
        Ok(Form::Plain(Plain::Real(value)))
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<Form<T>, E> {
        Ok(Form::Plain(Plain::Text(value.into())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Form<T>, A::Error> {
        T::deserialize(SeqAccessDeserializer::new(list)).map(Form::Compound)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Form<T>, A::Error> {
        T::deserialize(MapAccessDeserializer::new(table)).map(Form::Compound)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Form<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FormVisitor(PhantomData))
    }
}
