//! Guarding results: no overwriting unasked, one run to a folder, and a clean stop on a signal.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use super::{console, host};
use crate::error::{refuse, require};
use crate::inversion::Checkpoints;
use crate::io::{Format, write_atomic};
use crate::survey::Property;
use crate::{Error, Result};

/// The files by which the results of any command are recognised.
const RESULTS: [&str; 7] =
    ["vp.npy", "history.csv", "summary.json", "image.npy", "compare.csv", Checkpoints::FILES[0], Checkpoints::FILES[1]];
/// Other files that a command writes, which must not outlive their results.
const COMPANIONS: [&str; 13] = [
    "vp.segy",
    "properties.png",
    "constraint.npy",
    "vp-start.npy",
    "gains.csv",
    "models.png",
    "report.html",
    "resolved.toml",
    "wavelet.csv",
    "wavelets.npy",
    "image.png",
    "image.segy",
    "compare.png",
];
/// The endings that usually stand for values without a header.
const RAW_ENDINGS: [&str; 5] = ["", "f32", "bin", "raw", "dat"];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, Ctrl-C, SIGTERM and a hang-up ask the run to stop. A second one ends the process at once.
///
/// A host keeps its own handlers.
pub fn catch_signals() {
    if host::current().is_some() {
        return;
    }
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
    };
    // If no handler can be set, a signal ends the process, and the checkpoint still stands.
    sparing_an_ignored_hangup(|| ctrlc::set_handler(handler).unwrap_or(()));
}

/// Sets handlers, and then ignores hang-ups again if they were ignored before, as `nohup` has them be.
#[cfg(unix)]
fn sparing_an_ignored_hangup(set_handlers: impl FnOnce()) {
    // SAFETY: ignoring a signal runs no code.
    let ignore = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let was_ignored = ignore() == libc::SIG_IGN;
    set_handlers();
    if was_ignored {
        ignore();
    }
}

#[cfg(not(unix))]
fn sparing_an_ignored_hangup(set_handlers: impl FnOnce()) {
    set_handlers();
}

/// What is set when a signal or the host asks the run to stop.
pub fn stop_flag() -> Arc<AtomicBool> {
    host::current().map_or_else(|| INTERRUPTED.clone(), |host| host.stop_flag())
}

/// Whether it is set.
pub fn interrupted() -> bool {
    stop_flag().load(Ordering::Relaxed)
}

/// Checks, before any work is done, that a file may and can be written.
pub fn claim_file(path: &Path, force: bool) -> Result<()> {
    require!(!path.is_dir(), "cannot write {}: it is a folder; name a file", path.display());
    require!(force || !path.exists(), "{} exists; choose another name, or add --force to replace it", path.display());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)) {
        Ok(_) => Ok(()),
        Err(cause) => refuse!("cannot write {}: {cause}", path.display()),
    }
}

/// The same for a model, whose format the ending names.
pub fn claim_model(path: &Path, force: bool) -> Result<()> {
    require!(Format::of(path).is_written(), "cannot write {}: use .npy, .segy, .su, .rsf or .f32", path.display());
    claim_file(path, force).map(|()| warn_if_raw_by_accident(path))
}

/// The same for shots.
pub fn claim_shots(path: &Path, force: bool) -> Result<()> {
    let format = Format::of(path);
    require!(
        format.is_written() && format != Format::Rsf,
        "cannot write {}: shots are written as .segy, .sgy, .su, .npy or .f32",
        path.display()
    );
    claim_file(path, force).map(|()| warn_if_raw_by_accident(path))
}

fn warn_if_raw_by_accident(path: &Path) {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    if Format::of(path) == Format::Raw && !RAW_ENDINGS.contains(&&*ending) {
        console::line(format_args!(
            "warning: .{ending} names no format that wavefit writes, so {} gets raw float32 values without a header. \
             For a header, use .npy or .segy",
            path.display()
        ));
    }
}

/// A folder of results that no other run can use while this lives.
pub struct Folder {
    /// Where it is.
    pub path: PathBuf,
    /// The system releases its lock however the process ends.
    lock: File,
    /// What to tell the user of each file that could not be replaced.
    displaced: RefCell<BTreeSet<String>>,
}

impl Drop for Folder {
    /// Closing the file would leave the lock with any process that a host has forked meanwhile.
    fn drop(&mut self) {
        self.lock.unlock().unwrap_or(());
    }
}

