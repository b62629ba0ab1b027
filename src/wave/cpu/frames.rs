//! The stored forward wavefield of one shot, row by row.

use std::ops::Range;
use std::sync::Arc;

use super::aligned::Aligned;
use super::simd::prefetch;
use crate::Result;
use crate::scratch::ScratchFile;
use crate::wave::layout::Layout;
use crate::wave::plan::Plan;
use crate::wave::store::{RunningTransform, WavefieldStore};

/// The values in a line of the cache.
const CACHE_LINE: usize = 16;

/// The frames of a store.
pub struct Frames {
    values: Aligned,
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

    /// Has `copy` move all values between here and the place of a segment in the file.
    pub fn with_file(
        &mut self,
        segment: usize,
        copy: impl Fn(&mut ScratchFile, usize, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        let first = segment * (self.values.len() + self.units.len());
        copy(&mut self.file, first, &mut self.values)?;
        copy(&mut self.file, first + self.values.len(), &mut self.units)
    }

    /// Starts the values that lie a row beyond these on their way from memory.
    #[inline(always)]
    fn fetch_next_row(&self, first: usize, length: usize) {
        let next = self.values.as_ptr().wrapping_add(first + self.pitch);
        (0..length).step_by(CACHE_LINE).for_each(|i| prefetch(next.wrapping_add(i)));
    }

    /// Whether each frame holds its values as they are.
    pub fn are_plain(&self) -> bool {
        self.transform.is_none() && self.units.is_empty()
    }

    /// Where some cells of a row begin, in one field of a frame.
    #[inline(always)]
    fn start(&self, frame: usize, field: usize, cells: &Range<usize>) -> usize {
        (frame * self.fields + field) * self.size + cells.start
    }

    /// Their values, if the frames are plain.
    #[inline(always)]
    pub fn row(&self, frame: usize, field: usize, cells: &Range<usize>) -> &[f32] {
        let first = self.start(frame, field, cells);
        self.fetch_next_row(first, cells.len());
        &self.values[first..][..cells.len()]
    }

    /// The same, to be written.
    #[inline(always)]
    pub fn row_mut(&mut self, frame: usize, field: usize, cells: &Range<usize>) -> &mut [f32] {
        let first = self.start(frame, field, cells);
        self.fetch_next_row(first, cells.len());
        &mut self.values[first..][..cells.len()]
    }

    /// Keeps the values of some cells of a row, in one field of a frame.
    #[inline(always)]
    pub fn keep(&mut self, frame: usize, field: usize, cells: &Range<usize>, line: &[f32]) {
        if let Some(transform) = &self.transform {
            for (term, weight) in transform.keep[frame * transform.terms..][..transform.terms].iter().enumerate() {
                let first = self.start(term, field, cells);
                self.values[first..].iter_mut().zip(line).for_each(|(sum, v)| *sum += weight * v);
            }
        } else if self.units.is_empty() {
            self.row_mut(frame, field, cells).copy_from_slice(line);
        } else {
            let first = self.start(frame, field, cells);
            let packed: &mut [i16] = bytemuck::cast_slice_mut(&mut self.values);
            self.units[first / self.pitch] = pack(line, &mut packed[first..]);
        }
    }

    /// Adds the product of such values and a line of the adjoint to a sum, which is a field.
    #[inline(always)]
    pub fn correlate(&self, frame: usize, field: usize, cells: &Range<usize>, line: &[f32], sum: &mut [f32]) {
        let start = |frame: usize| self.start(frame, field, cells);
        let sum = &mut sum[cells.clone()];
        if let Some(transform) = &self.transform {
            for (term, &weight) in transform.correlate[frame * transform.terms..][..transform.terms].iter().enumerate()
            {
                add_products(sum, line, &self.values[start(term)..], weight);
            }
        } else if self.units.is_empty() {
            add_products(sum, line, self.row(frame, field, cells), 1.0);
        } else {
            let packed: &[i16] = bytemuck::cast_slice(&self.values);
            add_products(sum, line, &packed[start(frame)..], self.units[start(frame) / self.pitch]);
        }
    }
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
