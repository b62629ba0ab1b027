//! The region that has to be stepped in each interval.
//!
//! A cell matters only after the first arrival from the source, and only while a wave from it can still reach a
//! receiver. The same holds for the adjoint at the same physical time, so both use the same regions. Traveltimes are
//! lower bounds: shortest paths through blocks of cells, each at its greatest velocity.
//!
//! A GPU does not wait for those paths. It makes its first steps in [`ActiveRegion::around_sources`], which holds in any model.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::aperture::Aperture;
use super::layout::Region;
use super::plan::Plan;
use super::sampling::LEAD;
use super::specification::locate;
use super::supershot::Supershot;
use crate::Result;
use crate::device::{Array, Place, Separable};
use crate::signal::{Banded, SINC_TAPS};
use crate::survey::Point;

/// Cells kept around a region for the points' weights and the numerical precursor of a front.
const MARGIN: usize = 5;
/// The blocks in a shot's window. More would skip a little more, but make the shortest paths costly.
const BLOCKS_2D: f64 = 1200.0;
const BLOCKS_3D: f64 = 4000.0;

/// The greatest velocity in each block of the plan's grid.
pub struct BlockSpeeds {
    shape: [usize; 3],
    /// In cells along x per interval.
    speeds: Vec<f32>,
    /// The least height of a row, in each layer of blocks.
    heights: Vec<f32>,
}

/// The blocks that a window overlaps.
struct BlocksInAperture<'a> {
    aperture: &'a Aperture<'a>,
    /// Cells along the edge of a block.
    edge: usize,
    first: [usize; 3],
    shape: [usize; 3],
}

/// The cells along the edge of a plan's blocks.
fn block_edge(plan: &Plan) -> usize {
    let nodes = plan.window.iter().product::<usize>() as f64;
    let edge = if plan.grid.is_3d() { (nodes / BLOCKS_3D).cbrt() } else { (nodes / BLOCKS_2D).sqrt() };
    (edge as usize).max(4)
}

/// How many times longer than the straight line a path over the neighbours of the lattice can be, in rows of some height.
fn detour(plan: &Plan, height: f64) -> f64 {
    let mut sides: Vec<f64> = plan.grid.spanned().map(|a| plan.cell(a) * if a == 2 { height } else { 1.0 }).collect();
    sides.sort_by(f64::total_cmp);
    // The worst direction lies between the shortest side and the diagonals through it.
    let add = |(diagonal, sum): (f64, f64), &side: &f64| {
        (diagonal.hypot(side), sum + ((diagonal.hypot(side) - diagonal) / side).powi(2))
    };
    sides.iter().fold((0.0, 0.0), add).1.sqrt()
}

impl BlockSpeeds {
    /// Pools the squared Courant numbers of the grid where they lie. What is returned waits for them.
    pub fn later(plan: &Plan, courant: &Array) -> impl FnOnce() -> Result<Self> + Send + use<> {
        let edge = block_edge(plan);
        let shape = plan.grid.shape();
        let pool = Separable::new(shape, |a| {
            let block = |j: usize| (j * edge..shape[a].min((j + 1) * edge + 1)).map(|i| (i, 1.0));
            (shape[a] > 1).then(|| Banded::from_rows(shape[a], (0..shape[a].div_ceil(edge)).map(block)))
        });
        let shape = pool.output_shape();
        let pooled = Place::Host.send_for(pool.greatest(courant));
        let heights: Vec<f32> = plan.heights.iter().step_by(edge).map(|&height| height as f32).collect();
        let factor =
            |&height: &f32| detour(plan, height.into()) * plan.sampling.speed_margin * plan.sampling.taps.len() as f64;
        let factors: Vec<f64> = heights.iter().map(factor).collect();
        move || {
            let mut speeds = pooled.arrive()?.into_vec()?;
            for (layer, factor) in speeds.chunks_exact_mut(shape[0] * shape[1]).zip(factors) {
                layer.iter_mut().for_each(|speed| *speed = speed.sqrt() * factor as f32);
            }
            Ok(Self { shape, speeds, heights })
        }
    }

    /// When each block of a window matters to a supershot.
    pub fn active(&self, aperture: &Aperture, supershot: &Supershot) -> ActiveRegion {
        let sampling = &aperture.plan.sampling;
        let patch = BlocksInAperture::new(aperture);
        let from_sources = patch.traveltimes(self, supershot.source_positions());
        let to_receivers = patch.traveltimes(self, supershot.shot.receivers());
        let period = |(&from, &to): (&f32, &f32)| {
            let begin = if from == 0.0 { 0.0 } else { from + (LEAD - 2) as f32 };
            // The margin around a region is enough for what arrives in the faint intervals.
            let end = sampling.count() as f32 - to - to.min(sampling.faint_intervals as f32);
            [begin, end]
        };
        patch.with_periods(from_sources.iter().zip(&to_receivers).map(period).collect())
    }
}

