//! What was understood in reading files, and what they leave open.

use std::collections::BTreeSet;

use crate::error::require;
use crate::{Error, Result};

/// The notes so far, each once.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Notes {
    /// How the files were read.
    pub readings: Vec<String>,
    /// What the user should look at.
    pub warnings: Vec<String>,
    /// What a file leaves open or states in two ways, each with the key that settles it. Nothing is computed from such a
    /// file, but it can be looked at.
    pub doubts: Vec<String>,
    /// The keys of the study whose values follow from a statement that the readers of checkpoint version 4 ignored.
    pub(crate) corrected: BTreeSet<&'static str>,
}

fn add_once(list: &mut Vec<String>, text: String) {
    if !list.contains(&text) {
        list.push(text);
    }
}

impl Notes {
    /// Says how something was read.
    pub(crate) fn tell(&mut self, text: impl Into<String>) {
        add_once(&mut self.readings, text.into());
    }

    /// Adds a warning.
    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        add_once(&mut self.warnings, text.into());
    }

    /// Adds a doubt.
    pub(crate) fn doubt(&mut self, text: impl Into<String>) {
        add_once(&mut self.doubts, text.into());
    }

    /// Adds all of other notes.
    pub(crate) fn merge(&mut self, other: &Self) {
        for text in &other.readings {
            self.tell(text);
        }
        for text in &other.warnings {
            self.warn(text);
        }
        for text in &other.doubts {
            self.doubt(text);
        }
        self.corrected.extend(&other.corrected);
    }

    /// Refuses the files if there is any doubt.
    pub(crate) fn settle(&mut self) -> Result<()> {
        let doubts = std::mem::take(&mut self.doubts);
        require!(doubts.is_empty(), "{}", doubts.join("\nalso: "));
        Ok(())
    }

    /// Makes warnings of the doubts.
    pub(crate) fn waive(&mut self) {
        for doubt in std::mem::take(&mut self.doubts) {
            self.warn(doubt);
        }
    }

    /// A line for each note.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let readings = self.readings.iter().map(|text| format!("note: {text}"));
        readings.chain(self.warnings.iter().chain(&self.doubts).map(|text| format!("warning: {text}")))
    }

    /// An error of the input with these notes under it, as they may explain it.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match error {
            Error::Input(message) => Error::Input(self.lines().fold(message, |message, line| message + "\n" + &line)),
            other => other,
        }
    }
}
