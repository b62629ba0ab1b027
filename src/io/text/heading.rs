//! The name and the unit in a column's heading.

use crate::io::units::{in_si, metres_in, seconds_in};

/// Words that say whose position a column holds, but not which coordinate.
const FILLERS: [&str; 12] =
    ["source", "src", "shot", "receiver", "rec", "rcv", "geophone", "position", "pos", "coordinate", "coord", "in"];
/// Words that say that a column counts.
const COUNTERS: [&str; 7] = ["number", "num", "no", "nr", "index", "idx", "id"];

/// The names of a column that counts shots, and of one that counts receivers.
pub const SHOT: &[&str] = &["shot", "shots", "source", "src", "s", "sp", "shotpoint"];
pub const RECEIVER: &[&str] =
    &["receiver", "receivers", "rec", "rcv", "geophone", "g", "channel", "channels", "chan", "ch", "trace", "tracf"];

/// A heading such as "Receiver X (km)", "time_ms" or "ShotNo", in lower case.
#[derive(Debug, Clone)]
pub struct Heading {
    /// Its words, less those that say whose it is.
    name: String,
    /// All its words.
    pub whole: String,
    pub unit: Option<String>,
}

/// A cell in lower case, with a space before each capital that follows a small letter.
fn in_words(cell: &str) -> String {
    let befores = std::iter::once(' ').chain(cell.chars());
    let parted = cell
        .chars()
        .zip(befores)
        .flat_map(|(c, before)| (c.is_uppercase() && before.is_lowercase()).then_some(' ').into_iter().chain([c]));
    parted.collect::<String>().to_lowercase()
}

impl Heading {
    pub fn parse(cell: &str) -> Self {
        let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
        let name = in_words(name);
        let bracketed = Some(bracketed.trim_end_matches([')', ']']).trim()).filter(|unit| !unit.is_empty());
        // A unit of velocity or density follows the first word, as in "vp km/s" or "rho_g_cm3".
        let after = name.split_once([' ', '_']).map(|(first, unit)| (first, unit.replace('_', "/")));
        if let Some((first, unit)) = after.filter(|(_, unit)| unit.contains('/') && in_si(unit).is_some()) {
            return Self { name: first.into(), whole: first.into(), unit: Some(unit) };
        }
        let is_of_word = |c: char| c.is_alphanumeric() || c == char::REPLACEMENT_CHARACTER;
        let mut words: Vec<&str> = name.split(|c| !is_of_word(c)).filter(|word| !word.is_empty()).collect();
        let suffix =
            if words.len() > 1 { words.pop_if(|word| metres_in(word).or(seconds_in(word)).is_some()) } else { None };
        let unit = bracketed.or(suffix).map(str::to_lowercase);
        let whole = words.join(" ");
        words.retain(|word| !FILLERS.contains(word));
        Self { name: words.concat(), whole, unit }
    }

    /// Whether it has one of some names, which are written without spaces.
    pub fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.name.as_str())
    }

    /// Whether it counts things of one of some names.
    pub fn counts(&self, names: &[&str]) -> bool {
        let joined = self.whole.replace(' ', "");
        let stems = COUNTERS.iter().filter_map(|counter| joined.strip_suffix(counter));
        stems.chain([joined.as_str()]).any(|stem| names.contains(&stem))
    }
}

/// Whether a cell under a heading is a unit.
pub fn is_unit(word: &str) -> bool {
    metres_in(word).or(seconds_in(word)).is_some() || (word.contains('/') && in_si(word).is_some())
}