/// When each block of one supershot's window matters.
pub struct ActiveRegion {
    /// The first and last interval of each block.
    periods: Vec<[f32; 2]>,
    /// Along each axis, the stepped nodes of each block with its margin; along x, in whole vectors.
    nodes: [Vec<Range<usize>>; 3],
    /// Along each axis, the blocks that cover each stepped node.
    blocks: [Vec<Range<usize>>; 3],
}

/// The cells that matter in one interval.
pub struct Front<'a> {
    active: &'a ActiveRegion,
    /// The first and the end of the nodes along x, for each row of blocks.
    rows: Vec<(usize, usize)>,
}

/// From the first node of the first block whose period holds an interval to the end of the last one's.
fn hull(periods: &[[f32; 2]], nodes: &[Range<usize>], interval: usize) -> Option<Range<usize>> {
    let matters = |&[begin, end]: &[f32; 2]| (begin..=end).contains(&(interval as f32));
    Some(nodes[periods.iter().position(matters)?].start..nodes[periods.iter().rposition(matters)?].end)
}

impl ActiveRegion {
    /// The blocks that the sources can reach in any model within so many intervals. No stable wave crosses a cell in a step.
    pub fn around_sources(aperture: &Aperture, supershot: &Supershot, intervals: usize) -> Self {
        let plan = aperture.plan;
        let patch = BlocksInAperture::new(aperture);
        let cells = intervals * plan.sampling.taps.len();
        let sources: Vec<[usize; 3]> = supershot.source_positions().map(|source| patch.block_of(source)).collect();
        let period = |block: usize| {
            let here = patch.coordinates(block);
            let is_near =
                |source: &[usize; 3]| (0..3).all(|a| source[a].abs_diff(here[a]) <= cells.div_ceil(patch.edge));
            if sources.iter().any(is_near) { [0.0, intervals as f32] } else { [f32::MAX, f32::MIN] }
        };
        patch.with_periods((0..patch.shape.iter().product()).map(period).collect())
    }

    /// The box around what matters, for each of `count` intervals.
    pub fn regions(&self, count: usize) -> Vec<Region> {
        let [nx, ny, _] = self.nodes.each_ref().map(Vec::len);
        let mut slabs = self.nodes.each_ref().map(|nodes| vec![[f32::MAX, f32::MIN]; nodes.len()]);
        for (block, &[begin, end]) in self.periods.iter().enumerate().filter(|(_, period)| period[0] <= period[1]) {
            for (slabs, i) in slabs.iter_mut().zip([block % nx, block / nx % ny, block / nx / ny]) {
                slabs[i] = [slabs[i][0].min(begin), slabs[i][1].max(end)];
            }
        }
        let range = |a: usize, interval| hull(&slabs[a], &self.nodes[a], interval);
        let region = |interval| Some([range(0, interval)?, range(1, interval)?, range(2, interval)?]);
        (0..count).map(|interval| region(interval).unwrap_or_default()).collect()
    }

    /// The intervals in which each tile of so many nodes matters. The tiles are listed with x fastest.
    pub fn tile_periods(&self, tile: [usize; 3]) -> Vec<Range<u32>> {
        let [nx, ny, _] = self.nodes.each_ref().map(Vec::len);
        let covering = |a: usize| -> Vec<Range<usize>> {
            self.blocks[a].chunks(tile[a]).map(|nodes| nodes[0].start..nodes[nodes.len() - 1].end).collect()
        };
        let [along_x, along_y, along_z] = [0, 1, 2].map(covering);
        let mut periods = Vec::new();
        for (z, y) in along_z.iter().flat_map(|z| along_y.iter().map(move |y| (z, y))) {
            for x in &along_x {
                let rows = z.clone().flat_map(|z| y.clone().map(move |y| (z * ny + y) * nx));
                let blocks =
                    rows.flat_map(|row| &self.periods[row..][x.clone()]).filter(|period| period[0] <= period[1]);
                let [begin, end] =
                    blocks.fold([f32::MAX, -1.0], |hull, period| [hull[0].min(period[0]), hull[1].max(period[1])]);
                periods.push(begin.ceil() as u32..(end + 1.0) as u32);
            }
        }
        periods
    }

    /// What matters in an interval, row by row.
    pub fn front(&self, interval: usize) -> Front<'_> {
        let row = |periods| hull(periods, &self.nodes[0], interval).map_or((usize::MAX, 0), |x| (x.start, x.end));
        Front { active: self, rows: self.periods.chunks_exact(self.nodes[0].len()).map(row).collect() }
    }
}

impl Front<'_> {
    /// The nodes along x that matter in any of some rows.
    pub fn span(&self, y: Range<usize>, z: Range<usize>) -> Range<usize> {
        let blocks = |a: usize, nodes: Range<usize>| {
            let covering = &self.active.blocks[a];
            covering[nodes.start].start..covering[nodes.end.min(covering.len()) - 1].end
        };
        let y = blocks(1, y);
        let across = self.active.nodes[1].len();
        let rows = blocks(2, z).flat_map(|z| &self.rows[z * across..][y.clone()]);
        let (start, end) = rows.fold((usize::MAX, 0), |hull, row| (hull.0.min(row.0), hull.1.max(row.1)));
        start.min(end)..end
    }
}

