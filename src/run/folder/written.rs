//! The list of the files that runs have written in a folder.
//!
//! It is text: a line with the format's version, and then a line for each file with its name. A name is added before
//! its file is written, so a killed run leaves none out. When the run ends, each name gets the CRC-32 of its file. A
//! later line overrules an earlier one.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::unlisted::written_without_list;
use crate::error::require;
use crate::io::{checksum_of, write_atomic};
use crate::run::checkpoint::Checkpoints;
use crate::spelling::option;
use crate::{Error, Result};

const NAME: &str = ".wavefit.files";
/// Its name beside checkpoints of version 4, which begins like that of a temporary file.
const EARLIER_NAME: &str = ".wavefit-files";
const FIRST_LINE: &str = "wavefit files, version 1";

/// The files that runs have written in one folder.
pub struct Written {
    folder: PathBuf,
    /// Each name, with the checksum that its file had when its run ended.
    files: BTreeMap<String, Option<u32>>,
    /// The list on disk, once this run has added to it.
    list: Option<File>,
}

/// Whether a file is known by its name alone. A run mends these when they are damaged or cut short.
fn is_mended(name: &str) -> bool {
    name == "history.csv" || Checkpoints::WRITTEN.contains(&name)
}

impl Written {
    /// Reads the list of a folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(NAME);
        if !path.exists() && folder.join(EARLIER_NAME).exists() {
            fs::rename(folder.join(EARLIER_NAME), &path).map_err(|cause| Error::writing(&path, cause))?;
        }
        let files = match fs::read_to_string(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                written_without_list(folder).into_iter().map(|name| (name, None)).collect()
            }
            Err(cause) => return Err(Error::reading(&path, cause)),
            Ok(text) => {
                let mut lines = text.lines();
                require!(
                    lines.next() == Some(FIRST_LINE),
                    "{} is damaged, or needs a newer wavefit; remove it, or choose another {}",
                    path.display(),
                    option("out")
                );
                let entry = |line: &str| {
                    let (name, checksum) = line.split_once(' ').unwrap_or((line, ""));
                    let is_in_folder = Path::new(name).file_name().is_some_and(|own| own == name);
                    is_in_folder.then(|| (name.to_owned(), checksum.parse().ok()))
                };
                lines.filter_map(entry).collect()
            }
        };
        let mut written = Self { folder: folder.into(), files, list: None };
        // A checkpoint says what it is, so it may be copied into a folder.
        let checkpoints = Checkpoints::WRITTEN.into_iter().filter(|name| Checkpoints::is_one(&folder.join(name)));
        written.files.extend(checkpoints.map(|name| (name.to_owned(), None)));
        Ok(written)
    }

    /// The names in the list.
    pub fn names(&self) -> Vec<String> {
        self.files.keys().cloned().collect()
    }

    /// Whether a file is there as a run left it.
    pub fn has(&self, name: &str) -> bool {
        let path = self.folder.join(name);
        let is_unchanged = |stored: u32| checksum_of(&path, u64::MAX).is_ok_and(|now| now == stored);
        self.files.get(name).is_some_and(|checksum| path.is_file() && checksum.is_none_or(is_unchanged))
    }

    fn store(&self) -> Result<()> {
        write_atomic(&self.folder.join(NAME), |out| {
            writeln!(out, "{FIRST_LINE}")?;
            self.files.iter().try_for_each(|(name, checksum)| match checksum {
                Some(checksum) => writeln!(out, "{name} {checksum}"),
                None => writeln!(out, "{name}"),
            })
        })
    }

    /// Adds a file that is about to be written.
    pub fn add(&mut self, name: &str) -> Result<()> {
        let path = self.folder.join(NAME);
        let list = match &mut self.list {
            Some(list) => list,
            None => {
                self.store()?;
                self.list
                    .insert(File::options().append(true).open(&path).map_err(|cause| Error::writing(&path, cause))?)
            }
        };
        list.write_all(format!("{name}\n").as_bytes()).map_err(|cause| Error::writing(&path, cause))?;
        self.files.insert(name.into(), None);
        Ok(())
    }

    /// Notes the checksums of the files that have been added, and forgets those that are gone.
    pub fn seal(&mut self) -> Result<()> {
        if self.list.take().is_none() {
            return Ok(());
        }
        self.files.retain(|name, _| self.folder.join(name).is_file());
        for (name, checksum) in self.files.iter_mut().filter(|(name, checksum)| checksum.is_none() && !is_mended(name))
        {
            *checksum = checksum_of(&self.folder.join(name), u64::MAX).ok();
        }
        self.store()
    }
}
