//! The rows of cells that were stepped, in the order in which frames hold them.

use std::ops::Range;

use super::spans::{Spans, stepped_part};
use crate::wave::layout::{Layout, Region};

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
