//! Writes that leave either the old file or the whole new one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use tempfile::TempPath;

use crate::sync::lock;
use crate::{Error, Result};

/// How the names of temporary files begin and end.
const TEMPORARY_PREFIX: &str = ".wavefit-";
const TEMPORARY_SUFFIX: &str = ".tmp";
/// The pauses before a rename is tried again, in milliseconds. A virus scanner lets go of a file within them.
const PAUSES: [u64; 6] = [10, 30, 100, 200, 500, 1000];

/// The temporary files of this process that may still exist.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the files that are being written, for a process that is about to end without unwinding.
pub fn remove_unfinished() {
    for path in lock(&UNFINISHED).drain(..) {
        std::fs::remove_file(path).unwrap_or(());
    }
}

/// Removes the temporary files that ended processes have left in a folder. A live one holds a lock on its own.
pub fn remove_stale(folder: &Path) {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    for path in paths.filter(|path| is_temporary(path) && path.is_file()) {
        // One that is empty may be about to be locked.
        let is_old = |metadata: std::fs::Metadata| {
            metadata.len() > 0
                || metadata.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age.as_secs() > 10))
        };
        if path.metadata().is_ok_and(is_old) && File::open(&path).is_ok_and(|file| file.try_lock().is_ok()) {
            std::fs::remove_file(path).unwrap_or(());
        }
    }
}

/// Writes some bytes as a file, which appears whole or not at all.
pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomic(path, |file| file.write_all(bytes))
}

/// Whether a file is one that was never committed.
pub fn is_temporary(path: &Path) -> bool {
    path.file_name()
        .and_then(|name| name.to_str())
        .is_some_and(|name| name.starts_with(TEMPORARY_PREFIX) && name.ends_with(TEMPORARY_SUFFIX))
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

/// Waits until a file is on its disk. Some network file systems cannot, and flush it when it is closed.
fn sync(file: &File) -> io::Result<()> {
    let is_unsupported = |cause: &io::Error| {
        #[cfg(unix)]
        if matches!(cause.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) {
            return true;
        }
        matches!(cause.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
    };
    file.sync_all().or_else(|cause| if is_unsupported(&cause) { Ok(()) } else { Err(cause) })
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
            .prefix(TEMPORARY_PREFIX)
            .suffix(TEMPORARY_SUFFIX)
            .make_in(folder(path), |name| File::create_new(name))
            .map_err(|cause| Error::writing(path, cause))?
            .into_parts();
        // Where there are no locks, no other process gets one either.
        file.try_lock().unwrap_or(());
        // A file system without permissions of its own refuses this, and loses nothing by it.
        if let Ok(replaced) = path.metadata() {
            file.set_permissions(replaced.permissions()).unwrap_or(());
        }
        let mut unfinished = lock(&UNFINISHED);
        unfinished.retain(|path| path.exists());
        unfinished.push(temporary.to_path_buf());
        Ok(Self { writer: BufWriter::with_capacity(1 << 18, file), temporary, path: path.to_owned() })
    }

    /// Puts the contents on the disk, then under the final name.
    pub fn commit(self) -> Result<()> {
        let Self { writer, mut temporary, path } = self;
        // The file stays open, and so locked, until it has its name.
        let file = writer.into_inner().map_err(|cause| Error::writing(&path, cause.error()))?;
        sync(&file).and_then(|()| rename(&temporary, &path)).map_err(|cause| Error::writing(&path, cause))?;
        file.unlock().unwrap_or(());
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

pub fn folder(path: &Path) -> &Path {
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

    #[cfg(unix)]
    #[test]
    fn a_private_file_stays_private() {
        use std::os::unix::fs::PermissionsExt;
        let folder = Folder::new();
        let path = folder.file("private", "old");
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        write_atomic(&path, |w| w.write_all(b"new")).unwrap();
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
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
