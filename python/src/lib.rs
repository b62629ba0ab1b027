//! `wavefit._native`: the library's configurations, jobs and results as Python classes.
//!
//! Invariant: only the calling thread ever holds the GIL. The library works on a thread of its own; see `caller`.

mod arrays;
mod caller;
mod configuration;
mod errors;
mod files;
mod inversion;
mod job;
mod kept;
mod operators;
mod process;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `wavefit` command, and returns its exit status.
#[pyfunction]
fn command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| wavefit::command_line(arguments))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        arrays::{Model, Shots},
        command_line,
        configuration::{Configuration, Study, Values},
        files::{picture_of_gather, picture_of_model, read_model, read_shots, write_model, write_shots},
        inversion::{Inversion, Outcome, Wavelets},
        job::{Checked, Gradient, Hardware, Job, Migrated, Picked, Start},
        operators::{Born, Propagator},
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
