//! Thomsen's parameters on a band's grid, and where such a grid cannot carry them.
//!
//! In fine beds without shear stiffness, a wave of horizontal slowness `s` sees the mean of
//!
//! ```text
//! b / c² − b (1 + 2δ) s² / (1 − χ c² s²)          for the buoyancy b and χ = 2 (ε − δ)
//! ```
//!
//! So δ is averaged with the weight `b`, as `1/c²` is (Backus, 1962), and to first order χ is too. δ takes the same
//! low-pass as `1/c²`, which keeps its reflections. χ takes a kernel without negative weights, as it must not fall
//! below zero.
//!
//! Beyond first order no average is right. The pole is the false shear wave, which a sharp change of χ traps and
//! scatters at wavelengths that no coarser grid holds. Such rock stays on the user's grid.

use super::RowSpeeds;
use super::averaging::Averaging;
use crate::device::{Array, Place, Separable};
use crate::inversion::problem::Study;
use crate::linalg::{Vector, greatest_size};
use crate::signal::resample::{self, Cell};
use crate::survey::{Grid, Model, Property, THOMSEN_RANGE};

/// The most that χ may differ from its mean over a cell of a band's grid. A step differs by about half its height. One
/// of 0.2 adds 2 % to the error of a low band's traces, and one of 0.4 adds 5 %.
const ROUGHEST_IN_BANDS: f64 = 0.12;
/// The same for a tall row. Those also make the shots that the user gets, and thin beds at this limit
/// change them by 1 %.
const ROUGHEST_IN_ROWS: f64 = 0.025;
/// The least cell that this is judged over, in the user's cells. Any resampling blurs a step about that much.
const LEAST_CELL: f64 = 2.0;
/// The heights of tall rows that it is judged for.
const HEIGHTS: [f64; 3] = [1.5, 2.5, 4.0];

/// The map of ε and δ onto a band's grid. It is affine in ε, and depends on no other model that may change.
pub struct ThomsenAverage {
    mean: Averaging,
    /// The study's buoyancy, and the inverse of its mean.
    weights: Option<BuoyancyWeights>,
    delta: Option<Delta>,
}

struct BuoyancyWeights {
    fine: Array,
    inverse_mean: Array,
}

/// δ on the user's grid and on the band's.
struct Delta {
    fine: Array,
    coarse: Array,
}

impl ThomsenAverage {
    /// The map for a plain `mean` over the band's cells, and the `low_pass` that takes the squared slowness there.
    pub fn new(
        study: &Study,
        place: &Place,
        mean: Averaging,
        buoyancy: Option<Array>,
        low_pass: impl Fn(&Array) -> Array,
    ) -> Self {
        let weights = buoyancy.map(|fine| BuoyancyWeights { inverse_mean: mean.apply(&fine).powered(-1.0), fine });
        let [least, greatest] = THOMSEN_RANGE.map(f64::from);
        let delta = study.delta.as_ref().map(|delta| place.of_model(delta));
        let delta = delta.map(|fine| Delta { coarse: low_pass(&fine).clamped(least, greatest), fine });
        Self { mean, weights, delta }
    }

    /// The study's δ on the band's grid.
    pub fn delta(&self) -> Option<Array> {
        self.delta.as_ref().map(|delta| delta.coarse.clone())
    }

    /// An ε on the band's grid.
    pub fn epsilon(&self, epsilon: &Array) -> Array {
        let mean = |array: &Array| match &self.weights {
            Some(weights) => self.mean.apply(&array.times(&weights.fine)).weighted(&weights.inverse_mean),
            None => self.mean.apply(array),
        };
        match &self.delta {
            Some(delta) => mean(&epsilon.plus(-1.0, &delta.fine)).plus(1.0, &delta.coarse),
            None => mean(epsilon),
        }
    }

    /// The adjoint of the change of [`Self::epsilon`].
    pub fn adjoint(&self, gradient: &Array) -> Array {
        match &self.weights {
            Some(weights) => self.mean.adjoint(&gradient.times(&weights.inverse_mean)).weighted(&weights.fine),
            None => self.mean.adjoint(gradient),
        }
    }
}

/// The study's χ, unless it is zero everywhere.
fn anellipticity(study: &Study) -> Option<Model> {
    let delta = |node: usize| study.delta.as_ref().map_or(0.0, |delta| delta.values()[node]);
    let anellipticity = study.epsilon.as_ref()?.map_nodes(|node, epsilon| 2.0 * (epsilon - delta(node)));
    (anellipticity.range().1 > 0.0).then_some(anellipticity)
}

/// Whether the study's rock carries a false shear wave, or may once ε is updated.
pub fn is_anelliptic(study: &Study) -> bool {
    study.inversion.variables().contains(&Property::Epsilon) || anellipticity(study).is_some()
}

/// The last row in which χ differs by more than `most` from its mean over cells of a length in metres along an axis.
fn last_rough_row(anellipticity: &Model, along: usize, length: f64, most: f64) -> Option<usize> {
    let grid = anellipticity.grid();
    let axis = grid.axes()[along];
    let length = (length / axis.spacing).max(LEAST_CELL);
    let cells = || (0..axis.nodes).map(|i| Cell { centre: i as f64, length });
    let mean = Separable::new(grid.shape(), |a| (a == along).then(|| resample::linear_at(axis.nodes, cells())));
    let own = Place::Host.of_model(anellipticity);
    let roughness = mean.apply(&own).plus(-1.0, &own).into_vec().unwrap_or_default();
    roughness.chunks_exact(grid.nodes() / grid.z().nodes).rposition(|row| f64::from(greatest_size(row)) > most)
}

/// Whether a coarser grid carries the study's anisotropy.
pub fn carries_anisotropy(study: &Study, coarse: &Grid) -> bool {
    let Some(anellipticity) = anellipticity(study) else { return true };
    let mut coarsened = coarse.spanned().filter(|&a| coarse.axes()[a].spacing > study.grid().axes()[a].spacing);
    coarsened.all(|a| last_rough_row(&anellipticity, a, coarse.axes()[a].spacing, ROUGHEST_IN_BANDS).is_none())
}

/// The dominant wavelength in metres at the stations, which sets the size of their mix of both stresses.
pub fn wavelength_at_stations(study: &Study, speeds: &RowSpeeds) -> f64 {
    let last = study.grid().z().index(study.deepest_station()).round() as usize;
    speeds.0.iter().take(last + 1).map(|row| row.slowest).fold(0.0, f64::max) * study.dominant_period()
}

/// How tall the anisotropy lets the rows of an even grid become, as a function of the user's row. It never falls.
pub fn tallest_rows(study: &Study, even: &Grid) -> impl Fn(usize) -> f64 + use<> {
    let anellipticity = anellipticity(study);
    let last_rough =
        HEIGHTS.map(|height| last_rough_row(anellipticity.as_ref()?, 2, height * even.z().spacing, ROUGHEST_IN_ROWS));
    move |row| {
        let carried = last_rough.iter().take_while(|last| last.is_none_or(|last| row > last)).count();
        HEIGHTS[..carried].last().copied().unwrap_or(1.0)
    }
}
