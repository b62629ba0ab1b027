//! The innermost loops of a time step: the twin of `shaders/step.wgsl`.
//!
//! ```text
//! u_next = 2 u − u_before + C (Σ_axes D²u − V u)        with the squared Courant number C
//! ```
//!
//! `wave::acoustic` derives it, and `wave::cpml` says what becomes of `D²` in the absorbing layers.
//! `tests/waves/reference.rs` is the same step as a plain loop.
//!
//! Invariant: `u_next` overwrites `u_before`.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*};

use super::differences::{absorbed, across, across_pair, along_x, stretch};
use super::relaxation::{RowOf, relax};
use super::simd::{lanes_of, load, opaque, splat, store, with_simd};
use super::step::Stage;
use super::vti;
use crate::wave::active_region::Front;
use crate::wave::attenuation::Relaxation;
use crate::wave::layout::Layout;

/// What the innermost loop is compiled for.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Plain,
    Potential,
    Anisotropic,
}

/// The fields of one step, each at its first cell.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    pub layout: &'a Layout,
    pub now: *const f32,
    /// What the derivatives along x and y act on.
    pub horizontal: *const f32,
    pub other: *mut f32,
    pub memory: *mut f32,
    pub courant: *const f32,
    /// Null where there is none.
    pub potentials: [*const f32; 2],
    pub vti: Option<vti::Fields>,
    pub losses: Option<(&'a Relaxation, &'a [f32])>,
    pub relaxed: *mut f32,
    pub stage: Stage,
    pub front: Option<&'a Front<'a>>,
    pub is_continued: bool,
}

// SAFETY: threads sweep disjoint depth ranges, and write only at their own nodes and in layers that they own whole.
unsafe impl Sync for Sweep<'_> {}

/// Neighbouring rows of cells: along y in 3D, and along z in 2D.
#[derive(Clone, Copy)]
pub struct Rows {
    pub y: usize,
    pub z: usize,
    pub count: usize,
}

/// The kernels share one contract: their cells must satisfy the assertions in [`step`](super::step::step).
impl Sweep<'_> {
    fn form(&self) -> Form {
        match (self.vti, self.potentials[0].is_null()) {
            (Some(_), _) => Form::Anisotropic,
            (None, false) => Form::Potential,
            (None, true) => Form::Plain,
        }
    }

    /// Adds the losses of a component in some rows to its earlier time level.
    pub unsafe fn relax(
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
    pub unsafe fn update_psi<const AXIS: usize>(&self, x: &Range<usize>, rows: Rows) {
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

    /// Updates the pressure between the layers in 2D, two rows at a time. There is no potential.
    pub unsafe fn pairs<const R: usize>(&self, x: &Range<usize>, rows: Rows) {
        // SAFETY: the kernels' contract.
        with_simd!(simd => unsafe {
            match self.vti {
                None => self.cell_pairs::<_, R>(simd, x, rows, None),
                Some(fields) => self.cell_pairs::<_, R>(simd, x, rows, Some(fields)),
            }
        });
    }

    #[inline(always)]
    unsafe fn cell_pairs<S: Simd, const R: usize>(
        &self,
        simd: S,
        x: &Range<usize>,
        rows: Rows,
        vti: Option<vti::Fields>,
    ) {
        let pitch = self.layout.pitch[2];
        let [wx, _, wz] = self.layout.weights;
        let centre = if vti.is_some() { wz.centre } else { wx.centre + wz.centre };
        let Self { now, horizontal, other, courant, .. } = *self;
        for first in (rows.z..rows.z + rows.count).step_by(2).map(|z| self.layout.index([x.start, 0, z])) {
            for cell in (first..first + x.len()).step_by(S::f32s::LEN) {
                // SAFETY: the kernels' contract.
                unsafe {
                    let [vertical, here] = across_pair::<S, R>(simd, opaque(now.add(cell)), pitch, &wz, centre);
                    for (i, cell) in [cell, cell + pitch].into_iter().enumerate() {
                        if let Some(fields) = vti {
                            let p = opaque(horizontal.add(cell));
                            fields.advance(
                                simd,
                                cell,
                                along_x::<S, R>(simd, p, &wx, load(simd, p) * wx.centre),
                                vertical[i],
                            );
                        } else {
                            let sum = along_x::<S, R>(simd, opaque(now.add(cell)), &wx, vertical[i]);
                            let extrapolated = here[i].mul_sub(2.0, load(simd, other.add(cell)));
                            store(simd, load(simd, courant.add(cell)).mul_add(sum, extrapolated), other.add(cell));
                        }
                    }
                }
            }
        }
    }

    /// Updates the pressure, and the memory of the layers across `X`, `Y` and `Z` but for ψ across x.
    pub unsafe fn pressure<const R: usize, const IS_3D: bool, const X: bool, const Y: bool, const Z: bool>(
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
