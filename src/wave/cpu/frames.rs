//! The stored forward wavefield of one shot, row by row.
//!
//! Only the cells that were stepped are kept, without gaps: each row's fields, then the next row, then the next frame.
//! So frames are written and read in one stream, and the file gets no cell that was skipped.
//!
//! Invariant: a segment's frames are kept in order, and each is read in the rows that it was kept in.

use std::sync::Arc;

use super::aligned::Aligned;
use super::rows::Row;
use super::simd::prefetch;
use crate::Result;
use crate::scratch::ScratchFile;
use crate::wave::engine::{RunningTransform, WavefieldStore};
use crate::wave::grid::{Layout, Plan};

/// The values in a line of the cache.
const CACHE_LINE: usize = 16;

/// One frame.
#[derive(Clone, Copy)]
pub struct Frame {
    /// Its number in its segment.
    pub index: usize,
    /// The forward interval that it ends.
    pub interval: usize,
}

/// The frames of a store.
pub struct Frames {
    values: Aligned,
    /// The first value of each interval's frame, and the end of those kept so far.
    starts: Vec<usize>,
    end: usize,
    /// The floats of each segment in the file.
    written: Vec<usize>,
    /// For 16-bit values, the unit of each row of each field.
    units: Vec<f32>,
    transform: Option<Arc<RunningTransform>>,
    file: ScratchFile,
    /// The fields in a frame, the values in a field, and those in a row.
    fields: usize,
    size: usize,
    pitch: usize,
}

impl Frames {
    /// Allocates frames of so many fields.
    pub fn new(plan: &Plan, layout: &Layout, store: &WavefieldStore, fields: usize) -> Result<Self> {
        let values = store.frames(plan) * fields * layout.size();
        Ok(Self {
            values: Aligned::zeros(values * store.value_bytes() / 4)?,
            starts: vec![0; plan.sampling.count()],
            end: 0,
            written: Vec::new(),
            units: vec![0.0; if store.value_bytes() == 2 { values / layout.shape[0] } else { 0 }],
            transform: if let WavefieldStore::Spectral(transform) = store { Some(transform.clone()) } else { None },
            fields,
            file: ScratchFile::default(),
            size: layout.size(),
            pitch: layout.shape[0],
        })
    }

    /// Prepares for another shot.
    pub fn clear(&mut self) {
        if self.transform.is_some() {
            self.values.fill(0.0);
        }
    }

    /// Where a segment's units begin in the file, and its values.
    fn in_file(&self, segment: usize) -> [usize; 2] {
        let first = segment * (self.units.len() + self.values.len());
        [first, first + self.units.len()]
    }

    /// Copies the frames to the file, as those of the segment after the last one's, or as the first.
    pub fn write_segment(&mut self, segment: usize) -> Result<()> {
        let [units, values] = self.in_file(segment);
        let floats = if self.units.is_empty() { self.end } else { self.end.div_ceil(2) };
        self.written.resize(segment, 0);
        self.written.push(floats);
        self.file.write(units, &self.units)?;
        self.file.write(values, &self.values[..floats])
    }

    /// Copies them back.
    pub fn read_segment(&mut self, segment: usize) -> Result<()> {
        let [units, values] = self.in_file(segment);
        self.file.read(units, &mut self.units)?;
        self.file.read(values, &mut self.values[..self.written[segment]])
    }

    /// Makes a frame begin where the one before it ends.
    pub fn append(&mut self, frame: Frame) {
        if frame.index == 0 {
            self.end = 0;
        }
        self.starts[frame.interval] = self.end;
    }

    /// Whether each frame is one field, and holds its values as they are.
    pub fn are_plain(&self) -> bool {
        self.fields == 1 && self.transform.is_none() && self.units.is_empty()
    }

    /// Where one field of a row begins, from the start of its frame.
    #[inline(always)]
    fn offset(&self, field: usize, row: &Row) -> usize {
        row.earlier * self.fields + field * row.cells.len()
    }

    /// Where it begins among all values.
    #[inline(always)]
    fn start(&self, frame: Frame, field: usize, row: &Row) -> usize {
        self.starts[frame.interval] + self.offset(field, row)
    }

