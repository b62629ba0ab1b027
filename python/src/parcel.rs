//! Arrays between NumPy and Rust. Those that go to NumPy are not copied.

use std::collections::HashMap;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use wavefit::embedded::Parcel;

/// Arrays of float32 by name.
pub type Buffers = HashMap<String, PyBuffer<f32>>;

/// Copies the arrays, so that Python may change them while a job runs.
pub fn from_python(py: Python<'_>, facts: String, arrays: Buffers) -> PyResult<Parcel> {
    let arrays = arrays.into_iter().map(|(name, buffer)| Ok((name, buffer.to_vec(py)?))).collect::<PyResult<_>>()?;
    Ok(Parcel { facts, arrays })
}

/// Keeps values alive for the NumPy array that views them. Rust never touches them again.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Floats {
    values: Vec<f32>,
    address: usize,
}

impl From<Vec<f32>> for Floats {
    fn from(mut values: Vec<f32>) -> Self {
        Self { address: values.as_mut_ptr().expose_provenance(), values }
    }
}

#[pymethods]
impl Floats {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyDict>> {
        let interface = pyo3::types::PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.values.len(),))?;
        interface.set_item("typestr", if cfg!(target_endian = "big") { ">f4" } else { "<f4" })?;
        interface.set_item("data", (self.address, false))?;
        Ok(interface)
    }
}
