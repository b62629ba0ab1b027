//! Which format a file name stands for.

use std::path::Path;

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A NumPy array.
    Npy,
    /// SEG-Y, revisions 0 to 2.
    Segy,
    /// Seismic Unix: SEG-Y traces without the file headers.
    Su,
    /// Madagascar's regularly sampled format.
    Rsf,
    /// Little-endian float32 without a header.
    Raw,
    /// A table.
    Text,
}

impl Format {
    /// The format that the ending names, in any letter case. An unknown ending is raw.
    pub fn of(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase().as_str() {
            "npy" => Self::Npy,
            "segy" | "sgy" => Self::Segy,
            "su" => Self::Su,
            "rsf" => Self::Rsf,
            "txt" | "csv" | "tsv" | "asc" => Self::Text,
            _ => Self::Raw,
        }
    }
}
