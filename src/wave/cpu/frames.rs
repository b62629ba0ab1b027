//! Keeping the forward field and correlating it with the adjoint: the twin of `shaders/imaging.wgsl`.

use std::ops::Range;
use std::sync::Arc;

use super::aligned::Aligned;
use super::simd::with_simd;
use crate::Result;
use crate::wave::Plan;
use crate::wave::layout::{Layout, Region};
use crate::wave::storage::{History, Mixing};

/// The rows of a region: each one's y and z, and its cells in a field.
pub fn rows<'a>(layout: &'a Layout, [x, y, z]: &'a Region) -> impl Iterator<Item = (usize, usize, Range<usize>)> + 'a {
    z.clone()
        .flat_map(move |z| y.clone().map(move |y| (y, z, layout.index([x.start, y, z])..layout.index([x.end, y, z]))))
}

/// The history of one shot, with its image and illumination.
pub struct Frames {
    values: Aligned,
    /// For 16-bit values, the unit of each row of each frame.
    units: Vec<f32>,
    mixing: Option<Arc<Mixing>>,
    /// Fields in a frame.
    kept: usize,
    /// The sum of the products of forward and adjoint fields.
    pub image: Aligned,
    /// The sum of the squares of the forward field.
    pub illumination: Aligned,
}

/// One field's two time levels in a region.
pub struct Levels<'a> {
    /// The layout of the field.
    pub layout: &'a Layout,
    /// The cells to work on.
    pub region: &'a Region,
    /// The later level.
    pub now: &'a [f32],
    /// The earlier level.
    pub before: &'a [f32],
}

impl Levels<'_> {
    /// `(1 + κ) now - before` along a row. In an absorbing layer the exact gradient needs the damping κ of each
    /// axis once: the forward field takes the greatest, and the adjoint the others.
    #[inline(always)]
    fn difference<const ADJOINT: bool>(&self, (y, z, cells): &(usize, usize, Range<usize>), output: &mut [f32]) {
        let (layers, length) = (&self.layout.layers, output.len());
        let (across, down) = (layers[1].damping[*y], layers[2].damping[*z]);
        let (greater, both) = (across.max(down), across + down);
        let along = &layers[0].damping[self.region[0].start..][..length];
        let (now, before) = (&self.now[cells.start..][..length], &self.before[cells.start..][..length]);
        for i in 0..length {
            let greatest = if along[i] > greater { along[i] } else { greater };
            let damping = if ADJOINT { along[i] + both - greatest } else { greatest };
            output[i] = now[i] - before[i] + damping * now[i];
        }
    }
}

impl Frames {
    /// Allocates the history for `kept` fields.
    pub fn new(plan: &Plan, layout: &Layout, history: &History, kept: usize) -> Result<Self> {
        let (values, image) = (history.frames(plan) * kept * layout.size(), kept.min(1) * layout.size());
        Ok(Self {
            values: Aligned::zeros(values * history.value_bytes() / 4)?,
            units: vec![0.0; if history.value_bytes() == 2 { values / layout.shape[0] } else { 0 }],
            mixing: if let History::Spectral(mixing) = history { Some(mixing.clone()) } else { None },
            kept,
            image: Aligned::zeros(image)?,
            illumination: Aligned::zeros(image)?,
        })
    }

    /// Prepares for another shot.
    pub fn clear(&mut self) {
        self.image.fill(0.0);
        self.illumination.fill(0.0);
        if self.mixing.is_some() {
            self.values.fill(0.0);
        }
    }

    /// Keeps one field of a frame. Field 0 also adds to the illumination.
    pub fn keep(&mut self, frame: usize, field: usize, levels: &Levels) {
        let (layout, kept, mut line) = (levels.layout, self.kept, vec![0.0; levels.region[0].len()]);
        with_simd!(_ => for row in rows(layout, levels.region) {
            let start = |frame: usize| (frame * kept + field) * layout.size() + row.2.start;
            levels.difference::<false>(&row, &mut line);
            if field == 0 {
                self.illumination[row.2.clone()].iter_mut().zip(&line).for_each(|(sum, v)| *sum += v * v);
            }
            if let Some(mixing) = &self.mixing {
                for (layer, weight) in mixing.keep[frame * mixing.layers..][..mixing.layers].iter().enumerate() {
                    self.values[start(layer)..].iter_mut().zip(&line).for_each(|(sum, v)| *sum += weight * v);
                }
            } else if self.units.is_empty() {
                self.values[start(frame)..][..line.len()].copy_from_slice(&line);
            } else {
                let packed: &mut [i16] = bytemuck::cast_slice_mut(&mut self.values);
                self.units[start(frame) / layout.shape[0]] = pack(&line, &mut packed[start(frame)..]);
            }
        });
    }

    /// Adds the product of one field of a frame and an adjoint field to the image.
    pub fn correlate(&mut self, frame: usize, field: usize, levels: &Levels) {
        let (layout, kept, mut line) = (levels.layout, self.kept, vec![0.0; levels.region[0].len()]);
        with_simd!(_ => for row in rows(layout, levels.region) {
            let start = |frame: usize| (frame * kept + field) * layout.size() + row.2.start;
            levels.difference::<true>(&row, &mut line);
            let image = &mut self.image[row.2.clone()];
            if let Some(mixing) = &self.mixing {
                for (layer, &weight) in mixing.correlate[frame * mixing.layers..][..mixing.layers].iter().enumerate() {
                    add_products(image, &line, &self.values[start(layer)..], weight);
                }
            } else if self.units.is_empty() {
                add_products(image, &line, &self.values[start(frame)..], 1.0);
            } else {
                let packed: &[i16] = bytemuck::cast_slice(&self.values);
                add_products(image, &line, &packed[start(frame)..], self.units[start(frame) / layout.shape[0]]);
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
