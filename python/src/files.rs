//! Models and shots in files, and their pictures.

use std::path::PathBuf;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use wavefit::files::{self, Notes, ReadOptions};
use wavefit::survey::TimeAxis;
use wavefit::{Event, Result};

use crate::arrays::{Model, Shots, gather_of};
use crate::caller::Caller;
use crate::errors::{argument, exception};

/// Reads some files, and shows how they were read.
fn read<T: Send + 'static>(
    console: Bound<'_, PyAny>,
    reader: impl FnOnce(&mut Notes) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (py, caller) = (console.py(), Caller::new(console.unbind(), None));
    let (found, notes) = caller.wait_for(py, move || {
        let mut notes = Notes::default();
        Ok((reader(&mut notes)?, notes))
    })?;
    let warnings = notes.warnings.into_iter().chain(notes.doubts).map(Event::Warning);
    notes.readings.into_iter().map(Event::Note).chain(warnings).try_for_each(|event| caller.show(py, event))?;
    Ok(found)
}

/// The model of a file, and whether its spacing is known.
#[pyfunction]
pub fn read_model(path: PathBuf, options: &Bound<'_, PyAny>, console: Bound<'_, PyAny>) -> PyResult<(Py<Model>, bool)> {
    let (py, options): (_, ReadOptions) = (options.py(), argument("read_model", options)?);
    let found = read(console, move |notes| files::read_model(&path, &options, notes))?;
    Ok((Model::of(py, found.model)?, found.in_metres))
}

#[pyfunction]
pub fn read_shots(paths: Vec<PathBuf>, options: &Bound<'_, PyAny>, console: Bound<'_, PyAny>) -> PyResult<Shots> {
    let (py, options): (_, ReadOptions) = (options.py(), argument("read_shots", options)?);
    Shots::of(py, read(console, move |notes| files::read_shots(&paths, &options, notes))?)
}

#[pyfunction]
pub fn write_model(py: Python<'_>, path: PathBuf, model: &Model, force: bool, console: Py<PyAny>) -> PyResult<()> {
    let model = model.copied(py)?;
    Caller::new(console, None).wait_for(py, move || files::write_model(&path, &model, force))
}

#[pyfunction]
pub fn write_shots(py: Python<'_>, path: PathBuf, shots: &Shots, force: bool, console: Py<PyAny>) -> PyResult<()> {
    let shots = shots.copied(py)?;
    Caller::new(console, None).wait_for(py, move || files::write_shots(&path, &shots, force))
}

#[pyfunction]
pub fn picture_of_model(py: Python<'_>, model: &Model, title: &str, in_metres: bool) -> PyResult<Vec<u8>> {
    files::picture_of_model(&model.copied(py)?, title, in_metres).map_err(exception)
}

/// `time` has the interval, and the time of the first sample.
#[pyfunction]
pub fn picture_of_gather(traces: PyReadonlyArray2<f32>, time: Option<(f64, f64)>, title: &str) -> PyResult<Vec<u8>> {
    let gather = gather_of(traces.as_array())?;
    let time = time.map(|(interval, start)| TimeAxis { samples: gather.samples(), interval, start });
    files::picture_of_gather(&gather, time, title).map_err(exception)
}
