//! Values with threads or a GPU, which a forked process inherits but cannot use.

use crate::errors::RunError;

/// A value that belongs to the process that made it.
pub struct Unforked<T> {
    /// `None` only while it is dropped.
    value: Option<T>,
    process: u32,
}

impl<T> Unforked<T> {
    pub fn new(value: T) -> Self {
        Self { value: Some(value), process: std::process::id() }
    }

    /// The value, or in any other process an exception that calls it `what`.
    pub fn get(&self, what: &str) -> pyo3::PyResult<&T> {
        self.value.as_ref().filter(|_| self.process == std::process::id()).ok_or_else(|| {
            RunError::new_err(format!("{what} belongs to the process that this one was forked from; make another here"))
        })
    }

    /// The value, for a use that needs neither its threads nor its GPU.
    pub fn in_any_process(&self) -> &T {
        self.value.as_ref().expect("it has not been dropped")
    }
}

impl<T> Drop for Unforked<T> {
    fn drop(&mut self) {
        // Dropping it would wait for threads that this process lacks, and unlock the parent's folder.
        if self.process != std::process::id() {
            std::mem::forget(self.value.take());
        }
    }
}
