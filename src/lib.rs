//! Seismic full-waveform inversion on any GPU, and fast on a CPU.
//!
//! A [`Study`] holds a survey, its models and its settings. [`simulate`], [`gradient`], [`hessian`] and [`invert`]
//! run it on a [`Device`]; [`Inversion`] does the last an iteration at a time, and [`Born`] is its linearisation.
//! A [`Job`] does all that the program does, with a study or a [`Configuration`], and [`files`] reads and writes.
//! The solvers in [`optimize`] and the operators in [`linalg`] know nothing of waves, and take your own problems too.
//!
//! ```
//! use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis, Wavelet};
//! use wavefit::{Band, Device, Study};
//!
//! // A fast lens between two wells.
//! let grid = Grid::plane(Axis::new(41, 10.0), Axis::new(41, 10.0))?;
//! let lens = |p: Point| 2000.0 + 200.0 * (-((p.x - 200.0).powi(2) + (p.z - 200.0).powi(2)) / 5000.0).exp() as f32;
//! let well: Vec<Point> = (0..21).map(|i| Point::xz(390.0, 20.0 * f64::from(i))).collect();
//! let shots = (0..9).map(|i| Shot::new(Point::xz(10.0, 50.0 * f64::from(i)), well.clone())).collect();
//!
//! let start = Model::from_fn(grid, |_| 2000.0);
//! let truth = Model::from_fn(grid, lens);
//! let mut study = Study::new(start.clone(), shots, TimeAxis::new(0.6, 0.002)?, Wavelet::ricker(15.0, 0.1)?);
//! study.truth = Some(truth.clone());
//! study.inversion.bands = vec![Band::LowPass(20.0)];
//! study.inversion.iterations = 8.into();
//!
//! let velocity = wavefit::invert(&study, &Device::cpu())?;
//! assert!(velocity.error(&truth)? < 0.7 * start.error(&truth)?);
//! # Ok::<(), wavefit::Error>(())
//! ```

mod choose;
mod cli;
mod config;
mod device;
mod error;
pub mod files;
mod gpu;
mod host_memory;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod io;
pub mod linalg;
mod methods;
pub mod optimize;
mod problem;
mod ranks;
mod report;
mod run;
mod scratch;
mod signal;
mod spelling;
mod study;
pub mod survey;
mod sync;
mod units;
mod verdict;
mod wave;

pub use cli::command_line;
pub use config::{Configuration, Values};
pub use device::{Array, Device, DeviceChoice};
pub use error::{Error, Result};
#[doc(hidden)]
pub use gpu::quieten_drivers;
pub use methods::{
    Born, Contender, Iteration, MigrationMethod, MigrationSettings, MigrationStep, Restart, Stop, Wavelets,
};
pub use problem::Choice;
pub use run::{
    Advance, BandCost, BandShare, Checked, Compared, CostEstimate, Event, FitRow, GpuCounts, Gradient, Hardware,
    HessianProduct, Inversion, Job, Migrated, Noise, Observer, Outcome, PickRow, Picked, Plan, Propagation, Propagator,
    Simulated, Stage, Start, Step, Summary, TimeSpent, gradient, hessian, invert, simulate,
};
pub use spelling::Spelling;
pub use study::{
    Band, Draw, EarthPriors, Estimate, GatherPair, HessianKind, InversionMethod, InversionSettings, Memory, Misfit,
    Mute, OwnMisfit, Parameter, PerBand, Priors, Processing, PropertySettings, Records, SolverSettings, Spreading,
    StopSettings, Study, Weight,
};
pub use verdict::{Evidence, Grade, Verdict};
pub use wave::{Component, SourceKind, Storage};
