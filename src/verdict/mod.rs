//! Judging a result: the evidence and its grade, and the other set-ups that are tried to name a mistake.

mod evidence;
mod trials;

pub use evidence::{Evidence, Grade, PickFit, Verdict, band_warnings, check_amplitudes, percent};
pub use trials::{Finding, findings};
