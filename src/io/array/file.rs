//! The description of an array, and the decoding of its values.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::io::binary::{ByteOrder, Encoding};
use crate::io::units::seconds_in;
use crate::io::{ensure, even_step};
use crate::survey::TimeAxis;
use crate::{Error, Result};

/// The most values in a piece.
pub const PIECE: usize = 1 << 18;

/// What takes the pieces of an array, in the order of its file.
pub type Sink<'a> = &'a mut dyn FnMut(&[f32]) -> Result<()>;

/// What a file says of one axis of an array.
#[derive(Debug, Clone, Default)]
pub struct Label {
    /// Empty if it has none.
    pub name: String,
    pub unit: Option<String>,
    /// NetCDF's `positive`: "up" or "down".
    pub positive: Option<String>,
    /// The position of each index; empty if the file gives none.
    pub coordinates: Vec<f64>,
}

impl Label {
    /// The first coordinate and the step to the next; `None` if there are no two. Uneven steps are refused.
    pub fn steps(&self, path: &Path) -> Result<Option<(f64, f64)>> {
        if self.coordinates.len() < 2 {
            return Ok(None);
        }
        let step = even_step(&self.coordinates);
        ensure!(
            step.is_some(),
            path,
            "its coordinate {:?} is not evenly spaced; interpolate the array to one that is",
            self.name
        );
        Ok(step.map(|step| (self.coordinates[0], step)))
    }

    /// The sampling that the coordinates give, if they rise in a unit of time.
    pub fn time(&self, path: &Path) -> Result<Option<TimeAxis>> {
        let Some(seconds) = self.unit.as_deref().and_then(seconds_in) else { return Ok(None) };
        let Some((start, step)) = self.steps(path)? else { return Ok(None) };
        ensure!(step > 0.0, path, "its coordinate {:?} decreases; reverse that axis", self.name);
        Ok(Some(TimeAxis { samples: self.coordinates.len(), interval: step * seconds, start: start * seconds }))
    }
}

/// Where the values of an array are.
#[derive(Debug, Clone)]
pub enum Source {
    /// From this byte of the file on.
    Plain(u64),
    /// From a byte of a member of the archive on.
    Npz { member: usize, start: u64 },
    /// Under a name, in the variable that starts at a byte.
    Matlab { variable: u64, name: String },
    /// Under a path.
    Hdf5(String),
}

/// An array whose description has been read.
#[derive(Debug, Clone)]
pub struct ArrayFile {
    pub path: PathBuf,
    /// As the file's own program shows it.
    pub shape: Vec<usize>,
    /// Whether the first axis is the fastest in the file.
    pub fortran: bool,
    pub encoding: Encoding,
    pub order: ByteOrder,
    /// One for each axis, or none.
    pub labels: Vec<Label>,
    /// The unit of the values, if the file states one.
    pub unit: Option<String>,
    pub(super) source: Source,
}

pub fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::reading(path, format_args!("{:.200}; copy it again, or save the array with numpy.save", cause.to_string()))
}

impl ArrayFile {
    pub(super) fn new(path: &Path, shape: Vec<usize>, encoding: Encoding, order: ByteOrder, source: Source) -> Self {
        Self { path: path.into(), shape, fortran: false, encoding, order, labels: Vec::new(), unit: None, source }
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The offset of the values in the file, if any part of them can be read from there.
    pub fn plain_start(&self) -> Option<u64> {
        if let Source::Plain(start) = self.source { Some(start) } else { None }
    }

    /// Passes on the values that come next in some input.
    pub(super) fn decode(&self, input: &mut dyn Read, sink: Sink) -> Result<()> {
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for first in (0..self.count()).step_by(PIECE) {
            values.resize(PIECE.min(self.count() - first), 0.0);
            bytes.resize(values.len() * self.encoding.size(), 0);
            input.read_exact(&mut bytes).map_err(|cause| damaged(&self.path, cause))?;
            self.encoding.decode(self.order, &bytes, &mut values);
            sink(&values)?;
        }
        Ok(())
    }
}
