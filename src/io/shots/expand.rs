//! From patterns to file names.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::{refuse, require};
use crate::{Error, Result};

/// The files that the patterns name, relative to `base`. Each pattern's matches are sorted with shot2 before shot10.
pub fn expand(base: &Path, patterns: &[String]) -> Result<Vec<PathBuf>> {
    require!(!patterns.is_empty(), "the list of files is empty; name at least one");
    let mut paths = Vec::new();
    for pattern in patterns {
        paths.extend(matches(base, pattern)?);
    }
    let mut seen = HashSet::new();
    if let Some(twice) = paths.iter().find(|&path| !seen.insert(path)) {
        refuse!("{} is named twice, so its shots would count twice; name it once", twice.display());
    }
    Ok(paths)
}

fn matches(base: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let literal = base.join(pattern);
    if literal.is_file() {
        return Ok(vec![literal]);
    }
    let full = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
    let found = glob::glob(&full.to_string_lossy())
        .map_err(|cause| Error::Input(format!("{pattern:?} is neither a file nor a pattern: {}", cause.msg)))?;
    // As in a shell, a wildcard skips hidden files, such as the ._ companions that macOS leaves.
    let hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let mut paths = Vec::new();
    for path in found {
        let path = path.map_err(|cause| Error::reading(cause.path(), cause.error()))?;
        if path.is_file() && (!hidden(&path) || hidden(&literal)) {
            paths.push(path);
        }
    }
    require!(!paths.is_empty(), "no file matches {}; check the name and the folder", literal.display());
    paths.sort_by_cached_key(|path| natural_key(path));
    Ok(paths)
}

/// The name with each number padded to one width, so that numbers sort by value.
fn natural_key(path: &Path) -> Vec<u8> {
    let mut key = Vec::new();
    for run in path.as_os_str().as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 32usize.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}
