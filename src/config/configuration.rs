//! A configuration, whose files are read when they are first needed.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::keys::Keys;
use super::loaded::Loaded;
use super::loading::{Loading, Purpose, load};
use super::open_survey::OpenSurvey;
use super::source::Values;
use crate::host_memory::require_memory;
use crate::methods::MigrationSettings;
use crate::study::Study;
use crate::survey::{Shot, Shots};
use crate::sync::lock;
use crate::{Error, Result};

/// The keys of docs/configuration.md, checked. The files that they name are read when they are first needed, and only once.
///
/// Clones share what has been read. A [`Study`] that was made in Rust converts into one.
#[derive(Clone)]
pub struct Configuration {
    origin: Origin,
    /// What has been read for each purpose.
    loaded: Arc<Mutex<ByPurpose>>,
    survey: Arc<OpenSurvey>,
}

type ByPurpose = Vec<(Purpose, Arc<Loaded>)>;

#[derive(Clone)]
enum Origin {
    Keys(Arc<Keys>),
    Study(Box<Study>, MigrationSettings),
}

impl From<Study> for Configuration {
    fn from(study: Study) -> Self {
        Self::of(Origin::Study(Box::new(study), MigrationSettings::default()))
    }
}

impl From<&Study> for Configuration {
    fn from(study: &Study) -> Self {
        study.clone().into()
    }
}

impl From<&Self> for Configuration {
    fn from(configuration: &Self) -> Self {
        configuration.clone()
    }
}

impl Configuration {
    fn of(origin: Origin) -> Self {
        Self { origin, loaded: Arc::default(), survey: Arc::default() }
    }

    /// Reads a TOML file. Relative paths in it begin in its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &[])
    }

    /// The same with overrides such as `inversion.batch=10`.
    pub fn read_with(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        Ok(Self::of(Origin::Keys(Arc::new(Keys::read(path.as_ref(), overrides)?))))
    }

    /// That of some keys. Relative paths begin in `folder`, and a path that is a name in `arrays` stands for those values.
    pub fn from_keys(keys: toml::Table, folder: impl AsRef<Path>, arrays: BTreeMap<String, Values>) -> Result<Self> {
        Ok(Self::of(Origin::Keys(Arc::new(Keys::of_table(keys, folder.as_ref(), arrays)?))))
    }

    /// Its keys as they were written, in lower case. One that was made from a study has none.
    pub fn keys(&self) -> toml::Table {
        match &self.origin {
            Origin::Keys(keys) => keys.written.clone(),
            Origin::Study(..) => toml::Table::new(),
        }
    }

    /// The same with other settings for [`Job::migrate`](crate::Job::migrate).
    pub fn with_migration(self, migration: MigrationSettings) -> Self {
        let origin = match self.origin {
            Origin::Study(study, _) => Origin::Study(study, migration),
            Origin::Keys(mut keys) => {
                Arc::make_mut(&mut keys).config.migration = migration;
                Origin::Keys(keys)
            }
        };
        Self { survey: self.survey, ..Self::of(origin) }
    }

    /// The same, with another's index of the observed data wherever both name the same files in the same way.
    pub fn sharing_survey_with(self, other: &Self) -> Self {
        Self { survey: other.survey.clone(), ..self }
    }

    /// The study that it describes, with its files read.
    pub fn study(&self) -> Result<Study> {
        Ok(self.load_for(self.modelling())?.study_to_change())
    }

    /// The shots of that study, at their positions on the map.
    pub fn shots_on_map(&self) -> Result<Vec<Shot>> {
        Ok(self.load_for(self.modelling())?.shots_on_map.clone())
    }

    /// The observed gathers of those shots, in memory.
    pub fn read_observed(&self) -> Result<Shots> {
        let loaded = self.load_for(self.modelling())?;
        let Study { observed, shots, time, .. } = &loaded.study;
        let Some(records) = observed else { return Err(loaded.blame(Error::Input("data.observed is missing".into()))) };
        let traces: usize = shots.iter().map(|shot| shot.receivers().len()).sum();
        require_memory(traces.saturating_mul(time.samples), "the shots", "choose fewer with data.shots")?;
        let gathers = (0..shots.len()).map(|shot| records.read(shot)).collect::<Result<_>>()?;
        Ok(Shots { gathers, time: Some(*time), geometry: Some(loaded.shots_on_map.clone()) })
    }

    /// The purpose of a job that only models: that of a fit if there are observed data.
    pub(crate) fn modelling(&self) -> Purpose {
        match &self.origin {
            Origin::Keys(keys) if keys.config.data.observed.is_none() => Purpose::Simulating,
            _ => Purpose::Fitting,
        }
    }

    fn load_for(&self, purpose: Purpose) -> Result<Arc<Loaded>> {
        self.load(Loading { purpose, threads: None, earlier: None })
    }

    /// Reads its files, unless that has been done for the same purpose.
    pub(crate) fn load(&self, loading: Loading) -> Result<Arc<Loaded>> {
        let is_same = |(purpose, _): &&(Purpose, _)| *purpose == loading.purpose && loading.earlier.is_none();
        if let Some((_, loaded)) = lock(&self.loaded).iter().find(is_same) {
            return Ok(loaded.clone());
        }
        let loaded = Arc::new(match &self.origin {
            Origin::Keys(keys) => load(keys, &self.survey, loading)?,
            Origin::Study(study, migration) => Loaded::of_study(study, migration, loading.earlier),
        });
        if loading.earlier.is_none() {
            lock(&self.loaded).push((loading.purpose, loaded.clone()));
        }
        Ok(loaded)
    }
}

impl Study {
    /// Reads a TOML configuration and the files that it names; see `docs/configuration.md`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Configuration::read(path)?.load_for(Purpose::Fitting)?.study_to_change())
    }
}
