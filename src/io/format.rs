//! The formats of files, and the endings that name them.

use std::path::Path;

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A NumPy array.
    Npy,
    /// Named arrays: NumPy's .npz, MATLAB's .mat or HDF5.
    Container(Container),
    /// SEG-Y, revisions 0 to 2.
    Segy,
    /// Seismic Unix: SEG-Y traces without the file headers.
    Su,
    /// SEG-2, the format of engineering seismographs.
    Seg2,
    /// Madagascar's regularly sampled format.
    Rsf,
    /// Little-endian float32 without a header.
    Raw,
    /// A table.
    Text,
}

/// A format that holds several named arrays.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Container {
    /// A zip archive of .npy files.
    Npz,
    /// MATLAB's versions 5 to 7.
    Matlab,
    /// HDF5, and with it NetCDF-4 and MATLAB's version 7.3.
    Hdf5,
}

impl Format {
    /// The format that the ending names, in any letter case. An unknown ending is raw.
    pub fn of(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase().as_str() {
            "npy" => Self::Npy,
            "npz" => Self::Container(Container::Npz),
            "mat" => Self::Container(Container::Matlab),
            "h5" | "hdf5" | "nc" => Self::Container(Container::Hdf5),
            "segy" | "sgy" => Self::Segy,
            "su" => Self::Su,
            "seg2" | "sg2" => Self::Seg2,
            "rsf" => Self::Rsf,
            "txt" | "csv" | "tsv" | "asc" => Self::Text,
            _ => Self::Raw,
        }
    }

    /// The format that a file of this name is written in; `None` if its ending is that of another format.
    pub fn written_as(path: &Path) -> Option<Self> {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        match Self::of(path) {
            Self::Raw => ["", "f32", "bin", "raw", "dat"].contains(&ending.as_str()).then_some(Self::Raw),
            Self::Container(_) | Self::Seg2 | Self::Text => None,
            format => Some(format),
        }
    }

    /// Whether it holds traces with headers.
    pub fn has_traces(self) -> bool {
        matches!(self, Self::Segy | Self::Su | Self::Seg2)
    }
}
