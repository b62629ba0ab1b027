//! Sets of points as `shaders/shared/points.wgsl` reads them. Those of receivers stay on the device from batch to batch.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use super::blocks::{pad, quads};
use super::lanes::LANES;
use crate::gpu::{Gpu, Span};
use crate::wave::grid::{HALO, Layout, PointWeights};

/// The words of a set's three quads.
const HEADER: usize = 12;

/// The size of a set of points.
#[derive(Clone, Copy, Default)]
pub struct PointCounts {
    pub points: u32,
    /// The quads that they touch, times the components.
    pub sites: u32,
}

impl PointCounts {
    /// The size that holds both.
    pub fn max(self, other: Self) -> Self {
        Self { points: self.points.max(other.points), sites: self.sites.max(other.sites) }
    }
}

/// What a slot's record says of a set.
#[derive(Clone, Copy)]
pub struct Outline {
    pub counts: PointCounts,
    /// The first node and the extent of the box around its sites.
    first: [u32; 3],
    extent: [u32; 3],
    /// Where the map of that box lies, in words from the set's start.
    map: u32,
}

impl Outline {
    /// The two quads of the record, for the set that begins at a word of the tables.
    pub fn record(&self, start: usize) -> [u32; 8] {
        let Self { first: [x, y, z], extent: [width, breadth, depth], map, .. } = *self;
        [x, y, z, start as u32 + map, width, breadth, depth, quads(start)]
    }
}

/// The weights of one point on one quad.
#[derive(Clone, Copy)]
struct Entry {
    point: u32,
    quad: u32,
    weights: [f32; LANES],
}

/// The entries of a set, point by point.
fn entries(set: &PointWeights) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (point, tap) in (0..set.points()).flat_map(|point| set.taps(point).iter().map(move |tap| (point as u32, tap))) {
        let mut aligned = [0.0; 3 * LANES];
        aligned[tap.cell as usize % LANES..][..tap.weights.len()].copy_from_slice(&tap.weights);
        let quads = (tap.cell / LANES as u32..).zip(aligned.as_chunks::<LANES>().0);
        let touched = quads.filter(|(_, weights)| weights.iter().any(|&weight| weight != 0.0));
        entries.extend(touched.map(|(quad, &weights)| Entry { point, quad, weights }));
    }
    entries
}

/// Adds a list whose members have so many of the entries in turn, and returns its quad of the header.
fn add_list(words: &mut Vec<u32>, lengths: &[u32], entries: &[Entry], index: fn(&Entry) -> u32) -> [u32; 4] {
    let starts = words.len();
    words.push(0);
    for length in lengths.iter() {
        words.push(words[words.len() - 1] + length);
    }
    let indices = words.len();
    words.extend(entries.iter().map(index));
    let weights = pad(words);
    words.extend(entries.iter().flat_map(|entry| entry.weights.map(f32::to_bits)));
    [starts as u32, indices as u32, weights, 0]
}

/// Adds the map of the box around some sites, and returns the first node and the extent of that box.
fn add_map(words: &mut Vec<u32>, sites: &[u32], layout: &Layout, components: usize) -> [[u32; 3]; 2] {
    let [_, row, plane] = layout.pitch.map(|pitch| (pitch / LANES) as u32);
    let nodes: Vec<_> = sites.iter().map(|quad| [quad % row, quad % plane / row, quad / plane - HALO as u32]).collect();
    let first = [0, 1, 2].map(|a| nodes.iter().map(|node| node[a]).min().unwrap_or(0));
    let extent = [0, 1, 2].map(|a| nodes.iter().map(|node| node[a] + 1 - first[a]).max().unwrap_or(0));
    let start = words.len();
    words.resize(start + extent.iter().product::<u32>() as usize, 0);
    for (site, node) in (1..).step_by(components).zip(nodes) {
        let [x, y, z] = [0, 1, 2].map(|a| node[a] - first[a]);
        words[start + ((z * extent[1] + y) * extent[0] + x) as usize] = site;
    }
    [first, extent]
}

/// The outline and the words of a set.
pub fn describe(set: &PointWeights, layout: &Layout, components: usize) -> (Outline, Vec<u32>) {
    let mut words = vec![0; HEADER];
    let mut entries = entries(set);
    let mut of_points = vec![0; set.points()];
    for entry in entries.iter() {
        of_points[entry.point as usize] += 1;
    }
    let by_point = add_list(&mut words, &of_points, &entries, |entry| entry.quad);

    let field = quads(layout.size());
    entries.sort_by_key(|entry| (entry.quad % field, entry.quad));
    let (mut sites, mut of_sites) = (Vec::new(), Vec::new());
    for touching in entries.chunk_by(|a, b| a.quad % field == b.quad % field) {
        sites.push(touching[0].quad % field);
        let of_first = touching.partition_point(|entry| entry.quad < field);
        of_sites.extend(&[of_first, touching.len() - of_first].map(|count| count as u32)[..components]);
    }
    let by_site = add_list(&mut words, &of_sites, &entries, |entry| entry.point);
    let map = words.len() as u32;
    let [first, extent] = add_map(&mut words, &sites, layout, components);
    pad(&mut words);

    let counts = PointCounts { points: set.points() as u32, sites: of_sites.len() as u32 };
    words[..HEADER].copy_from_slice([[counts.points, counts.sites, 0, 0], by_point, by_site].as_flattened());
    (Outline { counts, first, extent, map }, words)
}

/// A set of points on a device.
#[derive(Clone)]
pub struct StoredSet {
    pub outline: Outline,
    pub words: Span,
}

/// The sets of receivers on one device. Each is kept as long as the host keeps its weights.
#[derive(Default)]
pub struct StoredSets(BTreeMap<usize, (Weak<PointWeights>, StoredSet)>);

impl StoredSets {
    /// The device's copy of a set, which is made on first use.
    pub fn get(&mut self, gpu: &Gpu, set: &Arc<PointWeights>, layout: &Layout, components: usize) -> StoredSet {
        // A weak pointer keeps its address from being used again.
        let address = Arc::as_ptr(set).addr();
        if let Some((_, stored)) = self.0.get(&address) {
            return stored.clone();
        }
        self.0.retain(|_, (weights, _)| weights.strong_count() > 0);
        let (outline, words) = describe(set, layout, components);
        let stored = StoredSet { outline, words: gpu.upload(&words).span(0, words.len()) };
        self.0.insert(address, (Arc::downgrade(set), stored.clone()));
        stored
    }
}
