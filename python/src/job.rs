//! The commands, with what each returns.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use serde::Serialize;
use wavefit::{HessianKind, Noise, Result};

use crate::arrays::{Model, Shots};
use crate::caller::Caller;
use crate::configuration::Configuration;
use crate::errors::{argument, exception};
use crate::inversion::Inversion;
use crate::operators::{Born, Propagator};
use crate::process::Unforked;

/// A summary or some rows as dictionaries and lists.
pub fn plain(py: Python<'_>, value: &impl Serialize) -> PyResult<Py<PyAny>> {
    Ok(pythonize::pythonize(py, value)?.unbind())
}

/// The devices of a choice. It opens a GPU when one is first needed, and keeps it.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Hardware(Unforked<wavefit::Hardware>);

#[pymethods]
impl Hardware {
    #[new]
    fn new(device: &str) -> PyResult<Self> {
        wavefit::Spelling::Keywords.adopt();
        Ok(Self(Unforked::new(wavefit::Hardware::new(device.parse().map_err(exception)?))))
    }
}

#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Checked {
    wave_solves: u64,
    seconds: f64,
    picture: Vec<u8>,
    summary: Py<PyAny>,
}

#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Gradient {
    misfit: f64,
    values: Py<Model>,
}

#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Picked {
    picks: Py<PyAny>,
    picture: Vec<u8>,
    summary: Py<PyAny>,
}

#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Start {
    model: Py<Model>,
    coverage: Py<Model>,
    fit: Py<PyAny>,
    error: f64,
    picture: Vec<u8>,
    summary: Py<PyAny>,
}

#[pyclass(frozen, get_all, module = "wavefit._native")]
pub struct Migrated {
    image: Py<Model>,
    history: Py<PyAny>,
    picture: Vec<u8>,
    summary: Py<PyAny>,
}

/// A configuration on some hardware, for one command. `console` shows its events.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Job {
    job: wavefit::Job,
    caller: Arc<Caller>,
}

impl Job {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        command: impl FnOnce(wavefit::Job) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let job = self.job.clone();
        self.caller.wait_for(py, move || command(job))
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(
        configuration: &Configuration,
        hardware: &Hardware,
        threads: Option<usize>,
        console: Py<PyAny>,
        misfit: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let caller = Arc::new(Caller::new(console, misfit));
        let hardware = hardware.0.get("this device")?.clone().with_threads(threads);
        Ok(Self { job: caller.follow(wavefit::Job::new(&configuration.0).on(hardware)), caller })
    }

    fn check(&self, py: Python<'_>) -> PyResult<Checked> {
        let wavefit::Checked { wave_solves, seconds, picture, summary, warnings, .. } =
            self.run(py, |job| job.check())?;
        for warning in warnings {
            self.caller.show(py, wavefit::Event::Warning(warning))?;
        }
        Ok(Checked { wave_solves, seconds, picture, summary: plain(py, &summary)? })
    }

    fn simulate(&self, py: Python<'_>, born: bool, white: f64, swell: f64, bad_traces: usize) -> PyResult<Shots> {
        Shots::of(py, self.run(py, move |job| job.simulate(born, Noise { white, swell, bad_traces }))?.shots)
    }

    fn gradient(&self, py: Python<'_>, property: &Bound<'_, PyAny>) -> PyResult<Gradient> {
        let property = argument("property", property)?;
        let wavefit::Gradient { misfit, values, .. } = self.run(py, move |job| job.gradient(property))?;
        Ok(Gradient { misfit, values: Model::of(py, values)? })
    }

    fn hessian(&self, py: Python<'_>, direction: &Model, gauss_newton: bool) -> PyResult<Py<Model>> {
        let kind = if gauss_newton { HessianKind::GaussNewton } else { HessianKind::Exact };
        let direction = direction.copied(py)?;
        Model::of(py, self.run(py, move |job| job.hessian(&direction, kind))?.values)
    }

    fn pick(&self, py: Python<'_>) -> PyResult<Picked> {
        let wavefit::Picked { picks, picture, summary, .. } = self.run(py, |job| job.pick())?;
        Ok(Picked { picks: plain(py, &picks)?, picture, summary: plain(py, &summary)? })
    }

    fn start(&self, py: Python<'_>) -> PyResult<Start> {
        let wavefit::Start { model, coverage, fit, error, picture, summary, .. } = self.run(py, |job| job.start())?;
        let (model, coverage) = (Model::of(py, model)?, Model::of(py, coverage)?);
        Ok(Start { model, coverage, fit: plain(py, &fit)?, error, picture, summary: plain(py, &summary)? })
    }

    fn migrate(&self, py: Python<'_>, out: Option<PathBuf>, force: bool) -> PyResult<Migrated> {
        let wavefit::Migrated { image, history, picture, summary, .. } = self.run(py, move |job| match out {
            Some(out) => job.out(out).force(force).migrate(),
            None => job.migrate(),
        })?;
        let (history, summary) = (plain(py, &history)?, plain(py, &summary)?);
        Ok(Migrated { image: Model::of(py, image)?, history, picture, summary })
    }

    fn inversion(
        &self,
        py: Python<'_>,
        out: PathBuf,
        force: bool,
        resume: bool,
        keep_arrays: bool,
    ) -> PyResult<Inversion> {
        let begin =
            move |job: wavefit::Job| job.out(out).force(force).resume(resume).keep_arrays(keep_arrays).inversion();
        Ok(Inversion::new(self.run(py, begin)?, self.caller.clone()))
    }

    fn propagator(&self, py: Python<'_>) -> PyResult<Propagator> {
        Ok(Propagator::new(self.run(py, |job| job.propagator())?, self.caller.clone()))
    }

    fn born(&self, py: Python<'_>) -> PyResult<Born> {
        Ok(Born::new(self.run(py, |job| job.born())?, self.caller.clone()))
    }
}
