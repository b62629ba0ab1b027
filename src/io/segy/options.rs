//! The user's say in how trace headers are read.

use serde::{Deserialize, Serialize};

use super::header::{Field, NAMES, TRACE_HEADER};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::binary::ByteOrder;

/// The table `[data.headers]`. What it leaves out follows the standard or is detected.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HeaderOptions {
    /// The header that holds the source's x.
    pub source_x: Option<Choice>,
    /// The header that holds the source's y.
    pub source_y: Option<Choice>,
    /// The header that holds the source's depth.
    pub source_depth: Option<Choice>,
    /// The header that holds the receiver's x.
    pub receiver_x: Option<Choice>,
    /// The header that holds the receiver's y.
    pub receiver_y: Option<Choice>,
    /// The header that holds the receiver's depth.
    pub receiver_depth: Option<Choice>,
    /// The header that numbers the shots in each file.
    pub shot: Option<Choice>,
    /// What the elevation headers hold.
    pub depths: Option<Depths>,
    /// The unit of coordinates and depths.
    pub unit: Option<Unit>,
    /// The byte order of the files.
    pub byte_order: Option<ByteOrder>,
}

/// A trace header, by name or by position.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "give a header name such as \"-gelev\", or a table such as { byte = 41, size = 4, sign = -1 }"
)]
pub enum Choice {
    /// A Seismic Unix name; a leading `-` flips the sign.
    Name(String),
    /// An integer anywhere in the header.
    Position(Position),
}

/// Where an integer lies in the trace header.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Position {
    byte: usize,
    size: Option<usize>,
    sign: Option<i64>,
}

/// What the elevation headers hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Depths {
    /// Heights, positive upwards.
    Standard,
    /// Depths, positive downwards.
    PositiveElevations,
}

/// A unit of length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unit {
    /// Metres.
    #[serde(rename = "m")]
    Metres,
    /// International feet.
    #[serde(rename = "ft")]
    Feet,
}

/// A field, and the sign to read it with.
#[derive(Debug, Clone, Copy)]
pub struct Selection {
    pub field: Field,
    pub sign: f64,
}

impl Selection {
    /// What the user chose under `key`, or else `standard`.
    pub fn new(key: &str, choice: Option<&Choice>, standard: Field) -> Result<Self> {
        match choice {
            None => Ok(Self { field: standard, sign: 1.0 }),
            Some(Choice::Name(name)) => {
                let (bare, sign) = name.strip_prefix('-').map_or((name.as_str(), 1.0), |bare| (bare, -1.0));
                let Some(&(_, field)) = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(bare)) else {
                    let names = NAMES.map(|(name, _)| name).join(", ");
                    refuse!("data.headers.{key} is {name:?}; give {{ byte = N }} or one of {names}")
                };
                Ok(Self { field, sign })
            }
            Some(&Choice::Position(Position { byte, size, sign })) => {
                let (size, sign) = (size.unwrap_or(4), sign.unwrap_or(1));
                require!(matches!(size, 1 | 2 | 4 | 8), "data.headers.{key} has size {size}; give 1, 2, 4 or 8");
                require!(matches!(sign, 1 | -1), "data.headers.{key} has sign {sign}; give 1 or -1");
                let last = TRACE_HEADER + 1 - size;
                require!((1..=last).contains(&byte), "data.headers.{key} has byte {byte}; give 1 to {last}");
                Ok(Self { field: Field(byte, size), sign: sign as f64 })
            }
        }
    }
}
