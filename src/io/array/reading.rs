//! Opening an array and reading its values, each by its format.

use std::path::Path;

use super::choice::Wanted;
use super::file::{ArrayFile, Sink, Source};
use super::{hdf5, matlab, npy, npz};
use crate::Result;
use crate::host_memory::require_memory;
use crate::io::binary::{elements, permute};
use crate::io::ensure;
use crate::io::format::{Container, Format};
use crate::io::notes::Notes;

impl ArrayFile {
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

    /// Passes on all values.
    pub fn stream(&self, sink: Sink) -> Result<()> {
        match &self.source {
            Source::Plain(start) => npy::stream(self, *start, sink),
            Source::Npz { member, start } => npz::stream(self, *member, *start, sink),
            Source::Matlab { variable, name } => matlab::stream(self, *variable, name, sink),
            Source::Hdf5(name) => hdf5::stream(self, name, sink),
        }
    }

    /// The whole array in C order.
    pub fn read(&self) -> Result<Vec<f32>> {
        // Its axes may have to be reordered, which takes a copy.
        let what = format_args!("{}, of shape {:?},", self.path.display(), self.shape);
        require_memory(2 * self.count(), what, "split or thin the array")?;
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
