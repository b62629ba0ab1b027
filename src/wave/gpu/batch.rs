//! One batch of shots on the device: its tables, and the room for its samples.
//!
//! The tables are those that all batches share, each slot's sources, tiles and boxes, the slots' records, and the sets
//! of receivers. `shaders/tiled.wgsl` and `shaders/points.wgsl` read them.

use std::sync::Arc;

use super::LANES;
use super::blocks::{GridBlock, pad};
use super::point_sets::{PointCounts, StoredSet, StoredSets, describe};
use super::variants::TILE;
use crate::gpu::{Buffer, Gpu};
use crate::wave::layout::{Layout, Region};
use crate::wave::propagator::{Ends, Slot};
use crate::wave::sampling::TIME_TAPS;
use crate::wave::scheme::Direction;

/// The samples in a site's ring: those of an interval, and the one that the next adds.
const RING: usize = TIME_TAPS + 1;

/// A batch that has been uploaded.
pub struct Batch {
    pub tables: Buffer,
    /// The source samples of all slots, and then their recorded samples, which the adjoint sources replace.
    pub panels: Buffer,
    pub ring: Buffer,
    /// The receivers of each slot.
    pub receivers: Vec<usize>,
    /// The most points and sites of any slot.
    pub most: Ends<PointCounts>,
    /// The samples that each slot has room for at one point.
    samples: usize,
    /// Where the slots' records lie in the tables.
    pub records: u32,
    /// The boxes of each slot in each interval.
    boxes: Vec<Vec<Region>>,
}

/// Adds a slot's tiles and boxes, and returns where they lie; zeros if all its cells are stepped.
fn add_active_region(words: &mut Vec<u32>, slot: &Slot) -> [u32; 2] {
    let Some(active) = &slot.active else { return [0; 2] };
    let tiles = words.len() as u32;
    words.extend(active.tile_periods(TILE).into_iter().flat_map(|period| [period.start, period.end]));
    let boxes = pad(words);
    for [x, y, z] in &slot.geometry.regions {
        words.extend([x.start / LANES, y.start, z.start, 0, x.end / LANES, y.end, z.end, 0].map(|n| n as u32));
    }
    [tiles, boxes]
}

impl Batch {
    /// Uploads the tables of some slots after the `shared` ones.
    pub fn new(
        gpu: &Gpu,
        grid: &GridBlock,
        (layout, components): (&Layout, usize),
        shared: &[u32],
        sets: &mut StoredSets,
        slots: &[Slot],
    ) -> Self {
        let mut words = shared.to_vec();
        let mut most = Ends::<PointCounts>::default();
        let mut records = Vec::new();
        for slot in slots {
            let sources = pad(&mut words);
            let (counts, source_words) = describe(&slot.geometry.point_sets.sources, layout, components);
            most.sources = most.sources.max(counts);
            words.extend(source_words);
            let [tiles, boxes] = add_active_region(&mut words, slot);
            records.push([sources, 0, tiles, boxes]);
        }

        // The receivers are copied within the device, once for the slots that share them.
        let first_record = pad(&mut words);
        let mut end = words.len() + LANES * slots.len();
        let mut copies: Vec<(StoredSet, usize)> = Vec::new();
        let receivers = |slot: usize| &slots[slot].geometry.point_sets.receivers;
        for (slot, record) in records.iter_mut().enumerate() {
            if slot == 0 || !Arc::ptr_eq(receivers(slot), receivers(slot - 1)) {
                let set = sets.get(gpu, receivers(slot), layout, components);
                most.receivers = most.receivers.max(set.counts);
                let start = end;
                end += set.words.length;
                copies.push((set, start));
            }
            record[1] = (copies[copies.len() - 1].1 / LANES) as u32;
        }
        words.extend(records.as_flattened());
        let tables = gpu.buffer(end);
        gpu.write(&tables, 0, &words);
        copies.iter().for_each(|(set, start)| gpu.copy(&set.words, &tables, *start));

        let samples = (grid.wavefields * grid.intervals) as usize;
        let sites = most.sources.sites.max(most.receivers.sites) as usize;
        Self {
            tables,
            panels: gpu.buffer(slots.len() * samples * (most.sources.points + most.receivers.points) as usize),
            ring: gpu.buffer(slots.len() * grid.wavefields as usize * RING * sites * LANES),
            receivers: (0..slots.len()).map(|slot| receivers(slot).points()).collect(),
            most,
            samples,
            records: first_record,
            boxes: slots.iter().map(|slot| slot.geometry.regions.clone()).collect(),
        }
    }

    /// The shots in it.
    pub fn slots(&self) -> usize {
        self.receivers.len()
    }

    /// The floats in one slot's panel at the end that a direction injects at.
    pub fn panel(&self, direction: Direction) -> usize {
        self.samples * self.most.injecting(direction).points as usize
    }

    /// Where the first slot's panel at that end begins.
    pub fn first_panel(&self, direction: Direction) -> usize {
        if direction == Direction::Forward { 0 } else { self.slots() * self.panel(Direction::Forward) }
    }

    /// The box of each slot in an interval.
    pub fn boxes(&self, interval: usize) -> impl Iterator<Item = &Region> + Clone {
        self.boxes.iter().map(move |boxes| &boxes[interval])
    }
}
