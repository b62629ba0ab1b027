//! What the wave shaders are told: the Rust side of `shaders/layout.wgsl`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::LANES;
use crate::wave::allocation::Allocation;
use crate::wave::layout::{Layout, Region};
use crate::wave::plan::Plan;
use crate::wave::point_weights::PointWeights;
use crate::wave::propagator::{Ends, ShotGeometry};
use crate::wave::store::WavefieldStore;

/// Declares a uniform block, and the offsets of its members for the test against the shader's struct.
macro_rules! block {
    ($name:ident { $($member:ident: $kind:ty),* $(,)? }) => {
        #[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
        #[repr(C)]
        pub struct $name { $(pub $member: $kind),* }

        #[cfg(feature = "internals")]
        impl $name {
            const MEMBERS: &[(&str, usize)] = &[$((stringify!($member), std::mem::offset_of!($name, $member))),*];
        }
    };
}

block!(CpmlBlock {
    low: u32,
    high: u32,
    row: u32,
    plane: u32,
    origin: u32,
    size: u32,
    profile: u32,
    quads: u32,
    neighbours: [f32; 4],
    slope: [f32; 4],
});
block!(GridBlock {
    x: CpmlBlock,
    y: CpmlBlock,
    z: CpmlBlock,
    nodes: [u32; 3],
    free_surface: u32,
    row: u32,
    plane: u32,
    size: u32,
    memory: u32,
    wavefields: u32,
    coefficient_count: u32,
    kept: u32,
    slots: u32,
    intervals: u32,
    terms: u32,
    transform: u32,
    unused: u32,
});
block!(StepBlock {
    origin: [u32; 4],
    early: [f32; 4],
    late: [f32; 2],
    interval: u32,
    fresh: u32,
    regions: u32,
    point_sets: u32,
    frame: u32,
    keep: u32,
    direction: u32,
    points: u32,
    sites: u32,
    receivers: u32,
});

