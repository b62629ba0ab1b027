//! Noticing that a file has changed since it was indexed.

use std::path::Path;
use std::time::SystemTime;

use crate::spelling::switch;
use crate::{Error, Result};

/// The length of a file, and when it was last written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp(Option<(u64, Option<SystemTime>)>);

impl Stamp {
    /// That of a file as it is now.
    pub fn of(path: &Path) -> Self {
        Self(path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok())))
    }

    /// The outcome of reading a file, unless the file has changed before or during that.
    pub fn vouch<T>(self, path: &Path, outcome: Result<T>) -> Result<T> {
        if self == Self::of(path) {
            return outcome;
        }
        Err(Error::Run(format!(
            "{} has changed or gone while it was in use. Put it back and go on with {}, or start again",
            path.display(),
            switch("resume")
        )))
    }
}
