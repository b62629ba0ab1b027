//! Points whose weights spread further than a sinc, as sums of low-pass filters.

use std::f64::consts::PI;

use crate::signal::SINC_TAPS;

/// The least reach in nodes: that of the sinc. All are multiples of it, so that a point's rows are whole taps.
pub const LEAST_REACH: usize = SINC_TAPS / 2;

/// A Gaussian of `sigma` cells, tapered to zero at `reach` cells.
#[derive(Debug, Clone, Copy)]
pub struct LowPass {
    pub(crate) sigma: f64,
    pub(crate) reach: usize,
}

impl LowPass {
    /// Its weights from node `1 − reach` on, for a point `fraction` of a cell past node 0.
    pub fn weights(self, fraction: f64) -> Vec<f64> {
        let reach = self.reach as f64;
        let weight = |i: usize| {
            let distance = i as f64 + 1.0 - reach - fraction;
            (-0.5 * (distance / self.sigma).powi(2)).exp() * (0.5 * PI * distance / reach).cos().max(0.0).sqrt()
        };
        let weights: Vec<f64> = (0..2 * self.reach).map(weight).collect();
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / sum).collect()
    }

    /// The weights for the derivative, per cell: the difference over a cell.
    pub fn slope_weights(self, fraction: f64) -> Vec<f64> {
        self.weights(fraction + 0.5)
            .iter()
            .zip(self.weights(fraction - 0.5))
            .map(|(after, before)| after - before)
            .collect()
    }
}

/// One term of the vertical stress's share.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub factor: f64,
    /// The filter along x, y and z; `None` for the sinc.
    pub filters: [Option<LowPass>; 3],
}

/// The nodes to each side that the weights of a point reach along x, y and z, with a mix or without one.
pub fn point_reach(mix: Option<&StressMix>) -> [usize; 3] {
    mix.map_or([LEAST_REACH; 3], |mix| mix.reach)
}

/// The mix on one grid.
#[derive(Debug, Clone)]
pub struct StressMix {
    /// The nodes that it reaches to each side along x, y and z.
    pub reach: [usize; 3],
    /// The terms of the vertical stress's share.
    pub terms: Vec<Term>,
}
