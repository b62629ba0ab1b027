//! The region that has to be stepped in each interval.
//!
//! A cell matters only after the first arrival from the source, and only while a wave from it can still reach a
//! receiver. The same holds for the adjoint at the same physical time, so both use the same regions. Traveltimes are
//! lower bounds: shortest paths through blocks of cells, each at its greatest velocity.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::clock::LEAD;
use super::layout::Region;
use super::spread::locate;
use super::window::Window;
use super::{Firing, Plan};
use crate::Result;
use crate::device::{Array, Separable};
use crate::signal::Banded;
use crate::survey::Point;

/// Cells kept around a region for the points' weights and the numerical precursor of a front.
const MARGIN: usize = 5;

/// The greatest velocity in each block of the plan's grid.
pub struct Blocks {
    /// Cells along the edge of a block.
    edge: usize,
    shape: [usize; 3],
    /// In cells along x per interval.
    speeds: Vec<f32>,
}

/// The blocks that a window overlaps.
struct Patch<'a> {
    blocks: &'a Blocks,
    plan: &'a Plan,
    first: [usize; 3],
    shape: [usize; 3],
}

impl Blocks {
    /// Pools the squared Courant numbers of the grid.
    pub fn new(plan: &Plan, courant: &Array) -> Result<Self> {
        let nodes = plan.window.iter().product::<usize>() as f64;
        let edge = if plan.grid.is_3d() { (nodes / 4000.0).cbrt() } else { (nodes / 1200.0).sqrt() };
        let (edge, shape) = ((edge as usize).max(4), plan.grid.shape());
        let pool = Separable::new(shape, |a| {
            let block = |j: usize| (j * edge..shape[a].min((j + 1) * edge + 1)).map(|i| (i, 1.0));
            (shape[a] > 1).then(|| Banded::from_rows(shape[a], (0..shape[a].div_ceil(edge)).map(block)))
        });
        // A path over the neighbours of a lattice is up to this much longer than the straight line.
        let detour = if plan.grid.is_3d() { 1.13 } else { 1.083 };
        let factor = (detour * plan.clock.haste * plan.clock.taps.len() as f64) as f32;
        let speeds = pool.greatest(courant).values()?.iter().map(|c| c.sqrt() * factor).collect();
        Ok(Self { edge, shape: pool.output_shape(), speeds })
    }

    /// The region of each interval.
    pub fn regions(&self, window: &Window, firing: &Firing) -> Vec<Region> {
        let (plan, count) = (window.plan, window.plan.clock.count());
        let first = window.origin.map(|origin| origin / self.edge);
        let shape = std::array::from_fn(|a| (window.origin[a] + plan.window[a]).div_ceil(self.edge) - first[a]);
        let patch = Patch { blocks: self, plan, first, shape };
        let from_sources = patch.traveltimes(firing.sources.iter().map(|source| source.0));
        let to_receivers = patch.traveltimes(firing.shot.receivers());

        // For each slab of blocks across each axis, the first and last interval in which any of them matters.
        let mut active = shape.map(|n| vec![(f32::MAX, f32::MIN); n]);
        for (block, (from, to)) in from_sources.iter().zip(&to_receivers).enumerate() {
            let (begin, end) = (if *from == 0.0 { 0.0 } else { from + (LEAD - 2) as f32 }, count as f32 - to);
            for (slabs, i) in active.iter_mut().zip(patch.coordinates(block)).filter(|_| begin <= end) {
                slabs[i] = (slabs[i].0.min(begin), slabs[i].1.max(end));
            }
        }
        let range = |a: usize, interval: f32| {
            let matters = |&(begin, end): &(f32, f32)| begin <= interval && interval <= end;
            let (low, high) = (active[a].iter().position(matters)?, active[a].iter().rposition(matters)? + 1);
            let (margin, nodes) = ((MARGIN + self.edge / 2) as i64, window.layout.nodes[a]);
            let node =
                |block: usize, shift: i64| (window.stepped(a, (first[a] + block) * self.edge) + shift).max(0) as usize;
            Some(
                if low == 0 { 0 } else { node(low, -margin) }..if high == shape[a] {
                    nodes
                } else {
                    node(high, margin).min(nodes)
                },
            )
        };
        let region = |interval: f32| Some([range(0, interval)?, range(1, interval)?, range(2, interval)?]);
        (0..count).map(|interval| window.layout.aligned(region(interval as f32).unwrap_or_default())).collect()
    }
}

impl Patch<'_> {
    fn coordinates(&self, block: usize) -> [usize; 3] {
        [block % self.shape[0], block / self.shape[0] % self.shape[1], block / self.shape[0] / self.shape[1]]
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.shape[1] + y) * self.shape[0] + x
    }

    fn speed(&self, block: [usize; 3]) -> f32 {
        let ([x, y, z], [nx, ny, _]) = ([0, 1, 2].map(|a| self.first[a] + block[a]), self.blocks.shape);
        self.blocks.speeds[(z * ny + y) * nx + x]
    }

    /// Intervals from the nearest of the points to each block, by Dijkstra's algorithm.
    fn traveltimes(&self, points: impl Iterator<Item = Point>) -> Vec<f32> {
        let sizes = [0, 1, 2].map(|a| (self.blocks.edge as f64 * self.plan.cell(a)) as f32);
        let moves: Vec<([isize; 3], f32)> = (0..27)
            .map(|i| [i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1])
            .filter(|step| *step != [0; 3] && (step[1] == 0 || self.shape[1] > 1))
            .map(|step| (step, (0..3).map(|a| (step[a] as f32 * sizes[a]).powi(2)).sum::<f32>().sqrt()))
            .collect();
        let mut times = vec![f32::MAX; self.shape.iter().product()];
        // The bits of floats that are not negative sort as the floats do.
        let mut front = BinaryHeap::new();
        for point in points {
            let node = |a: usize| locate(&self.plan.grid.axes()[a], point.coordinates()[a]).0;
            let block = self.index([0, 1, 2].map(|a| node(a) / self.blocks.edge - self.first[a]));
            if std::mem::replace(&mut times[block], 0.0) != 0.0 {
                front.push(Reverse((0, block)));
            }
        }
        while let Some(Reverse((bits, block))) = front.pop() {
            let (time, here) = (f32::from_bits(bits), self.coordinates(block));
            if time > times[block] {
                continue;
            }
            for (step, length) in &moves {
                let there = [0, 1, 2].map(|a| here[a].wrapping_add_signed(step[a]));
                if (0..3).all(|a| there[a] < self.shape[a]) {
                    // A point may lie at the edge of its block, so the first move is almost free.
                    let length = if time == 0.0 { 1e-3 } else { *length };
                    let (arrival, next) = (time + length / self.speed(here).max(self.speed(there)), self.index(there));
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
