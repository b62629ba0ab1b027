//! What a command has to say on standard output.

use serde_json::Value;

/// One form for people, and one for programs.
pub struct Reply {
    pub text: String,
    pub json: Value,
    /// Whether the command did all that was asked.
    pub complete: bool,
}

impl Reply {
    pub fn new(text: impl Into<String>, json: Value) -> Self {
        Self { text: text.into(), json, complete: true }
    }

    /// The same for a command that has written a file.
    pub fn with_file(mut self, key: &str, path: &std::path::Path) -> Self {
        self.json[key] = path.to_string_lossy().into();
        self
    }
}
