//! A folder of results. One run uses it at a time, and replaces or deletes only files that a run wrote.
//!
//! Invariant: a file that the run reads is never touched, even if an earlier run wrote it.

mod names;
mod unlisted;
mod written;

pub use names::band_name;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::checkpoint::Checkpoints;
use super::observer::Observer;
use super::output::{beside, require_no_input, require_replaceable};
use crate::error::{refuse, require};
use crate::io::{InputFiles, remove_stale, write_bytes};
use crate::spelling::{option, switch};
use crate::{Error, Result};
use written::Written;

/// The files by which the results of any command are recognised.
const RESULTS: [&str; 7] =
    ["vp.npy", "history.csv", "summary.json", "image.npy", "compare.csv", Checkpoints::NEWER, Checkpoints::OLDER];
/// The study that `demo` writes. It is no result, and outlasts those.
pub const DEMO_FILES: [&str; 2] = ["demo.toml", "true.npy"];

/// A folder of results that no other run can use while this lives.
pub struct Folder {
    /// Where it is.
    pub path: PathBuf,
    /// The system releases its lock however the process ends.
    lock: File,
    inputs: InputFiles,
    observer: Arc<dyn Observer>,
    written: RefCell<Written>,
    /// What to tell the user of each file that could not be replaced.
    displaced: RefCell<BTreeSet<String>>,
    /// The permissions of the results that were removed, which their successors get.
    permissions: RefCell<BTreeMap<String, fs::Permissions>>,
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.restore_permissions();
        // Without their checksums, the files still count as the run's.
        self.written.get_mut().seal().unwrap_or(());
        // Closing the file would leave the lock with any process that the caller has forked meanwhile.
        self.lock.unlock().unwrap_or(());
    }
}

impl Folder {
    /// Creates the folder if need be, and locks it for a run that reads `inputs`.
    pub fn lock(path: &Path, inputs: &InputFiles, observer: &Arc<dyn Observer>) -> Result<Self> {
        require!(!path.is_file(), "cannot use the folder {}: it is a file; name a folder", path.display());
        // Windows locks only a file that is open for reading or for writing, which appending is not.
        let open = || File::options().create(true).truncate(false).read(true).write(true).open(path.join(".lock"));
        let lock = fs::create_dir_all(path)
            .and_then(|()| open())
            .map_err(|cause| Error::Input(format!("cannot use the folder {}: {cause}", path.display())))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => refuse!(
                "cannot use the folder {}: another wavefit is running in it; stop that, or choose another {}",
                path.display(),
                option("out")
            ),
            Err(TryLockError::Error(cause)) => {
                observer.note(format!("{} cannot be locked ({cause}); keep other runs out of it", path.display()))
            }
            Ok(()) => {}
        }
        remove_stale(path);
        let written = RefCell::new(Written::read(path)?);
        Ok(Self {
            path: path.into(),
            lock,
            inputs: inputs.clone(),
            observer: observer.clone(),
            written,
            displaced: RefCell::default(),
            permissions: RefCell::default(),
        })
    }

    /// Whether a file is there as a run left it, and this run does not read it.
    fn has_result(&self, name: &str) -> bool {
        self.written.borrow().has(name) && !self.inputs.has(&self.file(name))
    }

    /// Whether there are results other than those that a run has before its first checkpoint.
    pub fn has_finished_results(&self) -> bool {
        let mut early = vec!["history.csv", Checkpoints::NEWER, Checkpoints::OLDER];
        let summary = serde_json::from_slice(&fs::read(self.file("summary.json")).unwrap_or_default());
        if summary.is_ok_and(|summary: serde_json::Value| {
            summary["iterations"] == 0 && summary["stop_reason"] == "interrupted"
        }) {
            early.push("summary.json");
        }
        RESULTS.iter().any(|name| !early.contains(name) && self.has_result(name))
    }

    fn require_replaceable(&self, name: &str) -> Result<()> {
        require_replaceable(&self.file(name), || self.written.borrow().has(name), &self.inputs)
    }

    /// Refuses a run that may write files of these names, if an input or a file of the user's has one of them.
    pub fn claim(&self, names: &[impl AsRef<str>]) -> Result<()> {
        let vectors = fs::read_dir(self.file(Checkpoints::VECTORS)).into_iter().flatten().flatten();
        vectors.into_iter().try_for_each(|entry| require_no_input(&entry.path(), &self.inputs))?;
        names.iter().try_for_each(|name| self.require_replaceable(name.as_ref()))
    }

    /// Removes earlier results if `force`, and otherwise refuses them. `hint` names other ways out.
    pub fn clear(&self, force: bool, hint: &str) -> Result<()> {
        let Some(found) = RESULTS.into_iter().find(|name| self.has_result(name)) else { return Ok(()) };
        require!(
            force,
            "{} holds earlier results ({found}); choose another {}{hint}, or add {} to delete them all first",
            self.path.display(),
            option("out"),
            switch("force")
        );
        if Checkpoints::FILES.iter().any(|name| self.has_result(name)) {
            Checkpoints::remove_vectors(&self.path);
        }
        let names = self.written.borrow().names();
        for name in names.iter().filter(|name| !DEMO_FILES.contains(&name.as_str()) && self.has_result(name)) {
            let path = self.file(name);
            self.permissions
                .borrow_mut()
                .extend(path.metadata().map(|metadata| (name.clone(), metadata.permissions())));
            fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))?;
        }
        Ok(())
    }

    /// Gives the results that have been written again the permissions of those that they replace.
    fn restore_permissions(&self) {
        self.permissions
            .borrow_mut()
            .retain(|name, permissions| fs::set_permissions(self.file(name), permissions.clone()).is_err());
    }

    /// The path of a file in the folder.
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The path of a file that the caller is about to write, and which counts as a run's from now on.
    pub fn reserve(&self, name: &str) -> Result<PathBuf> {
        self.require_replaceable(name)?;
        self.written.borrow_mut().add(name).map(|()| self.file(name))
    }

    /// Writes a file. If the old one must not or cannot be replaced, as on Windows while a viewer holds it, the new one
    /// goes beside it.
    pub fn deliver(&self, name: &str, mut write: impl FnMut(&Path) -> Result<()>) -> Result<()> {
        let mut attempt = |name: &str| write(&self.reserve(name)?);
        let Err(cause) = attempt(name) else {
            self.restore_permissions();
            return Ok(());
        };
        let other = beside(Path::new(name)).display().to_string();
        if !self.file(name).exists() || attempt(&other).is_err() {
            return Err(cause);
        }
        let [old, new] = [name, &other].map(|name| self.file(name).display().to_string());
        let warning = match self.require_replaceable(name).is_ok() {
            true => format!("{cause}. It is out of date, and the new one is {new}"),
            false => format!("{old} is an input or a file of your own, so it is kept; the run's is {new}"),
        };
        if self.displaced.borrow_mut().insert(warning.clone()) {
            self.observer.warn(warning);
        }
        Ok(())
    }

    /// The warnings about files that went beside their place.
    pub fn displaced(&self) -> Vec<String> {
        self.displaced.borrow().iter().cloned().collect()
    }

    /// Writes a text file, unless it has that text already.
    pub fn write(&self, name: &str, text: &str) -> Result<()> {
        if fs::read(self.file(name)).is_ok_and(|bytes| bytes == text.as_bytes()) {
            return Ok(());
        }
        self.deliver(name, |path| write_bytes(path, text.as_bytes()))
    }

    /// Writes `summary.json`.
    pub fn write_summary(&self, summary: &serde_json::Value) -> Result<()> {
        self.write("summary.json", &format!("{summary:#}\n"))
    }
}
