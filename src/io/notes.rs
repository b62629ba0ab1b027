//! What was guessed in reading files, and what looks wrong in them.

use crate::Error;

/// The guesses and the doubts so far, each once.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Notes {
    /// What was assumed.
    pub guesses: Vec<String>,
    /// What may well be misread.
    pub warnings: Vec<String>,
}

fn add_once(list: &mut Vec<String>, text: String) {
    if !list.contains(&text) {
        list.push(text);
    }
}

impl Notes {
    /// Adds a guess.
    pub fn guess(&mut self, text: impl Into<String>) {
        add_once(&mut self.guesses, text.into());
    }

    /// Adds a warning.
    pub fn warn(&mut self, text: impl Into<String>) {
        add_once(&mut self.warnings, text.into());
    }

    /// Adds all of other notes.
    pub fn merge(&mut self, other: &Self) {
        other.guesses.iter().for_each(|text| self.guess(text));
        other.warnings.iter().for_each(|text| self.warn(text));
    }

    /// A line for each.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let guesses = self.guesses.iter().map(|text| format!("note: {text}"));
        guesses.chain(self.warnings.iter().map(|text| format!("warning: {text}")))
    }

    /// An error of the input with these notes under it, as they may explain it.
    pub fn explain(&self, error: Error) -> Error {
        match error {
            Error::Input(message) => Error::Input(self.lines().fold(message, |message, line| message + "\n" + &line)),
            other => other,
        }
    }
}
