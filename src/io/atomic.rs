//! Writes that leave either the old file or the whole new one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempPath;

use crate::{Error, Result};

/// How the names of temporary files begin and end.
const TEMPORARY: [&str; 2] = [".wavefit-", ".tmp"];
/// The pauses before a rename is tried again, in milliseconds. A virus scanner lets go of a file within them.
const PAUSES: [u64; 6] = [10, 30, 100, 200, 500, 1000];

/// Whether a file is one that was never committed.
pub fn is_temporary(path: &Path) -> bool {
    path.file_name()
        .and_then(|name| name.to_str())
        .is_some_and(|name| name.starts_with(TEMPORARY[0]) && name.ends_with(TEMPORARY[1]))
}

/// Whether an error is Windows' for a file that another program holds open: access denied, or a sharing violation.
fn is_held(cause: &io::Error) -> bool {
    cfg!(windows) && matches!(cause.raw_os_error(), Some(5 | 32))
}

/// Tries again and again while the failure is one that passes.
fn patiently(mut attempt: impl FnMut() -> io::Result<()>, passes: fn(&io::Error) -> bool) -> io::Result<()> {
    for pause in PAUSES {
        match attempt() {
            Err(cause) if passes(&cause) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    attempt()
}

/// Renames a file over another, and waits a while for a program that holds either.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| std::fs::rename(from, to), is_held)
}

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
            .prefix(TEMPORARY[0])
            .suffix(TEMPORARY[1])
            .make_in(folder(path), |name| File::create_new(name))
            .map_err(|cause| Error::writing(path, cause))?
            .into_parts();
        Ok(Self { writer: BufWriter::with_capacity(1 << 18, file), temporary, path: path.to_owned() })
    }

    /// Puts the contents on the disk, then under the final name.
    pub fn commit(self) -> Result<()> {
        let Self { writer, mut temporary, path } = self;
        let synced = writer.into_inner().map_err(io::IntoInnerError::into_error).and_then(|file| file.sync_all());
        synced.map_err(|cause| Error::writing(&path, cause))?;
        rename(&temporary, &path).map_err(|cause| Error::writing(&path, cause))?;
        temporary.disable_cleanup(true);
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
    fn only_a_failure_that_passes_is_tried_again() {
        let failing_twice = |passes| {
            let mut outcomes = [Err(io::ErrorKind::Other.into()), Err(io::ErrorKind::Other.into()), Ok(())].into_iter();
            patiently(|| outcomes.next().unwrap(), passes)
        };
        assert!(failing_twice(|_| true).is_ok() && failing_twice(|_| false).is_err());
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
