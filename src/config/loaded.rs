//! A configuration with the files that it names read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::kept_arrays::with_arrays_in;
use super::resuming::EarlierRun;
use super::tables::Config;
use super::version::VERSION;
use crate::io::{Family, InputFiles, Notes, Site};
use crate::methods::MigrationSettings;
use crate::problem::Problem;
use crate::study::{AsRead, InversionSettings, Study};
use crate::survey::Shot;
use crate::{Error, Result};

/// A study, with where it came from.
#[derive(Clone)]
pub struct Loaded {
    /// What messages call the configuration; `None` for a study that was made in Rust.
    pub path: Option<PathBuf>,
    /// Its file, and all that it names.
    pub inputs: InputFiles,
    /// Its keys, with defaults filled in and paths made absolute.
    pub config: Config,
    /// The study that it describes.
    pub study: Study,
    /// Whether it has a starting model. If not, the true one stands in.
    pub has_start: bool,
    /// How the files were read.
    pub notes: Notes,
    /// Where its grid lies on the map.
    pub site: Site,
    /// Its shots on the map.
    pub shots_on_map: Vec<Shot>,
    /// The field record number of each, or else its number in the whole survey.
    pub records: Vec<i64>,
    /// The kind of its observed data, if they were opened.
    pub family: Option<Family>,
}

fn has_same_geometry(study: &Study, other: &Study) -> bool {
    study.grid() == other.grid() && study.shots == other.shots
}

/// Whether two studies have the same first arrivals.
fn has_same_data(study: &Study, other: &Study) -> bool {
    let records = |study: &Study| study.observed.as_ref().map(|records| Arc::as_ptr(records).cast::<()>());
    has_same_geometry(study, other)
        && records(study) == records(other)
        && (study.time, &study.picks, &study.wavelet) == (other.time, &other.picks, &other.wavelet)
}

impl Loaded {
    /// Its study for a caller, who may change it. A job on that still spares its files, and writes to its place on the map.
    pub fn study_to_change(&self) -> Study {
        let Self { study, inputs, site, shots_on_map, records, .. } = self.clone();
        let mut own = study.clone();
        own.from_files.as_read = Some(Arc::new(AsRead { study, inputs, site, shots_on_map, records }));
        own
    }

    /// A study that no configuration describes. It takes the first arrivals of any earlier run.
    pub fn of_study(study: &Study, migration: &MigrationSettings, earlier: Option<&dyn EarlierRun>) -> Self {
        let mut study = study.clone();
        let as_read = study.from_files.as_read.take();
        if as_read.as_ref().is_some_and(|as_read| !has_same_data(&study, &as_read.study)) {
            study.from_files.arrivals = None;
        }
        let in_place = as_read.as_ref().filter(|as_read| has_same_geometry(&study, &as_read.study));
        let stored = earlier.and_then(|earlier| earlier.arrivals_of(&study));
        study.from_files.arrivals = study.from_files.arrivals.or(stored);
        let config = Config {
            version: VERSION,
            processing: study.processing.clone(),
            solver: study.solver.clone(),
            inversion: study.inversion.clone(),
            migration: migration.clone(),
            ..Config::default()
        };
        Self {
            path: None,
            inputs: as_read.as_ref().map(|as_read| as_read.inputs.clone()).unwrap_or_default(),
            config,
            has_start: true,
            notes: Notes::default(),
            site: in_place.map_or(Site::MAP, |as_read| as_read.site.clone()),
            shots_on_map: in_place.map_or(&study.shots, |as_read| &as_read.shots_on_map).clone(),
            records: in_place
                .map_or_else(|| (1..).take(study.shots.len()).collect(), |as_read| as_read.records.clone()),
            family: None,
            study,
        }
    }

    /// An error of the input names a key, and gets the configuration's file in front.
    pub fn blame(&self, error: Error) -> Error {
        match (&error, &self.path) {
            (Error::Input(_), Some(path)) => error.at(path.display()),
            _ => error,
        }
    }

    /// Refuses a configuration that has only a true model.
    pub fn require_start(&self) -> Result<()> {
        let fault = "model.start is missing; give a file, a number, { top = 1500, bottom = 4200 }, or \"auto\"";
        if self.has_start { Ok(()) } else { Err(self.blame(Error::Input(fault.into()))) }
    }

    /// The configuration as TOML, with the settings that a problem has in place of those left to defaults.
    ///
    /// With a folder for its arrays, those are written there, and it names their files.
    pub fn resolved(&self, problem: &Problem, arrays: Option<&Path>) -> Result<String> {
        let mut config = self.config.clone();
        config.model.q_frequency = problem.reference_frequency();
        config.processing = problem.processing.clone();
        config.solver.thin_layers = Some(problem.solver.thins_layers());
        config.inversion = InversionSettings { bands: problem.bands(), ..problem.inversion.clone() };
        config.priors.total_variation = Some(problem.priors.vp.total_variation.unwrap_or_default());
        config.priors.of_update = problem.priors.vp.of_update;
        if let Some(peak) = problem.guessed_peak {
            config.wavelet.ricker = Some(peak);
            config.wavelet.delay = Some(1.5 / peak);
        }
        if let Some(folder) = arrays {
            config = with_arrays_in(config, folder)?;
        }
        toml::to_string(&config)
            .map_err(|cause| Error::Run(format!("cannot write the resolved configuration: {cause}")))
    }
}