/// The name of each uniform struct in WGSL, with the names and offsets of its members in Rust.
#[cfg(feature = "internals")]
pub fn uniform_members() -> [(&'static str, &'static [(&'static str, usize)]); 3] {
    [("Cpml", CpmlBlock::MEMBERS), ("Grid", GridBlock::MEMBERS), ("Step", StepBlock::MEMBERS)]
}

fn quads(values: usize) -> u32 {
    (values / LANES) as u32
}

fn pad(words: &mut Vec<u32>) -> u32 {
    words.resize(words.len().next_multiple_of(LANES), 0);
    quads(words.len())
}

fn cpml_block(layout: &Layout, axis: usize, words: &mut Vec<u32>) -> CpmlBlock {
    let cpml = &layout.cpml[axis];
    let weights = &layout.weights[axis];
    let profile = pad(words);
    let tables = [&cpml.decay, &cpml.decay_half, &cpml.damping];
    if axis == 0 {
        words.extend(
            (0..cpml.decay.len())
                .step_by(LANES)
                .flat_map(|i| tables.map(|table| &table[i..i + LANES]))
                .flatten()
                .map(|v| v.to_bits()),
        );
    } else {
        words.extend(
            (0..cpml.decay.len()).flat_map(|i| [tables[0][i], tables[1][i], tables[2][i], 0.0]).map(f32::to_bits),
        );
    }
    let mut extent = [layout.shape[0], layout.nodes[1], layout.nodes[2]];
    extent[axis] -= cpml.high - cpml.low;
    let along = |nodes: usize| if axis == 0 { quads(nodes) } else { nodes as u32 };
    CpmlBlock {
        low: along(cpml.low),
        high: along(cpml.high),
        row: quads(cpml.pitch[1]),
        plane: quads(cpml.pitch[2]),
        origin: quads(cpml.origin),
        size: quads(cpml.size),
        profile,
        quads: quads(extent.iter().product()),
        neighbours: weights.neighbours,
        slope: [weights.slope[0], weights.slope[1], weights.centre, 0.0],
    }
}

/// The uniform block of an allocation, and the part of the tables that all its batches share.
pub fn grid_block(plan: &Plan, allocation: &Allocation) -> (GridBlock, Vec<u32>) {
    let layout = &allocation.layout;
    let wavefields = allocation.calculation.forward_wavefields() as u32;
    let mut words = Vec::new();
    let [x, y, z] = [0, 1, 2].map(|axis| cpml_block(layout, axis, &mut words));
    let (transform, mut terms) = (words.len() as u32, 0);
    if let WavefieldStore::Spectral(weights) = &allocation.store {
        terms = weights.terms as u32;
        words.extend(weights.keep.iter().chain(&weights.correlate).map(|weight| weight.to_bits()));
    }
    pad(&mut words);
    let block = GridBlock {
        x,
        y,
        z,
        nodes: [quads(layout.shape[0]), layout.nodes[1] as u32, layout.nodes[2] as u32],
        free_surface: layout.free_surface.into(),
        row: quads(layout.pitch[1]),
        plane: quads(layout.pitch[2]),
        size: quads(layout.size()),
        memory: quads(layout.memory),
        wavefields,
        coefficient_count: allocation.medium_fields() as u32,
        kept: allocation.calculation.adjoint_wavefields() as u32,
        slots: allocation.slots as u32,
        intervals: plan.sampling.count() as u32,
        terms,
        transform,
        unused: 0,
    };
    (block, words)
}

/// A list: the start of each member's entries and one more, then the entries. `entries` is sorted by member.
fn list(members: usize, entries: impl Iterator<Item = (usize, u32, f32)>) -> Vec<u32> {
    let mut starts = Vec::with_capacity(members + 1);
    let mut pairs = Vec::new();
    for (member, index, weight) in entries {
        starts.resize(member + 1, (members + 1 + pairs.len()) as u32);
        pairs.extend([index, weight.to_bits()]);
    }
    starts.resize(members + 1, (members + 1 + pairs.len()) as u32);
    [starts, pairs].concat()
}

/// A set of points as `shaders/points.wgsl` reads it.
fn point_set_words(point_set: &PointWeights) -> Vec<u32> {
    let taps = (0..point_set.points()).flat_map(|point| point_set.taps(point).iter().map(move |tap| (point, tap)));
    let entries =
        taps.flat_map(|(point, tap)| (tap.cell..).zip(tap.weights).map(move |(cell, weight)| (point, cell, weight)));
    let mut entries: Vec<_> = entries.filter(|entry| entry.2 != 0.0).collect();
    let by_point = list(point_set.points(), entries.iter().copied());
    entries.sort_by_key(|entry| entry.1);
    let sites = || entries.chunk_by(|a, b| a.1 == b.1);
    let cells: Vec<u32> = sites().map(|site| site[0].1).collect();
    let by_node = list(
        cells.len(),
        sites().enumerate().flat_map(|(i, site)| site.iter().map(move |entry| (i, entry.0 as u32, entry.2))),
    );
    let header = [point_set.points(), cells.len(), LANES, LANES + by_point.len() + cells.len()].map(|n| n as u32);
    let mut words = [&header[..], &by_point, &cells, &by_node].concat();
    pad(&mut words);
    words
}

/// The size of a set of points.
#[derive(Clone, Copy, Default)]
pub struct PointCounts {
    pub points: u32,
    /// The nodes that they touch.
    pub sites: u32,
}

impl PointCounts {
    /// Grows to hold the set whose words these are.
    fn cover(&mut self, words: &[u32]) {
        self.points = self.points.max(words[0]);
        self.sites = self.sites.max(words[1]);
    }
}

/// Where one batch's data lie in the tables.
#[derive(Default)]
pub struct Batch {
    /// The receivers of each slot.
    pub receivers: Vec<usize>,
    /// The most points and nodes of any slot.
    pub most: Ends<PointCounts>,
    /// Where the slots' sets of points are listed, and their regions.
    pub point_sets: u32,
    regions: u32,
    /// For each interval, the region that covers those of all slots.
    pub covering: Vec<Region>,
}

impl Batch {
    /// Where the slots' regions of an interval lie.
    pub fn regions(&self, interval: usize) -> u32 {
        self.regions + (2 * interval * self.receivers.len()) as u32
    }
}

/// Builds the tables of each batch.
pub struct Tables {
    shared: Vec<u32>,
    /// The last receivers and their words, which a fixed spread uses again.
    receivers: Option<(Arc<PointWeights>, Vec<u32>)>,
}

impl Tables {
    /// Starts from the words of [`grid_block`].
    pub fn new(shared: Vec<u32>) -> Self {
        Self { shared, receivers: None }
    }

    /// The tables for the slots of a batch.
    pub fn build(&mut self, slots: &[ShotGeometry]) -> (Batch, Vec<u32>) {
        let mut batch = Batch::default();
        let mut words = self.shared.clone();
        let mut starts = Vec::<Ends<u32>>::new();
        for Ends { sources, receivers } in slots.iter().map(|slot| &slot.point_sets) {
            let source_start = quads(words.len());
            let source_words = point_set_words(sources);
            batch.most.sources.cover(&source_words);
            words.extend(source_words);

            let known = self.receivers.take().filter(|(known, _)| Arc::ptr_eq(known, receivers));
            let shared_start = starts.last().filter(|_| known.is_some()).map(|before| before.receivers);
            let (_, receiver_words) =
                self.receivers.insert(known.unwrap_or_else(|| (receivers.clone(), point_set_words(receivers))));
            batch.most.receivers.cover(receiver_words);
            let receiver_start = shared_start.unwrap_or(quads(words.len()));
            if shared_start.is_none() {
                words.extend_from_slice(receiver_words);
            }
            batch.receivers.push(receivers.points());
            starts.push(Ends { sources: source_start, receivers: receiver_start });
        }
        batch.point_sets = quads(words.len());
        words.extend(starts.iter().flat_map(|start| [start.sources, start.receivers, 0, 0]));
        batch.regions = quads(words.len());
        for interval in 0..slots.first().map_or(0, |slot| slot.regions.len()) {
            let regions = slots.iter().map(|slot| &slot.regions[interval]);
            for [x, y, z] in regions.clone() {
                words.extend([x.start / LANES, y.start, z.start, 0, x.end / LANES, y.end, z.end, 0].map(|n| n as u32));
            }
            let union =
                |a: Region, b: Region| std::array::from_fn(|i| a[i].start.min(b[i].start)..a[i].end.max(b[i].end));
            batch
                .covering
                .push(regions.filter(|region| !region[0].is_empty()).cloned().reduce(union).unwrap_or_default());
        }
        (batch, words)
    }
}
