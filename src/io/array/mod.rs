//! Arrays: a .npy file, or one array of an .npz, of MATLAB's .mat or of HDF5.
//!
//! Opening one reads only its description. Its values then come in pieces, so an array need not fit in memory.

mod choice;
mod file;
mod hdf5;
mod matlab;
mod npy;
mod npz;
mod reading;

use std::path::Path;

use super::notes::Notes;
use crate::Result;

pub use choice::{Entry, Wanted};
pub use file::{ArrayFile, Label};
pub use npy::{write_header, write_npy};

/// The shape of the array in a .npy file or a container, and its values in C order.
pub fn read_array(path: &Path, variable: Option<&str>, notes: &mut Notes) -> Result<(Vec<usize>, Vec<f32>)> {
    let file = ArrayFile::open(path, Wanted { variable, ..Wanted::default() }, notes)?;
    Ok((file.shape.clone(), file.read()?))
}
