//! The rows of cells that were stepped, in the order in which frames hold them.

use std::ops::Range;

use rayon::prelude::*;

use super::spans::{Spans, stepped_part};
use crate::wave::grid::{Layout, Region};

/// Neighbouring cells along x.
pub struct Row {
    /// The node of the first.
    pub x: usize,
    pub y: usize,
    pub z: usize,
    /// Where they lie in a field.
    pub cells: Range<usize>,
    /// The cells in the rows that came before it.
    pub earlier: usize,
}

/// The rows of a region: whole, or their parts within some spans.
pub struct RowsOf<'a> {
    layout: &'a Layout,
    region: &'a Region,
    spans: Option<&'a Spans>,
    /// Those of the next row.
    y: usize,
    z: usize,
    earlier: usize,
}

impl<'a> RowsOf<'a> {
    pub fn new(layout: &'a Layout, region: &'a Region, spans: Option<&'a Spans>) -> Self {
        let [_, y, z] = region;
        Self { layout, region, spans, y: y.start, z: if y.is_empty() { z.end } else { z.start }, earlier: 0 }
    }
}

impl Iterator for RowsOf<'_> {
    type Item = Row;

    #[inline(always)]
    fn next(&mut self) -> Option<Row> {
        let [along, across, down] = self.region;
        while self.z < down.end {
            let Self { y, z, earlier, .. } = *self;
            (self.y, self.z) = if y + 1 < across.end { (y + 1, z) } else { (across.start, z + 1) };
            let x = stepped_part(self.spans, along, y, z);
            if !x.is_empty() {
                let first = self.layout.index([x.start, y, z]);
                self.earlier += x.len();
                return Some(Row { x: x.start, y, z, cells: first..first + x.len(), earlier });
            }
        }
        None
    }
}

/// Some rows in order, and the part of a field from the first one's first cell to the last one's last.
pub struct Slab<'a> {
    rows: &'a [Row],
    field: &'a mut [f32],
}

impl<'a> Slab<'a> {
    /// Cuts some rows of a field into up to so many slabs.
    pub fn cut(rows: &'a [Row], mut field: &'a mut [f32], parts: usize) -> impl Iterator<Item = Self> {
        let mut passed = 0;
        rows.chunks(rows.len().div_ceil(parts).max(1)).map(move |rows| {
            let (first, end) = (rows[0].cells.start, rows[rows.len() - 1].cells.end);
            let own;
            (own, field) = std::mem::take(&mut field)[first - passed..].split_at_mut(end - first);
            passed = end;
            Self { rows, field: own }
        })
    }

    /// The cells in its rows.
    pub fn cells(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).sum()
    }

    /// Does a job for each row, with its values in the field.
    #[inline(always)]
    pub fn for_each(self, mut job: impl FnMut(&Row, &mut [f32])) {
        let first = self.rows[0].cells.start;
        for row in self.rows {
            job(row, &mut self.field[row.cells.start - first..row.cells.end - first]);
        }
    }
}

/// Does a job for each of some parts. More than one go to the current thread pool.
pub fn side_by_side<T: Send>(parts: Vec<T>, job: impl Fn(T) + Send + Sync) {
    if parts.len() > 1 { parts.into_par_iter().for_each(job) } else { parts.into_iter().for_each(job) }
}
