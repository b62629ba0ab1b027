//! Configurations: from TOML to a [`Study`].

mod geometry;
mod horizon;
mod models;
mod parse;
mod picks;
mod placement;
mod proposal;
mod quantity;
mod regrid;
mod selection;
mod tables;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use placement::describe_line;
use realfft::RealFftPlanner;
use selection::Numbering;
pub use tables::{Axes, Config};
use tables::{Either, GridTable, ModelSource};

use crate::error::{refuse, require};
use crate::inversion::{Estimate, InversionSettings, PerBand, Records, Study, find_arrivals, tomography};
use crate::io::{self, HeaderOptions, Notes, Sensor, ShotFiles, Site};
use crate::signal::resample::forward_fft;
use crate::survey::{Axis, Gather, Model, Property, Shot, TimeAxis, Wavelet, gardner};
use crate::wave::Component;
use crate::{Device, Error, Result};

/// A configuration with the files that it names read.
pub struct Loaded {
    /// The file.
    pub path: PathBuf,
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
    /// The numbers that its traces have in the whole survey.
    pub numbering: Numbering,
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

impl Loaded {
    /// Reads a configuration with `key=value` overrides, to fit its data.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::read_on(path, overrides, Purpose::Fitting, None)
    }

    /// The same for any purpose. An automatic start takes so many threads, or all.
    pub fn read_on(path: &Path, overrides: &[String], purpose: Purpose, threads: Option<usize>) -> Result<Self> {
        let config = parse::parse(path, &io::read_text(path)?, overrides)?;
        let mut notes = Notes::default();
        load(path, config, purpose, threads.unwrap_or_else(|| Device::cpu().threads()), &mut notes)
            .map_err(|cause| notes.explain(cause.at(path.display())))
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
        config.inversion =
            InversionSettings { bands: study.bands(), bounds: Some(study.bounds()), ..study.inversion.clone() };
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

/// The header options, with what the rest of the configuration says about the files.
fn header_options(config: &Config) -> HeaderOptions {
    let sensor = match config.receivers.component {
        Component::Pressure => Sensor::Pressure,
        Component::Vx => Sensor::Inline,
        Component::Vy => Sensor::Crossline,
        Component::Vz => Sensor::Vertical,
    };
    HeaderOptions {
        study_interval: config.time.interval,
        sensor: Some(sensor),
        expected_shots: geometry::listed_sources(config),
        tables_replace_positions: config.source_positions().is_some() && config.receivers.is_given(),
        ..config.data.headers.clone()
    }
}

fn load(path: &Path, mut config: Config, purpose: Purpose, threads: usize, notes: &mut Notes) -> Result<Loaded> {
    let absolute = std::path::absolute(path).map_err(|cause| Error::reading(path, cause))?;
    let folder = absolute.parent().unwrap_or(Path::new(""));
    require!(
        config.version == tables::VERSION,
        "version is {}, but this wavefit reads version {}",
        config.version,
        tables::VERSION
    );
    config.anchor(folder);
    let picks = config.data.picks.as_deref().map(io::read_picks).transpose().map_err(|cause| cause.at("data.picks"))?;
    picks.iter().for_each(|file| picks::lend_positions(&mut config, file));
    if purpose == Purpose::Arrivals && config.model.start.is_none() {
        config.model.start = Some(ModelSource::Auto("auto".into()));
    }
    let is_auto = matches!(config.model.start, Some(ModelSource::Auto(_)));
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
        files = Some(Arc::new(opened));
    }

    let inputs = Inputs { path, files, picks, is_lenient: purpose == Purpose::Arrivals };
    let is_proposed = is_auto && models::lacks_grid(&config);
    if is_proposed {
        config.grid = proposal::grid_table(&config, &inputs.on_provisional_grid(&config)?, threads)
            .map_err(|cause| cause.at("grid"))?;
    }
    let mut loaded = inputs.study(config, notes)?;
    if is_proposed {
        let grid = loaded.study.grid();
        notes.guess(format!("the grid has {grid} over {}, from the survey; [grid] overrules that", grid.extent()));
    }
    finish(&mut loaded, needs_start, threads, notes).map(|()| loaded)
}

/// Makes the starting model from the first arrivals if it is needed, and gives the configuration its notes.
fn finish(loaded: &mut Loaded, needs_start: bool, threads: usize, notes: &mut Notes) -> Result<()> {
    if needs_start {
        let study = &mut loaded.study;
        let at_start = |cause: Error| cause.at("model.start = \"auto\"");
        let arrivals = find_arrivals(study, threads, true).map_err(at_start)?;
        let result = tomography(study, &arrivals, threads).map_err(at_start)?;
        notes.guess(format!("model.start: {}", result.describe()));
        result.warning().into_iter().for_each(|warning| notes.warn(warning));
        if matches!(loaded.config.model.density, Some(ModelSource::Gardner(_)))
            && (study.observed.is_some() || study.truth.is_none())
        {
            study.density = Some(result.velocity.map(gardner));
        }
        (study.start, study.arrivals) = (result.velocity, Some(Arc::new(arrivals)));
        *study = study.effective();
    }
    loaded.notes = notes.clone();
    Ok(())
}

/// The files of data that a configuration names.
struct Inputs<'a> {
    path: &'a Path,
    files: Option<Arc<ShotFiles>>,
    picks: Option<io::PickFile>,
    /// Whether the sampling and the wavelet may be missing.
    is_lenient: bool,
}

