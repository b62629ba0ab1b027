//! The library's errors as the package's exceptions.

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::import_exception;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use wavefit::Error;

import_exception!(wavefit._errors, InputError);
import_exception!(wavefit._errors, DeviceError);
import_exception!(wavefit._errors, RunError);

/// The exception of an error.
pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Device(message) => DeviceError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        other => RunError::new_err(other.to_string()),
    }
}

/// An argument as a value of the library, which is written as in a configuration.
pub fn argument<T: DeserializeOwned>(name: &str, value: &Bound<'_, PyAny>) -> PyResult<T> {
    pythonize::depythonize(value).map_err(|cause| InputError::new_err(format!("{name}: {cause}")))
}
