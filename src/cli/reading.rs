//! What `info`, `convert` and `plot` make of the files that they are given.

use std::path::{Path, PathBuf};

use super::args::Reading;
use crate::config::Axes;
use crate::error::{refuse, require};
use crate::io::{self, Format, HeaderOptions, InputFiles, ModelOptions, Notes, ShotFiles, Site};
use crate::survey::{Axis, Frame, Grid, Model, TimeAxis};
use crate::{Error, Result};

/// A model with what its file and the flags say of its place.
pub struct FoundModel {
    pub model: Model,
    /// Whether its spacing is known. If not, it is one.
    pub in_metres: bool,
    pub site: Site,
}

/// The files of a command, with the notes on reading them.
pub struct Files<'a> {
    flags: &'a Reading,
    /// At least one.
    pub paths: Vec<PathBuf>,
    /// That of the first.
    pub format: Format,
    pub headers: HeaderOptions,
    pub notes: Notes,
}

impl<'a> Files<'a> {
    /// Runs a command on the files. If it fails, the notes so far come with its error.
    pub fn with<T>(flags: &'a Reading, command: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut table = toml::Table::new();
        for context in &flags.header {
            let Some((key, text)) = context.split_once('=') else {
                refuse!("--header {context}: write it as key=value")
            };
            table.insert(key.trim().into(), text.trim().parse().unwrap_or_else(|_| text.trim().into()));
        }
        let mut headers: HeaderOptions = table
            .try_into()
            .map_err(|cause: toml::de::Error| Error::Input(format!("--header: {}", cause.message())))?;
        headers.study_interval = flags.interval;
        headers.variable = flags.variable.clone().or(headers.variable);
        // A shell that finds no match, and that of Windows, pass a pattern on as it is.
        let mut paths = Vec::new();
        for path in &flags.files {
            let is_pattern = !path.exists() && path.to_string_lossy().contains(['*', '?']);
            paths.extend(if is_pattern {
                io::expand(Path::new(""), &[path.to_string_lossy().into()])?
            } else {
                vec![path.clone()]
            });
        }
        let mut files = Self { flags, format: Format::detect(&paths[0])?, paths, headers, notes: Notes::default() };
        command(&mut files).map_err(|cause| files.notes.explain(cause))
    }

    /// The first file.
    pub fn first(&self) -> &Path {
        &self.paths[0]
    }

    /// The files as the inputs of a command.
    pub fn inputs(&self) -> InputFiles {
        InputFiles::default().with([self.paths[0].clone()]).with_shots(self.paths[1..].to_vec())
    }

    /// Whether a flag says that the file is a model.
    pub fn is_declared_model(&self) -> bool {
        let Reading { model, shape, spacing, origin, axes, vertical, .. } = self.flags;
        *model || shape.is_some() || spacing.is_some() || origin.is_some() || axes.is_some() || vertical.is_some()
    }

    /// Whether the file is to be read as a model: by the flags, or else by what it holds.
    pub fn is_model(&self) -> Result<bool> {
        let of_either = HeaderOptions {
            sample_format: self.headers.sample_format,
            variable: self.headers.variable.clone(),
            ..Default::default()
        };
        Ok(match self.format {
            _ if self.is_declared_model() => true,
            _ if self.flags.interval.is_some() || self.headers != of_either || self.paths.len() > 1 => false,
            Format::Segy | Format::Su => io::holds_model(self.first(), self.headers.sample_format)?,
            Format::Seg2 => false,
            // Of arrays with three axes, shots have times or both signs, and velocities have neither.
            Format::Npy | Format::Container(_) => !ShotFiles::open(&self.paths, &self.headers, &mut Notes::default())
                .is_ok_and(|files| {
                    let swings = || files.read(0).is_ok_and(|gather| gather.values().iter().any(|&v| v < 0.0));
                    files.time().is_some() || (files.count() > 1 && swings())
                }),
            _ => true,
        })
    }

    /// The files as shots.
    pub fn shots(&mut self) -> Result<ShotFiles> {
        ShotFiles::open(&self.paths, &self.headers, &mut self.notes)
    }

    /// The sampling that the flags give, or else the recorded one.
    pub fn time(&self, recorded: Option<TimeAxis>, samples: usize) -> Result<Option<TimeAxis>> {
        let start = recorded.map(|time| time.start).or(self.headers.delay).unwrap_or(0.0);
        let given = self.flags.interval.or(self.headers.interval).map(|interval| TimeAxis { samples, interval, start });
        given.map_or(Ok(()), |time| time.check()).map_err(|cause| cause.at("--interval"))?;
        Ok(given.or(recorded))
    }

    /// The file as a model.
    pub fn model(&mut self) -> Result<FoundModel> {
        let (flags, path) = (self.flags, &self.paths[0]);
        require!(self.paths.len() == 1, "a model is one file, but {} are given", self.paths.len());
        let shape = match flags.shape.map(|shape| shape.each()) {
            Some([Some(x), y, Some(z)]) => Some([x, y.unwrap_or(1), z]),
            Some(_) => refuse!("--shape needs x and z, as in x=461,z=151"),
            None => None,
        };
        require!(
            shape.is_some() || self.format != Format::Raw,
            "{} is in no format that wavefit knows. If it is raw float32, give its shape: --shape x=461,z=151",
            path.display()
        );
        let options = ModelOptions {
            shape,
            axes: flags.axes.clone(),
            vertical: flags.vertical,
            spacing: flags.spacing.map_or([None; 3], |spacing| spacing.each()),
            variable: self.headers.variable.clone(),
            usual: &["vp", "v", "vel", "velocity"],
            sample_format: self.headers.sample_format,
            ..ModelOptions::default()
        };
        let file = io::read_model(path, &options, &mut self.notes)?;
        require!(
            shape.is_none_or(|shape| shape == file.shape),
            "{} has {:?} nodes along x, y and z; correct --shape, or give --axes",
            path.display(),
            file.shape
        );
        if let Some(unit) = &file.unit {
            self.notes.tell(format!("the values are in {unit}"));
        }
        let pick = |given: Option<Axes<f64>>, own: [Option<f64>; 3], a: usize| {
            given.and_then(|axes| axes.each()[a]).or(own[a])
        };
        let in_metres = (0..3).all(|a| file.shape[a] == 1 || pick(flags.spacing, file.spacing, a).is_some());
        let axis = |a: usize| match in_metres {
            true => Axis {
                nodes: file.shape[a],
                spacing: pick(flags.spacing, file.spacing, a).unwrap_or(1.0),
                origin: pick(flags.origin, file.origin, a).unwrap_or(0.0),
            },
            false => Axis::new(file.shape[a], 1.0),
        };
        let grid = Grid::from_axes([0, 1, 2].map(axis)).map_err(|cause| cause.at(path.display()))?;
        let frame = file.footprint.as_ref().and_then(|footprint| footprint.frame(&grid)).unwrap_or(Frame::MAP);
        if frame.is_turned() {
            self.notes.tell(format!("the grid is rotated on the map: its {}", frame.describe()));
        }
        // Coordinates that the flags overrule are not written back.
        let holds = |a: usize| {
            [(file.spacing[a], axis(a).spacing), (file.origin[a], axis(a).origin)]
                .iter()
                .all(|(own, used)| own.is_none_or(|own| own == *used))
        };
        let site = Site { frame, footprint: file.footprint.clone().filter(|_| holds(0) && holds(1)) };
        Ok(FoundModel { model: Model::new(grid, file.values)?, in_metres, site })
    }
}
