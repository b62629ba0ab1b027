//! What the wave shaders are told: the Rust side of `shaders/layout.wgsl`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::LANES;
use crate::wave::layout::{Layout, Region};
use crate::wave::spread::Spread;
use crate::wave::storage::History;
use crate::wave::{Allocation, Plan};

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

block!(LayersBlock {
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
    x: LayersBlock,
    y: LayersBlock,
    z: LayersBlock,
    nodes: [u32; 3],
    free_surface: u32,
    row: u32,
    plane: u32,
    size: u32,
    memory: u32,
    fields: u32,
    media: u32,
    kept: u32,
    slots: u32,
    intervals: u32,
    layers: u32,
    mixing: u32,
    unused: u32,
});
block!(StepBlock {
    origin: [u32; 4],
    early: [f32; 4],
    late: [f32; 2],
    interval: u32,
    fresh: u32,
    regions: u32,
    spreads: u32,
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
    [("Layers", LayersBlock::MEMBERS), ("Grid", GridBlock::MEMBERS), ("Step", StepBlock::MEMBERS)]
}

fn quads(values: usize) -> u32 {
    (values / LANES) as u32
}

fn pad(words: &mut Vec<u32>) -> u32 {
    words.resize(words.len().next_multiple_of(LANES), 0);
    quads(words.len())
}

fn layers_block(layout: &Layout, axis: usize, words: &mut Vec<u32>) -> LayersBlock {
    let (layers, weights, profile) = (&layout.layers[axis], &layout.weights[axis], pad(words));
    let tables = [&layers.keep, &layers.keep_half, &layers.damping];
    if axis == 0 {
        words.extend(
            (0..layers.keep.len())
                .step_by(LANES)
                .flat_map(|i| tables.map(|table| &table[i..i + LANES]))
                .flatten()
                .map(|v| v.to_bits()),
        );
    } else {
        words.extend(
            (0..layers.keep.len()).flat_map(|i| [tables[0][i], tables[1][i], tables[2][i], 0.0]).map(f32::to_bits),
        );
    }
    let mut extent = [layout.shape[0], layout.nodes[1], layout.nodes[2]];
    extent[axis] -= layers.high - layers.low;
    let along = |nodes: usize| if axis == 0 { quads(nodes) } else { nodes as u32 };
    LayersBlock {
        low: along(layers.low),
        high: along(layers.high),
        row: quads(layers.pitch[1]),
        plane: quads(layers.pitch[2]),
        origin: quads(layers.origin),
        size: quads(layers.size),
        profile,
        quads: quads(extent.iter().product()),
        neighbours: weights.neighbours,
        slope: [weights.slope[0], weights.slope[1], weights.centre, 0.0],
    }
}

/// The uniform block of an allocation, and the part of the tables that all its batches share.
pub fn grid_block(plan: &Plan, allocation: &Allocation) -> (GridBlock, Vec<u32>) {
    let (layout, fields, mut words) = (&allocation.layout, allocation.work.forward_fields() as u32, Vec::new());
    let [x, y, z] = [0, 1, 2].map(|axis| layers_block(layout, axis, &mut words));
    let (mixing, mut layers) = (words.len() as u32, 0);
    if let History::Spectral(weights) = &allocation.history {
        layers = weights.layers as u32;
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
        fields,
        media: fields + u32::from(plan.lightness.is_some()),
        kept: allocation.work.adjoint_fields() as u32,
        slots: allocation.slots as u32,
        intervals: plan.clock.count() as u32,
        layers,
        mixing,
        unused: 0,
    };
    (block, words)
}

/// A list: the start of each member's entries and one more, then the entries. `entries` is sorted by member.
fn list(members: usize, entries: impl Iterator<Item = (usize, u32, f32)>) -> Vec<u32> {
    let (mut starts, mut pairs) = (Vec::with_capacity(members + 1), Vec::new());
    for (member, index, weight) in entries {
        starts.resize(member + 1, (members + 1 + pairs.len()) as u32);
        pairs.extend([index, weight.to_bits()]);
    }
    starts.resize(members + 1, (members + 1 + pairs.len()) as u32);
    [starts, pairs].concat()
}

/// A spread as `shaders/points.wgsl` reads it.
fn spread_words(spread: &Spread) -> Vec<u32> {
    let taps = (0..spread.points()).flat_map(|point| spread.taps(point).iter().map(move |tap| (point, tap)));
    let entries =
        taps.flat_map(|(point, tap)| (tap.cell..).zip(tap.weights).map(move |(cell, weight)| (point, cell, weight)));
    let mut entries: Vec<_> = entries.filter(|entry| entry.2 != 0.0).collect();
    let by_point = list(spread.points(), entries.iter().copied());
    entries.sort_by_key(|entry| entry.1);
    let sites = || entries.chunk_by(|a, b| a.1 == b.1);
    let cells: Vec<u32> = sites().map(|site| site[0].1).collect();
    let by_node = list(
        cells.len(),
        sites().enumerate().flat_map(|(i, site)| site.iter().map(move |entry| (i, entry.0 as u32, entry.2))),
    );
    let header = [spread.points(), cells.len(), LANES, LANES + by_point.len() + cells.len()].map(|n| n as u32);
    let mut words = [&header[..], &by_point, &cells, &by_node].concat();
    pad(&mut words);
    words
}

/// Where one batch's data lie in the tables.
#[derive(Default)]
pub struct Batch {
    /// The receivers of each slot.
    pub receivers: Vec<usize>,
    /// The most points and nodes of any slot, for each direction.
    pub most: [[u32; 2]; 2],
    /// Where the slots' spreads are listed, and their regions.
    pub spreads: u32,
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
    receivers: Option<(Arc<Spread>, Vec<u32>)>,
}

impl Tables {
    /// Starts from the words of [`grid_block`].
    pub fn new(shared: Vec<u32>) -> Self {
        Self { shared, receivers: None }
    }

    /// The tables for slots with these spreads and regions.
    pub fn build(&mut self, slots: &[([Arc<Spread>; 2], Vec<Region>)]) -> (Batch, Vec<u32>) {
        let (mut batch, mut words, mut starts) = (Batch::default(), self.shared.clone(), Vec::<[u32; 4]>::new());
        for ([sources, receivers], _) in slots {
            let mut start = [quads(words.len()), 0, 0, 0];
            words.extend(spread_words(sources));
            let known = self.receivers.take().filter(|known| Arc::ptr_eq(&known.0, receivers));
            let placed = starts.last().filter(|_| known.is_some()).map(|before| before[1]);
            let (_, own) = self.receivers.insert(known.unwrap_or_else(|| (receivers.clone(), spread_words(receivers))));
            start[1] = placed.unwrap_or_else(|| {
                words.extend_from_slice(own);
                quads(words.len() - own.len())
            });
            for (most, start) in batch.most.iter_mut().zip(start) {
                *most = [0, 1].map(|i| most[i].max(words[LANES * start as usize + i]));
            }
            batch.receivers.push(receivers.points());
            starts.push(start);
        }
        batch.spreads = quads(words.len());
        words.extend(starts.concat());
        batch.regions = quads(words.len());
        for interval in 0..slots.first().map_or(0, |slot| slot.1.len()) {
            let regions = slots.iter().map(|slot| &slot.1[interval]);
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
