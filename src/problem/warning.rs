//! What the user should know about a run. Each subject is raised once.

/// What a warning is about.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Subject {
    /// A grid too coarse for its band.
    Dispersion,
    /// A band that is mostly noise.
    Noise,
    /// Traces more than half a cycle off.
    CycleSkipping,
    /// A model that sits on its bounds.
    Bounds,
    /// A fixed top row that the model beneath disagrees with.
    TopRow,
    /// A band that did harm.
    Setback,
    /// Anything that is raised only once by its nature.
    Other,
}

/// A fault with its evidence and its mend.
#[derive(Debug, Clone)]
pub struct Warning {
    /// What it is about.
    pub subject: Subject,
    /// The message.
    pub text: String,
}

impl Subject {
    /// A warning about this.
    pub fn warning(self, text: impl Into<String>) -> Warning {
        Warning { subject: self, text: text.into() }
    }
}

impl Warning {
    /// Whether it would repeat another.
    pub fn repeats(&self, other: &Self) -> bool {
        self.text == other.text || (self.subject == other.subject && self.subject != Subject::Other)
    }
}

/// JSON holds the message alone.
impl serde::Serialize for Warning {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}
