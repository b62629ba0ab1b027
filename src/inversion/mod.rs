//! Inversion: the study, its objective band by band, and the runs that minimise it.
//!
//! A room imports only from the rows below its own.
//!
//! | Room | Job |
//! |---|---|
//! | `run`, `verbs`, `compare`, `migrate`, `cost`, `checkpoint`, `faster_device` | what a caller does with a study |
//! | `objective` | the FWI objective, on all processes of a job |
//! | `appraisal`, `tuning` | judging a model; choosing settings from the data |
//! | `modelling` | a band's simulation, and the misfit of a batch in it |
//! | `arrivals` | first breaks, traveltimes and tomography |
//! | `fit` | misfits, wavelet estimation, and their adjoint sources |
//! | `data` | observed traces, and the processing of all traces |
//! | `driver`, `sharing` | bands, priors and stopping for any objective; drawing shots, and MPI |
//! | `problem` | the study as the user states it |

mod appraisal;
mod arrivals;
mod checkpoint;
mod compare;
mod cost;
mod data;
mod driver;
mod faster_device;
mod fit;
mod migrate;
mod modelling;
mod objective;
#[cfg(feature = "internals")]
mod probe;
mod problem;
mod run;
mod sharing;
mod tuning;
mod verbs;

pub use appraisal::{
    DataFit, Evidence, Finding, Gathers, PickFit, ShotFit, TraceFit, Verdict, Wavelets, band_warnings,
    check_amplitudes, few_shots, findings, many_shots,
};
pub use arrivals::{Tomography, apparent_velocities, find_arrivals, receiver_spacing, tomography};
pub use checkpoint::{Checkpoints, Origins, Saver, SavingCost, StoredRun, in_background};
pub use compare::{BandShare, Contender, Entry, compare};
pub use cost::{BandCost, CostEstimate};
pub use data::{Faults, Gains};
pub use driver::{Iteration, Restart, Stop};
pub use faster_device::{Workload, decide};
pub use migrate::{Migration, MigrationMethod, MigrationSettings, migrate};
pub use modelling::{Born, Call, Differentiable, RunContext};
pub use objective::serve;
#[cfg(feature = "internals")]
pub use probe::{FirstBand, illumination};
pub use problem::{
    Arrivals, Band, Draw, Estimate, GatherPair, HessianKind, InversionMethod, InversionSettings, Memory, Misfit, Mute,
    Numbering, OwnMisfit, Parameter, PerBand, Power, Priors, Processing, PropertySettings, Records, SolverSettings,
    Spreading, StopSettings, Study, Subject, Warning, Weight,
};
pub use run::{Inversion, RunOptions, RunState};
pub use sharing::{Communicator, Launch, spread_out};
pub use tuning::Tuned;
pub use verbs::{
    Gradient, gradient, gradient_by, gradient_with, hessian, hessian_with, invert, simulate, simulate_each,
};
