//! Checkpoints: the progress of a run in a file.
//!
//! Little-endian: the magic `WAVEFIT\0`, the version (u32), the length (u64) of a JSON header, that
//! header, the vectors that it numbers (f32, each of the grid's size), and a CRC-32 of everything before (u32).
//! Version 2 adds the recipe, and the record of the band, to the header of version 1.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::fingerprint::{self, Fingerprint};
use super::{Progress, Recipe, Tuned};
use crate::device::{Array, Device};
use crate::error::{refuse, require};
use crate::io::AtomicFile;
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"WAVEFIT\0";
const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Header {
    fingerprint: Fingerprint,
    /// Version 1 has none.
    recipe: Option<Recipe>,
    /// The vectors that follow, and the values in each.
    vectors: usize,
    nodes: usize,
    progress: Progress<usize>,
}

/// A header, and its vectors until they are taken.
type Contents = (Header, Vec<Option<Array>>);

/// The last two checkpoints of a run.
pub struct Checkpoints {
    /// The newer file, then the older.
    paths: [PathBuf; 2],
    fingerprint: Fingerprint,
    recipe: Recipe,
    nodes: usize,
    /// Whether the newer file is known to be whole, and so worth keeping as the older.
    sound: bool,
}

impl Checkpoints {
    /// The names of the files in a run's folder, the newer first.
    pub const FILES: [&str; 2] = ["checkpoint.bin", "checkpoint.previous.bin"];

    /// The recipe of the run in a folder, if that has a whole checkpoint.
    pub fn recipe(folder: &Path) -> Option<Recipe> {
        let (header, _) = Self::FILES.iter().find_map(|name| read_header(&folder.join(name)).ok()?.ok())?;
        header.recipe.or_else(|| fingerprint::recipe(&header.fingerprint))
    }

    /// The checkpoints of a study in a folder.
    pub fn new(folder: &Path, tuned: &Tuned) -> Result<Self> {
        Ok(Self {
            paths: Self::FILES.map(|name| folder.join(name)),
            fingerprint: fingerprint::fingerprint(&tuned.study)?,
            recipe: tuned.recipe.clone(),
            nodes: tuned.study.grid().nodes(),
            sound: false,
        })
    }

    /// Writes a checkpoint. Whatever fails, a whole earlier one remains.
    pub fn save(&mut self, progress: &Progress<Array>) -> Result<()> {
        let (path, mut vectors) = (&self.paths[0], 0);
        let numbered = progress.try_map(|_| {
            vectors += 1;
            Ok(vectors - 1)
        })?;
        let header = Header {
            fingerprint: self.fingerprint.clone(),
            recipe: Some(self.recipe.clone()),
            vectors,
            nodes: self.nodes,
            progress: numbered,
        };
        let header = serde_json::to_vec(&header).map_err(|cause| Error::writing(path, cause))?;
        let (mut file, mut hasher) = (AtomicFile::create(path)?, crc32fast::Hasher::new());
        let mut write = |bytes: &[u8]| {
            hasher.update(bytes);
            file.write_all(bytes).map_err(|cause| Error::writing(path, cause))
        };
        [MAGIC, &VERSION.to_le_bytes()[..], &(header.len() as u64).to_le_bytes(), &header]
            .into_iter()
            .try_for_each(&mut write)?;
        progress.try_map(|vector| write(bytemuck::cast_slice(&vector.values()?)))?;
        file.write_all(&hasher.finalize().to_le_bytes())
            .and_then(|()| file.flush())
            .map_err(|cause| Error::writing(path, cause))?;
        if std::mem::take(&mut self.sound) {
            fs::rename(path, &self.paths[1]).map_err(|cause| Error::writing(&self.paths[1], cause))?;
        }
        file.commit()?;
        self.sound = true;
        Ok(())
    }

    /// The newest whole checkpoint, if there are any files. `note` hears of a damaged one that is passed over.
    pub fn load(&mut self, device: &Device, note: impl Fn(String)) -> Result<Option<Progress<Array>>> {
        let mut damage = Vec::new();
        for (age, path) in self.paths.iter().enumerate().filter(|(_, path)| path.exists()) {
            match read(path, device) {
                Ok(Ok((header, mut vectors))) => {
                    fingerprint::compare(&header.fingerprint, &self.fingerprint, header.progress.band)?;
                    damage.iter().for_each(|damage| note(format!("{damage}; going on from {}", path.display())));
                    self.sound = age == 0;
                    let take = |&index: &usize| {
                        vectors
                            .get_mut(index)
                            .and_then(Option::take)
                            .ok_or_else(|| Error::reading(path, "a vector is missing"))
                    };
                    let mut progress = header.progress.try_map(take)?;
                    if header.recipe.is_none() && fingerprint::was_corrected(&header.fingerprint) {
                        progress.solver.forget_evaluation();
                    }
                    return Ok(Some(progress));
                }
                Ok(Err(version)) => {
                    refuse!("{} has format version {version}, which needs a newer wavefit", path.display())
                }
                Err(cause) => damage.push(format!("{} is damaged ({cause})", path.display())),
            }
        }
        require!(
            damage.is_empty(),
            "cannot resume: {}. Start again with --force, or from vp.npy in another folder",
            damage.join(", and ")
        );
        Ok(None)
    }
}

/// The header of a whole file, with the file at its first vector; or its version if that is unknown.
fn read_header(path: &Path) -> io::Result<Result<(Header, BufReader<File>), u32>> {
    let invalid = |cause: &str| io::Error::new(io::ErrorKind::InvalidData, cause);
    let open = || File::open(path).map(BufReader::new);
    let length = fs::metadata(path)?
        .len()
        .checked_sub(4)
        .filter(|&length| length >= 20)
        .ok_or_else(|| invalid("it is cut short"))?;

    // The checksum comes first, so that no damaged size is ever believed.
    let (mut file, mut hasher, mut block, mut left) = (open()?, crc32fast::Hasher::new(), vec![0; 1 << 20], length);
    while left > 0 {
        let block = &mut block[..left.min(1 << 20) as usize];
        file.read_exact(block)?;
        hasher.update(block);
        left -= block.len() as u64;
    }
    let (mut stored, mut magic, mut version, mut size) = ([0; 4], [0; 8], [0; 4], [0; 8]);
    file.read_exact(&mut stored)?;
    let mut file = open()?;
    [&mut magic[..], &mut version, &mut size].into_iter().try_for_each(|field| file.read_exact(field))?;
    if u32::from_le_bytes(stored) != hasher.finalize() || magic != *MAGIC {
        return Err(invalid("its checksum is wrong"));
    }
    if !(1..=VERSION).contains(&u32::from_le_bytes(version)) {
        return Ok(Err(u32::from_le_bytes(version)));
    }
    let header: Header = serde_json::from_reader((&mut file).take(u64::from_le_bytes(size)))?;
    if (header.vectors as u64).saturating_mul(header.nodes as u64) > length / 4 {
        return Err(invalid("it is cut short"));
    }
    Ok(Ok((header, file)))
}

/// The header and vectors of a file, or its version if that is unknown.
fn read(path: &Path, device: &Device) -> io::Result<Result<Contents, u32>> {
    let (header, mut file) = match read_header(path)? {
        Ok(opened) => opened,
        Err(version) => return Ok(Err(version)),
    };
    let mut vector = || {
        let mut values = vec![0f32; header.nodes];
        file.read_exact(bytemuck::cast_slice_mut(&mut values)).map(|()| Some(device.place().array(values)))
    };
    let vectors = (0..header.vectors).map(|_| vector()).collect::<io::Result<_>>()?;
    Ok(Ok((header, vectors)))
}
