//! One time step on the CPU: which rows the kernels take, in which order, and on which threads.
//!
//! Invariants:
//! - Across y and z, each row updates the ψ of the next, so one sweep does a step.
//! - Regions are whole vectors wide and lie within the layout's nodes. With the layout's dead cells, every load and
//!   store is then in bounds.

use std::ops::Range;

use rayon::prelude::*;

use super::kernels::{Rows, Sweep};
use super::vti;
use super::vti::{Scattering, Thomsen};
use crate::wave::cpu::{Aligned, BLOCK_ROWS, Spans, lanes, stepped_part};
use crate::wave::equation::{HORIZONTAL_STRESS, Relaxation, Update};
use crate::wave::grid::{Layout, Region};

/// The bytes of the planes that a 3D tile reads at once; they should stay in the second-level cache.
const TILE_BYTES: usize = 160 << 10;
/// Planes that take no more than this are swept whole.
const UNTILED_BYTES: usize = 1 << 20;

/// A wavefield's two time levels and its memory variables.
pub struct StateView<'a> {
    /// The pressure now.
    pub now: &'a [f32],
    /// The pressure one step before, which becomes the pressure one step on.
    pub other: &'a mut [f32],
    /// ψ and ζ.
    pub memory: &'a mut [f32],
    /// The memory variables of the relaxation, row by row.
    pub relaxed: &'a mut [f32],
}

/// The coefficients of a step.
#[derive(Clone, Copy)]
pub struct Coefficients<'a> {
    /// The squared Courant number.
    pub courant: &'a [f32],
    /// The potential of each component, if there is any.
    pub potentials: [Option<&'a [f32]>; 2],
    /// The mechanisms and their strength, if the medium absorbs.
    pub losses: Option<(&'a Relaxation, &'a [f32])>,
    pub thomsen: Option<Thomsen<'a>>,
}

impl<'a> Coefficients<'a> {
    /// Names the coefficients of an update.
    pub fn new(update: &'a Update, fields: &'a [Aligned]) -> Self {
        let mut others = fields[1..].iter().map(|field| &**field);
        let mut next_if = |is_there: bool| is_there.then(|| others.next()).flatten();
        Self {
            courant: &fields[0],
            potentials: [next_if(update.has_potential), next_if(update.has_potential && update.is_anisotropic)],
            losses: next_if(update.attenuates()).map(|strength| (&update.relaxation, strength)),
            thomsen: (next_if(update.is_anisotropic).zip(next_if(update.is_anisotropic)))
                .map(|(ratio, anellipticity)| Thomsen { ratio, anellipticity }),
        }
    }
}

/// The cells that a step advances.
#[derive(Clone, Copy)]
pub struct Extent<'a> {
    pub region: &'a Region,
    /// Those within it, unless they are all.
    pub spans: Option<&'a Spans>,
    /// Whether the same step has already advanced the row before it, along each axis.
    pub is_continued: [bool; 3],
}

