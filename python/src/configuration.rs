//! A study's keys and arrays, and what they describe.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavefit::survey::{self, Property, TimeAxis};

use crate::arrays::{Points, Shots, models_of, positions_of};
use crate::caller::Caller;
use crate::errors::{RunError, argument, exception};

/// What [`Values`] hold, as Python has it.
#[derive(FromPyObject, IntoPyObject)]
enum Content<'py> {
    Shots(Bound<'py, Shots>),
    Array(Bound<'py, PyArrayDyn<f32>>),
    Table(Bound<'py, PyArray2<f64>>),
}

/// A copy of what stands in place of a file: shots, an array of float32, or rows of float64.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Values(wavefit::Values);

#[pymethods]
impl Values {
    #[new]
    fn new(py: Python<'_>, content: Content<'_>) -> PyResult<Self> {
        Ok(Self(match content {
            Content::Shots(shots) => wavefit::Values::Shots(Arc::new(shots.get().copied(py)?)),
            Content::Array(array) => {
                wavefit::Values::Array { shape: array.shape().to_vec(), values: Arc::new(array.to_vec()?) }
            }
            Content::Table(rows) => {
                wavefit::Values::Table { columns: rows.shape()[1], values: Arc::new(rows.to_vec()?) }
            }
        }))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Content<'py>,)> {
        Ok((match &self.0 {
            wavefit::Values::Shots(shots) => {
                Content::Shots(Bound::new(py, Shots::of(py, survey::Shots::clone(shots))?)?)
            }
            wavefit::Values::Array { shape, values } => {
                Content::Array(values.to_vec().into_pyarray(py).reshape(&shape[..])?)
            }
            wavefit::Values::Table { columns, values } => {
                Content::Table(values.to_vec().into_pyarray(py).reshape([values.len() / columns, *columns])?)
            }
            _ => return Err(RunError::new_err("these values cannot be pickled")),
        },))
    }
}

/// Checked keys. Their files are read when they are first needed, and only once.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Configuration(pub wavefit::Configuration);

/// The models, the sampling, the wavelet and the positions of a configuration.
#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Study {
    models: Py<PyDict>,
    /// The samples, the interval, and the time of the first sample.
    time: (usize, f64, f64),
    wavelet: Py<PyArray1<f32>>,
    wavelet_time: (usize, f64, f64),
    positions: (Points, Vec<Points>),
}

pub fn sampling_of(time: TimeAxis) -> (usize, f64, f64) {
    (time.samples, time.interval, time.start)
}

#[pymethods]
impl Configuration {
    /// That of some keys. It shares the index of the observed data with the one that it was `changed_from`.
    #[new]
    fn new(
        keys: &Bound<'_, PyAny>,
        folder: PathBuf,
        arrays: BTreeMap<String, Py<Values>>,
        changed_from: Option<&Self>,
    ) -> PyResult<Self> {
        let arrays = arrays.into_iter().map(|(name, values)| (name, values.get().0.clone())).collect();
        let own = wavefit::Configuration::from_keys(argument("study", keys)?, folder, arrays).map_err(exception)?;
        Ok(Self(match changed_from {
            Some(other) => own.sharing_survey_with(&other.0),
            None => own,
        }))
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        wavefit::Configuration::read(path).map(Self).map_err(exception)
    }

    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, &self.0.keys())?)
    }

    fn study(&self, py: Python<'_>, console: Py<PyAny>) -> PyResult<Study> {
        let own = self.0.clone();
        let (study, shots) =
            Caller::new(console, None).wait_for(py, move || Ok((own.study()?, own.shots_on_map()?)))?;
        let properties = [Property::Velocity, Property::Density, Property::Quality, Property::Epsilon, Property::Delta];
        let models = properties.into_iter().filter_map(|property| Some((property, study.property(property)?.clone())));
        Ok(Study {
            models: models_of(py, models.collect())?,
            time: sampling_of(study.time),
            wavelet: study.wavelet.samples().to_vec().into_pyarray(py).unbind(),
            wavelet_time: sampling_of(study.wavelet.time()),
            positions: positions_of(py, &shots)?,
        })
    }

    fn read_observed(&self, py: Python<'_>, console: Py<PyAny>) -> PyResult<Shots> {
        let own = self.0.clone();
        Shots::of(py, Caller::new(console, None).wait_for(py, move || own.read_observed())?)
    }
}