impl Folder {
    /// Creates the folder if need be, and locks it.
    pub fn lock(path: &Path) -> Result<Self> {
        require!(!path.is_file(), "cannot use the folder {}: it is a file; name a folder", path.display());
        // Windows locks only a file that is open for reading or for writing, which appending is not.
        let open = || File::options().create(true).truncate(false).read(true).write(true).open(path.join(".lock"));
        let lock = fs::create_dir_all(path)
            .and_then(|()| open())
            .map_err(|cause| Error::Input(format!("cannot use the folder {}: {cause}", path.display())))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => refuse!(
                "cannot use the folder {}: another wavefit is running in it; choose another --out",
                path.display()
            ),
            Err(TryLockError::Error(cause)) => super::console::note(format!(
                "{} cannot be locked ({cause}); keep other runs out of it",
                path.display()
            )),
            Ok(()) => {}
        }
        Ok(Self { path: path.into(), lock, displaced: RefCell::default() })
    }

    /// The first file of earlier results, if there is one.
    pub fn earlier_result(&self) -> Option<&'static str> {
        RESULTS.into_iter().find(|name| self.file(name).exists())
    }

    /// Whether there are results other than those that a run has before its first checkpoint.
    pub fn has_finished_results(&self) -> bool {
        let mut early = vec!["history.csv", Checkpoints::FILES[0], Checkpoints::FILES[1]];
        let summary = serde_json::from_slice(&fs::read(self.file("summary.json")).unwrap_or_default());
        if summary.is_ok_and(|summary: serde_json::Value| {
            summary["iterations"] == 0 && summary["stop_reason"] == "interrupted"
        }) {
            early.push("summary.json");
        }
        RESULTS.iter().any(|name| !early.contains(name) && self.file(name).exists())
    }

    /// Removes earlier results if `force`, and otherwise refuses them. `hint` names other ways out.
    pub fn clear(&self, force: bool, hint: &str) -> Result<()> {
        let Some(found) = self.earlier_result() else { return Ok(()) };
        require!(
            force,
            "{} holds earlier results ({found}); choose another --out{hint}, or add --force to replace them",
            self.path.display()
        );
        let bands = (0..).take_while(|&band| self.band_file(Property::Velocity, band).exists()).count();
        // A density.npy may be the user's own input, unless the earlier run has changed that property.
        let changed = Property::INVERTIBLE
            .into_iter()
            .filter(|&property| (0..bands).any(|band| self.band_file(property, band).exists()));
        let of_property = |property: Property| {
            let finals = ["npy", "segy"].map(|extension| self.file(&format!("{property}.{extension}")));
            (0..bands).map(move |band| self.band_file(property, band)).chain(finals)
        };
        let models: Vec<PathBuf> = changed.flat_map(of_property).collect();
        for path in models
            .into_iter()
            .chain(RESULTS.iter().chain(&COMPANIONS).map(|name| self.file(name)))
            .filter(|path| path.is_file())
        {
            fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))?;
        }
        Checkpoints::remove_vectors(&self.path);
        Ok(())
    }

    /// The path of a file in the folder.
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The file of a property's model after a band.
    pub fn band_file(&self, property: Property, band: usize) -> PathBuf {
        self.file(&format!("{property}-band-{}.npy", band + 1))
    }

    /// Writes a file. If the old one cannot be replaced, as on Windows while a viewer holds it, the new one goes beside it.
    pub fn deliver(&self, path: &Path, mut write: impl FnMut(&Path) -> Result<()>) -> Result<()> {
        let Err(cause) = write(path) else { return Ok(()) };
        let beside = path.with_extension(format!("new.{}", path.extension().unwrap_or_default().display()));
        if !path.exists() || write(&beside).is_err() {
            return Err(cause);
        }
        let warning = format!("{cause}. It is out of date, and the new one is {}", beside.display());
        if self.displaced.borrow_mut().insert(warning.clone()) {
            super::console::line(format_args!("warning: {warning}"));
        }
        Ok(())
    }

    /// The warnings about files that went beside their place.
    pub fn displaced(&self) -> Vec<String> {
        self.displaced.borrow().iter().cloned().collect()
    }

    /// Writes a text file.
    pub fn write(&self, name: &str, text: &str) -> Result<()> {
        self.deliver(&self.file(name), |path| write_atomic(path, |file| file.write_all(text.as_bytes())))
    }

    /// Writes `summary.json`.
    pub fn write_summary(&self, summary: &serde_json::Value) -> Result<()> {
        self.write("summary.json", &format!("{summary:#}\n"))
    }
}

/// Rows as CSV, under a header of their field names if asked.
pub fn csv<T: serde::Serialize>(rows: impl IntoIterator<Item = T>, header: bool) -> Result<String> {
    let mut writer = csv::WriterBuilder::new().has_headers(header).from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(|cause| Error::Run(cause.to_string()))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|cause| Error::Run(cause.to_string()))?).into())
}
