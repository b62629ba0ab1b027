//! Configurations: from TOML to a [`Study`].

mod geometry;
mod horizon;
mod idle;
mod inputs;
mod model_files;
mod models;
mod parse;
mod picks;
mod placement;
mod proposal;
mod quantity;
mod regrid;
mod resuming;
mod selection;
mod signature;
mod tables;
mod version;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use idle::Task;
use inputs::Inputs;
pub use parse::{keys, parse};
pub use placement::describe_line;
pub use quantity::Quantity;
use tables::ModelSource;
pub use tables::{Axes, Config};

use crate::error::require;
use crate::inversion::{InversionSettings, StoredRun, Study, find_arrivals, tomography};
use crate::io::{self, Family, HeaderOptions, InputFiles, Notes, Sensor, ShotFiles, Site};
use crate::survey::Shot;
use crate::wave::Component;
use crate::{Device, Error, Result};

/// A configuration with the files that it names read.
#[derive(Clone)]
pub struct Loaded {
    /// The file.
    pub path: PathBuf,
    /// That file, and all that it names.
    pub inputs: InputFiles,
    /// Its keys, with defaults filled in and paths made absolute.
    pub config: Config,
    /// The study that it describes.
    pub study: Study,
    /// What was assumed in reading the files.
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

/// What a configuration is read for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Observed data are opened only if the geometry, the sampling or the model has to come from them.
    Simulating,
    Fitting,
    /// For first arrivals alone, which need no model, no wavelet, and perhaps no traces.
    Arrivals,
}

/// How a configuration is read.
#[derive(Clone, Copy)]
pub struct Loading<'a> {
    pub purpose: Purpose,
    /// The threads that an automatic start takes; by default all.
    pub threads: Option<usize>,
    /// The run that it goes on with, if any.
    pub stored: Option<&'a StoredRun>,
}

impl Loaded {
    /// Reads a configuration with `key=value` overrides, to fit its data.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::read_as(path, overrides, Loading { purpose: Purpose::Fitting, threads: None, stored: None })
    }

    /// The same for any purpose.
    pub fn read_as(path: &Path, overrides: &[String], loading: Loading) -> Result<Self> {
        Self::of(path, parse(path, &io::read_text(path)?, overrides)?, loading)
    }

    /// Reads the files of a configuration that has been parsed. They are relative to the folder of `path`.
    pub fn of(path: &Path, config: Config, loading: Loading) -> Result<Self> {
        let mut notes = Notes { warnings: config.warnings.clone(), ..Notes::default() };
        // A doubt about a file may be the cause of any later error.
        let loaded = load(path, config, loading, &mut notes);
        let settled = if loading.stored.is_some() { Ok(()) } else { notes.settle() };
        settled.and(loaded).map_err(|cause| notes.explain(cause.at(path.display())))
    }

    /// Refuses a configuration that has only a true model.
    pub fn require_start(&self) -> Result<()> {
        require!(
            self.config.model.start.is_some(),
            "model.start is missing; give a file, a number, {{ top = 1500, bottom = 4200 }}, or \"auto\""
        );
        Ok(())
    }

    /// The configuration as TOML, with the settings that `study` has in place of those left to defaults.
    pub fn resolved(&self, study: &Study) -> Result<String> {
        let mut config = self.config.clone();
        config.model.q_frequency = study.reference_frequency();
        config.processing = study.processing.clone();
        config.solver.thin_layers = Some(study.solver.thins_layers());
        config.inversion = InversionSettings { bands: study.bands(), ..study.inversion.clone() };
        (config.priors.total_variation, config.priors.of_update) =
            (study.priors.total_variation, study.priors.of_update);
        if let Some(peak) = study.guessed_peak {
            config.wavelet.ricker = Some(peak);
            config.wavelet.delay = Some(1.5 / peak);
        }
        // A seed above 2^63 cannot come from TOML, so every value can go back to it.
        toml::to_string(&config)
            .map_err(|cause| Error::Run(format!("cannot write the resolved configuration: {cause}")))
    }
}

