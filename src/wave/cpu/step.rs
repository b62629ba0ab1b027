//! One time step of the acoustic equation on the CPU: the twin of `shaders/step.wgsl`.
//!
//! ```text
//! u_next = 2 u − u_before + C (Σ_axes D²u − V u)        with the squared Courant number C
//! ```
//!
//! `wave::acoustic` derives it, and `wave::cpml` says what becomes of `D²` in the absorbing layers.
//! `tests/waves/reference.rs` is the same step as a plain loop.
//!
//! Invariants:
//! - `u_next` overwrites `u_before`.
//! - Across y and z, each row updates the ψ of the next, so one sweep does a step.
//! - Regions are whole vectors wide and lie within the layout's nodes. With the layout's dead cells, every load and
//!   store is then in bounds.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*};
use rayon::prelude::*;

use super::aligned::Aligned;
use super::differences::{absorbed, across, across_pair, along_x, stretch};
use super::relaxation::{RowOf, relax};
use super::simd::{lanes_of, load, opaque, splat, store, with_simd};
use super::vti::{self, Thomsen};
use crate::wave::active_region::Front;
use crate::wave::attenuation::Relaxation;
use crate::wave::layout::{Layout, Region};
use crate::wave::scheme::{HORIZONTAL_STRESS, Update};

/// The bytes of the planes that a 3D tile reads at once; they should stay in the second-level cache.
const TILE_BYTES: usize = 160 << 10;
/// The rows whose middle and ends are stepped in turn, while they are in the first-level cache.
pub const BLOCK_ROWS: usize = 8;

/// The nodes along x that are stepped in a row: those that matter in any row of its block.
pub fn stepped_span(front: &Front, is_3d: bool, y: usize, z: usize) -> Range<usize> {
    let block = |row: usize| row / BLOCK_ROWS * BLOCK_ROWS..(row / BLOCK_ROWS + 1) * BLOCK_ROWS;
    if is_3d { front.span(block(y), z..z + 1) } else { front.span(0..1, block(z)) }
}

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
    pub front: Option<&'a Front<'a>>,
    /// Whether the same step has just advanced the row above it.
    pub is_continued: bool,
}

/// What the innermost loop is compiled for.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Plain,
    Potential,
    Anisotropic,
}

/// Which parts of a step are made.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// Only the losses, which go into the earlier time level.
    Losses,
    /// All but them.
    Waves,
    /// Both, for each block of rows while it is in the cache.
    Whole,
}

#[derive(Clone, Copy)]
struct Sweep<'a> {
    layout: &'a Layout,
    now: *const f32,
    /// What the derivatives along x and y act on.
    horizontal: *const f32,
    other: *mut f32,
    memory: *mut f32,
    courant: *const f32,
    /// Null where there is none.
    potentials: [*const f32; 2],
    vti: Option<vti::Fields>,
    losses: Option<(&'a Relaxation, &'a [f32])>,
    relaxed: *mut f32,
    stage: Stage,
    front: Option<&'a Front<'a>>,
    is_continued: bool,
}

// SAFETY: threads sweep disjoint depth ranges, and write only at their own nodes and in layers that they own whole.
unsafe impl Sync for Sweep<'_> {}

