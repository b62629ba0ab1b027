//! The weights of a set of sources or receivers, as the back ends take them.
//!
//! Invariant: a receiver records and injects with the same weights, so injection is the adjoint of recording.

use std::ops::Range;

use crate::signal::SINC_TAPS;

/// The weights of one point on eight neighbouring nodes of a row.
#[derive(Debug, Clone, Copy)]
pub struct Tap {
    /// Where the first node lies in a time level.
    pub cell: u32,
    /// Which of the set's nodes it is.
    pub node: u32,
    /// The weights.
    pub weights: [f32; SINC_TAPS],
}

/// The taps of a set of points.
#[derive(Debug, Default)]
pub struct PointWeights {
    taps: Vec<Tap>,
    /// Where each point's taps end.
    ends: Vec<usize>,
    /// The cells that any tap touches, as runs in a time level. Their concatenation is the set's nodes, and each
    /// comes with the number of its first. None leaves its row.
    runs: Vec<(usize, Range<usize>)>,
}

impl PointWeights {
    /// The set of some points, each with the first cell and the weights of its taps.
    pub fn new(points: impl Iterator<Item = Vec<(usize, [f32; SINC_TAPS])>>) -> Self {
        let mut set = Self::default();
        for taps in points {
            set.taps.extend(taps.into_iter().map(|(cell, weights)| Tap { cell: cell as u32, node: 0, weights }));
            set.ends.push(set.taps.len());
        }
        set.number_nodes();
        set
    }

    fn number_nodes(&mut self) {
        let mut taps: Vec<&mut Tap> = self.taps.iter_mut().collect();
        taps.sort_by_key(|tap| tap.cell);
        let mut before = 0;
        for tap in taps {
            let cell = tap.cell as usize;
            match self.runs.last_mut() {
                Some((_, run)) if cell <= run.end => run.end = cell + SINC_TAPS,
                last => {
                    before += last.map_or(0, |(_, run)| run.len());
                    self.runs.push((before, cell..cell + SINC_TAPS));
                }
            }
            tap.node = (before + cell - self.runs[self.runs.len() - 1].1.start) as u32;
        }
    }

    /// The set that has other taps for each point.
    pub fn map(&self, change: impl Fn(&[Tap]) -> Vec<(usize, [f32; SINC_TAPS])>) -> Self {
        Self::new((0..self.points()).map(|point| change(self.taps(point))))
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.ends.len()
    }

    /// The number of taps of all points.
    pub fn tap_count(&self) -> usize {
        self.taps.len()
    }

    /// The number of nodes in all runs.
    pub fn nodes(&self) -> usize {
        self.runs.last().map_or(0, |(first, run)| first + run.len())
    }

    /// Whether a run begins among some cells, in any field of this size.
    pub fn meets(&self, cells: &Range<usize>, field_size: usize) -> bool {
        let end = self.runs.last().map_or(0, |(_, run)| run.end);
        let mut starts = (cells.start..end).step_by(field_size);
        starts.any(|start| self.runs_within(start..start + cells.len()).next().is_some())
    }

    /// The runs that begin among some cells.
    #[inline(always)]
    pub fn runs_within(&self, cells: Range<usize>) -> impl Iterator<Item = &(usize, Range<usize>)> {
        let before = self.runs.partition_point(|(_, run)| run.start < cells.start);
        self.runs[before..].iter().take_while(move |(_, run)| run.start < cells.end)
    }

    /// The taps of a point.
    #[inline(always)]
    pub fn taps(&self, point: usize) -> &[Tap] {
        &self.taps[point.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[point]]
    }
}
