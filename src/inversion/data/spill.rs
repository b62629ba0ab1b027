//! Gathers kept in a temporary file, so that memory does not grow with the survey.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use crate::survey::Gather;
use crate::sync::lock;
use crate::{Error, Result};

#[derive(Default)]
struct Contents {
    /// Has no name, so it disappears however the program ends.
    file: Option<File>,
    /// The offset, traces and samples of each gather.
    index: HashMap<usize, (u64, usize, usize)>,
    end: u64,
}

/// Gathers by number.
#[derive(Default)]
pub struct Spill(Mutex<Contents>);

fn failure(cause: io::Error) -> Error {
    Error::Run(format!(
        "cannot keep traces in {}: {cause}. Point TMPDIR at a disk with room",
        std::env::temp_dir().display()
    ))
}

impl Spill {
    /// Whether a gather is there.
    pub fn holds(&self, key: usize) -> bool {
        lock(&self.0).index.contains_key(&key)
    }

    /// Stores a gather.
    pub fn put(&self, key: usize, gather: &Gather) -> Result<()> {
        let Contents { file, index, end } = &mut *lock(&self.0);
        let file = match file {
            Some(file) => file,
            None => file.insert(tempfile::tempfile().map_err(failure)?),
        };
        let bytes: &[u8] = bytemuck::cast_slice(gather.values());
        file.seek(SeekFrom::Start(*end)).and_then(|_| file.write_all(bytes)).map_err(failure)?;
        index.insert(key, (*end, gather.traces().len(), gather.samples()));
        *end += bytes.len() as u64;
        Ok(())
    }

    /// A gather, if it is there.
    pub fn get(&self, key: usize) -> Result<Option<Gather>> {
        let Contents { file, index, .. } = &mut *lock(&self.0);
        let (Some(file), Some(&(offset, traces, samples))) = (file, index.get(&key)) else { return Ok(None) };
        let mut gather = Gather::zeros(traces, samples);
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(bytemuck::cast_slice_mut(gather.values_mut())))
            .map_err(failure)?;
        Ok(Some(gather))
    }
}
