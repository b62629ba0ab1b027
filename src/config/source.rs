//! What a key names in place of a value: a file, or an array in memory.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{refuse, require};
use crate::io::{Format, ModelFile, ModelOptions, Notes, PickFile, SecondAxis, WaveletFile, model_of_array};
use crate::survey::{Pick, Point, Shots};
use crate::{Result, io};

/// Numbers in memory that stand where a configuration names a file. Lengths are in metres, and times in seconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Values {
    /// A model, the depths of a surface, or the samples of a wavelet.
    Array {
        /// `(z, x)` or `(z, y, x)` for a model.
        shape: Vec<usize>,
        /// In C order.
        values: Arc<Vec<f32>>,
    },
    /// Rows of `x, (y,) z`, of `shot, receiver, time (, uncertainty)`, or of `shot, channel`. Numbers count from 1.
    Table {
        /// The numbers in a row.
        columns: usize,
        /// Row after row.
        values: Arc<Vec<f64>>,
    },
    /// Observed data.
    Shots(Arc<Shots>),
}

impl Values {
    /// Refuses values that do not fill their shape.
    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Array { shape, values } => {
                let count = values.len();
                require!(io::elements(shape) == Some(count), "{count} values do not fill the shape {shape:?}");
            }
            Self::Table { columns, values } => {
                let count = values.len();
                require!(
                    *columns > 0 && count.is_multiple_of(*columns),
                    "{count} values make no whole rows of {columns}"
                );
            }
            Self::Shots(shots) => shots.check()?,
        }
        Ok(())
    }
}

/// A file, or the name of some values.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Source {
    pub path: PathBuf,
    #[serde(skip)]
    pub values: Option<Values>,
}

impl From<String> for Source {
    fn from(path: String) -> Self {
        Self { path: path.into(), values: None }
    }
}

/// A number that counts from 1.
fn counted(number: f64) -> Result<usize> {
    require!(
        (1.0..1e9).contains(&number) && number.fract() == 0.0,
        "it has {number}; shots and receivers are counted from 1"
    );
    Ok(number as usize)
}

impl Source {
    /// The rows of its table, if it is in memory. They have to have one of some `widths`.
    fn rows(&self, widths: [usize; 2], layout: &str) -> Result<Option<std::slice::ChunksExact<'_, f64>>> {
        match &self.values {
            None => Ok(None),
            Some(Values::Table { columns, values }) if widths.contains(columns) => {
                Ok(Some(values.chunks_exact(*columns)))
            }
            Some(_) => refuse!("{} is no table of {layout}", self.path.display()),
        }
    }

    /// Whether it has no format, and so needs to be told its shape.
    pub fn is_raw(&self) -> bool {
        self.values.is_none() && Format::detect(&self.path) == Ok(Format::Raw)
    }

    /// Its model.
    pub fn model(&self, options: &ModelOptions, notes: &mut Notes) -> Result<ModelFile> {
        match &self.values {
            None => io::read_model(&self.path, options, notes),
            Some(Values::Array { shape, values }) => model_of_array(&self.path, shape, values.to_vec(), options),
            Some(_) => refuse!("{} is no model", self.path.display()),
        }
    }

    /// The shape and the values of its array; `None` if it is a table.
    pub fn array(&self, variable: Option<&str>, notes: &mut Notes) -> Result<Option<(Vec<usize>, Vec<f32>)>> {
        match &self.values {
            None if matches!(Format::detect(&self.path)?, Format::Npy | Format::Container(_)) => {
                io::read_array(&self.path, variable, notes).map(Some)
            }
            Some(Values::Array { shape, values }) => Ok(Some((shape.clone(), values.to_vec()))),
            _ => Ok(None),
        }
    }

    /// Its positions.
    pub fn points(&self, is_3d: bool, notes: &mut Notes) -> Result<Vec<Point>> {
        let Some(rows) = self.rows([2, 3], "x, (y,) z")? else { return io::read_points(&self.path, is_3d, notes) };
        let point = |row: &[f64]| {
            require!(
                row.iter().all(|value| value.is_finite()),
                "{} has a position that is not finite",
                self.path.display()
            );
            require!(row.len() == 3 || !is_3d, "{} has no column y, but the grid is 3D; add one", self.path.display());
            Ok(if let &[x, y, z] = row { Point::new(x, y, z) } else { Point::xz(row[0], row[1]) })
        };
        rows.map(point).collect()
    }

    /// Its wavelet.
    pub fn wavelet(&self, variable: Option<&str>, notes: &mut Notes) -> Result<WaveletFile> {
        match &self.values {
            None => io::read_wavelet(&self.path, variable, notes),
            Some(Values::Array { values, .. }) => {
                Ok(WaveletFile { samples: values.to_vec(), interval: None, start: None })
            }
            Some(_) => refuse!("{} is no wavelet", self.path.display()),
        }
    }

    /// Its picks.
    pub fn picks(&self, y: Option<SecondAxis>, notes: &mut Notes) -> Result<PickFile> {
        let Some(rows) = self.rows([3, 4], "shot, receiver, time (, uncertainty)")? else {
            return io::read_picks(&self.path, y, notes);
        };
        let pick = |(line, row): (usize, &[f64])| {
            let uncertainty = row.get(3).copied().filter(|&own| own > 0.0);
            Ok((line, Pick { uncertainty, ..Pick::new(counted(row[0])? - 1, counted(row[1])? - 1, row[2]) }))
        };
        let picks = (1..).zip(rows).map(pick).collect::<Result<_>>().map_err(|cause| cause.at(self.path.display()))?;
        PickFile { picks, sensors: None }.without_blanks(&self.path, notes)
    }

    /// The shot and the channel of each trace that it lists, counted from 1.
    pub fn kill_list(&self) -> Result<Vec<(usize, usize)>> {
        let Some(rows) = self.rows([2, 2], "shot, channel")? else { return io::read_kill_list(&self.path) };
        let traces = rows.map(|row| Ok((counted(row[0])?, counted(row[1])?)));
        traces.collect::<Result<_>>().map_err(|cause| cause.at(self.path.display()))
    }
}
