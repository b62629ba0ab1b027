//! The imaging condition on the CPU: the twin of `shaders/imaging.wgsl`.
//!
//! ```text
//! correlation  += Δu Δq        for the time differences Δ of the forward and the adjoint wavefield
//! illumination += Δu Δu
//! ```
//!
//! Invariant: only the cells of an interval's front are kept and read. The others were not stepped, and hold old values.

use std::ops::Range;
use std::sync::Arc;

use super::aligned::Aligned;
use super::relaxation::{RowOf, add_relaxed};
use super::simd::with_simd;
use super::step::{BLOCK_ROWS, stepped_span};
use crate::Result;
use crate::wave::active_region::Front;
use crate::wave::attenuation::Relaxation;
use crate::wave::layout::{Layout, Region};
use crate::wave::plan::Plan;
use crate::wave::store::{RunningTransform, WavefieldStore};

/// Neighbouring cells along x.
pub struct Row {
    /// The node of the first.
    pub x: usize,
    pub y: usize,
    pub z: usize,
    /// Where they lie in a field.
    pub cells: Range<usize>,
}

/// The rows of a region.
pub fn rows<'a>(layout: &'a Layout, [x, y, z]: &'a Region) -> impl Iterator<Item = Row> + 'a {
    let row = move |y, z| Row { x: x.start, y, z, cells: layout.index([x.start, y, z])..layout.index([x.end, y, z]) };
    z.clone().flat_map(move |z| y.clone().map(move |y| row(y, z)))
}

/// The stored forward wavefield of one shot, with its sums.
pub struct Frames {
    values: Aligned,
    /// For 16-bit values, the unit of each row of each frame.
    units: Vec<f32>,
    transform: Option<Arc<RunningTransform>>,
    /// Wavefields in a frame.
    kept: usize,
    /// The sum of the products of forward and adjoint wavefields.
    pub correlation: Aligned,
    /// The sum of the squares of the forward wavefield.
    pub illumination: Aligned,
}

/// One wavefield's two time levels, and the cells that were stepped.
pub struct TimeLevels<'a> {
    /// The layout of the field.
    pub layout: &'a Layout,
    /// The box around those cells.
    pub region: &'a Region,
    /// Those within it, unless they are all.
    pub front: Option<&'a Front<'a>>,
    /// The later level.
    pub now: &'a [f32],
    /// The earlier level.
    pub before: &'a [f32],
    /// The mechanisms and their strength, if the medium absorbs; and their memory variables.
    pub losses: Option<(&'a Relaxation, &'a [f32])>,
    pub relaxed: &'a [f32],
}

impl TimeLevels<'_> {
    /// The rows of the cells that were stepped.
    fn rows(&self) -> impl Iterator<Item = Row> {
        let is_3d = self.layout.is_3d();
        let mut span = 0..0;
        rows(self.layout, self.region).filter_map(move |row| {
            let Some(front) = self.front else { return Some(row) };
            let (along, first) = if is_3d { (row.y, self.region[1].start) } else { (row.z, self.region[2].start) };
            if along == first || along.is_multiple_of(BLOCK_ROWS) {
                span = stepped_span(front, is_3d, row.y, row.z);
            }
            let x = span.start.max(row.x);
            let end = span.end.min(row.x + row.cells.len());
            let cell = |x: usize| row.cells.start + x - row.x;
            (x < end).then(|| Row { x, cells: cell(x)..cell(end), ..row })
        })
    }

    /// The time difference `(1 + κ) now − before` along a row.
    ///
    /// In the CPML, the exact gradient needs the damping `κ` of each axis once. The forward wavefield takes the greatest
    /// of them, and the adjoint one the others.
    #[inline(always)]
    fn difference<const ADJOINT: bool>(&self, Row { x, y, z, cells }: &Row, output: &mut [f32]) {
        let (cpml, length) = (&self.layout.cpml, output.len());
        let across = cpml[1].damping[*y];
        let down = cpml[2].damping[*z];
        let (greater, both) = (across.max(down), across + down);
        let along = &cpml[0].damping[*x..][..length];
        let now = &self.now[cells.start..][..length];
        let before = &self.before[cells.start..][..length];
        let greatest = |i: usize| if along[i] > greater { along[i] } else { greater };
        for i in 0..length {
            let damping = if ADJOINT { along[i] + both - greatest(i) } else { greatest(i) };
            output[i] = now[i] - before[i] + damping * now[i];
        }
        if let Some((relaxation, strength)) = self.losses.filter(|_| !ADJOINT) {
            let memory = &self.relaxed[relaxation.mechanisms().len() * (cells.start - x) + x..];
            let row = RowOf { now, strength: &strength[cells.start..], memory, pitch: self.layout.shape[0] };
            add_relaxed(relaxation, row, before, greatest, output);
        }
    }
}