/// Advances the nodes of a region that lie within its spans by one step, cut into `parts` slabs for the current thread pool.
///
/// `scattering` has a scatterer, and the next time level of the wavefield that gets the Born source.
pub fn step(
    layout: &Layout,
    state: StateView,
    Coefficients { courant, potentials, losses, thomsen }: Coefficients,
    scattering: Option<(&[f32], &mut [f32])>,
    Extent { region, spans, is_continued }: Extent,
    parts: usize,
) {
    let size = layout.size();
    let (components, fields) = if thomsen.is_some() { (2, HORIZONTAL_STRESS + 1) } else { (1, 1) };
    let of_thomsen = thomsen.iter().flat_map(|thomsen| [thomsen.ratio, thomsen.anellipticity]);
    assert!(potentials.into_iter().flatten().chain(of_thomsen).chain([courant]).all(|field| field.len() == size));
    assert!(potentials[1].is_some() == (potentials[0].is_some() && thomsen.is_some()));
    assert!(
        [state.now.len(), state.other.len()] == [fields * size; 2]
            && state.memory.len() == layout.memory
            && layout.lanes == lanes()
    );
    assert!(
        losses.is_none_or(|(relaxation, _)| state.relaxed.len() == components * relaxation.mechanisms().len() * size)
    );
    assert!(
        scattering
            .as_ref()
            .is_none_or(|(scatterer, next)| [fields * scatterer.len(), next.len()] == [fields * size; 2])
    );
    assert!(region.iter().zip(layout.everywhere()).all(|(range, all)| range.end <= all.end));
    assert!(region[0].start.is_multiple_of(layout.lanes) && region[0].end.is_multiple_of(layout.lanes));
    let (now, other) = (state.now.as_ptr(), state.other.as_mut_ptr());
    let sweep = &Sweep {
        layout,
        now,
        horizontal: now.wrapping_add((fields - 1) * size),
        other,
        memory: state.memory.as_mut_ptr(),
        courant: courant.as_ptr(),
        potentials: potentials.map(|potential| potential.map_or(std::ptr::null(), <[f32]>::as_ptr)),
        vti: thomsen.map(|Thomsen { ratio, anellipticity }| vti::Fields {
            now,
            other,
            size,
            courant: courant.as_ptr(),
            ratio: ratio.as_ptr(),
            anellipticity: anellipticity.as_ptr(),
        }),
        losses,
        relaxed: state.relaxed.as_mut_ptr(),
        scattering: scattering
            .map(|(scatterer, next)| Scattering { scatterer: scatterer.as_ptr(), next: next.as_mut_ptr() }),
        spans,
        is_continued,
    };
    let ([x, y, z], cpml) = (region, &layout.cpml[2]);
    // A row of a layer needs the ψ that the row before it has just made, so no cut may pass through a layer.
    let cut = |part: usize| match part {
        0 => z.start,
        _ if part == parts => z.end,
        _ => (z.start + z.len() * part / parts)
            .next_multiple_of(if layout.is_3d() { 1 } else { BLOCK_ROWS })
            .clamp(cpml.low, cpml.high)
            .clamp(z.start, z.end),
    };
    // SAFETY: the assertions above put every access in bounds, and the slabs are disjoint.
    let slab = |part: usize| unsafe { sweep.slab(&[x.clone(), y.clone(), cut(part)..cut(part + 1)]) };
    if parts == 1 { slab(0) } else { (0..parts).into_par_iter().for_each(slab) }
}

