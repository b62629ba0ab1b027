//! Kaiser-windowed sinc interpolation between nodes (Hicks, 2002).

use std::f64::consts::PI;

/// Nodes that one interpolation touches: three before the node at or below the point, and four after.
pub const SINC_TAPS: usize = 8;

fn bessel_i0(x: f64) -> f64 {
    (1..40)
        .scan(1.0, |term, k| {
            *term *= (x / (2.0 * f64::from(k))).powi(2);
            Some(*term)
        })
        .sum::<f64>()
        + 1.0
}

/// The Kaiser window over `-1 <= x <= 1`.
pub fn kaiser(x: f64, shape: f64) -> f64 {
    bessel_i0(shape * (1.0 - x * x).max(0.0).sqrt()) / bessel_i0(shape)
}

fn windowed_sinc(x: f64, shape: f64) -> f64 {
    let sinc = if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
    sinc * kaiser(x / 4.0, shape)
}

/// The weights of nodes -3 to 4 for the value at `fraction` of a cell past node 0.
pub fn sinc_weights(fraction: f64, shape: f64) -> [f64; SINC_TAPS] {
    if fraction == 0.0 {
        return std::array::from_fn(|i| f64::from(i == 3));
    }
    std::array::from_fn(|i| windowed_sinc(fraction + 3.0 - i as f64, shape))
}

/// The weights of the same nodes for the derivative, per cell.
///
/// They come from a least-squares fit up to four points per wavelength, because the derivative of the windowed sinc
/// is ten times less accurate than the sinc.
pub fn sinc_slope_weights(fraction: f64) -> [f64; SINC_TAPS] {
    let distance = |i: usize| i as f64 - 3.0 - fraction;
    let wavenumbers = (1..=32).map(|j| f64::from(j) * 1.8 / 32.0);
    let over_band = |f: &dyn Fn(f64) -> f64| wavenumbers.clone().map(|k| f(k) / (k * k)).sum::<f64>();
    let matrix = (0..SINC_TAPS)
        .map(|i| (0..SINC_TAPS).map(|j| over_band(&|k| (k * (distance(i) - distance(j))).cos())).collect())
        .collect();
    let right = (0..SINC_TAPS).map(|i| over_band(&|k| k * (k * distance(i)).sin())).collect();
    let weights = super::solve_dense(matrix, right).unwrap_or_default();
    std::array::from_fn(|i| weights.get(i).copied().unwrap_or(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn value_and_slope_of_a_sine_at_five_points_per_wavelength() {
        let k = 2.0 * PI / 5.0;
        for fraction in [0.0, 0.13, 0.5, 0.97] {
            let apply = |w: [f64; 8]| (0..8).map(|i| w[i] * (k * (i as f64 - 3.0) + 0.4).sin()).sum::<f64>();
            assert!((apply(sinc_weights(fraction, 6.31)) - (k * fraction + 0.4).sin()).abs() < 2e-3);
            assert!((apply(sinc_slope_weights(fraction)) - k * (k * fraction + 0.4).cos()).abs() < 4e-3);
        }
    }
}
