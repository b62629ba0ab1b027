//! Finite-difference coefficients in space.
//!
//! ```text
//! D²p(i) = Σ_j c_j (p(i + j) − 2 p(i) + p(i − j))      j = 1 … order / 2
//! ```
//!
//! The `c_j` are those of the Taylor series, or fitted to a band of wavenumbers by least squares (Liu, 2013).
//!
//! Invariants: the weights sum to zero or less, also after rounding, and the CPML's first derivative squared never
//! exceeds `D²` in magnitude. Either fault would let a mode grow.

use std::f64::consts::PI;

use crate::signal::solve_dense;

/// The greatest radius of a stencil, and so the halo around every field.
pub const HALO: usize = 4;

/// The differences along one axis, for a cell size of one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stencil {
    /// The weights of the neighbours at distances 1 to 4 in the second derivative.
    pub neighbours: [f64; HALO],
    /// The weights at distances ½ and 1½ in the absorbing layers' staggered first derivative.
    pub slope: [f64; 2],
}

/// The series of `k²` in powers of the three-point difference's symbol `s = 2 - 2 cos k`.
const SERIES: [f64; HALO] = [1.0, 1.0 / 12.0, 1.0 / 90.0, 1.0 / 560.0];
/// The neighbour weights of `-s`, `-s²`, `-s³` and `-s⁴`.
const POWERS: [[f64; HALO]; HALO] =
    [[1.0, 0.0, 0.0, 0.0], [4.0, -1.0, 0.0, 0.0], [15.0, -6.0, 1.0, 0.0], [56.0, -28.0, 8.0, -1.0]];

/// The greatest wavenumber that stencils are fitted up to, in radians a cell: about three nodes in a wavelength.
const GREATEST_FITTED_WAVENUMBER: f64 = 2.0;

impl Stencil {
    /// Taylor's coefficients, or else those that are fitted up to a wavenumber in radians a cell.
    pub fn of(order: usize, fit: Option<f64>) -> Self {
        fit.map_or(Self::taylor(order), |wavenumber| Self::fitted(order, wavenumber.min(GREATEST_FITTED_WAVENUMBER)))
    }

    /// The classical coefficients of an even order.
    pub fn taylor(order: usize) -> Self {
        Self::from_series(&SERIES[..order / 2])
    }

    /// Coefficients with the least error in phase velocity up to `wavenumber` radians a cell.
    ///
    /// They allow a quarter fewer points per wavelength, at the price of a small error at all wavelengths.
    pub fn fitted(order: usize, wavenumber: f64) -> Self {
        let samples = (1..=64).map(|i| f64::from(i) / 64.0 * wavenumber).map(|k| (k * k, 2.0 - 2.0 * k.cos()));
        let over_band = |f: &dyn Fn(f64, f64) -> f64| samples.clone().map(|(k2, s)| f(k2, s) / (k2 * k2)).sum::<f64>();
        let free = 2..=order as i32 / 2;
        let matrix = free.clone().map(|i| free.clone().map(|j| over_band(&|_, s| s.powi(i + j))).collect()).collect();
        let right = free.clone().map(|i| over_band(&|k2, s| (k2 - s) * s.powi(i))).collect();
        solve_dense(matrix, right).map_or(Self::taylor(order), |rest| Self::from_series(&[&[1.0], &rest[..]].concat()))
    }

    fn from_series(series: &[f64]) -> Self {
        // The outer weight of the CPML's first derivative is 1/24 at fourth order. Beside a short second derivative it has
        // to be smaller, to keep the invariant above.
        let most: f64 = [0.0, 1.0 / 28.0, 1.0 / 24.0, 1.0 / 24.0][series.len() - 1];
        let outer = most.min(0.5 * series.get(1).unwrap_or(&0.0));
        Self {
            neighbours: std::array::from_fn(|j| series.iter().zip(POWERS).map(|(a, power)| a * power[j]).sum()),
            slope: [1.0 + 3.0 * outer, -outer],
        }
    }

    /// The weight of the centre node.
    pub fn centre(&self) -> f64 {
        -2.0 * self.neighbours.iter().sum::<f64>()
    }

