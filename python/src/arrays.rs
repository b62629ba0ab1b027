//! Models and shots between NumPy and the library. What comes from NumPy is copied, so Python may change it afterwards.

use std::sync::Arc;

use numpy::ndarray::{ArrayView2, s};
use numpy::{IntoPyArray, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavefit::survey::{self, Axis, Gather, Grid, Point, Property, Shot, TimeAxis};

use crate::errors::{InputError, exception};

/// Rows of x, y, z.
pub type Points = Py<PyArray2<f64>>;

/// Values on a grid. The spacing and the origin are in the order of the array's axes: (z, x) or (z, y, x).
#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Model {
    values: Py<PyArrayDyn<f32>>,
    spacing: Vec<f64>,
    origin: Vec<f64>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(values: Py<PyArrayDyn<f32>>, spacing: Vec<f64>, origin: Vec<f64>) -> Self {
        Self { values, spacing, origin }
    }
}

impl Model {
    /// That of the library's model.
    pub fn of(py: Python<'_>, model: survey::Model) -> PyResult<Py<Self>> {
        let grid = *model.grid();
        let axes = Vec::from_iter([Some(grid.z()), grid.y(), Some(grid.x())].into_iter().flatten());
        let shape = Vec::from_iter(axes.iter().map(|axis| axis.nodes));
        let values = model.into_values().into_pyarray(py).reshape(shape)?.unbind();
        let (spacing, origin) = axes.iter().map(|axis| (axis.spacing, axis.origin)).unzip();
        Py::new(py, Self { values, spacing, origin })
    }

    /// The library's model.
    pub fn copied(&self, py: Python<'_>) -> PyResult<survey::Model> {
        let values = self.values.bind(py);
        let steps = self.spacing.iter().zip(&self.origin);
        let axes =
            values.shape().iter().zip(steps).map(|(&nodes, (&spacing, &origin))| Axis { nodes, spacing, origin });
        let grid = match Vec::from_iter(axes)[..] {
            [z, x] => Grid::plane(x, z),
            [z, y, x] => Grid::volume(x, y, z),
            _ => return Err(InputError::new_err("a model has the axes (z, x) or (z, y, x)")),
        };
        survey::Model::new(grid.map_err(exception)?, values.to_vec()?).map_err(exception)
    }
}

/// Models by the names of their properties.
pub fn models_of(py: Python<'_>, models: Vec<(Property, survey::Model)>) -> PyResult<Py<PyDict>> {
    let named = PyDict::new(py);
    for (property, model) in models {
        named.set_item(property.to_string(), Model::of(py, model)?)?;
    }
    Ok(named.unbind())
}

/// The traces of some gathers, one after the other. Each gather is freed as soon as it is copied.
pub fn traces_of(py: Python<'_>, gathers: Vec<Gather>) -> PyResult<Py<PyArray2<f32>>> {
    let samples = gathers.first().map_or(1, Gather::samples);
    let mut values = Vec::with_capacity(gathers.iter().map(|gather| gather.values().len()).sum());
    for gather in gathers {
        values.extend_from_slice(gather.values());
    }
    let traces = values.len() / samples;
    Ok(values.into_pyarray(py).reshape([traces, samples])?.unbind())
}

/// The gather of some rows.
pub fn gather_of(traces: ArrayView2<f32>) -> PyResult<Gather> {
    let values = traces.as_slice().map_or_else(|| traces.iter().copied().collect(), <[f32]>::to_vec);
    Gather::new(traces.ncols(), values).map_err(exception)
}

/// Some rows as gathers of so many traces each.
pub fn gathers_of(traces: ArrayView2<f32>, counts: &[usize]) -> PyResult<Vec<Gather>> {
    if counts.iter().sum::<usize>() != traces.nrows() {
        return Err(InputError::new_err("the traces are not those of the shots"));
    }
    let mut end = 0;
    let gather = |&count: &usize| {
        end += count;
        gather_of(traces.slice(s![end - count..end, ..]))
    };
    counts.iter().map(gather).collect()
}

fn array_of(py: Python<'_>, points: impl Iterator<Item = Point>) -> PyResult<Points> {
    let values = Vec::from_iter(points.flat_map(|point| [point.x, point.y, point.z]));
    let rows = values.len() / 3;
    Ok(values.into_pyarray(py).reshape([rows, 3])?.unbind())
}

fn points_of(py: Python<'_>, array: &Points) -> PyResult<Vec<Point>> {
    Ok(array.bind(py).to_vec()?.chunks_exact(3).map(|row| Point::new(row[0], row[1], row[2])).collect())
}

/// The sources of some shots, and the receivers of each. Shots in a row with one spread share its array.
pub fn positions_of(py: Python<'_>, shots: &[Shot]) -> PyResult<(Points, Vec<Points>)> {
    let mut spreads = Vec::new();
    for alike in shots.chunk_by(|a, b| a.receivers().eq(b.receivers())) {
        let spread = array_of(py, alike[0].receivers())?;
        spreads.extend(alike.iter().map(|_| spread.clone_ref(py)));
    }
    Ok((array_of(py, shots.iter().map(Shot::source))?, spreads))
}

fn shots_at(py: Python<'_>, (sources, spreads): &(Points, Vec<Points>)) -> PyResult<Vec<Shot>> {
    let mut receivers = Vec::new();
    for alike in spreads.chunk_by(|a, b| a.is(b)) {
        let spread: Arc<[Point]> = points_of(py, &alike[0])?.into();
        receivers.extend(alike.iter().map(|_| spread.clone()));
    }
    Ok(points_of(py, sources)?.into_iter().zip(receivers).map(|(source, own)| Shot::new(source, own)).collect())
}

/// Gathers, with as much as is known of their sampling and their positions.
#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Shots {
    /// Those of all shots, one after the other.
    traces: Py<PyArray2<f32>>,
    /// The traces of each shot.
    counts: Vec<usize>,
    /// The interval, and the time of the first sample.
    time: Option<(f64, f64)>,
    positions: Option<(Points, Vec<Points>)>,
}

#[pymethods]
impl Shots {
    #[new]
    fn new(
        traces: Py<PyArray2<f32>>,
        counts: Vec<usize>,
        time: Option<(f64, f64)>,
        positions: Option<(Points, Vec<Points>)>,
    ) -> Self {
        Self { traces, counts, time, positions }
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyTuple>> {
        (&self.traces, &self.counts, self.time, self.positions.as_ref()).into_pyobject(py)
    }
}

impl Shots {
    /// Those of the library.
    pub fn of(py: Python<'_>, shots: survey::Shots) -> PyResult<Self> {
        Ok(Self {
            counts: shots.gathers.iter().map(|gather| gather.traces().len()).collect(),
            time: shots.time.map(|time| (time.interval, time.start)),
            positions: shots.geometry.map(|geometry| positions_of(py, &geometry)).transpose()?,
            traces: traces_of(py, shots.gathers)?,
        })
    }

    /// The library's shots.
    pub fn copied(&self, py: Python<'_>) -> PyResult<survey::Shots> {
        let traces = self.traces.bind(py).try_readonly()?;
        let samples = traces.shape()[1];
        Ok(survey::Shots {
            gathers: gathers_of(traces.as_array(), &self.counts)?,
            time: self.time.map(|(interval, start)| TimeAxis { samples, interval, start }),
            geometry: self.positions.as_ref().map(|positions| shots_at(py, positions)).transpose()?,
        })
    }
}
