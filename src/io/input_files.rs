//! The files that a command reads, and so must neither replace nor delete.

use std::path::{Path, PathBuf};

use super::model::rsf_data_file;

/// The files that a command reads, or that its study names.
#[derive(Debug, Clone, Default)]
pub struct InputFiles(Vec<PathBuf>);

impl InputFiles {
    /// Adds files. The header of an RSF model brings the file of its data.
    pub fn with(mut self, paths: impl IntoIterator<Item = PathBuf>) -> Self {
        for path in paths.into_iter().filter(|path| path.is_file()) {
            self.0.extend(rsf_data_file(&path));
            self.0.push(path);
        }
        self
    }

    /// Adds files of shots, which refer to no others.
    pub fn with_shots(mut self, paths: impl IntoIterator<Item = PathBuf>) -> Self {
        self.0.extend(paths);
        self
    }

    /// Whether a path leads to one of them, under whatever name or link.
    pub fn has(&self, path: &Path) -> bool {
        path.is_file() && self.0.iter().any(|input| same_file::is_same_file(input, path).unwrap_or(false))
    }
}
