//! What is made of files that no configuration describes.

use std::path::{Path, PathBuf};

use crate::error::{refuse, require};
use crate::io::{Format, HeaderOptions, InputFiles, ModelOptions, Notes, ShotFiles, Site, Vertical};
use crate::spelling::option;
use crate::survey::frame::Frame;
use crate::survey::{Axis, Grid, Model, TimeAxis};
use crate::{Error, Result, io};

/// What a file may not say about itself. Each array is in the order x, y, z.
#[derive(Debug, Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    /// The array to read from .npz, .mat or HDF5, or the column of a table.
    pub variable: Option<String>,
    /// The nodes of a raw model.
    pub shape: [Option<usize>; 3],
    /// The spacing of a model in metres.
    pub spacing: [Option<f64>; 3],
    /// The first node of a model in metres.
    pub origin: [Option<f64>; 3],
    /// The order of a model's axes, slowest first, such as "xz".
    pub axes: Option<String>,
    /// Whether the vertical axis of a model counts downwards or upwards.
    pub vertical: Option<Vertical>,
    /// The seconds between the samples of traces in an array.
    pub interval: Option<f64>,
    /// The keys of `[data.headers]`.
    pub headers: toml::Table,
}

/// A model with what its file and the options say of its place.
pub struct FoundModel {
    /// The values on their grid.
    pub model: Model,
    /// Whether its spacing is known. If not, it is one.
    pub in_metres: bool,
    pub(crate) site: Site,
}

/// The files of a command, with the notes on reading them.
pub struct Files<'a> {
    given: &'a ReadOptions,
    /// At least one.
    pub paths: Vec<PathBuf>,
    /// That of the first.
    pub format: Format,
    pub headers: HeaderOptions,
    pub notes: Notes,
    /// Whether the user has said that it is a model.
    pub is_called_model: bool,
}

impl<'a> Files<'a> {
    /// Runs a command on the files. If it fails, the notes so far come with its error.
    pub fn with<T>(
        named: &[PathBuf],
        given: &'a ReadOptions,
        command: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        require!(!named.is_empty(), "the list of files is empty; name at least one");
        let mut headers: HeaderOptions = (given.headers.clone().try_into())
            .map_err(|cause: toml::de::Error| Error::Input(format!("{}: {}", option("header"), cause.message())))?;
        headers.study_interval = given.interval;
        headers.variable = given.variable.clone().or(headers.variable);
        // A shell that finds no match, and that of Windows, pass a pattern on as it is.
        let mut paths = Vec::new();
        for path in named {
            let is_pattern = !path.exists() && path.to_string_lossy().contains(['*', '?']);
            paths.extend(if is_pattern {
                io::expand(Path::new(""), &[path.to_string_lossy().into()])?
            } else {
                vec![path.clone()]
            });
        }
        let mut files = Self {
            given,
            format: Format::detect(&paths[0])?,
            paths,
            headers,
            notes: Notes::default(),
            is_called_model: false,
        };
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

    /// Whether an option says that the file is a model.
    pub fn is_declared_model(&self) -> bool {
        let ReadOptions { shape, spacing, origin, axes, vertical, .. } = self.given;
        let has_grid = shape.iter().any(Option::is_some) || spacing.iter().chain(origin).any(Option::is_some);
        self.is_called_model || has_grid || axes.is_some() || vertical.is_some()
    }

    /// Whether the file is to be read as a model: by the options, or else by what it holds.
    pub fn is_model(&self) -> Result<bool> {
        let of_either = HeaderOptions {
            sample_format: self.headers.sample_format,
            variable: self.headers.variable.clone(),
            ..Default::default()
        };
        Ok(match self.format {
            _ if self.is_declared_model() => true,
            _ if self.given.interval.is_some() || self.headers != of_either || self.paths.len() > 1 => false,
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

    /// The sampling that the options give, or else the recorded one.
    pub fn time(&self, recorded: Option<TimeAxis>, samples: usize) -> Result<Option<TimeAxis>> {
        let start = recorded.map(|time| time.start).or(self.headers.delay).unwrap_or(0.0);
        let given = self.given.interval.or(self.headers.interval).map(|interval| TimeAxis { samples, interval, start });
        given.map_or(Ok(()), |time| time.check()).map_err(|cause| cause.at(option("interval")))?;
        Ok(given.or(recorded))
    }

    /// The file as a model.
    pub fn model(&mut self) -> Result<FoundModel> {
        let (given, path) = (self.given, &self.paths[0]);
        require!(self.paths.len() == 1, "a model is one file, but {} are given", self.paths.len());
        let shape = match given.shape {
            [None, None, None] => None,
            [Some(x), y, Some(z)] => Some([x, y.unwrap_or(1), z]),
            _ => refuse!("{} needs x and z", option("shape")),
        };
        require!(
            shape.is_some() || self.format != Format::Raw,
            "{} is in no format that wavefit knows. If it is raw float32, give its nodes along x and z as {}, such as x=461,z=151",
            path.display(),
            option("shape")
        );
        let options = ModelOptions {
            shape,
            axes: given.axes.clone(),
            vertical: given.vertical,
            spacing: given.spacing,
            variable: self.headers.variable.clone(),
            usual: &["vp", "v", "vel", "velocity"],
            sample_format: self.headers.sample_format,
            ..ModelOptions::default()
        };
        let file = io::read_model(path, &options, &mut self.notes)?;
        require!(
            shape.is_none_or(|shape| shape == file.shape),
            "{} has {:?} nodes along x, y and z; correct {}, or give {}",
            path.display(),
            file.shape,
            option("shape"),
            option("axes")
        );
        if let Some(unit) = &file.unit {
            self.notes.tell(format!("the values are in {unit}"));
        }
        let pick = |given: [Option<f64>; 3], own: [Option<f64>; 3], a: usize| given[a].or(own[a]);
        let in_metres = (0..3).all(|a| file.shape[a] == 1 || pick(given.spacing, file.spacing, a).is_some());
        let axis = |a: usize| match in_metres {
            true => Axis {
                nodes: file.shape[a],
                spacing: pick(given.spacing, file.spacing, a).unwrap_or(1.0),
                origin: pick(given.origin, file.origin, a).unwrap_or(0.0),
            },
            false => Axis::new(file.shape[a], 1.0),
        };
        let grid = Grid::from_axes([0, 1, 2].map(axis)).map_err(|cause| cause.at(path.display()))?;
        let frame = file.footprint.as_ref().and_then(|footprint| footprint.frame(&grid)).unwrap_or(Frame::MAP);
        if frame.is_turned() {
            self.notes.tell(format!("the grid is rotated on the map: its {}", frame.describe()));
        }
        // Coordinates that the options overrule are not written back.
        let holds = |a: usize| {
            [(file.spacing[a], axis(a).spacing), (file.origin[a], axis(a).origin)]
                .iter()
                .all(|(own, used)| own.is_none_or(|own| own == *used))
        };
        let site = Site { frame, footprint: file.footprint.clone().filter(|_| holds(0) && holds(1)) };
        Ok(FoundModel { model: Model::new(grid, file.values)?, in_metres, site })
    }
}
