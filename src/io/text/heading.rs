//! The name and the unit in a column's heading.

use crate::io::metres_in;

/// Words that say whose position a column holds, but not which coordinate.
const FILLERS: [&str; 11] =
    ["source", "src", "shot", "receiver", "rec", "rcv", "position", "pos", "coordinate", "coord", "in"];

/// A heading such as "Receiver X (km)" or "time_ms", in lower case.
#[derive(Debug, Clone)]
pub struct Heading {
    /// Its words, less those that say whose it is.
    pub name: String,
    /// All its words.
    pub whole: String,
    pub unit: Option<String>,
}

impl Heading {
    pub fn parse(cell: &str) -> Self {
        let cell = cell.to_lowercase();
        let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((&cell, ""));
        let mut words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let suffix = if words.len() > 1 { words.pop_if(|word| is_unit(word)) } else { None };
        let unit = Some(bracketed.trim_end_matches([')', ']']).trim()).filter(|unit| !unit.is_empty()).or(suffix);
        let whole = words.join(" ");
        words.retain(|word| !FILLERS.contains(word));
        Self { name: words.join(" "), whole, unit: unit.map(str::to_owned) }
    }
}

pub fn is_unit(word: &str) -> bool {
    metres_in(word).or(seconds_in(word)).is_some()
}

/// Seconds in the unit of time with this lower-case name.
pub fn seconds_in(unit: &str) -> Option<f64> {
    match unit {
        "s" | "sec" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e-3),
        "us" | "\u{b5}s" | "\u{3bc}s" | "microseconds" => Some(1e-6),
        "ns" => Some(1e-9),
        _ => None,
    }
}
