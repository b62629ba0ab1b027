//! The vectors of large checkpoints, each in a file of its own, so that one is written only once.
//!
//! A file is the vector's values as little-endian f32. The checkpoint that lists it has its checksum.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use super::file::Unreadable;
use super::stored::StoredVector;
use crate::device::{Array, Device};
use crate::io::{is_temporary, write_atomic};
use crate::{Error, Result};

/// The folder of one run's vectors.
pub struct VectorFiles {
    folder: PathBuf,
    /// Those of the latest checkpoint, by the stamps of their arrays.
    latest: BTreeMap<u64, StoredVector>,
}

impl VectorFiles {
    /// The vectors in a folder of their own.
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, latest: BTreeMap::new() }
    }

    fn path(&self, file: u64) -> PathBuf {
        self.folder.join(format!("{file}.f32"))
    }

    /// The files of vectors with their numbers, and those that a killed run has left half written.
    fn listing(&self) -> Vec<(PathBuf, Option<u64>)> {
        let numbered = |path: PathBuf| {
            let number = path.file_name()?.to_str()?.strip_suffix(".f32").and_then(|number| number.parse().ok());
            (number.is_some() || is_temporary(&path)).then_some((path, number))
        };
        fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(|entry| numbered(entry.path())).collect()
    }

    /// Writes the arrays that the latest checkpoint does not have, and returns the files of all.
    pub fn write(&self, arrays: &[Array]) -> Result<Vec<StoredVector>> {
        fs::create_dir_all(&self.folder).map_err(|cause| Error::writing(&self.folder, cause))?;
        let mut next = self.listing().iter().filter_map(|entry| entry.1).max().unwrap_or(0);
        let mut known = self.latest.clone();
        let unknown = arrays.iter().filter(|array| !known.contains_key(&array.stamp()));
        let new: BTreeMap<u64, &Array> = unknown.map(|array| (array.stamp(), array)).collect();
        Array::read_idly(&Vec::from_iter(new.into_values()), |array, values| {
            let bytes: &[u8] = bytemuck::cast_slice(values);
            next = next.wrapping_add(1);
            known.insert(array.stamp(), StoredVector { file: next, checksum: crc32fast::hash(bytes) });
            write_atomic(&self.path(next), |file| file.write_all(bytes))
        })?;
        Ok(arrays.iter().map(|array| known[&array.stamp()]).collect())
    }

    /// Reads one of so many values onto a device.
    pub fn read(&self, stored: StoredVector, nodes: usize, device: &Device) -> Result<Array, Unreadable> {
        let path = self.path(stored.file);
        let damage = |cause: &dyn std::fmt::Display| Unreadable::Damage(format!("{}: {cause}", path.display()));
        let bytes = fs::read(&path).map_err(|cause| damage(&cause))?;
        if bytes.len() != nodes.saturating_mul(4) || crc32fast::hash(&bytes) != stored.checksum {
            return Err(damage(&"its checksum is wrong"));
        }
        Ok(device.place().array(bytemuck::pod_collect_to_vec(&bytes)))
    }

    /// Takes these as the latest checkpoint's arrays and files.
    pub fn adopt(&mut self, arrays: &[Array], stored: &[StoredVector]) {
        self.latest = arrays.iter().map(Array::stamp).zip(stored.iter().copied()).collect();
    }

    /// Removes all files but those of the latest checkpoint and of a new one. One that will not go does no harm.
    pub fn keep_only(&self, new: &[StoredVector]) {
        let kept: BTreeSet<u64> = self.latest.values().chain(new).map(|stored| stored.file).collect();
        for (path, _) in self.listing().into_iter().filter(|entry| entry.1.is_none_or(|file| !kept.contains(&file))) {
            fs::remove_file(path).unwrap_or(());
        }
        if kept.is_empty() {
            fs::remove_dir(&self.folder).unwrap_or(());
        }
    }
}