/// Advances the nodes of a region that lie within its front by one step, cut into `parts` slabs for the current thread pool.
pub fn step(
    layout: &Layout,
    state: StateView,
    Coefficients { courant, potentials, losses, thomsen }: Coefficients,
    stage: Stage,
    Extent { region, front, is_continued }: Extent,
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
            && layout.lanes == super::lanes()
    );
    assert!(
        losses.is_none_or(|(relaxation, _)| state.relaxed.len() == components * relaxation.mechanisms().len() * size)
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
        losses: losses.filter(|_| stage != Stage::Waves),
        relaxed: state.relaxed.as_mut_ptr(),
        stage,
        front,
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

/// Neighbouring rows of cells: along y in 3D, and along z in 2D.
#[derive(Clone, Copy)]
struct Rows {
    y: usize,
    z: usize,
    count: usize,
}

/// The kernels share one contract: their cells must satisfy the assertions in [`step`].
impl Sweep<'_> {
    fn form(&self) -> Form {
        match (self.vti, self.potentials[0].is_null()) {
            (Some(_), _) => Form::Anisotropic,
            (None, false) => Form::Potential,
            (None, true) => Form::Plain,
        }
    }

    unsafe fn slab(&self, region: &Region) {
        if region.iter().any(Range::is_empty) {
            return;
        }
        // The lower orders have zeros for the weights that they lack.
        // SAFETY: the kernels' contract.
        unsafe {
            match (self.layout.radius > 2, self.layout.is_3d()) {
                (false, false) => self.tiles::<2, false>(region),
                (false, true) => self.tiles::<2, true>(region),
                (true, false) => self.tiles::<4, false>(region),
                (true, true) => self.tiles::<4, true>(region),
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
            if cpml[2].holds(z.start) && !self.is_continued {
                self.update_psi::<2>(x, Rows { y: y.start, z: z.start, count: y.len() });
            }
            if !IS_3D {
                for (z, count) in cpml[2].split(z).into_iter().flat_map(|part| blocks(part, BLOCK_ROWS)) {
                    self.block::<R, false>(x, Rows { y: 0, z, count });
                }
                return;
            }
            let tiles = y.len().div_ceil((TILE_BYTES / (4 * (2 * R + 1) * x.len())).max(8));
            for (first, count) in blocks(y.clone(), y.len().div_ceil(tiles).next_multiple_of(BLOCK_ROWS)) {
                for z in z.clone() {
                    if first == y.start && cpml[1].holds(first) {
                        self.update_psi::<1>(x, Rows { y: first, z, count: 1 });
                    }
                    for part in cpml[1].split(&(first..first + count)) {
                        blocks(part, BLOCK_ROWS).for_each(|(y, count)| self.block::<R, true>(x, Rows { y, z, count }));
                    }
                }
            }
        }
    }

    /// Steps rows that all lie in the same layers across y and z.
    unsafe fn block<const R: usize, const IS_3D: bool>(&self, x: &Range<usize>, rows: Rows) {
        let cpml = &self.layout.cpml;
        let reached = self.front.map_or(x.clone(), |front| stepped_span(front, IS_3D, rows.y, rows.z));
        let start = x.start.max(reached.start);
        let span = start..x.end.min(reached.end).max(start);
        if let Some(losses) = self.losses.filter(|_| !span.is_empty()) {
            for component in 0..=usize::from(self.vti.is_some()) {
                // SAFETY: the kernels' contract.
                unsafe { self.relax(losses, component, &span, rows) };
            }
        }
        if self.stage == Stage::Losses {
            return;
        }
        let [left, middle, right] = cpml[0].split(&span);
        for (x, side) in [(middle, false), (left, true), (right, true)].into_iter().filter(|part| !part.0.is_empty()) {
            // SAFETY: the kernels' contract.
            unsafe {
                if side {
                    self.update_psi::<0>(&x, rows);
                }
                match (side, IS_3D && cpml[1].holds(rows.y), cpml[2].holds(rows.z)) {
                    (false, false, false) if !IS_3D && rows.count.is_multiple_of(2) && self.form() == Form::Plain => {
                        with_simd!(simd => self.pairs::<_, R>(simd, &x, rows))
                    }
                    (false, false, false) if !IS_3D && rows.count.is_multiple_of(2) && self.potentials[0].is_null() => {
                        with_simd!(simd => self.anisotropic_pairs::<_, R>(simd, &x, rows))
                    }
                    (false, false, false) => self.pressure::<R, IS_3D, false, false, false>(&x, rows),
                    (false, false, true) => self.pressure::<R, IS_3D, false, false, true>(&x, rows),
                    (false, true, false) => self.pressure::<R, IS_3D, false, IS_3D, false>(&x, rows),
                    (false, true, true) => self.pressure::<R, IS_3D, false, IS_3D, true>(&x, rows),
                    (true, false, false) => self.pressure::<R, IS_3D, true, false, false>(&x, rows),
                    (true, false, true) => self.pressure::<R, IS_3D, true, false, true>(&x, rows),
                    (true, true, false) => self.pressure::<R, IS_3D, true, IS_3D, false>(&x, rows),
                    (true, true, true) => self.pressure::<R, IS_3D, true, IS_3D, true>(&x, rows),
                }
            }
        }
    }

    /// Adds the losses of a component in some rows to its earlier time level.
    unsafe fn relax(
        &self,
        (relaxation, strength): (&Relaxation, &[f32]),
        component: usize,
        x: &Range<usize>,
        rows: Rows,
    ) {
        let layout = self.layout;
        let field = component * layout.size();
        let pitch = layout.shape[0];
        let count = relaxation.mechanisms().len();
        let first = layout.index([0, rows.y, rows.z]);
        with_simd!(simd => for row in (first..).step_by(pitch).take(rows.count) {
            let cell = row + x.start;
            // SAFETY: the kernels' contract. A row's memory variables belong to the thread that steps it.
            let (now, before, memory) = unsafe {(
                std::slice::from_raw_parts(self.now.add(field + cell), x.len()),
                std::slice::from_raw_parts_mut(self.other.add(field + cell), x.len()),
                std::slice::from_raw_parts_mut(self.relaxed.add(count * (field + row)), count * pitch),
            )};
            relax(simd, relaxation, RowOf { now, strength: &strength[cell..], memory: &mut memory[x.start..], pitch }, before);
        });
    }

    /// Updates ψ across one axis. Unless that is x, the rows must all lie at one node of it.
    unsafe fn update_psi<const AXIS: usize>(&self, x: &Range<usize>, rows: Rows) {
        let (layout, cpml) = (self.layout, &self.layout.cpml[AXIS]);
        let pitch = if AXIS == 0 { 1 } else { layout.pitch[AXIS] };
        let along = if layout.is_3d() { 1 } else { 2 };
        let first = [x.start, rows.y, rows.z];
        let [near, far] = layout.weights[AXIS].slope;
        let cell = layout.index(first);
        let memory = cpml.index(AXIS, first);
        let pitches = [layout.pitch[along], cpml.pitch[along]];
        let now = if AXIS == 2 { self.now } else { self.horizontal }.wrapping_add(cell);
        let memory = self.memory.wrapping_add(memory);
        let decay = &cpml.decay_half[first[AXIS]..];
        if (AXIS != 0 && decay[0] == 1.0) || self.stage == Stage::Losses {
            return;
        }
        with_simd!(simd => for i in (0..x.len()).step_by(lanes_of(simd)) {
            // SAFETY: the kernels' contract.
            unsafe {
                let decay = if AXIS == 0 { load(simd, decay.as_ptr().add(i)) } else { splat(simd, decay[0]) };
                let (mut p, mut psi) = (now.add(i), memory.add(i));
                for _ in 0..rows.count {
                    let outer = (load(simd, p.add(2 * pitch)) - load(simd, p.sub(pitch))) * far;
                    let slope = (load(simd, p.add(pitch)) - load(simd, p)).mul_add(near, outer);
                    store(simd, decay.mul_sub(load(simd, psi) + slope, slope), psi);
                    (p, psi) = (opaque(p.wrapping_add(pitches[0])), psi.wrapping_add(pitches[1]));
                }
            }
        });
    }

    /// Updates the pressure between the layers in 2D, two rows at a time.
    #[inline(always)]
    unsafe fn pairs<S: Simd, const R: usize>(&self, simd: S, x: &Range<usize>, rows: Rows) {
        let pitch = self.layout.pitch[2];
        let [wx, _, wz] = self.layout.weights;
        let Self { now, other, courant, .. } = *self;
        for first in (rows.z..rows.z + rows.count).step_by(2).map(|z| self.layout.index([x.start, 0, z])) {
            for cell in (first..first + x.len()).step_by(S::f32s::LEN) {
                // SAFETY: the kernels' contract.
                unsafe {
                    let upper = opaque(now.add(cell));
                    let lower = opaque(now.add(cell + pitch));
                    let [sums, here] = across_pair::<S, R>(simd, upper, pitch, &wz, wx.centre + wz.centre);
                    let sums = [along_x::<S, R>(simd, upper, &wx, sums[0]), along_x::<S, R>(simd, lower, &wx, sums[1])];
                    for (i, cell) in [cell, cell + pitch].into_iter().enumerate() {
                        let extrapolated = here[i].mul_sub(2.0, load(simd, other.add(cell)));
                        store(simd, load(simd, courant.add(cell)).mul_add(sums[i], extrapolated), other.add(cell));
                    }
                }
            }
        }
    }

    /// The same in a VTI medium.
    #[inline(always)]
    unsafe fn anisotropic_pairs<S: Simd, const R: usize>(&self, simd: S, x: &Range<usize>, rows: Rows) {
        let pitch = self.layout.pitch[2];
        let [wx, _, wz] = self.layout.weights;
        let Self { now, horizontal, vti: Some(fields), .. } = *self else { return };
        for first in (rows.z..rows.z + rows.count).step_by(2).map(|z| self.layout.index([x.start, 0, z])) {
            for cell in (first..first + x.len()).step_by(S::f32s::LEN) {
                // SAFETY: the kernels' contract.
                unsafe {
                    let [vertical, _] = across_pair::<S, R>(simd, opaque(now.add(cell)), pitch, &wz, wz.centre);
                    for (i, cell) in [cell, cell + pitch].into_iter().enumerate() {
                        let p = opaque(horizontal.add(cell));
                        fields.advance(
                            simd,
                            cell,
                            along_x::<S, R>(simd, p, &wx, load(simd, p) * wx.centre),
                            vertical[i],
                        );
                    }
                }
            }
        }
    }

    /// Updates the pressure, and the memory of the layers across `X`, `Y` and `Z` but for ψ across x.
    unsafe fn pressure<const R: usize, const IS_3D: bool, const X: bool, const Y: bool, const Z: bool>(
        &self,
        x: &Range<usize>,
        rows: Rows,
    ) {
        // SAFETY: the kernels' contract.
        with_simd!(simd => unsafe {
            match self.form() {
                Form::Plain => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::Plain),
                Form::Potential => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::Potential),
                Form::Anisotropic => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::Anisotropic),
            }
        });
    }

    #[inline(always)]
    unsafe fn cells<S: Simd, const R: usize, const IS_3D: bool, const X: bool, const Y: bool, const Z: bool>(
        &self,
        simd: S,
        x: &Range<usize>,
        rows: Rows,
        form: Form,
    ) {
        let layout = self.layout;
        let cpml = &self.layout.cpml;
        let lanes = S::f32s::LEN;
        let first = [x.start, rows.y, rows.z];
        let along = if IS_3D { 1 } else { 2 };
        let absorbs = [X, Y, Z];
        let [_, row, plane] = layout.pitch;
        let [wx, wy, wz] = layout.weights;
        let is_anisotropic = form == Form::Anisotropic;
        // The centre weights of the axes without a layer act as one, as far as they act on one field.
        let centre = (0..3 - usize::from(is_anisotropic))
            .filter(|&a| !absorbs[a])
            .map(|a| layout.weights[a].centre)
            .sum::<f32>();
        let sizes = [cpml[0].size, cpml[1].size, cpml[2].size];
        let memory = |a: usize| self.memory.wrapping_add(if absorbs[a] { cpml[a].index(a, first) } else { 0 });
        let mut psi_x = memory(0);
        let mut psi_y = memory(1);
        let mut psi_z = memory(2);
        let (pitch_y, pitch_z) = (cpml[1].pitch[1], cpml[2].pitch[2]);
        let rest = |pitch: usize| pitch - x.len();
        let skips = [0, 1, 2].map(|a| if absorbs[a] { rest(cpml[a].pitch[along]) } else { 0 });
        let skip = rest(layout.pitch[along]);
        let decay_x = cpml[0].decay[x.clone()].as_ptr();
        let Self { now, horizontal, other, courant, potentials, vti, .. } = *self;
        let mut cell = layout.index(first);
        for index in 0..rows.count {
            let decays = |a: usize| match (absorbs[a], first[a] + if a == along { index } else { 0 }) {
                (true, node) => [cpml[a].decay[node], cpml[a].decay_half.get(node + 1).copied().unwrap_or(1.0)],
                (false, _) => [1.0; 2],
            };
            let decays_y = decays(1);
            let decays_z = decays(2);
            let mut i = 0;
            loop {
                // SAFETY: the kernels' contract.
                unsafe {
                    let p = opaque(if is_anisotropic { horizontal } else { now }.add(cell));
                    let here = load(simd, p);
                    // One chain of sums for each axis: a single one would make the CPU wait for it.
                    let mut sum = along_x::<S, R>(simd, p, &wx, here * if X { wx.centre } else { centre });
                    if X {
                        let psi = [psi_x.sub(2), psi_x.sub(1), psi_x, psi_x.add(1)];
                        let psi = [load(simd, psi[0]), load(simd, psi[1]), load(simd, psi[2]), load(simd, psi[3])];
                        sum = stretch(simd, sum, &wx, psi, psi_x.add(sizes[0]), load(simd, decay_x.add(i)));
                    }
                    let layer_y = (psi_y, pitch_y, sizes[1]);
                    let layer_z = (psi_z, pitch_z, sizes[2]);
                    if let Some(fields) = vti.filter(|_| is_anisotropic) {
                        if Y {
                            sum += absorbed::<S, R>(simd, (p, row), &wy, layer_y, decays_y);
                        } else if IS_3D {
                            sum += across::<S, R>(simd, p, row, &wy, X.then(|| here * centre));
                        }
                        let q = opaque(now.add(cell));
                        let mut vertical = match Z {
                            true => absorbed::<S, R>(simd, (q, plane), &wz, layer_z, decays_z),
                            false => across::<S, R>(simd, q, plane, &wz, Some(load(simd, q) * wz.centre)),
                        };
                        if !potentials[0].is_null() {
                            vertical -= load(simd, potentials[0].add(cell)) * load(simd, q);
                            sum -= load(simd, potentials[1].add(cell)) * here;
                        }
                        fields.advance(simd, cell, sum, vertical);
                    } else if !is_anisotropic {
                        let mut others = match Z {
                            true => absorbed::<S, R>(simd, (p, plane), &wz, layer_z, decays_z),
                            false => across::<S, R>(simd, p, plane, &wz, X.then(|| here * centre)),
                        };
                        if Y {
                            others += absorbed::<S, R>(simd, (p, row), &wy, layer_y, decays_y);
                        } else if IS_3D {
                            others += across::<S, R>(simd, p, row, &wy, (X && Z).then(|| here * centre));
                        }
                        sum += others;
                        if form == Form::Potential {
                            sum -= load(simd, potentials[0].add(cell)) * here;
                        }
                        let extrapolated = here.mul_sub(2.0, load(simd, other.add(cell)));
                        store(simd, load(simd, courant.add(cell)).mul_add(sum, extrapolated), other.add(cell));
                    }
                }
                let next = |psi: *mut f32, absorbs: bool| {
                    if absorbs { opaque(psi.wrapping_add(lanes)).cast_mut() } else { psi }
                };
                psi_x = next(psi_x, X);
                psi_y = next(psi_y, Y);
                psi_z = next(psi_z, Z);
                (cell, i) = (cell + lanes, i + lanes);
                if i >= x.len() {
                    break;
                }
            }
            cell += skip;
            psi_x = psi_x.wrapping_add(skips[0]);
            psi_y = psi_y.wrapping_add(skips[1]);
            psi_z = psi_z.wrapping_add(skips[2]);
        }
    }
}