/// These keep the kernels' contract if their region does.
impl Sweep<'_> {
    unsafe fn slab(&self, region: &Region) {
        if region.iter().any(Range::is_empty) {
            return;
        }
        // The second order has zeros for the weights that it lacks.
        // SAFETY: the kernels' contract.
        unsafe {
            match (self.layout.radius, self.layout.is_3d()) {
                (..=2, false) => self.tiles::<2, false>(region),
                (..=2, true) => self.tiles::<2, true>(region),
                (3, false) => self.tiles::<3, false>(region),
                (3, true) => self.tiles::<3, true>(region),
                (_, false) => self.tiles::<4, false>(region),
                (_, true) => self.tiles::<4, true>(region),
            }
        }
    }

    unsafe fn tiles<const R: usize, const IS_3D: bool>(&self, [x, y, z]: &Region) {
        let cpml = &self.layout.cpml;
        // Cuts lie at multiples of `most`, so that the blocks do not depend on the slabs.
        let blocks = |range: Range<usize>, most: usize| {
            (range.start / most..range.end.div_ceil(most))
                .map(move |i| range.start.max(i * most)..range.end.min((i + 1) * most))
                .filter(|block| !block.is_empty())
                .map(|block| (block.start, block.len()))
        };
        // SAFETY: the kernels' contract.
        unsafe {
            // Each row brings the ψ after it up to date, which leaves the region's first.
            if cpml[2].holds(z.start) && !self.is_continued[2] {
                self.update_psi::<2>(x, Rows { y: y.start, z: z.start, count: y.len() });
            }
            if !IS_3D {
                for (z, count) in cpml[2].split(z).into_iter().flat_map(|part| blocks(part, BLOCK_ROWS)) {
                    self.block::<R, false>(x, Rows { y: 0, z, count });
                }
                return;
            }
            let row_bytes = size_of::<f32>() * (2 * R + 1) * x.len();
            let tiles = if row_bytes * y.len() <= UNTILED_BYTES {
                1
            } else {
                y.len().div_ceil((TILE_BYTES / row_bytes).max(BLOCK_ROWS))
            };
            for (first, count) in blocks(y.clone(), y.len().div_ceil(tiles).next_multiple_of(BLOCK_ROWS)) {
                for planes in z.clone().step_by(2).map(|upper| upper..z.end.min(upper + 2)) {
                    if first == y.start && cpml[1].holds(first) && !self.is_continued[1] {
                        planes.clone().for_each(|z| self.update_psi::<1>(x, Rows { y: first, z, count: 1 }));
                    }
                    for part in cpml[1].split(&(first..first + count)) {
                        for (y, count) in blocks(part, BLOCK_ROWS) {
                            self.stack::<R>(x, Rows { y, z: planes.start, count }, planes.len());
                        }
                    }
                }
            }
        }
    }

    /// The part of some nodes that is stepped in a block of rows.
    #[inline(always)]
    fn span(&self, x: &Range<usize>, rows: Rows) -> Range<usize> {
        stepped_part(self.spans, x, rows.y, rows.z)
    }

    /// Steps a block of rows of a 3D grid in one plane or two. Between the layers, two share most of what they load.
    unsafe fn stack<const R: usize>(&self, x: &Range<usize>, upper: Rows, planes: usize) {
        let cpml = &self.layout.cpml;
        let lower = Rows { z: upper.z + 1, ..upper };
        let span = self.span(x, upper);
        let is_between_layers = !cpml[1].holds(upper.y) && !cpml[2].holds(upper.z) && !cpml[2].holds(lower.z);
        // SAFETY: the kernels' contract.
        unsafe {
            if planes == 2 && self.pairs_planes() && is_between_layers && span == self.span(x, lower) {
                let [left, middle, right] = cpml[0].split(&span);
                self.add_losses(&span, upper);
                self.add_losses(&span, lower);
                self.pairs::<R, true>(&middle, upper);
                for (x, rows) in [(&left, upper), (&left, lower), (&right, upper), (&right, lower)] {
                    self.part::<R, true>(x, rows, true);
                }
            } else {
                [upper, lower][..planes].iter().for_each(|&rows| self.block::<R, true>(x, rows));
            }
        }
    }

    /// Steps rows that all lie in the same layers across y and z.
    #[inline(always)]
    unsafe fn block<const R: usize, const IS_3D: bool>(&self, x: &Range<usize>, rows: Rows) {
        let span = self.span(x, rows);
        let [left, middle, right] = self.layout.cpml[0].split(&span);
        // SAFETY: the kernels' contract.
        unsafe {
            self.add_losses(&span, rows);
            self.part::<R, IS_3D>(&middle, rows, false);
            self.part::<R, IS_3D>(&left, rows, true);
            self.part::<R, IS_3D>(&right, rows, true);
        }
    }

    #[inline(always)]
    unsafe fn add_losses(&self, x: &Range<usize>, rows: Rows) {
        if let Some(losses) = self.losses.filter(|_| !x.is_empty()) {
            for component in 0..=usize::from(self.vti.is_some()) {
                // SAFETY: the kernels' contract.
                unsafe { self.relax(losses, component, x, rows) };
            }
        }
    }

    /// Steps the nodes of a block that lie in a layer across x, or those between them.
    #[inline(always)]
    unsafe fn part<const R: usize, const IS_3D: bool>(&self, x: &Range<usize>, rows: Rows, is_side: bool) {
        if x.is_empty() {
            return;
        }
        let cpml = &self.layout.cpml;
        // SAFETY: the kernels' contract.
        unsafe {
            if is_side {
                self.update_psi::<0>(x, rows);
            }
            match (is_side, IS_3D && cpml[1].holds(rows.y), cpml[2].holds(rows.z)) {
                (false, false, false) if !IS_3D && rows.count.is_multiple_of(2) => self.pairs::<R, IS_3D>(x, rows),
                (false, false, false) => self.pressure::<R, IS_3D, false, false, false>(x, rows),
                (false, false, true) => self.pressure::<R, IS_3D, false, false, true>(x, rows),
                (false, true, false) => self.pressure::<R, IS_3D, false, IS_3D, false>(x, rows),
                (false, true, true) => self.pressure::<R, IS_3D, false, IS_3D, true>(x, rows),
                (true, false, false) => self.pressure::<R, IS_3D, true, false, false>(x, rows),
                (true, false, true) => self.pressure::<R, IS_3D, true, false, true>(x, rows),
                (true, true, false) => self.pressure::<R, IS_3D, true, IS_3D, false>(x, rows),
                (true, true, true) => self.pressure::<R, IS_3D, true, IS_3D, true>(x, rows),
            }
        }
    }
}
