//! Injecting and recording at points: the twin of `shaders/points.wgsl`.
//!
//! ```text
//! record:  trace = Σ_nodes w u          inject:  u_next += C w source,  with the squared Courant number C
//! ```
//!
//! The weights `w` are those of `wave::point_weights`.

use std::ops::Range;

use super::simd::with_simd;
use super::step::Coefficients;
use super::vti::Thomsen;
use crate::signal::SINC_TAPS;
use crate::wave::sampling::TIME_TAPS;
use crate::wave::scheme::HORIZONTAL_STRESS;
use crate::wave::taps::PointWeights;

/// The nodes of a run whose source term is made at a time.
const PIECE: usize = 256;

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

    /// Hands `sink` one step's source term on each run of nodes that meets some cells: the run's field and cells, and its values.
    #[inline(always)]
    pub fn for_each_run(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        (cells, field_size): (&Range<usize>, usize),
        mut sink: impl FnMut(usize, Range<usize>, &[f32]),
    ) {
        let mut values = [0.0; PIECE];
        for field in [0, HORIZONTAL_STRESS] {
            for (node, run) in point_set.runs_within(field * field_size + cells.start..field * field_size + cells.end) {
                for done in (0..run.len()).step_by(PIECE) {
                    let values = &mut values[..PIECE.min(run.len() - done)];
                    let [a, b, c, d, e, f] = self.samples.each_ref().map(|nodes| &nodes[node + done..][..values.len()]);
                    for i in 0..values.len() {
                        let early = taps[0] * a[i] + taps[1] * b[i] + taps[2] * c[i];
                        values[i] = early + (taps[3] * d[i] + taps[4] * e[i] + taps[5] * f[i]);
                    }
                    let first = run.start + done - field * field_size;
                    sink(field, first..first + values.len(), values);
                }
            }
        }
    }

    /// Subtracts one step's source term from a time level. If that is the earlier one, the step adds it to the next.
    pub fn inject(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        Coefficients { courant, thomsen, .. }: Coefficients,
        level: &mut [f32],
        cells: &Range<usize>,
    ) {
        let size = courant.len();
        with_simd!(_ => self.for_each_run(point_set, taps, (cells, size), #[inline(always)] |field, cells, values| {
            let courant = &courant[cells.clone()];
            // The horizontal stress drives `w`, and `n` times that drives `q`.
            let driven = level[field / HORIZONTAL_STRESS * size..][cells.clone()].iter_mut();
            driven.zip(courant).zip(values).for_each(|((u, courant), value)| *u -= courant * value);
            if let Some(thomsen) = thomsen.filter(|_| field == HORIZONTAL_STRESS) {
                let factors = courant.iter().zip(&thomsen.ratio[cells.clone()]).map(|(courant, ratio)| courant * ratio);
                level[cells.clone()].iter_mut().zip(factors).zip(values).for_each(|((q, factor), value)| *q -= factor * value);
            }
        }));
    }
}

/// Makes the horizontal stress anew where points have injected after a step, among some cells.
pub fn update_stress(point_set: &PointWeights, thomsen: &Thomsen, level: &mut [f32], cells: &Range<usize>) {
    for start in [0, HORIZONTAL_STRESS * thomsen.ratio.len()] {
        let runs = point_set.runs_within(start + cells.start..start + cells.end);
        with_simd!(_ => runs.for_each(|(_, run)| thomsen.update_stress(level, run.start - start..run.end - start)));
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
