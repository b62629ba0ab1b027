//! Models, gradients and images in files.

mod axes;
mod columns;
mod dimension;
mod file;
mod footprint;
mod labels;
mod options;
mod raw;
mod rsf;
mod segy;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;

use super::array::{ArrayFile, Label, write_npy};
use super::atomic::write_atomic;
use super::binary::{ByteOrder, elements, permute};
use super::format::Format;
use super::notes::Notes;
use super::{ensure, reject};
use crate::Result;
use crate::survey::Model;
use axes::Stored;

pub use file::{ModelFile, Site};
pub use footprint::Footprint;
pub use options::{ModelOptions, Vertical};
pub use rsf::rsf_data_file;
pub use segy::{holds_model, is_own_model};

/// Reads a model in the format that the file's content shows.
pub fn read_model(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<ModelFile> {
    let format = Format::detect(path)?;
    let named = matches!(format, Format::Container(_) | Format::Text);
    ensure!(named || options.variable.is_none(), path, "it has no named arrays, so leave `variable` out");
    ensure!(
        format.has_traces() || options.sample_format.is_none(),
        path,
        "it is not SEG-Y, so leave sample_format out"
    );
    let stored = match format {
        Format::Npy | Format::Container(_) => read_array(path, options, notes)?,
        Format::Segy | Format::Su => segy::read(path, options, notes)?,
        Format::Rsf => rsf::read(path, options)?,
        Format::Raw => raw::read(path, options)?,
        Format::Text => text::read(path, options, notes)?,
        Format::Seg2 => reject!(path, "it is a SEG-2 record, which holds a shot and not a model"),
    };
    stored.arrange(path, options)
}

/// An array, less the axes of one node that a model does not need. `labels` has one for each axis, or none.
fn of_array(
    path: &Path,
    shape: &[usize],
    labels: &[Label],
    values: Vec<f32>,
    options: &ModelOptions,
) -> Result<Stored> {
    let mut kept: Vec<usize> = (0..shape.len()).collect();
    while kept.len() > options.axes.as_ref().map_or(2, String::len)
        && let Some(idle) = kept.iter().position(|&axis| shape[axis] == 1)
    {
        kept.remove(idle);
    }
    let labels = Vec::from_iter(kept.iter().map(|&axis| labels.get(axis).cloned().unwrap_or_default()));
    let mut dimensions = Vec::new();
    for (&axis, label) in kept.iter().zip(&labels) {
        let (first, step) = label.steps(path)?.unzip();
        dimensions.push(labels::dimension(shape[axis], label, first, step));
    }
    Stored::new(if kept.len() == 2 { "zx" } else { "zyx" }, dimensions, values).labelled(path, &labels, options)
}

fn read_array(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    let file = ArrayFile::open(path, options.wanted(), notes)?;
    let stored = of_array(path, &file.shape, &file.labels, file.read()?, options)?;
    Ok(Stored { unit: file.unit, ..stored })
}

/// The model of an array in memory, as it would be read from a .npy. `name` is what messages call it.
pub fn model_of_array(name: &Path, shape: &[usize], values: Vec<f32>, options: &ModelOptions) -> Result<ModelFile> {
    ensure!(elements(shape) == Some(values.len()), name, "it has {} values for the shape {shape:?}", values.len());
    of_array(name, shape, &[], values, options)?.arrange(name, options)
}

/// Writes a model in the format that the file's ending names.
pub fn write_model(path: &Path, model: &Model) -> Result<()> {
    write_model_at(path, model, &Site::MAP)
}

/// Like [`write_model`]. SEG-Y and SU get the map coordinates and the line numbers of a site.
pub fn write_model_at(path: &Path, model: &Model, site: &Site) -> Result<()> {
    let (grid, values) = (model.grid(), model.values());
    let [nx, ny, nz] = grid.shape();
    let depth_fastest = || permute(values, &[nz, ny, nx], &[1, 2, 0]);
    match Format::written_as(path) {
        Some(Format::Npy) if grid.is_3d() => write_npy(path, &[nz, ny, nx], values),
        Some(Format::Npy) => write_npy(path, &[nz, nx], values),
        Some(Format::Segy | Format::Su) => segy::write(path, grid, site, &depth_fastest()),
        Some(Format::Rsf) => rsf::write(path, grid, &depth_fastest()),
        Some(Format::Raw) => write_atomic(path, |out| ByteOrder::Little.write(out, &depth_fastest())),
        _ => crate::error::refuse!("cannot write {}: use .npy, .segy, .su, .rsf or .f32", path.display()),
    }
}
