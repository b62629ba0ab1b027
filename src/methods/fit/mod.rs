//! Comparing modelled with observed traces: misfits, wavelet estimation, and the adjoint sources of both.
//!
//! Everything here is written once over [`Real`](crate::signal::Real). With `f64` it gives an adjoint source.
//! With a dual number it also gives that source's exact change with the traces, which is what a Hessian product needs.

mod comparison;
mod fourier;
mod misfit;
mod own;
mod score;
mod transport;
mod wavelet;

pub use comparison::{Comparison, ComparisonRules, ProcessedPair};
pub use fourier::Fourier;
pub use score::Score;
pub use wavelet::{Lags, Matching, carrier};
