//! Seismic full-waveform inversion on any GPU, and fast on a CPU.
//!
//! A [`Study`] holds a survey, its models and its settings. [`simulate`], [`gradient`], [`hessian`] and [`invert`]
//! run it on a [`Device`]; [`Inversion`] does the last an iteration at a time, and [`Born`] is its linearisation.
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

mod cli;
mod config;
mod device;
#[doc(hidden)]
pub mod embedded;
mod error;
mod gpu;
mod host_memory;
mod inversion;
mod io;
pub mod linalg;
pub mod optimize;
mod report;
mod scratch;
mod signal;
pub mod survey;
mod sync;
mod units;
mod wave;

#[doc(hidden)]
pub use cli::main as command_line;
pub use device::{Array, Device, DeviceChoice};
pub use error::{Error, Result};
#[doc(hidden)]
pub use gpu::quieten_drivers;
pub use inversion::{
    Band, Born, Draw, Estimate, GatherPair, Gradient, HessianKind, Inversion, InversionMethod, InversionSettings,
    Iteration, Memory, Misfit, Mute, OwnMisfit, Parameter, PerBand, Priors, Processing, PropertySettings, Records,
    Restart, SolverSettings, Spreading, StopSettings, Study, Weight, gradient, gradient_by, hessian, invert, simulate,
};
pub use wave::{Component, SourceKind, Storage};

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
