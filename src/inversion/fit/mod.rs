//! Comparing modelled with observed traces: misfits, wavelet estimation, and the adjoint sources of both.
//!
//! Everything here is written once over [`Real`]. With `f64` it gives an adjoint source; with [`Dual`] it also
//! gives that source's exact change with the traces, which is what a Hessian product needs.

mod comparison;
mod fourier;
mod misfit;
mod real;
mod wavelet;

pub use comparison::{Comparison, ProcessedPair, Score, Terms};
pub use fourier::Fourier;
pub use misfit::Misfit;
pub use real::{Dual, Real, dot};
pub use wavelet::{Lags, Matching, carrier};