impl Study {
    /// Reads a TOML configuration and the files that it names; see `docs/configuration.md`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Loaded::read(path.as_ref(), &[]).map(|loaded| loaded.study)
    }
}

/// What each component records.
const SENSORS: [(Component, Sensor); 4] = [
    (Component::Pressure, Sensor::Pressure),
    (Component::Vx, Sensor::Inline),
    (Component::Vy, Sensor::Crossline),
    (Component::Vz, Sensor::Vertical),
];

/// The sensor that records a component.
pub fn sensor_of(component: Component) -> Option<Sensor> {
    SENSORS.iter().find(|pair| pair.0 == component).map(|&(_, sensor)| sensor)
}

/// Gives a configuration that names no component the one that its files state.
fn take_sensor(config: &mut Config, files: &ShotFiles, notes: &mut Notes) {
    let stated = SENSORS.iter().find(|pair| Some(pair.1) == files.sensor() && pair.0 != config.receivers.component);
    if let Some(&(component, sensor)) = stated.filter(|_| !config.stated.contains("receivers.component")) {
        config.receivers.component = component;
        notes.tell(format!("receivers.component is {:?}, as the files state", sensor.name()));
        notes.corrected.insert("receivers.component");
    }
}

/// The header options, with what the rest of the configuration says about the files.
fn header_options(config: &Config) -> HeaderOptions {
    HeaderOptions {
        study_interval: config.time.interval,
        sensor: sensor_of(config.receivers.component),
        sensor_is_default: !config.stated.contains("receivers.component"),
        expected_shots: geometry::listed_sources(config),
        tables_replace_positions: config.source_positions().is_some() && config.receivers.is_given(),
        ..config.data.headers.clone()
    }
}

/// A configuration's file, and all files that it names, whether or not its purpose needs them.
fn input_files(path: &Path, config: &mut Config) -> InputFiles {
    let folder = path.parent().unwrap_or(Path::new(""));
    let patterns = config.data.observed.iter().flat_map(|patterns| patterns.0.chunks(1));
    let shots: Vec<PathBuf> = patterns.flat_map(|pattern| io::expand(folder, pattern).unwrap_or_default()).collect();
    InputFiles::default().with([path.into()]).with(config.files_mut().map(|path| path.clone())).with_shots(shots)
}

