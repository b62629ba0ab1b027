//! Models, gradients and images in files.

mod axes;
mod columns;
mod raw;
mod rsf;
mod segy;
#[cfg(test)]
mod tests;

use std::path::Path;

use axes::{Dimension, Stored};
pub use segy::holds_model;

use super::binary::{ByteOrder, permute};
use super::npy::NpyFile;
use super::{Format, reject, write_atomic, write_npy};
use crate::Result;
use crate::survey::Model;

/// What the user says about a model's file.
#[derive(Debug, Clone, Default)]
pub struct ModelOptions {
    /// Nodes along x, y and z. In 2D, y has one node.
    pub shape: Option<[usize; 3]>,
    /// The file's axes, slowest first, such as "xz".
    pub axes: Option<String>,
}

/// A model, with as much of its grid as its file states. Each array is in the order x, y, z.
#[derive(Debug, Clone, PartialEq)]
pub struct ModelFile {
    /// Nodes along each axis. In 2D, y has one node.
    pub shape: [usize; 3],
    /// The values, with `x` fastest and `z` slowest.
    pub values: Vec<f32>,
    /// Metres between nodes.
    pub spacing: [Option<f64>; 3],
    /// The position of the first node in metres.
    pub origin: [Option<f64>; 3],
}

/// Reads a model in the format that the file's ending names.
pub fn read_model(path: &Path, options: &ModelOptions) -> Result<ModelFile> {
    let stored = match Format::of(path) {
        Format::Npy => {
            let file = NpyFile::open(path)?;
            let dimensions = file.shape.iter().map(|&nodes| Dimension::bare(nodes)).collect();
            Stored { dimensions, axes: if file.shape.len() == 2 { "zx" } else { "zyx" }, values: file.read()? }
        }
        Format::Segy | Format::Su => segy::read(path, options)?,
        Format::Rsf => rsf::read(path)?,
        Format::Raw => raw::read(path, options)?,
        Format::Text => reject!(path, "a model is not read from text; save it as .npy, SEG-Y, SU, RSF or raw float32"),
    };
    stored.arrange(path, options)
}

/// Writes a model in the format that the file's ending names.
pub fn write_model(path: &Path, model: &Model) -> Result<()> {
    let (grid, values) = (model.grid(), model.values());
    let [nx, ny, nz] = grid.shape();
    let depth_fastest = || permute(values, &[nz, ny, nx], &[1, 2, 0]);
    match Format::of(path) {
        Format::Npy if grid.is_3d() => write_npy(path, &[nz, ny, nx], values),
        Format::Npy => write_npy(path, &[nz, nx], values),
        Format::Segy | Format::Su => segy::write(path, grid, &depth_fastest()),
        Format::Rsf => rsf::write(path, grid, &depth_fastest()),
        Format::Raw | Format::Text => write_atomic(path, |out| ByteOrder::Little.write(out, &depth_fastest())),
    }
}