    /// The same for a row that is about to be written.
    #[inline(always)]
    fn claim(&mut self, frame: Frame, field: usize, row: &Row) -> usize {
        self.end = self.start(frame, self.fields, row);
        self.start(frame, field, row)
    }

    /// Where it begins in a term of the running transform.
    #[inline(always)]
    fn start_in_term(&self, term: usize, field: usize, row: &Row) -> usize {
        term * self.fields * self.size + self.offset(field, row)
    }

    /// Which of the units is its own.
    #[inline(always)]
    fn unit(&self, frame: Frame, field: usize, row: &Row) -> usize {
        ((frame.index * self.fields + field) * self.size + row.cells.start) / self.pitch
    }

    /// The values of a plain frame with so many cells, to be written.
    pub fn plain_mut(&mut self, frame: Frame, cells: usize) -> &mut [f32] {
        self.end = self.starts[frame.interval] + cells;
        &mut self.values[self.starts[frame.interval]..self.end]
    }

    /// Keeps the values of a row, in one field of a frame.
    #[inline(always)]
    pub fn keep(&mut self, frame: Frame, field: usize, row: &Row, line: &[f32]) {
        if let Some(transform) = &self.transform {
            let weights = &transform.keep[frame.index * transform.terms..][..transform.terms];
            for (term, weight) in weights.iter().enumerate() {
                let first = self.start_in_term(term, field, row);
                self.values[first..].iter_mut().zip(line).for_each(|(sum, v)| *sum += weight * v);
            }
        } else if self.units.is_empty() {
            let first = self.claim(frame, field, row);
            let kept = &mut self.values[first..][..line.len()];
            fetch_ahead(kept, self.pitch);
            kept.copy_from_slice(line);
        } else {
            let (first, unit) = (self.claim(frame, field, row), self.unit(frame, field, row));
            let packed: &mut [i16] = bytemuck::cast_slice_mut(&mut self.values);
            self.units[unit] = pack(line, &mut packed[first..]);
        }
    }

    /// Adds the product of such values and a line of the adjoint to the same row of a sum.
    #[inline(always)]
    pub fn correlate(&self, frame: Frame, field: usize, row: &Row, line: &[f32], sum: &mut [f32]) {
        let first = self.start(frame, field, row);
        if let Some(transform) = &self.transform {
            let weights = &transform.correlate[frame.index * transform.terms..][..transform.terms];
            for (term, &weight) in weights.iter().enumerate() {
                add_products(sum, line, &self.values[self.start_in_term(term, field, row)..], weight);
            }
        } else if self.units.is_empty() {
            fetch_ahead(&self.values[first..][..line.len()], self.pitch);
            add_products(sum, line, &self.values[first..], 1.0);
        } else {
            let packed: &[i16] = bytemuck::cast_slice(&self.values);
            add_products(sum, line, &packed[first..], self.units[self.unit(frame, field, row)]);
        }
    }
}

/// Starts the values that lie a whole row of `pitch` values beyond these on their way from memory.
#[inline(always)]
pub fn fetch_ahead(values: &[f32], pitch: usize) {
    let next = values.as_ptr().wrapping_add(pitch);
    (0..values.len()).step_by(CACHE_LINE).for_each(|i| prefetch(next.wrapping_add(i)));
}

#[inline(always)]
fn add_products<T: Copy + Into<f32>>(image: &mut [f32], adjoint: &[f32], forward: &[T], weight: f32) {
    image.iter_mut().zip(adjoint).zip(forward).for_each(|((sum, q), &p)| *sum += weight * p.into() * q);
}

/// Rounds a row to 16-bit multiples of the unit that it returns.
#[inline(always)]
fn pack(line: &[f32], packed: &mut [i16]) -> f32 {
    /// Adding this leaves the nearest integer in the low bits of a float, in a way that vectorises.
    const ROUNDER: f32 = 12_582_912.0;
    let greatest = f32::from_bits(line.iter().fold(0, |most, v| most.max(v.abs().to_bits())));
    let unit = greatest.max(1e-30) / 32_767.0;
    let inverse = 1.0 / unit;
    packed.iter_mut().zip(line).for_each(|(packed, v)| *packed = (v * inverse + ROUNDER).to_bits() as i16);
    unit
}