impl Inputs<'_> {
    /// The survey and the data of a configuration without its models, on a grid that merely holds them.
    fn on_provisional_grid(&self, config: &Config) -> Result<Study> {
        let grid = proposal::provisional(&geometry::unplaced(config, self.files.as_deref())?)?;
        let [x, y, z] = grid.axes().map(Some);
        let along = |value: fn(Axis) -> f64| Axes {
            x: x.map(value),
            y: y.filter(|_| grid.is_3d()).map(value),
            z: z.map(value),
        };
        let shape = Axes { x: x.map(|axis| axis.nodes), y: y.map(|axis| axis.nodes), z: z.map(|axis| axis.nodes) };
        let mut bare = Config { model: Default::default(), priors: Default::default(), ..config.clone() };
        bare.model.start.clone_from(&config.model.start);
        bare.grid = GridTable {
            spacing: Some(Either::Table(along(|axis| axis.spacing))),
            shape: Some(shape),
            origin: Some(along(|axis| axis.origin)),
            map: config.grid.map,
        };
        Ok(self.study(bare, &mut Notes::default())?.study)
    }

    /// The study of a configuration that has its grid.
    fn study(&self, mut config: Config, notes: &mut Notes) -> Result<Loaded> {
        let Self { path, files, is_lenient, .. } = self;
        let reader = models::Reader::new(&config, notes)?;
        let grid = reader.grid;
        let (frame, footprint) = reader.place_on_map(&config)?;
        let (survey, selection) = geometry::survey(&config, &grid, &frame, files.as_deref(), notes)?;
        let surface = config
            .model
            .surface
            .as_ref()
            .map(|source| horizon::surface(source, &grid, &survey, config.source_kind(), notes));
        let surface = surface.transpose().map_err(|cause| cause.at("model.surface"))?;
        let mut models = reader.read(&config, surface.clone(), notes)?;
        if let Some(source) = &config.priors.sea_floor {
            let depths = horizon::depths(source, &grid, &survey.placement, horizon::Between::Steps, notes)
                .map_err(|cause| cause.at("priors.sea_floor"))?;
            let priors = &mut models.priors[Property::Velocity];
            let mut mask = priors.mask.take().map_or(vec![1.0; grid.nodes()], Model::into_values);
            let nodes = mask.iter_mut().zip(grid.points().zip(depths.iter().cycle()));
            nodes.filter(|(_, (node, floor))| node.z < **floor).for_each(|(weight, _)| *weight = 0.0);
            priors.mask = Some(Model::new(grid, mask)?);
        }
        let time =
            if *is_lenient && files.is_none() { TimeAxis::new(1.0, 0.001)? } else { time(&config, files.as_deref())? };
        let observed = files.clone().map(|files| selection.records(files));
        let of_study = |(path, file): (&PathBuf, _)| {
            picks::of_study(path, file, &survey, notes).map_err(|cause| cause.at("data.picks"))
        };
        let picks = config.data.picks.as_ref().zip(self.picks.as_ref()).map(of_study).transpose()?;
        let guessed = config.wavelet.ricker.is_none() && config.wavelet.delay.is_none();
        let wavelet = match is_lenient {
            true => Wavelet::ricker(0.05 / time.interval, 30.0 * time.interval)?,
            false => {
                wavelet(&mut config, time, observed.as_deref().map(|records| (records, survey.shots.len() / 2)), notes)?
            }
        };
        let is_open = |key: &str| !config.inversion_keys.iter().any(|given| given == key);
        let mut inversion = config.inversion.clone();
        if is_open("iterations") {
            inversion.iterations = PerBand::open();
        }
        if is_open("batch") {
            inversion.batch = PerBand::open();
        }
        if is_open("misfit") {
            inversion.misfit = PerBand::open();
        }
        let mut study = Study {
            truth: models.truth,
            surface,
            q_frequency: config.model.q_frequency,
            component: config.receivers.component,
            estimate: config.wavelet.estimate.0,
            observed,
            picks: picks.map(Into::into),
            source_kind: config.source_kind(),
            processing: config.processing.clone(),
            solver: config.solver.clone(),
            inversion,
            spreading: config.data.spreading,
            guessed_peak: config.wavelet.ricker.filter(|_| guessed),
            default_whitening: is_open("whitening"),
            ..Study::new(models.start[Property::Velocity].clone(), survey.shots, time, wavelet)
        };
        models.start.into_iter().for_each(|(property, model)| study.set_property(property, model));
        models.priors.into_iter().for_each(|(property, priors)| *study.priors_mut(property) = priors);
        study.limited_delta().into_iter().for_each(|warning| notes.warn(warning));
        let study = study.effective();
        let site = Site { frame: survey.placement.frame, footprint };
        Ok(Loaded {
            path: path.into(),
            config,
            study,
            notes: Notes::default(),
            site,
            shots_on_map: survey.on_map,
            numbering: survey.numbering,
        })
    }
}

