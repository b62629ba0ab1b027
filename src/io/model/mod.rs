//! Models, gradients and images in files.

mod axes;
mod columns;
mod footprint;
mod labels;
mod raw;
mod rsf;
mod segy;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;
use std::sync::Arc;

use axes::Stored;
pub use footprint::Footprint;
pub use rsf::rsf_data_file;
pub use segy::{holds_model, is_own_model};
use serde::{Deserialize, Serialize};

use super::array::{ArrayFile, Wanted};
use super::binary::{ByteOrder, permute};
use super::{Format, Notes, SampleKind, ensure, reject, write_atomic, write_npy};
use crate::Result;
use crate::survey::{Frame, Model};

/// Which way the vertical coordinate of a file counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Vertical {
    /// Downwards.
    Depth,
    /// Upwards.
    Height,
}

/// What the user says about a model's file.
#[derive(Debug, Clone, Default)]
pub struct ModelOptions {
    /// Nodes along x, y and z. In 2D, y has one node.
    pub shape: Option<[usize; 3]>,
    /// The file's axes, slowest first, such as "xz".
    pub axes: Option<String>,
    /// Whether the file may have another shape, if it states its spacing.
    pub may_differ: bool,
    /// The spacing that the user has given it along x, y and z. With any, it may have another shape in any case.
    pub spacing: [Option<f64>; 3],
    /// Which way its vertical axis counts, whatever its label says.
    pub vertical: Option<Vertical>,
    /// Whether the user has given the unit of its values, so that they are left as they are.
    pub has_unit: bool,
    /// The name of the array or the column, in a file of several.
    pub variable: Option<String>,
    /// The names that it usually has.
    pub usual: &'static [&'static str],
    /// Whether an array whose name is that of another quantity is refused.
    pub is_strict: bool,
    /// What the floats of SEG-Y are, whatever its binary header says.
    pub sample_format: Option<SampleKind>,
}

impl ModelOptions {
    /// The options for a file that has to have this shape.
    pub fn shaped(shape: [usize; 3]) -> Self {
        Self { shape: Some(shape), ..Self::default() }
    }

    fn wanted(&self) -> Wanted<'_> {
        Wanted { variable: self.variable.as_deref(), usual: self.usual, is_strict: self.is_strict, is_trace: false }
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
    /// The unit that the file states for them: "m/s", "kg/m3" or "1" once they are converted, or one that is not known.
    pub unit: Option<String>,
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
        Format::Npy | Format::Container(_) => read_array(path, options, notes)?,
        Format::Segy | Format::Su => segy::read(path, options, notes)?,
        Format::Rsf => rsf::read(path, options)?,
        Format::Raw => raw::read(path, options)?,
        Format::Text => text::read(path, options, notes)?,
        Format::Seg2 => reject!(path, "it is a SEG-2 record, which holds a shot and not a model"),
    };
    stored.arrange(path, options)
}

/// An array, less the axes of one node that a model does not need.
fn read_array(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    let file = ArrayFile::open(path, options.wanted(), notes)?;
    let mut kept: Vec<usize> = (0..file.shape.len()).collect();
    while kept.len() > options.axes.as_ref().map_or(2, String::len)
        && let Some(idle) = kept.iter().position(|&axis| file.shape[axis] == 1)
    {
        kept.remove(idle);
    }
    let labels = Vec::from_iter(kept.iter().map(|&axis| file.labels.get(axis).cloned().unwrap_or_default()));
    let mut dimensions = Vec::new();
    for (&axis, label) in kept.iter().zip(&labels) {
        let (first, step) = label.steps(path)?.unzip();
        dimensions.push(labels::dimension(file.shape[axis], label, first, step));
    }
    let stored = Stored::new(if kept.len() == 2 { "zx" } else { "zyx" }, dimensions, file.read()?);
    Stored { unit: file.unit, ..stored }.labelled(path, &labels, options)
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
