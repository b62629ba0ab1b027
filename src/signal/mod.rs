//! Filters, interpolation and resampling. Every linear map here is a [`Banded`] matrix, so its adjoint is exact.

mod banded;
mod dense;
mod dual;
mod passband;
pub mod resample;
mod sinc;
mod statistics;
mod transpose;
mod warp;

pub use banded::Banded;
pub use dense::solve_dense;
pub use dual::{Dual, Real, add_scaled, dot};
pub use passband::{Passband, roll_off};
pub use resample::Cell;
pub use sinc::{SINC_TAPS, kaiser, sinc_slope_weights, sinc_weights};
pub use statistics::{energy, median, quantile, two_digits};
pub use transpose::transpose;
pub use warp::{Times, Warp};

/// Rises smoothly from 0 at `x <= 0` to 1 at `x >= 1`.
pub fn ramp(x: f64) -> f64 {
    (std::f64::consts::FRAC_PI_2 * x.clamp(0.0, 1.0)).sin().powi(2)
}

/// The least length of at least `n` that is even and has only the factors 2 and 3, which FFTs are fast for.
pub fn fft_length(n: usize) -> usize {
    [2, 6, 18].into_iter().map(|base| base * n.div_ceil(base).next_power_of_two()).min().unwrap_or(n)
}