fn time(config: &Config, files: Option<&ShotFiles>) -> Result<TimeAxis> {
    let table = &config.time;
    let recorded = files.and_then(ShotFiles::time);
    let Some(interval) = table.interval.or(config.data.headers.interval).or(recorded.map(|time| time.interval)) else {
        refuse!("time.interval is missing; give the seconds between the samples of a trace");
    };
    let samples = match (table.duration, files) {
        (Some(duration), _) => TimeAxis::new(duration, interval).map_err(|cause| cause.at("time"))?.samples,
        (None, Some(files)) => files.samples(),
        (None, None) => refuse!("time.duration is missing; give the length of a trace in seconds"),
    };
    if let Some(files) = files {
        require!(
            recorded.is_none_or(|time| (time.interval / interval - 1.0).abs() < 1e-6),
            "time.interval is {interval} s, but the headers of data.observed say {} s; leave [time] out, or overrule them \
             with data.headers.interval",
            recorded.map_or(0.0, |time| time.interval)
        );
        require!(
            files.samples() == samples,
            "time.duration and time.interval give {samples} samples, but the traces of data.observed have {}; leave \
             time.duration out, and use processing.time for a shorter window",
            files.samples()
        );
    }
    let time = recorded.unwrap_or(TimeAxis { samples, interval, start: config.data.headers.delay.unwrap_or(0.0) });
    time.check().map_err(|cause| cause.at("time"))?;
    Ok(time)
}

/// The wavelet. Without one, a guess comes from the `middle` shot of the records.
fn wavelet(
    config: &mut Config,
    time: TimeAxis,
    middle: Option<(&dyn Records, usize)>,
    notes: &mut Notes,
) -> Result<Wavelet> {
    let table = &mut config.wavelet;
    if let Some(path) = &table.file {
        require!(
            table.ricker.is_none() && table.delay.is_none(),
            "wavelet.file excludes wavelet.ricker and wavelet.delay; wavelet.start shifts a file"
        );
        let read = |file: io::WaveletFile| {
            Wavelet::sampled(
                table.start.or(file.start).unwrap_or(0.0),
                table.interval.or(file.interval).unwrap_or(time.interval),
                file.samples,
            )
        };
        return io::read_wavelet(path, table.variable.as_deref(), notes)
            .and_then(read)
            .map_err(|cause| cause.at("wavelet.file"));
    }
    require!(
        table.interval.is_none() && table.start.is_none() && table.variable.is_none(),
        "wavelet.interval, wavelet.start and wavelet.variable belong to wavelet.file; wavelet.delay shifts a Ricker"
    );
    let peak = match (table.ricker, middle) {
        (Some(peak), _) => peak,
        (None, Some((records, shot))) if table.estimate.0 != Estimate::None => {
            *table.ricker.insert(dominant_frequency(&records.read(shot)?, time)?)
        }
        _ => refuse!(
            "[wavelet] needs ricker = <peak frequency in Hz> or file = \"<path>\"; with observed data, estimate = true is enough"
        ),
    };
    require!(
        peak * time.interval <= 0.5 || !peak.is_finite(),
        "wavelet.ricker is {peak} Hz, above the {} Hz that samples {} s apart can hold; times are in seconds",
        0.5 / time.interval,
        time.interval
    );
    Wavelet::ricker(peak, *table.delay.get_or_insert(1.5 / peak)).map_err(|cause| cause.at("wavelet.ricker"))
}

/// The frequency around which the middle shot's power lies, to two digits.
fn dominant_frequency(gather: &Gather, time: TimeAxis) -> Result<f64> {
    let length = crate::signal::fft_length(time.samples);
    let mut planner = RealFftPlanner::new();
    let mut power = vec![0.0; length / 2 + 1];
    for trace in gather.traces().filter(|trace| trace.iter().all(|v| v.is_finite())) {
        let spectrum = forward_fft(trace.iter().map(|&v| v.into()), length, &mut planner);
        power.iter_mut().zip(spectrum).skip(1).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    // Squaring the power once more keeps a floor of noise from pulling the mean up.
    let bin =
        power.iter().enumerate().map(|(i, p)| i as f64 * p * p).sum::<f64>() / power.iter().map(|p| p * p).sum::<f64>();
    require!(
        bin.is_finite(),
        "the middle shot of data.observed is empty, so it gives no guess at the wavelet; set wavelet.ricker"
    );
    Ok(crate::signal::two_digits(1.1 * bin / (length as f64 * time.interval)))
}
