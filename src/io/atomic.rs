//! Writes that leave either the old file or the whole new one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

/// A file that takes its name on [`commit`](Self::commit), and vanishes if it is dropped before.
#[derive(Debug)]
pub struct AtomicFile {
    // Declared first, so that it is closed before the temporary name is removed, as Windows needs.
    writer: BufWriter<File>,
    temporary: TempPath,
    path: PathBuf,
}

impl AtomicFile {
    /// Starts a temporary file in the folder of `path`, since a rename cannot cross file systems.
    pub fn create(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::writing(path, "it is a folder; give the name of a file"));
        }
        // Opened here because tempfile's own files can be read by their owner only.
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".wavefit-")
            .suffix(".tmp")
            .make_in(folder(path), |name| File::create_new(name))
            .map_err(|cause| Error::writing(path, cause))?
            .into_parts();
        Ok(Self { writer: BufWriter::with_capacity(1 << 18, file), temporary, path: path.to_owned() })
    }

    /// Puts the contents on the disk, then under the final name.
    pub fn commit(self) -> Result<()> {
        let Self { writer, temporary, path } = self;
        let synced = writer.into_inner().map_err(io::IntoInnerError::into_error).and_then(|file| file.sync_all());
        synced.map_err(|cause| Error::writing(&path, cause))?;
        temporary.persist(&path).map_err(|cause| Error::writing(&path, cause.error))?;
        // This makes the rename outlast a power cut. Not every system can sync a folder, and the file is whole anyway.
        let _ = File::open(folder(&path)).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Runs `write` on the file, and names the file if that fails.
    pub(super) fn append(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        write(&mut self.writer).map_err(|cause| Error::writing(&self.path, cause))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Replaces the file with what `write` produces, or leaves it as it was.
pub fn write_atomic(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.append(write)?;
    file.commit()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::io::testing::Folder;

    #[test]
    fn a_failure_or_a_drop_leaves_the_old_file_alone() {
        let folder = Folder::new();
        let path = folder.file("kept", "old");
        let failed = write_atomic(&path, |w| w.write_all(b"new").and(Err(io::ErrorKind::StorageFull.into())));
        assert!(matches!(failed, Err(Error::Run(message)) if message.contains("kept")));
        AtomicFile::create(&path).unwrap().write_all(b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
    }

    #[test]
    fn a_commit_replaces_the_file_with_ordinary_permissions() {
        let folder = Folder::new();
        let path = folder.file("replaced", "old");
        let ordinary = fs::metadata(&path).unwrap().permissions();
        write_atomic(&path, |w| w.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions(), ordinary);
    }
}
