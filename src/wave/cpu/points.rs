//! Injecting and recording at points: the twin of `shaders/points.wgsl`.
//!
//! ```text
//! record:  trace = Σ_nodes w u          inject:  u_next += C w source,  with the squared Courant number C
//! ```
//!
//! The weights `w` are those of `wave::point_weights`.

use std::ops::Range;

use super::simd::with_simd;
use crate::signal::SINC_TAPS;
use crate::wave::point_weights::PointWeights;
use crate::wave::sampling::TIME_TAPS;

/// The source samples of the current interval, already spread over the nodes.
///
/// Spreading costs 64 or 512 products a point. Doing it once a sample leaves six a node for each step.
#[derive(Default)]
pub struct SourceRing {
    samples: [Vec<f32>; TIME_TAPS],
}

impl SourceRing {
    /// Moves on to an interval; from the one before it, if `continued`. `panel` is `(interval, point)`.
    pub fn turn(&mut self, point_set: &PointWeights, panel: &[f32], interval: usize, continued: bool) {
        for ahead in if continued { TIME_TAPS - 1 } else { 0 }..TIME_TAPS {
            self.samples.rotate_left(1);
            let nodes = &mut self.samples[TIME_TAPS - 1];
            nodes.clear();
            nodes.resize(point_set.nodes(), 0.0);
            let sample = (interval + ahead).checked_sub(2).and_then(|i| panel.chunks_exact(point_set.points()).nth(i));
            with_simd!(_ => {
                for (point, &value) in sample.unwrap_or_default().iter().enumerate() {
                    for tap in point_set.taps(point) {
                        let nodes = &mut nodes[tap.node as usize..][..SINC_TAPS];
                        let sums: [f32; SINC_TAPS] = std::array::from_fn(|i| nodes[i] + value * tap.weights[i]);
                        nodes.copy_from_slice(&sums);
                    }
                }
            });
        }
    }

    /// Subtracts one step's source term from the earlier time level, which the step then adds to the next.
    pub fn inject(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        courant: &[f32],
        before: &mut [f32],
        cells: &Range<usize>,
    ) {
        with_simd!(_ => {
                    let mut node = 0;
                    for run in &point_set.runs {
                        if run.end > cells.start && run.start < cells.end {
        let before = &mut before[run.clone()];
        let courant = &courant[run.clone()];
                            let [a, b, c, d, e, f] = self.samples.each_ref().map(|nodes| &nodes[node..][..before.len()]);
                            for i in 0..before.len() {
                                let early = taps[0] * a[i] + taps[1] * b[i] + taps[2] * c[i];
                                before[i] -= courant[i] * (early + (taps[3] * d[i] + taps[4] * e[i] + taps[5] * f[i]));
                            }
                        }
                        node += run.len();
                    }
                });
    }
}

/// The field at each point.
pub fn record(point_set: &PointWeights, field: &[f32], values: &mut [f32]) {
    with_simd!(_ => {
        for (point, value) in values.iter_mut().enumerate() {
            let mut sums = [0.0; SINC_TAPS];
            for tap in point_set.taps(point) {
                let nodes = &field[tap.cell as usize..][..SINC_TAPS];
                (0..SINC_TAPS).for_each(|i| sums[i] += tap.weights[i] * nodes[i]);
            }
            *value = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
        }
    });
}