    /// The matrix row of the second derivative at a node, times `factor`. `column` tells where a neighbour's value lies.
    pub fn row(&self, factor: f64, node: usize, column: impl Fn(i64) -> usize) -> Vec<(usize, f64)> {
        let weight = |j: i64| if j == 0 { self.centre() } else { self.neighbours[j.unsigned_abs() as usize - 1] };
        (-(HALO as i64)..=HALO as i64).map(|j| (column(node as i64 + j), factor * weight(j))).collect()
    }

    /// What the second derivative makes of `k²`.
    pub fn symbol(&self, k: f64) -> f64 {
        self.neighbours.iter().zip(1..).map(|(c, j)| c * (2.0 - 2.0 * (f64::from(j) * k).cos())).sum()
    }

    /// By what share the second derivative exceeds the absorbing layers' first derivative squared, at a wavenumber.
    pub fn beyond_slope(&self, k: f64) -> f64 {
        let slope = 2.0 * (self.slope[0] * (0.5 * k).sin() + self.slope[1] * (1.5 * k).sin());
        self.symbol(k) / (slope * slope) - 1.0
    }

    /// The greatest magnitude of an eigenvalue, which sets the CFL stability limit.
    pub fn spectral_radius(&self) -> f64 {
        self.symbol(PI)
    }

    /// The weights in single precision for a cell size of `cell`.
    pub fn weights(&self, cell: f64) -> Weights {
        let neighbours = self.neighbours.map(|c| (c / (cell * cell)) as f32);
        // Were the rounded weights to sum to more than zero, a constant field would grow exponentially.
        let centre = -2.0 * neighbours.iter().map(|&c| f64::from(c)).sum::<f64>() * (1.0 + 2e-7);
        Weights { neighbours, centre: centre as f32, slope: self.slope.map(|c| (c / cell) as f32) }
    }

    /// Like [`Self::weights`], but they sum to exactly zero. `centres` is the magnitude of all axes' centre weights
    /// together.
    ///
    /// A sum that is short of zero by rounding bends the lowest frequencies: the tail of a wavelet with a mean would be
    /// gone after the time that a wave takes for 1,500 cells. So each weight is a whole multiple of the last bit of
    /// `centres`, which makes every sum of them exact.
    pub fn balanced_weights(&self, cell: f64, centres: f64) -> Weights {
        let last_bit = (1.001 * centres).log2().floor().exp2() * f64::from(f32::EPSILON);
        let mut bits = self.neighbours.map(|c| (c / (cell * cell) / last_bit).round());
        // The nearest weight keeps the long waves' speed, and errs upwards for the invariant on the first derivative.
        let of_others: f64 = (2..).zip(&bits[1..]).map(|(j, bits)| f64::from(j * j) * bits).sum();
        bits[0] = ((1.0 + 2.0 * f64::from(f32::EPSILON)) / (cell * cell) / last_bit - of_others).ceil();
        let centre = -2.0 * bits.iter().sum::<f64>() * last_bit;
        Weights { neighbours: bits.map(|bits| (bits * last_bit) as f32), centre: centre as f32, ..self.weights(cell) }
    }
}

/// A [`Stencil`] as the kernels use it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Weights {
    /// See [`Stencil::neighbours`].
    pub neighbours: [f32; HALO],
    /// The weight of the centre node.
    pub centre: f32,
    /// See [`Stencil::slope`].
    pub slope: [f32; 2],
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eighth_order_has_the_textbook_weights() {
        let want = [8.0 / 5.0, -1.0 / 5.0, 8.0 / 315.0, -1.0 / 560.0];
        assert!(Stencil::taylor(8).neighbours.iter().zip(want).all(|(a, b)| (a - b).abs() < 1e-14));
    }

    #[test]
    fn fitting_beats_the_series_at_the_edge_of_its_band() {
        let error = |stencil: Stencil| (stencil.symbol(1.6).sqrt() / 1.6 - 1.0).abs();
        assert!(error(Stencil::fitted(8, 1.7)) < 0.1 * error(Stencil::taylor(8)));
    }

    #[test]
    fn the_layers_slope_never_outgrows_the_second_derivative() {
        for stencil in [2, 4, 6, 8].into_iter().flat_map(|order| [Stencil::taylor(order), Stencil::fitted(order, 1.7)])
        {
            for k in (1..=100).map(|i| f64::from(i) * PI / 100.0) {
                assert!(stencil.beyond_slope(k) >= -1e-9, "{stencil:?} at {k}");
            }
        }
    }
}
