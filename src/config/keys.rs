//! The keys of a configuration before any file is read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::parse::{lower_case_keys, parse, table_of};
use super::source::Values;
use super::tables::{Config, Patterns};
use crate::error::refuse;
use crate::{Error, Result, io};

/// What messages call keys that come from no file.
const UNNAMED: &str = "study";

/// Keys that have been checked, with what their paths refer to.
#[derive(Clone)]
pub struct Keys {
    /// What messages call them: their file as the user named it.
    pub name: PathBuf,
    /// That file, wherever the process goes.
    pub file: Option<PathBuf>,
    /// Where relative paths begin.
    pub folder: PathBuf,
    pub config: Config,
    /// As they were written, in lower case.
    pub written: toml::Table,
    arrays: BTreeMap<String, Values>,
}

fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(|cause| Error::reading(path, cause))
}

impl Keys {
    /// Those of a file, with some overrides.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let text = io::read_text(path)?;
        let (written, file) = (table_of(path, &text)?, absolute(path)?);
        if let Some(line) = written.to_string().lines().find(|line| line.contains(char::REPLACEMENT_CHARACTER)) {
            refuse!("{}: `{line}` has letters that are not UTF-8; save the file as UTF-8", path.display());
        }
        let config = parse(path, &text, written.clone(), overrides)?;
        let folder = file.parent().unwrap_or(Path::new("")).into();
        Ok(Self { name: path.into(), file: Some(file), folder, config, written, arrays: BTreeMap::new() })
    }

    /// Those of a table.
    pub fn of_table(table: toml::Table, folder: &Path, arrays: BTreeMap<String, Values>) -> Result<Self> {
        for (name, own) in &arrays {
            own.check().map_err(|cause| cause.at(name))?;
        }
        let name = PathBuf::from(UNNAMED);
        let written = lower_case_keys(table).map_err(|cause| cause.at(UNNAMED))?;
        let config = parse(&name, "", written.clone(), &[])?;
        Ok(Self { name, file: None, folder: absolute(folder)?, config, written, arrays })
    }

    /// Gives each path of a configuration its array, or else makes it absolute.
    pub fn resolve(&self, config: &mut Config) {
        for source in config.files_mut() {
            source.values = source.path.to_str().and_then(|name| self.arrays.get(name)).cloned();
            if source.values.is_none() {
                source.path = self.folder.join(&source.path);
            }
        }
        if let Some(Patterns { patterns, shots }) = &mut config.data.observed
            && let [name] = &patterns[..]
            && let Some(Values::Shots(given)) = self.arrays.get(name)
        {
            *shots = Some(given.clone());
        }
    }
}
