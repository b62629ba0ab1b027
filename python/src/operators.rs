//! Differentiable modelling, and the Born operator.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavefit::linalg::Operator;
use wavefit::{Device, Propagation};

use crate::arrays::{Model, gathers_of, models_of, traces_of};
use crate::caller::Caller;
use crate::errors::argument;
use crate::kept::Kept;

/// The attributes of a call of the PyTorch module.
#[derive(FromPyObject)]
struct Call<'py> {
    imaged: Bound<'py, PyAny>,
    shots: Vec<usize>,
    /// The traces of each of those.
    counts: Vec<usize>,
    is_impulsive: bool,
}

impl Call<'_> {
    fn propagation(&self, models: &Bound<'_, PyDict>) -> PyResult<Propagation> {
        let model = |(name, model): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            Ok((argument("property", &name)?, model.cast::<Model>()?.get().copied(model.py())?))
        };
        Ok(Propagation {
            models: models.iter().map(model).collect::<PyResult<_>>()?,
            imaged: argument("property", &self.imaged)?,
            shots: self.shots.clone(),
            is_impulsive: self.is_impulsive,
        })
    }
}

/// The traces of a study's shots in any models, and the derivatives of a loss by those.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Propagator(Kept<wavefit::Propagator>);

impl Propagator {
    pub fn new(propagator: wavefit::Propagator, caller: Arc<Caller>) -> Self {
        Self(Kept::new("this operator", propagator, caller))
    }
}

#[pymethods]
impl Propagator {
    /// The traces of all shots of the call, and the frequency up to which an impulse is flat.
    fn forward(
        &self,
        py: Python<'_>,
        call: Call<'_>,
        models: &Bound<'_, PyDict>,
    ) -> PyResult<(Py<PyArray2<f32>>, f64)> {
        let propagation = call.propagation(models)?;
        let ((gathers, _), flat_to) =
            self.0.run_anew(py, move |own| Ok((own.forward(&propagation)?, own.flat_to())))?;
        Ok((traces_of(py, gathers)?, flat_to))
    }

    /// The derivatives of a loss by the imaged properties, from that by the traces.
    fn backward(
        &self,
        py: Python<'_>,
        call: Call<'_>,
        models: &Bound<'_, PyDict>,
        by_traces: PyReadonlyArray2<f32>,
    ) -> PyResult<Py<PyDict>> {
        let (propagation, by_gathers) = (call.propagation(models)?, gathers_of(by_traces.as_array(), &call.counts)?);
        models_of(py, self.0.run_anew(py, move |own| own.backward(&propagation, &by_gathers))?)
    }
}

/// The map from a reflectivity to the traces that it scatters once. Both are flat.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Born(Kept<wavefit::Born>);

impl Born {
    pub fn new(born: wavefit::Born, caller: Arc<Caller>) -> Self {
        Self(Kept::new("this operator", born, caller))
    }
}

#[pymethods]
impl Born {
    /// Applies the operator, or its adjoint.
    fn apply(&self, py: Python<'_>, vector: PyReadonlyArray1<f32>, adjoint: bool) -> PyResult<Py<PyArray1<f32>>> {
        let vector = Device::cpu().array(vector.as_slice()?);
        let apply = move |born: &mut wavefit::Born| {
            if adjoint { born.adjoint(&vector) } else { born.forward(&vector) }?.to_vec()
        };
        Ok(self.0.run_anew(py, apply)?.into_pyarray(py).unbind())
    }
}
