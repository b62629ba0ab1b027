//! An amount of memory, as a configuration writes it.

use std::str::FromStr;

use bytesize::ByteSize;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::refuse;
use crate::{Error, Result};

/// A number of bytes. It parses from text such as `4 GiB` or `500 MB`. A bare `4G` means GiB, as it does to a scheduler.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Memory(pub u64);

/// More than any machine has, and little enough to be summed.
const MOST_BYTES: u64 = 1 << 60;

impl FromStr for Memory {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let is_bare = text.to_lowercase().ends_with(['k', 'm', 'g', 't']);
        let size = if is_bare { format!("{text}iB").parse() } else { text.parse() };
        match size {
            Ok(ByteSize(bytes @ 1..)) if text.ends_with(char::is_alphabetic) => Ok(Self(bytes.min(MOST_BYTES))),
            _ => refuse!("{text:?} is not an amount of memory; write it like \"4 GiB\" or \"500 MB\""),
        }
    }
}

impl Serialize for Memory {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{} MiB", self.0 as f64 / f64::from(1 << 20)))
    }
}

impl<'de> Deserialize<'de> for Memory {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_untagged::UntaggedEnumVisitor::new()
            .expecting("an amount of memory like \"4 GiB\" or \"500 MB\"")
            .string(|text| text.parse().map_err(serde_untagged::de::Error::custom))
            .deserialize(deserializer)
    }
}
