//! File formats: models, shots, wavelets and tables of positions.
//!
//! Readers check sizes against the length of the file before they allocate. Writers replace a file atomically.

mod atomic;
mod binary;
mod checksum;
mod container;
mod format;
mod input_files;
mod model;
mod notes;
mod npy;
mod seg2;
mod segy;
mod shots;
#[cfg(test)]
mod testing;
mod text;
mod wavelet;

pub use atomic::{AtomicFile, is_temporary, rename, write_atomic};
pub use checksum::checksum_of;
pub use format::Format;
pub use input_files::InputFiles;
pub use model::{
    Footprint, ModelFile, ModelOptions, Site, holds_model, is_own_model, read_model, write_model, write_model_at,
};
pub use notes::Notes;
pub use npy::{read_array, write_npy};
pub use segy::{HeaderOptions, Offsets, SampleKind, read_traces, write_traces};
pub use shots::{Sensor, ShotFiles, ShotWriter, Spreads, expand};
pub use text::{PickFile, read_kill_list, read_picks, read_points, read_text};
pub use wavelet::{WaveletFile, read_wavelet};

/// Returns an input error that names a file.
macro_rules! reject {
    ($path:expr, $($message:tt)*) => { return Err($crate::Error::reading($path, format_args!($($message)*))) };
}

/// Returns an input error that names a file unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $path:expr, $($message:tt)*) => {
        match $condition {
            true => {}
            false => $crate::io::reject!($path, $($message)*),
        }
    };
}

use {ensure, reject};

/// Metres in an international foot.
const FOOT: f64 = 0.3048;

/// Metres in the unit of length with this lower-case name.
fn metres_in(unit: &str) -> Option<f64> {
    match unit {
        "m" | "metre" | "metres" | "meter" | "meters" => Some(1.0),
        "km" => Some(1e3),
        "cm" => Some(1e-2),
        "mm" => Some(1e-3),
        "ft" | "foot" | "feet" => Some(FOOT),
        _ => None,
    }
}

/// The least and the greatest value; infinite and reversed if there are none.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], v| [low.min(v), high.max(v)])
}
