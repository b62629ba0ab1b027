//! Configurations: from TOML to a [`Study`].

mod geometry;
mod models;
mod parse;
mod tables;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use realfft::RealFftPlanner;
pub use tables::{Axes, Config};

use crate::error::{refuse, require};
use crate::inversion::{Estimate, InversionSettings, PerBand, Study};
use crate::io::{self, ShotFiles};
use crate::signal::resample::forward_fft;
use crate::survey::{TimeAxis, Wavelet};
use crate::{Error, Result};

/// A configuration with the files that it names read.
pub struct Loaded {
    /// The file.
    pub path: PathBuf,
    /// Its keys, with defaults filled in and paths made absolute.
    pub config: Config,
    /// The study that it describes.
    pub study: Study,
    /// What was assumed in reading the files.
    pub notes: Vec<String>,
}

impl Loaded {
    /// Reads a configuration with `key=value` overrides. Unless `with_data`, observed data are opened only if
    /// the geometry or the sampling has to come from them.
    pub fn read(path: &Path, overrides: &[String], with_data: bool) -> Result<Self> {
        let mut config = parse::parse(path, &io::read_text(path)?, overrides)?;
        let mut notes = Vec::new();
        let study = std::path::absolute(path)
            .map_err(|cause| Error::reading(path, cause))
            .and_then(|absolute| study(&mut config, absolute.parent().unwrap_or(Path::new("")), with_data, &mut notes))
            .map_err(|cause| cause.at(path.display()))?;
        Ok(Self { path: path.into(), config, study, notes })
    }

    /// Refuses a configuration that has only a true model.
    pub fn require_start(&self) -> Result<()> {
        require!(
            self.config.model.start.is_some(),
            "model.start is missing; give a file, a number or {{ top = 1500, bottom = 4200 }}"
        );
        Ok(())
    }

    /// The configuration as TOML, with the settings that `study` has in place of those left to defaults.
    pub fn resolved(&self, study: &Study) -> Result<String> {
        let mut config = self.config.clone();
        config.processing = study.processing.clone();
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
        Loaded::read(path.as_ref(), &[], true).map(|loaded| loaded.study)
    }
}

fn study(config: &mut Config, folder: &Path, with_data: bool, notes: &mut Vec<String>) -> Result<Study> {
    require!(
        config.version == tables::VERSION,
        "version is {}, but this wavefit reads version {}",
        config.version,
        tables::VERSION
    );
    config.anchor(folder);
    let complete = config.sources.is_some()
        && config.receivers.is_given()
        && config.time.duration.is_some()
        && config.time.interval.is_some();
    let mut files = None;
    if let Some(patterns) = config.data.observed.as_mut().filter(|_| with_data || !complete) {
        let paths = io::expand(folder, &patterns.0).map_err(|cause| cause.at("data.observed"))?;
        let opened = ShotFiles::open(&paths, &config.data.headers).map_err(|cause| cause.at("data.observed"))?;
        patterns.0 = paths.iter().map(|path| path.to_string_lossy().into()).collect();
        notes.extend_from_slice(opened.notes());
        files = Some(opened);
    }

    let models = models::read(config)?;
    let shots = geometry::shots(config, models.start.grid(), files.as_ref(), notes)?;
    let time = time(config, files.as_ref())?;
    let guessed = config.wavelet.ricker.is_none() && config.wavelet.delay.is_none();
    let wavelet = wavelet(config, time, files.as_ref())?;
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
    Ok(Study {
        truth: models.truth,
        density: models.density,
        component: config.receivers.component,
        estimate: config.wavelet.estimate.0,
        observed: files.map(|files| Arc::new(files) as _),
        processing: config.processing.clone(),
        priors: models.priors,
        solver: config.solver.clone(),
        inversion,
        spreading: config.data.spreading,
        guessed_peak: config.wavelet.ricker.filter(|_| guessed),
        default_whitening: is_open("whitening"),
        ..Study::new(models.start, shots, time, wavelet)
    })
}

fn time(config: &Config, files: Option<&ShotFiles>) -> Result<TimeAxis> {
    let (table, recorded) = (&config.time, files.and_then(ShotFiles::time));
    let Some(interval) = table.interval.or(recorded.map(|time| time.interval)) else {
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
            "time.interval is {interval} s, but the headers of data.observed say {} s; leave [time] out",
            recorded.map_or(0.0, |time| time.interval)
        );
        require!(
            files.samples() == samples,
            "time.duration and time.interval give {samples} samples, but the traces of data.observed have {}; leave \
             time.duration out, and use processing.time for a shorter window",
            files.samples()
        );
    }
    let time = recorded.unwrap_or(TimeAxis { samples, interval, start: 0.0 });
    time.check().map_err(|cause| cause.at("time"))?;
    Ok(time)
}

fn wavelet(config: &mut Config, time: TimeAxis, files: Option<&ShotFiles>) -> Result<Wavelet> {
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
        return io::read_wavelet(path).and_then(read).map_err(|cause| cause.at("wavelet.file"));
    }
    require!(
        table.interval.is_none() && table.start.is_none(),
        "wavelet.interval and wavelet.start belong to wavelet.file; wavelet.delay shifts a Ricker"
    );
    let peak = match (table.ricker, files) {
        (Some(peak), _) => peak,
        (None, Some(files)) if table.estimate.0 != Estimate::None => {
            *table.ricker.insert(dominant_frequency(files, time)?)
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
fn dominant_frequency(files: &ShotFiles, time: TimeAxis) -> Result<f64> {
    let (length, mut planner) = (crate::signal::fft_length(time.samples), RealFftPlanner::new());
    let mut power = vec![0.0; length / 2 + 1];
    for trace in files.read(files.count() / 2)?.traces().filter(|trace| trace.iter().all(|v| v.is_finite())) {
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
