//! Rows that grow taller with depth, as the waves grow longer.
//!
//! Row `ζ` is `J(ζ)` times as tall as the first. With `s = J^−½`, the state variable `v = s u` obeys
//!
//! ```text
//! J² m ∂²v/∂t² = J² H v + ∂²v/∂ζ² − (s″ / s) v          for the horizontal second derivatives H
//! ```
//!
//! So the vertical stencil stays as it is. Each row gets a factor on `H`, a potential, and more mass.
//!
//! Invariants:
//! - The operator stays symmetric, so the adjoint state has the same update.
//! - `J` is one in all rows that a source, a receiver or a free surface touches, and never falls.

use super::stencil::{HALO, Stencil};

/// The most that a row is taller than the one above it, and than the first.
const GROWTH: f64 = 1.12;
const TALLEST: f64 = 4.0;
/// Rounds the corners of `ln J`. It looks upwards only, so that no row is taller than it may be.
const ROUNDING: [f64; 5] = [1.0 / 9.0, 2.0 / 9.0, 3.0 / 9.0, 2.0 / 9.0, 1.0 / 9.0];

/// The heights of a grid's rows, in cells of its vertical axis.
#[derive(Debug, Clone, PartialEq)]
pub struct Stretch {
    heights: Vec<f64>,
    positions: Vec<f64>,
}

impl Stretch {
    /// Rows from zero down to `bottom`, and `rim` more. `allowed` gives the greatest height at a position, and never falls.
    pub fn new(bottom: f64, rim: usize, allowed: impl Fn(f64) -> f64) -> Self {
        let mut stretch = Self { heights: vec![1.0], positions: vec![0.0] };
        let mut recent = [0.0; ROUNDING.len()];
        let (mut height, mut position) = (1.0, 0.0);
        while position < bottom + rim as f64 * height {
            // The last rows are alike, as those of the absorbing layer beneath them are.
            let may_grow = position + HALO as f64 * height < bottom;
            let wanted = if may_grow { allowed(position).clamp(1.0, TALLEST).ln() } else { recent[0] };
            recent.rotate_right(1);
            recent[0] = wanted.min(recent[1] + GROWTH.ln());
            let next = recent.iter().zip(ROUNDING).map(|(logarithm, weight)| logarithm * weight).sum::<f64>().exp();
            (height, position) = (next, position + 0.5 * (height + next));
            stretch.heights.push(height);
            stretch.positions.push(position);
        }
        stretch
    }

    /// `J` of each row.
    pub fn heights(&self) -> &[f64] {
        &self.heights
    }

    /// Where each row lies.
    pub fn positions(&self) -> &[f64] {
        &self.positions
    }
}

/// `s″ / s` in a row, given the height of each row around it.
pub fn potential(stencil: &Stencil, height: impl Fn(i64) -> f64) -> f64 {
    let relative = |distance: i64| (height(0) / height(distance)).sqrt() - 1.0;
    (1..).zip(stencil.neighbours).map(|(distance, weight)| weight * (relative(distance) + relative(-distance))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_grow_gently_and_never_beyond_what_is_allowed() {
        let allowed = |position: f64| if position < 20.0 { 1.0 } else { 2.5 };
        let stretch = Stretch::new(200.0, 2, allowed);
        let (heights, positions) = (stretch.heights(), stretch.positions());
        assert_eq!(positions[..21], Vec::from_iter((0..21).map(f64::from)));
        assert!(heights.windows(2).all(|pair| (1.0 - 1e-12..=GROWTH + 1e-12).contains(&(pair[1] / pair[0]))));
        assert!((heights[heights.len() - 1] - 2.5).abs() < 1e-12);
        assert!((205.0..207.5).contains(&positions[positions.len() - 1]));
    }
}
