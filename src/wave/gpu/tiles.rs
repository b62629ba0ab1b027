//! The tiles that a GPU skips as one, and the box that a dispatch covers.
//!
//! Invariant: a box holds every tile that matters to any shot of the batch. So a shot's own tiles alone decide which of
//! its cells are stepped, and its result does not depend on the shots beside it.

use std::ops::Range;

use super::lanes::ALIGNMENT;
use crate::sync::{fork, own_threads};
use crate::wave::grid::{ActiveRegion, Layout, Region};

/// The nodes of a tile along x, y and z.
pub const TILE: [usize; 3] = [16, 8, 16];

/// The tiles along x, y and z.
pub fn tile_counts(layout: &Layout) -> [usize; 3] {
    [0, 1, 2].map(|a| layout.nodes[a].div_ceil(TILE[a]))
}

/// What a batch steps in one interval.
#[derive(Clone)]
pub struct Stepped {
    /// The box that the dispatch covers.
    pub bounds: Region,
    /// The cells that the slots step, at most.
    pub cells: usize,
    /// Where the periods of the slots' tiles lie in the batch's tables, in words; zero if all cells are stepped.
    pub periods: u32,
}

fn volume(region: &Region) -> usize {
    region.iter().map(|range| range.len()).product()
}

impl Stepped {
    /// All cells of so many slots.
    pub fn everywhere(layout: &Layout, slots: usize) -> Self {
        Self { bounds: layout.everywhere(), cells: slots * volume(&layout.everywhere()), periods: 0 }
    }

    /// What is stepped of the slots' regions in each of so many intervals, and the table that has to lie at `periods`.
    pub fn within(layout: &Layout, active: &[ActiveRegion], intervals: usize, periods: u32) -> (Vec<Self>, Vec<u32>) {
        let of_slot = |active: &ActiveRegion| (active.tile_periods(TILE), active.regions(intervals));
        let (of_tiles, regions): (Vec<_>, Vec<_>) =
            fork(own_threads(), active.iter().collect(), of_slot).into_iter().unzip();
        let of_tiles = of_tiles.concat();
        let stepped = |(interval, bounds): (usize, Region)| Self {
            bounds,
            cells: regions.iter().map(|own| volume(&own[interval])).sum(),
            periods,
        };
        let table = of_tiles.iter().flat_map(|period| [period.start, period.end]).collect();
        (boxes(layout, &of_tiles, intervals).into_iter().enumerate().map(stepped).collect(), table)
    }
}

/// The box around the tiles that matter, for each of so many intervals. It begins on an aligned address along x.
///
/// `periods` has the intervals of each tile, with x fastest, for one shot after the other.
fn boxes(layout: &Layout, periods: &[Range<u32>], intervals: usize) -> Vec<Region> {
    let counts = tile_counts(layout);
    let mut slabs = counts.map(|count| vec![Range { start: u32::MAX, end: 0 }; count]);
    for (tile, period) in periods.iter().enumerate().filter(|(_, period)| !period.is_empty()) {
        let place = [tile % counts[0], tile / counts[0] % counts[1], tile / counts[0] / counts[1] % counts[2]];
        for (slabs, i) in slabs.iter_mut().zip(place) {
            slabs[i] = slabs[i].start.min(period.start)..slabs[i].end.max(period.end);
        }
    }
    let everywhere = layout.everywhere();
    let along = |a: usize, interval: u32| {
        let matters = |period: &Range<u32>| period.contains(&interval);
        let (first, last) = (slabs[a].iter().position(matters)?, slabs[a].iter().rposition(matters)?);
        let alignment = if a == 0 { ALIGNMENT } else { 1 };
        Some(first * TILE[a] / alignment * alignment..everywhere[a].end.min((last + 1) * TILE[a]))
    };
    let in_interval = |interval| Some([along(0, interval)?, along(1, interval)?, along(2, interval)?]);
    (0..intervals as u32).map(|interval| in_interval(interval).unwrap_or_default()).collect()
}
