//! The one error type of the library.

use std::fmt::Display;
use std::path::Path;

/// Why a call could not finish. The message names the cause and, where there is one, the mend.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's files, settings or arguments are wrong. The program exits with status 2.
    #[error("{0}")]
    Input(String),
    /// The input was sound but the run failed, for example on a full disk. The program exits with status 1.
    #[error("{0}")]
    Run(String),
    /// A GPU was lost, ran out of memory or dropped work. The program exits with status 1.
    #[error("{0}")]
    Device(String),
    /// The job was asked to stop before it had a result. The program exits with status 1.
    #[error("interrupted")]
    Interrupted,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The same error, with `place` (a file, a key) in front of its message.
    pub(crate) fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::Run(message) => Self::Run(format!("{place}: {message}")),
            Self::Device(message) => Self::Device(format!("{place}: {message}")),
            Self::Interrupted => self,
        }
    }

    pub(crate) fn reading(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Run(format!("cannot write {}: {cause}", path.display()))
    }
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::Error::Input(format!($($message)*))) };
}

/// Returns an [`Error::Input`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        match $condition {
            true => {}
            false => $crate::error::refuse!($($message)*),
        }
    };
}

pub(crate) use {refuse, require};
