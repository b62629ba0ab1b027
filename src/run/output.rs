//! Checking, before any work is done, that a single file may be written.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::observer::Observer;
use crate::error::{refuse, require};
use crate::io::{Format, InputFiles};
use crate::report::is_own_picture;
use crate::spelling::{option, switch};
use crate::{Result, io};

/// Refuses to replace an input.
pub fn require_no_input(path: &Path, inputs: &InputFiles) -> Result<()> {
    require!(
        !inputs.has(path),
        "cannot write {}: it is an input of this command, and is never replaced; choose another {}, or move the input",
        path.display(),
        option("out")
    );
    Ok(())
}

/// Refuses to replace a file that the user has not named, unless it `is_own`: one that an earlier run wrote.
pub fn require_replaceable(path: &Path, is_own: impl FnOnce() -> bool, inputs: &InputFiles) -> Result<()> {
    require_no_input(path, inputs)?;
    require!(
        !path.is_file() || is_own(),
        "cannot write {}: no run wrote that file, or it has been changed since; choose another {}, or move it away",
        path.display(),
        option("out")
    );
    Ok(())
}

/// The name that a file gets if its own is taken: `report.new.html` for `report.html`.
pub fn beside(path: &Path) -> PathBuf {
    path.with_extension(format!("new.{}", path.extension().unwrap_or_default().display()))
}

/// Where a picture goes whose name the user has not given: beside any file of that name that wavefit did not draw.
pub fn place_for_picture(path: PathBuf, inputs: &InputFiles, observer: &Arc<dyn Observer>) -> Result<PathBuf> {
    let is_free = |path: &Path| require_replaceable(path, || is_own_picture(path), inputs);
    if is_free(&path).is_ok() {
        return Ok(path);
    }
    let other = beside(&path);
    is_free(&other)?;
    observer.note(format!("{} is not marked as wavefit's own picture, so it is kept", path.display()));
    Ok(other)
}

/// Checks that a file which the user has named may and can be written.
pub fn claim_file(path: &Path, force: bool, inputs: &InputFiles) -> Result<()> {
    // The folder comes first: until it exists, a path such as `new/../start.npy` does not lead to its file.
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if let Err(cause) = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)) {
        refuse!("cannot write {}: {cause}", path.display());
    }
    io::remove_stale(folder);
    require!(!path.is_dir(), "cannot write {}: it is a folder; name a file", path.display());
    require_no_input(path, inputs)?;
    require!(
        force || !path.exists(),
        "{} exists; choose another name, or add {} to replace it",
        path.display(),
        switch("force")
    );
    Ok(())
}

/// The same for a model, whose format the ending names.
pub fn claim_model(path: &Path, force: bool, inputs: &InputFiles) -> Result<()> {
    require!(Format::written_as(path).is_some(), "cannot write {}: use .npy, .segy, .su, .rsf or .f32", path.display());
    claim_file(path, force, inputs)
}

/// The same for shots.
pub fn claim_shots(path: &Path, force: bool, inputs: &InputFiles) -> Result<()> {
    require!(
        Format::written_as(path).is_some_and(|format| format != Format::Rsf),
        "cannot write {}: shots are written as .segy, .sgy, .su, .npy or .f32",
        path.display()
    );
    claim_file(path, force, inputs)
}

/// The same for a picture.
pub fn claim_picture(path: &Path, force: bool, inputs: &InputFiles) -> Result<()> {
    let is_png = path.extension().is_none_or(|ending| ending.eq_ignore_ascii_case("png"));
    require_no_input(path, inputs)?;
    require!(is_png, "cannot write {}: pictures are written as .png", path.display());
    claim_file(path, force, inputs)
}
