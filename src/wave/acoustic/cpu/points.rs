//! Injecting and recording at points: the twin of `shaders/shared/points.wgsl`.
//!
//! ```text
//! record:  trace = Σ_nodes w u          inject:  u_next += C w source,  with the squared Courant number C
//! ```
//!
//! The weights `w` are those of `wave::points::weights`. In a VTI medium those act on the two stresses, and far from the
//! point they cancel on `q`. Here they are moved to the components `q` and `w`, which halves the taps.

use std::ops::Range;
use std::sync::Arc;

use super::step::Coefficients;
use super::vti::Thomsen;
use crate::signal::SINC_TAPS;
use crate::wave::cpu::with_simd;
use crate::wave::equation::HORIZONTAL_STRESS;
use crate::wave::grid::{PointWeights, TIME_TAPS, Tap};

/// The nodes of a run whose source term is made at a time.
const PIECE: usize = 256;
/// It is made in blocks of so many nodes, which may reach beyond the run. That leaves no slow remainder.
const BLOCK: usize = 16;
/// Below this share of a point's greatest weight, a tap holds only the rounding of a cancellation.
const CANCELLED: f32 = 1e-6;

/// What a set of points does.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Injecting,
    Recording,
}

/// The same points on the components. The horizontal stress is `n q + χ w`, and a force on it drives `w` and `n` times `q`.
pub fn on_components(point_set: &Arc<PointWeights>, thomsen: Option<Thomsen>, role: Role) -> Arc<PointWeights> {
    let Some(Thomsen { ratio, anellipticity }) = thomsen else { return point_set.clone() };
    let size = ratio.len();
    let greatest = |weights: &[f32]| weights.iter().fold(0.0, |most: f32, weight| most.max(weight.abs()));
    Arc::new(point_set.map(|taps| {
        let mut moved: Vec<(usize, [f32; SINC_TAPS])> = Vec::with_capacity(taps.len());
        let floor = CANCELLED * taps.iter().fold(0.0, |most: f32, tap| most.max(greatest(&tap.weights)));
        for &Tap { cell, weights, .. } in taps {
            let Some(cell) = (cell as usize).checked_sub(HORIZONTAL_STRESS * size) else {
                moved.push((cell as usize, weights));
                continue;
            };
            let own = moved.pop_if(|tap| tap.0 == cell).map_or([0.0; SINC_TAPS], |tap| tap.1);
            let on_q = std::array::from_fn(|i| own[i] + ratio[cell + i] * weights[i]);
            let on_w = std::array::from_fn(|i| anellipticity[cell + i] * weights[i]);
            moved.extend((greatest(&on_q) > floor).then_some((cell, on_q)));
            moved.push((size + cell, if role == Role::Recording { on_w } else { weights }));
        }
        moved
    }))
}

/// The receivers of a shot in both roles.
#[derive(Default)]
pub struct Receivers {
    stated: Arc<PointWeights>,
    pub recording: Arc<PointWeights>,
    pub injecting: Arc<PointWeights>,
}

impl Receivers {
    /// Takes a shot's set, unless it is the last shot's. An engine makes new sets when the anisotropy changes.
    pub fn take(&mut self, stated: &Arc<PointWeights>, thomsen: Option<Thomsen>) {
        if !Arc::ptr_eq(stated, &self.stated) {
            let [recording, injecting] =
                [Role::Recording, Role::Injecting].map(|role| on_components(stated, thomsen, role));
            *self = Self { stated: stated.clone(), recording, injecting };
        }
    }
}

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
            nodes.resize(point_set.nodes() + BLOCK, 0.0);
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
    fn for_each_run(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        (cells, field_size): (&Range<usize>, usize),
        mut sink: impl FnMut(usize, Range<usize>, &[f32]),
    ) {
        let mut values = [0.0; PIECE];
        for field in 0..HORIZONTAL_STRESS {
            for (node, run) in point_set.runs_within(field * field_size + cells.start..field * field_size + cells.end) {
                for done in (0..run.len()).step_by(PIECE) {
                    let length = PIECE.min(run.len() - done);
                    for (start, block) in (0..length).step_by(BLOCK).zip(values.as_chunks_mut::<BLOCK>().0) {
                        let nodes = |tap: usize| &self.samples[tap][node + done + start..][..BLOCK];
                        let [a, b, c, d, e, f] = [nodes(0), nodes(1), nodes(2), nodes(3), nodes(4), nodes(5)];
                        let mut sums = [0.0; BLOCK];
                        for i in 0..BLOCK {
                            let early = taps[0] * a[i] + taps[1] * b[i] + taps[2] * c[i];
                            sums[i] = early + (taps[3] * d[i] + taps[4] * e[i] + taps[5] * f[i]);
                        }
                        *block = sums;
                    }
                    let first = run.start + done - field * field_size;
                    sink(field, first..first + length, &values[..length]);
                }
            }
        }
    }

    /// Adds one step's source term to the next time level: times the squared Courant number, and any scatterer.
    pub fn inject(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        (courant, scatterer): (&[f32], Option<&[f32]>),
        level: &mut [f32],
        cells: &Range<usize>,
    ) {
        let size = courant.len();
        with_simd!(_ => self.for_each_run(point_set, taps, (cells, size), #[inline(always)] |field, cells, values| {
            let driven = level[field * size..][cells.clone()].iter_mut().zip(&courant[cells.clone()]).zip(values);
            match scatterer {
                None => driven.for_each(|((u, courant), value)| *u += courant * value),
                Some(scatterer) => driven.zip(&scatterer[cells]).for_each(|(((u, courant), value), share)| *u += share * courant * value),
            }
        }));
    }

    /// Writes one step's source term as forces on the stresses of a time level.
    pub fn write_forces(
        &self,
        point_set: &PointWeights,
        taps: &[f32; TIME_TAPS],
        Coefficients { courant, thomsen, .. }: Coefficients,
        level: &mut [f32],
        cells: &Range<usize>,
    ) {
        let size = courant.len();
        point_set
            .runs_within(size + cells.start..size + cells.end)
            .for_each(|(_, run)| level[run.start - size..run.end - size].fill(0.0));
        self.for_each_run(point_set, taps, (cells, size), |field, cells, values| {
            level[field * HORIZONTAL_STRESS * size..][cells.clone()].copy_from_slice(values);
            if let Some(thomsen) = thomsen.filter(|_| field == 1) {
                let forces = level[cells.clone()].iter_mut().zip(&thomsen.ratio[cells]);
                forces.zip(values).for_each(|((force, ratio), value)| *force -= ratio * value);
            }
        });
    }
}

/// Makes the horizontal stress anew where points have injected after a step, among some cells.
pub fn update_stress(point_set: &PointWeights, thomsen: &Thomsen, level: &mut [f32], cells: &Range<usize>) {
    for start in [0, thomsen.ratio.len()] {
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
