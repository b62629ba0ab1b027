//! Jobs: all that the program, the library and Python do with a study.
//!
//! | Files | Job |
//! |---|---|
//! | `job`, `hardware`, `observer`, `plan`, `planning` | what is run, where it runs, and who is told |
//! | `inversion` | the loop of an inversion, with its verdict and its files |
//! | `commands` | the other commands |
//! | `bands`, `checkpoint`, `folder` | the descent through the bands, its state on disk, and the folder of results |
//! | `cost`, `faster_device`, `timing` | what a job will cost, on which device, and what it did cost |

mod bands;
mod checkpoint;
mod commands;
mod cost;
mod faster_device;
mod folder;
mod hardware;
mod inversion;
mod job;
mod observer;
mod output;
mod plan;
mod planning;
#[cfg(feature = "internals")]
mod probe;
mod timing;

pub use commands::{
    Checked, Compared, FitRow, Gradient, HessianProduct, Migrated, Noise, PickRow, Picked, Propagation, Propagator,
    Simulated, Start, gradient, hessian, simulate,
};
pub use cost::{BandCost, CostEstimate};
pub use folder::{DEMO_FILES, Folder};
pub use hardware::Hardware;
pub use inversion::{Inversion, Outcome, Summary, invert};
pub use job::Job;
pub use observer::{Advance, Event, Observer, Stage, Step};
pub use output::{claim_file, claim_model, claim_picture, claim_shots, place_for_picture, require_no_input};
pub use plan::{BandShare, Plan, batch_in_words};
pub use timing::{GpuCounts, Stopwatch, TimeSpent};

#[cfg(feature = "internals")]
pub use probe::{FirstBand, illumination};
