//! Arrays: a .npy file, or one array of an .npz, of MATLAB's .mat or of HDF5.
//!
//! Opening one reads only its description. Its values then come in pieces, so an array need not fit in memory.

mod choice;
mod hdf5;
mod matlab;
mod npy;
mod npz;

use std::io::Read;
use std::path::{Path, PathBuf};

pub use choice::{Entry, Wanted};
pub use npy::{write_header, write_npy};

use super::binary::{ByteOrder, Encoding, elements, permute};
use super::format::Container;
use super::{Format, Notes, ensure, even_step, seconds_in};
use crate::host_memory::require_room;
use crate::survey::TimeAxis;
use crate::{Error, Result};

/// The most values in a piece.
const PIECE: usize = 1 << 18;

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
enum Source {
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
    source: Source,
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::reading(path, format_args!("{:.200}; copy it again, or save the array with numpy.save", cause.to_string()))
}

impl ArrayFile {
    fn new(path: &Path, shape: Vec<usize>, encoding: Encoding, order: ByteOrder, source: Source) -> Self {
        Self { path: path.into(), shape, fortran: false, encoding, order, labels: Vec::new(), unit: None, source }
    }

    /// Opens a .npy file, or the wanted array of a file of several.
    pub fn open(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<Self> {
        let array = match Format::detect(path)? {
            Format::Container(Container::Npz) => npz::open(path, wanted, notes),
            Format::Container(Container::Matlab) => matlab::open(path, wanted, notes),
            Format::Container(Container::Hdf5) => hdf5::open(path, wanted, notes),
            _ => {
                ensure!(wanted.variable.is_none(), path, "it holds one array, so leave `variable` out");
                npy::open(path)
            }
        }?;
        let is_possible = elements(&array.shape).is_some_and(|count| count < 1 << 48);
        ensure!(is_possible, path, "its shape {:?} is impossibly large; copy or save it again", array.shape);
        Ok(array)
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The offset of the values in the file, if any part of them can be read from there.
    pub fn plain_start(&self) -> Option<u64> {
        if let Source::Plain(start) = self.source { Some(start) } else { None }
    }

    /// Passes on all values.
    pub fn stream(&self, sink: Sink) -> Result<()> {
        match &self.source {
            Source::Plain(start) => npy::stream(self, *start, sink),
            Source::Npz { member, start } => npz::stream(self, *member, *start, sink),
            Source::Matlab { variable, name } => matlab::stream(self, *variable, name, sink),
            Source::Hdf5(name) => hdf5::stream(self, name, sink),
        }
    }

    /// Passes on the values that come next in some input.
    fn decode(&self, input: &mut dyn Read, sink: Sink) -> Result<()> {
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

    /// The whole array in C order.
    pub fn read(&self) -> Result<Vec<f32>> {
        // Its axes may have to be reordered, which takes a copy.
        let what = format_args!("{}, of shape {:?},", self.path.display(), self.shape);
        require_room(2 * self.count(), what, "split or thin the array")?;
        let mut values = Vec::with_capacity(self.count());
        self.stream(&mut |piece| {
            values.extend_from_slice(piece);
            Ok(())
        })?;
        if !self.fortran {
            return Ok(values);
        }
        let (axes, stored): (Vec<usize>, Vec<usize>) = self.shape.iter().copied().enumerate().rev().unzip();
        Ok(permute(&values, &stored, &axes))
    }
}

/// The shape of the array in a .npy file or a container, and its values in C order.
pub fn read_array(path: &Path, variable: Option<&str>, notes: &mut Notes) -> Result<(Vec<usize>, Vec<f32>)> {
    let file = ArrayFile::open(path, Wanted { variable, ..Wanted::default() }, notes)?;
    Ok((file.shape.clone(), file.read()?))
}