impl<'a> BlocksInAperture<'a> {
    fn new(aperture: &'a Aperture) -> Self {
        let edge = block_edge(aperture.plan);
        let first = aperture.origin.map(|origin| origin / edge);
        let shape = std::array::from_fn(|a| (aperture.origin[a] + aperture.plan.window[a]).div_ceil(edge) - first[a]);
        Self { aperture, edge, first, shape }
    }

    /// The region in which each block has a first and a last interval.
    fn with_periods(&self, periods: Vec<[f32; 2]>) -> ActiveRegion {
        let Self { aperture, edge, first, shape } = *self;
        let covered = |a: usize, block: usize| {
            let beyond_sinc = aperture.plan.point_reach()[a] - SINC_TAPS / 2;
            let margin = (MARGIN + beyond_sinc + edge / 2) as i64;
            let nodes = aperture.layout.nodes[a];
            let node =
                |block: usize, shift: i64| (aperture.stepped(a, (first[a] + block) * edge) + shift).max(0) as usize;
            let start = if block == 0 { 0 } else { node(block, -margin) };
            let end = if block + 1 == shape[a] { nodes } else { node(block + 1, margin).min(nodes) };
            start..end
        };
        let mut nodes: [Vec<_>; 3] = std::array::from_fn(|a| (0..shape[a]).map(|block| covered(a, block)).collect());
        let lanes = aperture.layout.lanes;
        nodes[0].iter_mut().for_each(|x| *x = x.start / lanes * lanes..x.end.next_multiple_of(lanes));
        let blocks = std::array::from_fn(|a| {
            let of = |node| {
                nodes[a].partition_point(|block| block.end <= node)
                    ..nodes[a].partition_point(|block| block.start <= node)
            };
            (0..aperture.layout.nodes[a]).map(of).collect()
        });
        ActiveRegion { periods, nodes, blocks }
    }

    fn block_of(&self, point: Point) -> [usize; 3] {
        let node = |a: usize| locate(&self.aperture.plan.grid.axes()[a], point.coordinates()[a]).0;
        [0, 1, 2].map(|a| node(a) / self.edge - self.first[a])
    }

    fn coordinates(&self, block: usize) -> [usize; 3] {
        [block % self.shape[0], block / self.shape[0] % self.shape[1], block / self.shape[0] / self.shape[1]]
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.shape[1] + y) * self.shape[0] + x
    }

    fn speed(&self, blocks: &BlockSpeeds, block: [usize; 3]) -> f32 {
        let [x, y, z] = [0, 1, 2].map(|a| self.first[a] + block[a]);
        let [nx, ny, _] = blocks.shape;
        blocks.speeds[(z * ny + y) * nx + x]
    }

    /// Intervals from the nearest of the points to each block, by Dijkstra's algorithm.
    fn traveltimes(&self, blocks: &BlockSpeeds, points: impl Iterator<Item = Point>) -> Vec<f32> {
        let sizes = [0, 1, 2].map(|a| (self.edge as f64 * self.aperture.plan.cell(a)) as f32);
        // Each move with the squares of its horizontal and its vertical length.
        let moves: Vec<([isize; 3], [f32; 2])> = (0..27)
            .map(|i| [i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1])
            .filter(|step| *step != [0; 3] && (step[1] == 0 || self.shape[1] > 1))
            .map(|step| {
                let [x, y, z] = [0, 1, 2].map(|a| (step[a] as f32 * sizes[a]).powi(2));
                (step, [x + y, z])
            })
            .collect();
        let mut times = vec![f32::MAX; self.shape.iter().product()];
        // The bits of floats that are not negative sort as the floats do.
        let mut front = BinaryHeap::new();
        for point in points {
            let block = self.index(self.block_of(point));
            if std::mem::replace(&mut times[block], 0.0) != 0.0 {
                front.push(Reverse((0, block)));
            }
        }
        while let Some(Reverse((bits, block))) = front.pop() {
            let time = f32::from_bits(bits);
            let here = self.coordinates(block);
            if time > times[block] {
                continue;
            }
            for (step, [horizontal, vertical]) in &moves {
                let there = [0, 1, 2].map(|a| here[a].wrapping_add_signed(step[a]));
                if (0..3).all(|a| there[a] < self.shape[a]) {
                    // A point may lie at the edge of its block, so the first move is almost free.
                    let height = blocks.heights[here[2].min(there[2])];
                    let length = if time == 0.0 { 1e-3 } else { (horizontal + vertical * height * height).sqrt() };
                    let arrival = time + length / self.speed(blocks, here).max(self.speed(blocks, there));
                    let next = self.index(there);
                    if arrival < times[next] {
                        times[next] = arrival;
                        front.push(Reverse((arrival.to_bits(), next)));
                    }
                }
            }
        }
        times
    }
}
