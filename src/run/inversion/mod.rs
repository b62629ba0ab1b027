//! `invert`: the run that steps, saves and judges. Its loop is in `stepping`.

mod appraisal;
mod outcome;
mod results;
mod stepping;

pub use outcome::{Outcome, Summary};

pub use stepping::{Inversion, invert};
