//! The descent through the bands: one iteration after another, with the judging of each band.

mod descent;
mod driver;
pub mod judge;
mod progress;

pub use descent::{Descent, RunOptions, RunState};
pub use judge::Setback;
pub use progress::{Progress, Snapshot};
