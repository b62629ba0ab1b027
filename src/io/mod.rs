//! File formats: models, shots, wavelets and tables of positions.
//!
//! Readers check sizes against the length of the file before they allocate. Writers replace a file atomically.

mod array;
mod atomic;
mod binary;
mod checksum;
mod detection;
mod format;
mod input_files;
mod model;
mod notes;
mod seg2;
mod segy;
mod sensor;
mod shots;
mod stamp;
#[cfg(test)]
mod testing;
mod text;
mod traces;
mod units;
mod wavelet;

pub use array::{read_array, write_npy};
pub use atomic::{AtomicFile, is_temporary, remove_stale, remove_unfinished, rename, write_atomic, write_bytes};
pub use binary::elements;
pub use checksum::checksum_of;
pub use format::Format;
pub use input_files::InputFiles;
pub use model::{
    Footprint, ModelFile, ModelOptions, Site, Vertical, holds_model, is_own_model, model_of_array, read_model,
    write_model, write_model_at,
};
pub use notes::Notes;
pub use segy::{Family, HeaderOptions, Offsets, SampleKind, SecondAxis, interval_warning};
pub use sensor::Sensor;
pub use shots::{ShotFiles, ShotWriter, Spreads, Style, expand, write_unplaced};
pub use stamp::Stamp;
pub use text::{PickFile, WaveletFile, read_kill_list, read_picks, read_points, read_text};
pub use traces::read_traces;
pub use units::in_si;
pub use wavelet::read_wavelet;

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

/// The least and the greatest value; infinite and reversed if there are none.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], v| [low.min(v), high.max(v)])
}

/// The step between two or more values; `None` unless each lies within a twentieth of it from its place.
///
/// It has the fewest digits that move the last value by less than the values themselves scatter, so 0.002 stays 0.002.
fn even_step(values: &[f64]) -> Option<f64> {
    let steps = (values.len() - 1) as f64;
    let exact = (values[values.len() - 1] - values[0]) / steps;
    let errors = || values.iter().enumerate().map(|(i, value)| (value - values[0] - i as f64 * exact).abs());
    if !errors().all(|error| error < 0.05 * exact.abs()) {
        return None;
    }
    let slack = errors().fold(1e-7 * (steps * exact).abs(), f64::max) / steps;
    let mut rounded = (0..16).filter_map(|digits| format!("{exact:.digits$e}").parse::<f64>().ok());
    rounded.find(|step| (step - exact).abs() <= slack)
}