fn load(path: &Path, mut config: Config, loading: Loading, notes: &mut Notes) -> Result<Loaded> {
    let Loading { purpose, threads, stored } = loading;
    let threads = threads.unwrap_or_else(|| Device::cpu().threads());
    let absolute = std::path::absolute(path).map_err(|cause| Error::reading(path, cause))?;
    let folder = absolute.parent().unwrap_or(Path::new(""));
    if let Some(stored) = stored {
        resuming::take_stored_settings(&mut config, stored, notes);
    }
    config.files_mut().for_each(|path| *path = folder.join(&*path));
    let read = input_files(&absolute, &mut config);
    let picks = config.data.picks.as_deref().map(|path| io::read_picks(path, config.data.headers.y, notes));
    let picks = picks.transpose().map_err(|cause| cause.at("data.picks"))?;
    let lent = picks.as_ref().and_then(|file| picks::lend_positions(&mut config, file, notes));
    if purpose == Purpose::Arrivals && config.model.start.is_none() {
        config.model.start = Some(ModelSource::Auto("auto".into()));
    }
    let is_auto = config.has_automatic_start();
    let needs_start =
        is_auto && (purpose == Purpose::Fitting || (purpose == Purpose::Simulating && config.model.r#true.is_none()));
    let with_data = purpose != Purpose::Simulating || needs_start;
    let complete = config.source_positions().is_some()
        && config.receivers.is_given()
        && config.time.duration.is_some()
        && config.time.interval.is_some()
        && config.data.records.is_none();
    let (options, mut files) = (header_options(&config), None);
    if let Some(patterns) = config.data.observed.as_mut().filter(|_| with_data || !complete) {
        let paths = io::expand(folder, &patterns.0).map_err(|cause| cause.at("data.observed"))?;
        let opened = ShotFiles::open(&paths, &options, notes).map_err(|cause| cause.at("data.observed"))?;
        patterns.0 = paths.iter().map(|path| path.to_string_lossy().into()).collect();
        take_sensor(&mut config, &opened, notes);
        files = Some(Arc::new(opened));
    }
    // A run that has begun goes on with its files read as they were.
    let settle = |notes: &mut Notes| {
        if stored.is_some() {
            notes.waive();
        }
        notes.settle()
    };
    settle(notes)?;

    let inputs = Inputs { path, files, picks, is_lenient: purpose == Purpose::Arrivals };
    let mut arrivals = None;
    let lacks_grid = is_auto && models::lacks_grid(&config);
    if let Some(grid) = stored.and_then(StoredRun::grid).filter(|_| lacks_grid) {
        config.grid = proposal::completed(&config.grid, &grid);
    } else if lacks_grid {
        let mut propose =
            |study: Study| proposal::grid_table(&config, &study, arrivals.insert(find_arrivals(&study, threads)?));
        config.grid = propose(inputs.on_provisional_grid(&config)?).map_err(|cause| cause.at("grid"))?;
    }
    let mut loaded = Loaded { inputs: read, ..inputs.study(config, notes)? };
    settle(notes)?;
    loaded.study.numbering = lent.unwrap_or(loaded.study.numbering);
    if arrivals.is_some() {
        let grid = loaded.study.grid();
        notes.tell(format!("the grid has {grid} over {}, from the survey; [grid] overrules that", grid.extent()));
    }
    loaded.study.arrivals = arrivals.or_else(|| stored?.arrivals_of(&loaded.study));
    if stored.is_some() {
        loaded.study.lower_delta();
    }
    if needs_start {
        make_start(&mut loaded, stored, threads, notes).map_err(|cause| cause.at("model.start = \"auto\""))?;
    }
    if matches!(loaded.config.model.density, Some(ModelSource::Gardner(_))) {
        make_density(&mut loaded, loading, notes).map_err(|cause| cause.at("model.density = \"gardner\""))?;
    }
    Ok(Loaded { notes: notes.clone(), ..loaded })
}

/// Gives a study Gardner's density. A synthetic study knows that of its true model; with observed data to fit, the true
/// model only scores the result.
fn make_density(loaded: &mut Loaded, loading: Loading, notes: &mut Notes) -> Result<()> {
    let study = &mut loaded.study;
    let is_synthetic = loaded.config.data.observed.is_none() || loading.purpose == Purpose::Simulating;
    let (key, velocity) = match study.truth.clone().filter(|_| is_synthetic) {
        Some(truth) => ("model.true", truth),
        None => ("model.start", study.start.clone()),
    };
    let water = study.water(&velocity);
    // First arrivals need no density, and a run that has begun goes on.
    if loading.purpose != Purpose::Arrivals && loading.stored.is_none() {
        water.check(key)?;
        water.describe(key).into_iter().for_each(|found| notes.tell(found));
    }
    study.set_gardner(&velocity, &water);
    Ok(())
}

/// Gives a study the start of its stored run, or else one from its first arrivals.
fn make_start(loaded: &mut Loaded, stored: Option<&StoredRun>, threads: usize, notes: &mut Notes) -> Result<()> {
    let study = &mut loaded.study;
    let arrivals = find_arrivals(study, threads)?;
    let start = match stored.and_then(|stored| stored.start_of(study)) {
        Some(start) => start,
        None => {
            let result = tomography(study, &arrivals, threads)?;
            notes.tell(format!("model.start: {}", result.describe()));
            if let Some(warning) = result.warning() {
                notes.warn(warning);
            }
            result.velocity
        }
    };
    (study.start, study.arrivals) = (start, Some(arrivals));
    *study = study.effective();
    Ok(())
}
