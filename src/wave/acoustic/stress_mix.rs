//! The mix of both stresses that a point acts on in a VTI medium.
//!
//! The false shear wave of wavenumber `k` neither feels nor moves a point that gives the vertical stress about the
//! share `k_z² / k²` of its weight. That share is not local. Low-pass filters `l_j` of growing width build it up, one
//! range of vertical wavenumbers after the other:
//!
//! ```text
//! share = Σ_j (l_{j−1}(k_z) − l_j(k_z)) l_j(kₕ)  +  LONGEST_SHARE l_J(k_z) l_J(kₕ)          j = 1 … J, and l_0 = 1
//! ```
//!
//! The filters span all widths from the cell to the shear wave's length, so the mix is as good on a fine grid as on a
//! coarse one. Its constants were fitted to exact plane-wave sums in 2D and 3D, for the least error of traces in all
//! directions, with 7 to 27 nodes in the dominant wavelength and ε − δ from 0.12 to 0.2.
//!
//! Invariant: the mix does not depend on ε, so the gradient by it has no term at the points.

use crate::survey::Grid;
use crate::wave::grid::{LEAST_REACH, LowPass, StressMix, Term};

/// The greatest radius of the mix, in dominant wavelengths of the P wave. In a shale the shear wave is about half as
/// long as that wave. Each point holds weights for its whole box, so in 3D the radius is smaller.
const RADIUS_IN_2D: f64 = 0.8;
const RADIUS_IN_3D: f64 = 0.6;
/// The greatest reach in nodes, which serves up to 400 and 100 nodes in a wavelength.
const GREATEST_REACH_IN_2D: usize = 128;
const GREATEST_REACH_IN_3D: usize = 32;
/// The σ of the narrowest filter, in cells. The nodes cannot hold a narrower Gaussian, so the sinc stands for that.
const NARROWEST: f64 = 0.6;
/// The most that a filter is wider than the one before it.
const WIDENING: f64 = 1.6;
/// The part of the first range of vertical wavenumbers that takes `l_0(kₕ)` in place of `l_1(kₕ)`.
const FIRST_OVERLAP: f64 = 0.38;
/// The vertical stress's share in waves that are longer than the mix.
const LONGEST_SHARE: f64 = 0.24;

impl StressMix {
    /// The mix for P waves of a dominant wavelength in metres.
    pub fn new(grid: &Grid, wavelength: f64) -> Self {
        let (wavelengths, greatest) = match grid.is_3d() {
            true => (RADIUS_IN_3D, GREATEST_REACH_IN_3D),
            false => (RADIUS_IN_2D, GREATEST_REACH_IN_2D),
        };
        // A power of two of cells gives similar models the same mix.
        let coarsest = grid.coarsest_spacing();
        let cells = ((wavelengths * wavelength / coarsest) as usize).clamp(LEAST_REACH, greatest);
        let radius = f64::from(1 << cells.ilog2()) * coarsest;
        let spacings = grid.axes().map(|axis| axis.spacing);
        let reach = spacings.map(|spacing| {
            let multiple = (radius / spacing / LEAST_REACH as f64).round() as usize;
            (multiple * LEAST_REACH).clamp(LEAST_REACH, greatest)
        });

        let narrowest = NARROWEST * spacings[2];
        let widenings = ((radius / narrowest).ln() / WIDENING.ln()).ceil() as i32;
        let widening = (radius / narrowest).powf(1.0 / f64::from(widenings));
        let filter = |j: i32, a: usize| {
            let sigma = narrowest * widening.powi(j - 1) / spacings[a];
            (sigma > NARROWEST - 1e-9).then_some(LowPass { sigma, reach: reach[a] })
        };
        let term = |factor: f64, horizontal: i32, vertical: i32| Term {
            factor,
            filters: [filter(horizontal, 0), filter(horizontal, 1), filter(vertical, 2)],
        };
        let last = widenings + 1;
        let mut terms = vec![term(FIRST_OVERLAP, 0, 0), term(-FIRST_OVERLAP, 0, 1)];
        for j in 1..=last {
            let part = if j == 1 { 1.0 - FIRST_OVERLAP } else { 1.0 };
            let of_longest = if j == last { LONGEST_SHARE } else { 0.0 };
            terms.extend([term(part, j, j - 1), term(of_longest - part, j, j)]);
        }
        Self { reach, terms }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::Axis;

    #[test]
    fn the_mix_spans_the_same_metres_on_finer_and_on_oblong_cells() {
        let reach = |dx: f64, dz: f64| {
            let [x, _, z] = StressMix::new(&Grid::plane(Axis::new(9, dx), Axis::new(9, dz)).unwrap(), 140.0).reach;
            [x, z]
        };
        assert_eq!([reach(10.0, 10.0), reach(2.5, 2.5), reach(10.0, 2.5)], [[8, 8], [32, 32], [8, 32]]);
    }
}
