//! Reading the files of a configuration, and making what its words such as "auto" stand for.

use std::path::PathBuf;
use std::sync::Arc;

use super::inputs::Inputs;
use super::keys::Keys;
use super::loaded::Loaded;
use super::open_survey::OpenSurvey;
use super::resuming::{EarlierRun, take_stored_settings};
use super::tables::{Config, ModelSource};
use super::{geometry, models, picks, proposal};
use crate::device::Device;
use crate::io::{HeaderOptions, InputFiles, Notes, Sensor, ShotFiles};
use crate::methods::tomography;
use crate::problem::{Problem, find_arrivals};
use crate::study::Study;
use crate::wave::Component;
use crate::{Result, io};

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
    pub earlier: Option<&'a dyn EarlierRun>,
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
fn input_files(keys: &Keys, config: &mut Config) -> InputFiles {
    let of_files = config.data.observed.iter().filter(|observed| observed.shots.is_none());
    let patterns = of_files.flat_map(|observed| observed.patterns.chunks(1));
    let shots: Vec<PathBuf> =
        patterns.flat_map(|pattern| io::expand(&keys.folder, pattern).unwrap_or_default()).collect();
    let others = config.files_mut().filter(|source| source.values.is_none()).map(|source| source.path.clone());
    InputFiles::default().with(keys.file.clone()).with(others).with_shots(shots)
}

/// The index of the observed data. Their patterns give way to the files that match.
fn open_observed(
    keys: &Keys,
    survey: &OpenSurvey,
    config: &mut Config,
    notes: &mut Notes,
) -> Result<Option<Arc<ShotFiles>>> {
    let options = header_options(config);
    let Some(observed) = &mut config.data.observed else { return Ok(None) };
    if let Some(shots) = &observed.shots {
        return Ok(Some(Arc::new(ShotFiles::in_memory(shots.clone(), &options)?)));
    }
    let paths = io::expand(&keys.folder, &observed.patterns)?;
    let files = survey.open(&paths, &options, notes)?;
    observed.patterns = paths.iter().map(|path| path.to_string_lossy().into()).collect();
    take_sensor(config, &files, notes);
    Ok(Some(files))
}

/// Reads the files of some keys.
pub fn load(keys: &Keys, survey: &OpenSurvey, loading: Loading) -> Result<Loaded> {
    let mut notes = Notes { warnings: keys.config.warnings.clone(), ..Notes::default() };
    // A doubt about a file may be the cause of any later error.
    let loaded = read_files(keys, survey, loading, &mut notes);
    let settled = if loading.earlier.is_some() { Ok(()) } else { notes.settle() };
    settled.and(loaded).map_err(|cause| notes.explain(cause.at(keys.name.display())))
}

fn read_files(keys: &Keys, survey: &OpenSurvey, loading: Loading, notes: &mut Notes) -> Result<Loaded> {
    let Loading { purpose, threads, earlier } = loading;
    let threads = threads.unwrap_or_else(|| Device::cpu().threads());
    let mut config = keys.config.clone();
    if let Some(earlier) = earlier {
        take_stored_settings(&mut config, earlier, notes);
    }
    keys.resolve(&mut config);
    let read = input_files(keys, &mut config);
    let picks = config.data.picks.as_ref().map(|source| source.picks(config.data.headers.y, notes));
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
    let mut files = None;
    if with_data || !complete {
        files = open_observed(keys, survey, &mut config, notes).map_err(|cause| cause.at("data.observed"))?;
    }
    // A run that has begun goes on with its files read as they were.
    let settle = |notes: &mut Notes| {
        if earlier.is_some() {
            notes.waive();
        }
        notes.settle()
    };
    settle(notes)?;

    let inputs = Inputs { path: &keys.name, files, picks, is_lenient: purpose == Purpose::Arrivals };
    let mut arrivals = None;
    let lacks_grid = is_auto && models::lacks_grid(&config);
    if let Some(grid) = earlier.and_then(EarlierRun::grid).filter(|_| lacks_grid) {
        config.grid = proposal::completed(&config.grid, &grid);
    } else if lacks_grid {
        let provisional = Problem::new(&inputs.on_provisional_grid(&config)?);
        let mut propose =
            || proposal::grid_table(&config, &provisional, arrivals.insert(find_arrivals(&provisional, threads)?));
        config.grid = propose().map_err(|cause| cause.at("grid"))?;
    }
    let mut loaded = Loaded { inputs: read, ..inputs.study(config, notes)? };
    settle(notes)?;
    let study = &mut loaded.study;
    if let Some(numbering) = lent {
        study.from_files.numbering = numbering;
    }
    if arrivals.is_some() {
        let grid = study.start.grid();
        notes.tell(format!("the grid has {grid} over {}, from the survey; [grid] overrules that", grid.extent()));
    }
    study.from_files.arrivals = arrivals.or_else(|| earlier?.arrivals_of(study));
    if let Some(delta) = earlier.and_then(|_| Problem::new(study).delta_of_stored_run()) {
        study.delta = Some(delta);
    }
    if needs_start {
        make_start(study, earlier, threads, notes).map_err(|cause| cause.at("model.start = \"auto\""))?;
    }
    if matches!(loaded.config.model.density, Some(ModelSource::Gardner(_))) {
        make_density(&mut loaded, loading, notes).map_err(|cause| cause.at("model.density = \"gardner\""))?;
    }
    Ok(Loaded { notes: notes.clone(), ..loaded })
}

/// Gives a study Gardner's density. A synthetic study knows that of its true model; observed data are fitted with that of
/// the start.
fn make_density(loaded: &mut Loaded, loading: Loading, notes: &mut Notes) -> Result<()> {
    let problem = Problem::new(&loaded.study);
    let is_synthetic = loaded.config.data.observed.is_none() || loading.purpose == Purpose::Simulating;
    let (velocity, (key, water)) = match problem.truth.as_ref().filter(|_| is_synthetic) {
        Some(truth) => (truth, ("model.true", problem.water(truth))),
        None => (&problem.start, problem.water_of_start()),
    };
    // First arrivals need no density, and a run that has begun goes on.
    if loading.purpose != Purpose::Arrivals && loading.earlier.is_none() {
        water.check(key)?;
        if let Some(found) = water.describe(key) {
            notes.tell(found);
        }
    }
    let density = water.floor.gardner(velocity);
    loaded.study.density = Some(density.clone());
    loaded.study.from_files.gardner = Some(density);
    Ok(())
}

/// Gives a study the start of its earlier run, or else one from its first arrivals.
fn make_start(study: &mut Study, earlier: Option<&dyn EarlierRun>, threads: usize, notes: &mut Notes) -> Result<()> {
    let problem = Problem::new(study);
    let arrivals = find_arrivals(&problem, threads)?;
    study.start = match earlier.and_then(|earlier| earlier.start_of(study)) {
        Some(start) => start,
        None => {
            let result = tomography(&problem, &arrivals, threads)?;
            notes.tell(format!("model.start: {}", result.describe()));
            if let Some(warning) = result.warning() {
                notes.warn(warning);
            }
            result.velocity
        }
    };
    study.from_files.arrivals = Some(arrivals);
    Ok(())
}
