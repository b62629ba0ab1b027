//! The nodes along x that the steps of an interval advance, for each block of rows.

use std::ops::Range;

use crate::wave::grid::{Front, Layout, Region};

/// The rows whose middle and ends are stepped in turn, while they are in the first-level cache.
///
/// They follow each other along y in 3D, and along z in 2D.
pub const BLOCK_ROWS: usize = 8;

/// A block's span holds the nodes that matter in any of its rows.
pub struct Spans {
    spans: Vec<Range<usize>>,
    is_3d: bool,
    /// The blocks of the region along y and z.
    blocks: [Range<usize>; 2],
}

impl Spans {
    /// Those of the rows of a region.
    pub fn new(layout: &Layout, [_, y, z]: &Region, front: &Front) -> Self {
        let is_3d = layout.is_3d();
        let [wide, deep] = if is_3d { [BLOCK_ROWS, 1] } else { [1, BLOCK_ROWS] };
        let blocks = [y.start / wide..y.end.div_ceil(wide), z.start / deep..z.end.div_ceil(deep)];
        let span = |y: usize, z: usize| front.span(y * wide..(y + 1) * wide, z * deep..(z + 1) * deep);
        let spans = blocks[1].clone().flat_map(|z| blocks[0].clone().map(move |y| span(y, z))).collect();
        Self { spans, is_3d, blocks }
    }

    /// The part of some nodes of a row of the region that lies within its span.
    #[inline(always)]
    pub fn within(&self, x: &Range<usize>, y: usize, z: usize) -> Range<usize> {
        let [y, z] = if self.is_3d { [y / BLOCK_ROWS, z] } else { [y, z / BLOCK_ROWS] };
        let [across, down] = &self.blocks;
        let span = &self.spans[(z - down.start) * across.len() + y - across.start];
        let start = x.start.max(span.start);
        start..x.end.min(span.end).max(start)
    }
}

/// The part of some nodes of a row that is stepped: all of them if there are no spans.
#[inline(always)]
pub fn stepped_part(spans: Option<&Spans>, x: &Range<usize>, y: usize, z: usize) -> Range<usize> {
    spans.map_or(x.clone(), |spans| spans.within(x, y, z))
}