impl Frames {
    /// Allocates the frames for `kept` wavefields.
    pub fn new(plan: &Plan, layout: &Layout, store: &WavefieldStore, kept: usize) -> Result<Self> {
        let values = store.frames(plan) * kept * layout.size();
        let image = kept.min(1) * layout.size();
        Ok(Self {
            values: Aligned::zeros(values * store.value_bytes() / 4)?,
            units: vec![0.0; if store.value_bytes() == 2 { values / layout.shape[0] } else { 0 }],
            transform: if let WavefieldStore::Spectral(transform) = store { Some(transform.clone()) } else { None },
            kept,
            correlation: Aligned::zeros(image)?,
            illumination: Aligned::zeros(image)?,
        })
    }

    /// Prepares for another shot.
    pub fn clear(&mut self) {
        self.correlation.fill(0.0);
        self.illumination.fill(0.0);
        if self.transform.is_some() {
            self.values.fill(0.0);
        }
    }

    /// Keeps one wavefield of a frame. The incident one also adds to the illumination.
    pub fn keep(&mut self, frame: usize, wavefield: usize, levels: &TimeLevels) {
        let layout = levels.layout;
        let kept = self.kept;
        let mut buffer = vec![0.0; levels.region[0].len()];
        with_simd!(_ => for row in levels.rows() {
            let line = &mut buffer[..row.cells.len()];
            let start = |frame: usize| (frame * kept + wavefield) * layout.size() + row.cells.start;
            levels.difference::<false>(&row, line);
            if wavefield == 0 {
                self.illumination[row.cells.clone()].iter_mut().zip(&*line).for_each(|(sum, v)| *sum += v * v);
            }
            if let Some(transform) = &self.transform {
                for (term, weight) in transform.keep[frame * transform.terms..][..transform.terms].iter().enumerate() {
                    self.values[start(term)..].iter_mut().zip(&*line).for_each(|(sum, v)| *sum += weight * v);
                }
            } else if self.units.is_empty() {
                self.values[start(frame)..][..line.len()].copy_from_slice(line);
            } else {
                let packed: &mut [i16] = bytemuck::cast_slice_mut(&mut self.values);
                self.units[start(frame) / layout.shape[0]] = pack(line, &mut packed[start(frame)..]);
            }
        });
    }

    /// Adds the product of one wavefield of a frame and an adjoint wavefield to the correlation.
    pub fn correlate(&mut self, frame: usize, wavefield: usize, levels: &TimeLevels) {
        let layout = levels.layout;
        let kept = self.kept;
        let mut buffer = vec![0.0; levels.region[0].len()];
        with_simd!(_ => for row in levels.rows() {
            let line = &mut buffer[..row.cells.len()];
            let start = |frame: usize| (frame * kept + wavefield) * layout.size() + row.cells.start;
            levels.difference::<true>(&row, line);
            let image = &mut self.correlation[row.cells.clone()];
            if let Some(transform) = &self.transform {
                for (term, &weight) in transform.correlate[frame * transform.terms..][..transform.terms].iter().enumerate() {
                    add_products(image, line, &self.values[start(term)..], weight);
                }
            } else if self.units.is_empty() {
                add_products(image, line, &self.values[start(frame)..], 1.0);
            } else {
                let packed: &[i16] = bytemuck::cast_slice(&self.values);
                add_products(image, line, &packed[start(frame)..], self.units[start(frame) / layout.shape[0]]);
            }
        });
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
