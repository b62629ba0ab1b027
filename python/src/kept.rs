//! What Python keeps between calls, such as an inversion or an operator.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use wavefit::Result;

use crate::caller::{Caller, lock};
use crate::process::Unforked;

/// A value on an open device, with its caller.
pub struct Kept<T> {
    /// What messages call it.
    name: &'static str,
    parts: Unforked<(Arc<Mutex<T>>, Arc<Caller>)>,
}

impl<T: Send + 'static> Kept<T> {
    pub fn new(name: &'static str, value: T, caller: Arc<Caller>) -> Self {
        Self { name, parts: Unforked::new((Arc::new(Mutex::new(value)), caller)) }
    }

    /// Asks its work to stop, or takes that back.
    pub fn set_stopped(&self, is_stopped: bool) -> PyResult<()> {
        self.parts.get(self.name).map(|(_, caller)| caller.set_stopped(is_stopped))
    }

    /// Does some work on the value, without the GIL.
    pub fn run<R: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (value, caller) = self.parts.get(self.name)?;
        let value = value.clone();
        caller.wait_for(py, move || work(&mut lock(&value)))
    }

    /// The same, even if earlier work was stopped.
    pub fn run_anew<R: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> PyResult<R> {
        self.set_stopped(false)?;
        self.run(py, work)
    }
}
