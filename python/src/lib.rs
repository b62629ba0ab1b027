//! `wavefit._native`: the requests of `wavefit::embedded`, as jobs that Python follows.
//!
//! Invariant: only the calling thread ever holds the GIL. A job runs on a thread of its own, and sends it events.

mod job;
mod parcel;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use wavefit::embedded;

/// A configuration, and the engines that are kept for it.
#[pyclass(frozen, module = "wavefit._native")]
struct Workspace(Arc<embedded::Workspace>);

#[pymethods]
impl Workspace {
    #[new]
    fn new(path: PathBuf, text: Option<String>) -> Self {
        Self(Arc::new(embedded::Workspace::new(path, text)))
    }

    /// Another, which shares what has been read but is stopped on its own.
    fn sibling(&self) -> Self {
        Self(Arc::new(self.0.sibling()))
    }

    /// Starts the work on a request.
    fn start(&self, py: Python<'_>, facts: String, arrays: parcel::Buffers) -> PyResult<job::Job> {
        job::Job::start(self.0.clone(), parcel::from_python(py, facts, arrays)?)
    }
}

/// Runs the `wavefit` command, and returns its exit status.
#[pyfunction]
fn command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| embedded::command_line(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Workspace>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<parcel::Floats>()?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
