//! The bytes of a checkpoint.
//!
//! Little-endian: the magic `WAVEFIT\0`, the version (u32), the length (u64) of a JSON header, that header, the
//! vectors that it numbers (f32, each of the grid's size), and a CRC-32 of everything before (u32).

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::stored::{Header, VERSION};
use super::upgrade::upgrade;
use crate::device::{Array, Device};
use crate::io::{AtomicFile, checksum_of};
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"WAVEFIT\0";
/// The bytes of the magic, the version and the header's length.
const PREAMBLE: u64 = 20;

/// A checkpoint that is being written.
pub struct Writer<'a> {
    path: &'a Path,
    file: AtomicFile,
    hasher: crc32fast::Hasher,
}

impl<'a> Writer<'a> {
    /// Begins with a header.
    pub fn create(path: &'a Path, header: &impl Serialize) -> Result<Self> {
        let header = serde_json::to_vec(header).map_err(|cause| Error::writing(path, cause))?;
        let mut writer = Self { path, file: AtomicFile::create(path)?, hasher: crc32fast::Hasher::new() };
        for part in [MAGIC, &VERSION.to_le_bytes()[..], &(header.len() as u64).to_le_bytes(), &header] {
            writer.write(part)?;
        }
        Ok(writer)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        self.file.write_all(bytes).map_err(|cause| Error::writing(self.path, cause))
    }

    /// Adds the next vector.
    pub fn push(&mut self, vector: &[f32]) -> Result<()> {
        self.write(bytemuck::cast_slice(vector))
    }

    /// Adds the checksum. The file gets its name when it is committed.
    pub fn finish(mut self) -> Result<AtomicFile> {
        self.write(&self.hasher.clone().finalize().to_le_bytes())?;
        self.file.flush().map_err(|cause| Error::writing(self.path, cause))?;
        Ok(self.file)
    }
}

/// Why a file cannot be read.
pub enum Unreadable {
    /// It has this version, which is unknown.
    Version(u32),
    /// It is not whole.
    Damage(String),
}

impl From<io::Error> for Unreadable {
    fn from(cause: io::Error) -> Self {
        Self::Damage(cause.to_string())
    }
}

/// A whole file, read up to its first vector.
pub struct Opened<S> {
    /// What precedes the vectors.
    pub header: Header<S>,
    file: BufReader<File>,
}

/// Whether a file begins as a checkpoint does.
pub fn has_magic(path: &Path) -> bool {
    let mut magic = [0; 8];
    path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && magic == *MAGIC
}

/// Whether the first `length` bytes of a file have the checksum that follows them.
fn has_checksum(path: &Path, length: u64) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let mut stored = [0; 4];
    file.seek(SeekFrom::Start(length))?;
    file.read_exact(&mut stored)?;
    Ok(u32::from_le_bytes(stored) == checksum_of(path, length)?)
}

fn cut_short() -> Unreadable {
    Unreadable::Damage("it is cut short".into())
}

/// Checks a file, and returns its version, its header, and the reader of what follows that.
pub fn read_header<H: DeserializeOwned>(path: &Path) -> Result<(u32, H, BufReader<File>), Unreadable> {
    let length = fs::metadata(path)?.len().checked_sub(4).filter(|&length| length >= PREAMBLE).ok_or_else(cut_short)?;
    let mut file = BufReader::new(File::open(path)?);
    let mut magic = [0; 8];
    let mut version = [0; 4];
    let mut size = [0; 8];
    [&mut magic[..], &mut version, &mut size].into_iter().try_for_each(|field| file.read_exact(field))?;
    // The checksum comes first, so that no damaged size is ever believed.
    if magic != *MAGIC || !has_checksum(path, length)? {
        return Err(Unreadable::Damage("its checksum is wrong".into()));
    }
    let version = u32::from_le_bytes(version);
    if !(1..=VERSION).contains(&version) {
        return Err(Unreadable::Version(version));
    }
    let header = serde_json::from_reader((&mut file).take(u64::from_le_bytes(size))).map_err(io::Error::from)?;
    Ok((version, header, file))
}

/// Checks a checkpoint of any version, and reads its header as one of today's.
pub fn open<S: DeserializeOwned>(path: &Path) -> Result<Opened<S>, Unreadable> {
    let (version, mut header, file) = read_header::<Value>(path)?;
    upgrade(version, &mut header);
    let header: Header<S> = serde_json::from_value(header).map_err(io::Error::from)?;
    if (header.vectors as u64).saturating_mul(header.nodes as u64) > fs::metadata(path)?.len() / 4 {
        return Err(cut_short());
    }
    Ok(Opened { header, file })
}

impl<S> Opened<S> {
    /// The header, and the vectors that follow it, on a device.
    pub fn read(mut self, device: &Device) -> Result<(Header<S>, Vec<Array>), Unreadable> {
        let mut vectors = Vec::new();
        for _ in 0..self.header.vectors {
            let mut values = vec![0f32; self.header.nodes];
            self.file.read_exact(bytemuck::cast_slice_mut(&mut values))?;
            vectors.push(device.place().array(values));
        }
        Ok((self.header, vectors))
    }
}
