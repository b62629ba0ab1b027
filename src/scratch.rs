//! Floats in a temporary file, for what does not fit in memory: frames of a wavefield, and gathers.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::{Error, Result};

/// The file has no name, so it disappears however the program ends.
#[derive(Debug, Default)]
pub struct ScratchFile(Option<File>);

fn failure(cause: io::Error) -> Error {
    Error::Run(format!(
        "cannot keep traces or wavefields in {}: {cause}. Point TMPDIR at a disk with room",
        std::env::temp_dir().display()
    ))
}

/// The bytes that are free for such files, if the system says.
pub fn free_bytes() -> Option<u64> {
    fs4::available_space(std::env::temp_dir()).ok()
}

impl ScratchFile {
    fn at(&mut self, value: usize) -> io::Result<&mut File> {
        let file = match &mut self.0 {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::Start(4 * value as u64)).map(|_| file)
    }

    /// Writes values, after so many others.
    pub fn write(&mut self, first: usize, values: &[f32]) -> Result<()> {
        self.at(first).and_then(|file| file.write_all(bytemuck::cast_slice(values))).map_err(failure)
    }

    /// Reads them back.
    pub fn read(&mut self, first: usize, values: &mut [f32]) -> Result<()> {
        self.at(first).and_then(|file| file.read_exact(bytemuck::cast_slice_mut(values))).map_err(failure)
    }
}
