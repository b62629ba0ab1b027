//! The files that a command reads, and so must neither replace nor delete.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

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

    /// A text without the folders that they lie in. Paths under the first file's stay relative to that.
    pub fn without_folders(&self, text: &str) -> String {
        let mut folders: Vec<&Path> = self.0.iter().filter_map(|path| path.parent()).collect();
        let first = folders.first().copied().filter(|first| first.parent().is_some());
        folders.retain(|&folder| {
            folder.parent().is_some() && first.is_none_or(|first| folder == first || !folder.starts_with(first))
        });
        // A folder goes before those that it lies in.
        folders.sort_unstable_by(|a, b| b.cmp(a));
        folders.dedup();
        folders.into_iter().fold(text.to_owned(), |text, folder| {
            let prefix = format!("{}{MAIN_SEPARATOR}", folder.display());
            text.replace(&prefix.replace('\\', "\\\\").replace('"', "\\\""), "").replace(&prefix, "")
        })
    }

    /// Whether a path leads to one of them, under whatever name or link.
    pub fn has(&self, path: &Path) -> bool {
        path.is_file() && self.0.iter().any(|input| same_file::is_same_file(input, path).unwrap_or(false))
    }
}
