//! One batch of shots on the device: its tables, and the room for its samples.
//!
//! The tables are those that all batches share, each slot's sources, the slots' records, the sets of receivers, and the
//! periods of each slot's tiles. `shaders/shared/tables.wgsl` names their parts.

use std::sync::Arc;

use super::blocks::{GridBlock, pad};
use super::lanes::LANES;
use super::point_sets::{PointCounts, StoredSet, StoredSets, describe};
use crate::gpu::{Buffer, Gpu};
use crate::wave::engine::{Allocation, Ends, Slot};
use crate::wave::equation::Direction;
use crate::wave::grid::TIME_TAPS;

/// The samples in a site's ring: those of an interval, and the one that the next adds.
const RING: usize = TIME_TAPS + 1;
/// The words of a slot's record.
const RECORD: usize = 16;
/// The words of a tile's period.
const PERIOD: usize = 2;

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
    /// Where the room for two tables of their tiles' periods begins, in words.
    periods: usize,
    /// The fields from one slot's coefficients to the next slot's; zero if they share them.
    pub coefficient_pitch: u32,
}

impl Batch {
    /// Uploads the tables of some slots after the `shared` ones.
    pub fn new(
        gpu: &Gpu,
        grid: &GridBlock,
        allocation: &Allocation,
        shared: &[u32],
        sets: &mut StoredSets,
        slots: &[Slot],
        coefficient_pitch: u32,
    ) -> Self {
        let mut words = shared.to_vec();
        let (layout, components) = (&allocation.layout, allocation.scheme.update.components());
        let mut most = Ends::<PointCounts>::default();
        let mut of_sources = Vec::new();
        for slot in slots {
            pad(&mut words);
            let (outline, source_words) = describe(&slot.point_sets.sources, layout, components);
            most.sources = most.sources.max(outline.counts);
            of_sources.push(outline.record(words.len()));
            words.extend(source_words);
        }

        // The receivers are copied within the device, once for the slots that share them.
        let first_record = pad(&mut words);
        let mut end = words.len() + RECORD * slots.len();
        let mut copies: Vec<(StoredSet, usize)> = Vec::new();
        let receivers = |slot: usize| &slots[slot].point_sets.receivers;
        for (slot, of_sources) in of_sources.into_iter().enumerate() {
            if slot == 0 || !Arc::ptr_eq(receivers(slot), receivers(slot - 1)) {
                let set = sets.get(gpu, receivers(slot), layout, components);
                most.receivers = most.receivers.max(set.outline.counts);
                let start = end;
                end += set.words.length;
                copies.push((set, start));
            }
            let (set, start) = &copies[copies.len() - 1];
            words.extend(of_sources.into_iter().chain(set.outline.record(*start)));
        }
        let of_periods = if allocation.skips { 2 * PERIOD * slots.len() * grid.tiles as usize } else { 0 };
        let tables = gpu.buffer(end + of_periods);
        gpu.write(&tables, 0, &words);
        for (set, start) in copies.iter() {
            gpu.copy(&set.words, &tables, *start);
        }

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
            periods: end,
            coefficient_pitch,
        }
    }

    /// The shots in it.
    pub fn slots(&self) -> usize {
        self.receivers.len()
    }

    /// Where the first or the second table of its tiles' periods lies, in words.
    pub fn period_table(&self, index: usize, grid: &GridBlock) -> usize {
        self.periods + index * PERIOD * self.slots() * grid.tiles as usize
    }

    /// The floats in one slot's panel at the end that a direction injects at.
    pub fn panel(&self, direction: Direction) -> usize {
        self.samples * self.most.injecting(direction).points as usize
    }

    /// Where the first slot's panel at that end begins.
    pub fn first_panel(&self, direction: Direction) -> usize {
        if direction == Direction::Forward { 0 } else { self.slots() * self.panel(Direction::Forward) }
    }
}
