//! Models, gradients and images in files.

mod axes;
mod columns;
mod footprint;
mod raw;
mod rsf;
mod segy;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;
use std::sync::Arc;

use axes::{Dimension, Stored};
pub use footprint::Footprint;
pub use rsf::rsf_data_file;
pub use segy::{holds_model, is_own_model};

use super::binary::{ByteOrder, permute};
use super::container::Wanted;
use super::npy::NpyFile;
use super::{Format, Notes, SampleKind, ensure, reject, write_atomic, write_npy};
use crate::Result;
use crate::survey::{Frame, Model};

/// What the user says about a model's file.
#[derive(Debug, Clone, Default)]
pub struct ModelOptions {
    /// Nodes along x, y and z. In 2D, y has one node.
    pub shape: Option<[usize; 3]>,
    /// The file's axes, slowest first, such as "xz".
    pub axes: Option<String>,
    /// Whether the file may have another shape, if it states its spacing.
    pub may_differ: bool,
    /// Whether it may have another shape in any case, because the user has given its spacing.
    pub resampled: bool,
    /// The name of the array or the column, in a file of several.
    pub variable: Option<String>,
    /// The names that it usually has.
    pub usual: &'static [&'static str],
    /// What the floats of SEG-Y are, whatever its binary header says.
    pub sample_format: Option<SampleKind>,
}

impl ModelOptions {
    /// The options for a file that has to have this shape.
    pub fn shaped(shape: [usize; 3]) -> Self {
        Self { shape: Some(shape), ..Self::default() }
    }
}

/// Where a grid lies on the map.
#[derive(Debug, Clone)]
pub struct Site {
    /// The transform.
    pub frame: Frame,
    /// The trace headers of a model on the grid, if one came with any.
    pub footprint: Option<Arc<Footprint>>,
}

impl Site {
    /// The site of a grid whose coordinates are the map's.
    pub const MAP: Self = Self { frame: Frame::MAP, footprint: None };

    /// Whether it says more about a model than its grid does.
    pub fn is_mapped(&self) -> bool {
        self.footprint.is_some() || self.frame != Frame::MAP
    }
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
    /// Its trace headers, if it has any.
    pub footprint: Option<Arc<Footprint>>,
}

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
        Format::Npy | Format::Container(_) => {
            let file =
                NpyFile::open(path, Wanted { variable: options.variable.as_deref(), usual: options.usual }, notes)?;
            let dimensions = file.shape.iter().map(|&nodes| Dimension::bare(nodes)).collect();
            Stored::new(if file.shape.len() == 2 { "zx" } else { "zyx" }, dimensions, file.read()?)
        }
        Format::Segy | Format::Su => segy::read(path, options, notes)?,
        Format::Rsf => rsf::read(path)?,
        Format::Raw => raw::read(path, options)?,
        Format::Text => text::read(path, options, notes)?,
        Format::Seg2 => reject!(path, "it is a SEG-2 record, which holds a shot and not a model"),
    };
    stored.arrange(path, options)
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
    match Format::of(path) {
        Format::Npy if grid.is_3d() => write_npy(path, &[nz, ny, nx], values),
        Format::Npy => write_npy(path, &[nz, nx], values),
        Format::Segy | Format::Su => segy::write(path, grid, site, &depth_fastest()),
        Format::Rsf => rsf::write(path, grid, &depth_fastest()),
        Format::Raw => write_atomic(path, |out| ByteOrder::Little.write(out, &depth_fastest())),
        _ => crate::error::refuse!("cannot write {}: use .npy, .segy, .su, .rsf or .f32", path.display()),
    }
}
