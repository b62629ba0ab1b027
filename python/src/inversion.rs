//! An inversion that Python steps, and its outcome.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavefit::{Error, Result};

use crate::arrays::{Model, Shots, models_of};
use crate::caller::Caller;
use crate::configuration::sampling_of;
use crate::job::plain;
use crate::kept::Kept;
use crate::process::Unforked;

enum State {
    Running(Box<wavefit::Inversion>),
    /// With the picture of the outcome. The folder is unlocked.
    Ended(Result<(Arc<wavefit::Outcome>, Vec<u8>)>),
}

impl State {
    /// The row of the next iteration and the models after it. A failure ends the run.
    fn step(&mut self) -> Result<Option<(wavefit::Iteration, Models)>> {
        let inversion = match self {
            Self::Running(inversion) => inversion,
            Self::Ended(outcome) => return outcome.clone().map(|_| None),
        };
        let step = inversion.step().and_then(|row| row.map(|row| Ok((row, inversion.models()?))).transpose());
        step.inspect_err(|cause| *self = Self::Ended(Err(cause.clone())))
    }

    fn finish(&mut self) -> Result<(Arc<wavefit::Outcome>, Vec<u8>)> {
        let outcome = match std::mem::replace(self, Self::Ended(Err(Error::Run("this inversion has failed".into())))) {
            Self::Running(inversion) => inversion.finish().and_then(|outcome| {
                let picture = outcome.picture()?;
                Ok((Arc::new(outcome), picture))
            }),
            Self::Ended(outcome) => outcome,
        };
        *self = Self::Ended(outcome.clone());
        outcome
    }
}

type Models = Vec<(wavefit::survey::Property, wavefit::survey::Model)>;

/// An inversion under way.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Inversion(Kept<State>);

impl Inversion {
    pub fn new(inversion: wavefit::Inversion, caller: Arc<Caller>) -> Self {
        Self(Kept::new("this Inversion", State::Running(Box::new(inversion)), caller))
    }
}

#[pymethods]
impl Inversion {
    /// The row of one more iteration, and the models after it; `None` once the run has ended or has been stopped.
    fn step(&self, py: Python<'_>) -> PyResult<Option<(Py<PyAny>, Py<PyDict>)>> {
        self.0.run(py, State::step)?.map(|(row, models)| Ok((plain(py, &row)?, models_of(py, models)?))).transpose()
    }

    /// Has it make no more iterations.
    fn stop(&self) -> PyResult<()> {
        self.0.set_stopped(true)
    }

    /// Makes the iterations that are left, and writes the results. It may be called again.
    fn finish(&self, py: Python<'_>) -> PyResult<Outcome> {
        let (outcome, picture) = self.0.run(py, State::finish)?;
        let wavelets = |wavelets: &wavefit::Wavelets| {
            let estimates = PyArray2::from_vec2(py, &wavelets.estimates)?.unbind();
            let given = wavelets.given.clone().into_pyarray(py).unbind();
            Py::new(py, Wavelets { time: sampling_of(wavelets.time), given, estimates })
        };
        Ok(Outcome {
            models: models_of(py, outcome.models.clone())?,
            constraint: outcome.constraint.clone().map(|model| Model::of(py, model)).transpose()?,
            wavelets: outcome.wavelets.as_ref().map(wavelets).transpose()?,
            history: plain(py, &outcome.history)?,
            summary: plain(py, &outcome.summary)?,
            picture,
            shots: outcome.shots(),
            outcome: Unforked::new(outcome),
        })
    }
}

/// The wavelets of the last band.
#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Wavelets {
    time: (usize, f64, f64),
    given: Py<PyArray1<f32>>,
    estimates: Py<PyArray2<f32>>,
}

/// The result of an inversion.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Outcome {
    #[pyo3(get)]
    models: Py<PyDict>,
    #[pyo3(get)]
    constraint: Option<Py<Model>>,
    #[pyo3(get)]
    wavelets: Option<Py<Wavelets>>,
    #[pyo3(get)]
    history: Py<PyAny>,
    #[pyo3(get)]
    summary: Py<PyAny>,
    #[pyo3(get)]
    picture: Vec<u8>,
    #[pyo3(get)]
    shots: usize,
    outcome: Unforked<Arc<wavefit::Outcome>>,
}

#[pymethods]
impl Outcome {
    /// The modelled and the observed gathers of some shots, as the last band compared them.
    fn gathers(&self, py: Python<'_>, shots: Vec<usize>, console: Py<PyAny>) -> PyResult<(Shots, Shots)> {
        let outcome = self.outcome.in_any_process().clone();
        if outcome.summary.gpu.is_some() {
            self.outcome.get("the GPU of this result")?;
        }
        let [modelled, observed] = Caller::new(console, None).wait_for(py, move || outcome.gathers(&shots))?;
        Ok((Shots::of(py, modelled)?, Shots::of(py, observed)?))
    }
}
