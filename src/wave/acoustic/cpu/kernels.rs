//! The innermost loops of a time step: the twin of `shaders/acoustic/step.wgsl`.
//!
//! ```text
//! u_next = 2 u − u_before + C (Σ_axes D²u − V u)        with the squared Courant number C
//! ```
//!
//! `wave::acoustic::equation` derives it. `wave::grid::cpml` says what becomes of `D²` in the absorbing layers, and `wave::grid::stretch` in tall rows.
//! `tests/waves/reference.rs` is the same step as a plain loop.
//!
//! Invariant: `u_next` overwrites `u_before`.

use std::ops::Range;

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::relaxation::{RowOf, relax};
use super::vti::{self, Scattering};
use crate::wave::cpu::{
    Spans, absorbed, across, across_pair, along_x, lanes_of, load, opaque, opaque_index, prefetch, splat, store,
    stretch, with_simd,
};
use crate::wave::equation::Relaxation;
use crate::wave::grid::{HALO, Layout, RowWeights, Weights};

/// How far ahead the fields of a 3D grid are fetched.
const ROWS_AHEAD: usize = 4;

/// What the innermost loop is compiled for.
#[derive(Clone, Copy)]
struct Form {
    is_anisotropic: bool,
    /// Whether it leaves out the potentials and the Born source.
    is_plain: bool,
    /// Whether all axes have the same weights. Only then do those of the highest order fit in the registers.
    is_cubic: bool,
}

impl Form {
    const PLAIN: Self = Self { is_anisotropic: false, is_plain: true, is_cubic: false };
    const PLAIN_CUBIC: Self = Self { is_cubic: true, ..Self::PLAIN };
    const GENERAL: Self = Self { is_plain: false, ..Self::PLAIN };
    const PLAIN_VTI: Self = Self { is_anisotropic: true, ..Self::PLAIN };
    const GENERAL_VTI: Self = Self { is_anisotropic: true, ..Self::GENERAL };

    /// The weights along x, y and z.
    #[inline(always)]
    fn weights(self, layout: &Layout) -> [Weights; 3] {
        if self.is_cubic { [layout.weights[0]; 3] } else { layout.weights }
    }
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
    pub scattering: Option<Scattering>,
    pub spans: Option<&'a Spans>,
    pub is_continued: [bool; 3],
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
        Form {
            is_anisotropic: self.vti.is_some(),
            is_plain: self.potentials[0].is_null() && self.scattering.is_none(),
            is_cubic: self.layout.is_cubic,
        }
    }

    /// Whether there is a kernel for two planes of a 3D grid.
    pub fn pairs_planes(&self) -> bool {
        self.form().is_plain && !self.form().is_anisotropic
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
        if AXIS != 0 && decay[0] == 1.0 {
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

    /// Updates the pressure between the layers, two depths at a time.
    ///
    /// In 2D the rows are even in number. In 3D each is paired with the one beneath it, if [`Self::pairs_planes`].
    pub unsafe fn pairs<const R: usize, const IS_3D: bool>(&self, x: &Range<usize>, rows: Rows) {
        // SAFETY: the kernels' contract.
        with_simd!(simd => unsafe {
            match self.form() {
                Form { is_anisotropic: false, is_plain: true, is_cubic: true } if R == HALO => self.cell_pairs::<_, R, IS_3D>(simd, x, rows, Form::PLAIN_CUBIC),
                Form { is_anisotropic: false, is_plain: true, .. } => self.cell_pairs::<_, R, IS_3D>(simd, x, rows, Form::PLAIN),
                _ if IS_3D => unreachable!("planes are paired only in the plain form"),
                Form { is_anisotropic: false, .. } => self.cell_pairs::<_, R, IS_3D>(simd, x, rows, Form::GENERAL),
                Form { is_plain: true, .. } => self.cell_pairs::<_, R, IS_3D>(simd, x, rows, Form::PLAIN_VTI),
                Form { .. } => self.cell_pairs::<_, R, IS_3D>(simd, x, rows, Form::GENERAL_VTI),
            }
        });
    }

    #[inline(always)]
    unsafe fn cell_pairs<S: Simd, const R: usize, const IS_3D: bool>(
        &self,
        simd: S,
        x: &Range<usize>,
        rows: Rows,
        form: Form,
    ) {
        let sweep = *self;
        let [_, row, pitch] = sweep.layout.pitch;
        let [wx, wy, wz] = form.weights(sweep.layout);
        let is_anisotropic = form.is_anisotropic;
        // In 2D the centre weights of both axes act as one, if they act on one field.
        let is_centre_shared = !IS_3D && !is_anisotropic;
        let horizontal_centre = if IS_3D { wx.centre + wy.centre } else { wx.centre };
        let (start, width) = (x.start, x.len());
        for index in (0..rows.count).step_by(if IS_3D { 1 } else { 2 }) {
            let (y, z) = if IS_3D { (rows.y + index, rows.z) } else { (0, rows.z + index) };
            let stretched = [sweep.layout.rows[z], sweep.layout.rows[z + 1]];
            let centres = stretched.map(|row| match is_centre_shared {
                true => {
                    let along = f64::from(row.horizontal) * f64::from(wx.centre);
                    (along + f64::from(wz.centre) - f64::from(row.potential)) as f32
                }
                false => wz.centre - row.potential,
            });
            let first = sweep.layout.index([start, y, z]);
            let mut cell = first;
            while cell < first + width {
                // SAFETY: the kernels' contract.
                unsafe {
                    let [vertical, here] = across_pair::<S, R>(simd, opaque(sweep.now.add(cell)), pitch, &wz, centres);
                    for i in 0..2 {
                        let cell = if i == 0 { cell } else { opaque_index(cell + pitch) };
                        if IS_3D {
                            sweep.fetch_ahead(cell + ROWS_AHEAD * row, R * pitch);
                        }
                        let p = opaque(if is_anisotropic { sweep.horizontal } else { sweep.now }.add(cell));
                        let own = if is_anisotropic { load(simd, p) } else { here[i] };
                        let centre = if is_centre_shared { None } else { Some(own * horizontal_centre) };
                        let mut horizontal = along_x::<S, R>(simd, (p, own), &wx, centre);
                        if IS_3D {
                            horizontal += across::<S, R>(simd, p, row, &wy, None);
                        }
                        sweep.advance(simd, form, cell, [here[i], horizontal, vertical[i]], stretched[i].horizontal);
                    }
                }
                cell = opaque_index(cell + S::f32s::LEN);
            }
        }
    }

    /// Starts what a coming cell needs on its way from memory. Its stencil ends `reach` cells after it.
    ///
    /// A block's rows are too short for the processor to see what comes next.
    #[inline(always)]
    fn fetch_ahead(&self, cell: usize, reach: usize) {
        prefetch(self.now.wrapping_add(cell + reach));
        prefetch(self.other.wrapping_add(cell));
        prefetch(self.courant.wrapping_add(cell));
    }

    /// Writes the next time level at a vector of cells, given their value, their horizontal and their vertical
    /// derivatives, and the row's factor on the former.
    #[inline(always)]
    unsafe fn advance<S: Simd>(
        &self,
        simd: S,
        form: Form,
        cell: usize,
        [here, horizontal, mut vertical]: [S::f32s; 3],
        factor: f32,
    ) {
        // SAFETY: the kernels' contract.
        unsafe {
            let has_potential = !form.is_plain && !self.potentials[0].is_null();
            let scattering = if form.is_plain { None } else { self.scattering };
            if has_potential {
                vertical -= load(simd, self.potentials[0].add(cell)) * here;
            }
            if form.is_anisotropic {
                let mut horizontal = horizontal * factor;
                if has_potential {
                    horizontal -= load(simd, self.potentials[1].add(cell)) * load(simd, self.horizontal.add(cell));
                }
                return self.vti.unwrap_unchecked().advance(simd, cell, [here, horizontal, vertical], scattering);
            }
            let (courant, sum) = (load(simd, self.courant.add(cell)), horizontal.mul_add(factor, vertical));
            store(
                simd,
                courant.mul_add(sum, here.mul_sub(2.0, load(simd, self.other.add(cell)))),
                self.other.add(cell),
            );
            if let Some(Scattering { scatterer, next }) = scattering {
                store(
                    simd,
                    load(simd, scatterer.add(cell)).mul_add(courant * sum, load(simd, next.add(cell))),
                    next.add(cell),
                );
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
                Form { is_anisotropic: true, .. } => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::GENERAL_VTI),
                Form { is_plain: true, is_cubic: true, .. } if R == HALO => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::PLAIN_CUBIC),
                Form { is_plain: true, .. } => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::PLAIN),
                Form { .. } => self.cells::<_, R, IS_3D, X, Y, Z>(simd, x, rows, Form::GENERAL),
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
        let [wx, wy, wz] = form.weights(layout);
        let is_anisotropic = form.is_anisotropic;
        // The centre weights of the horizontal axes without a layer act as one.
        let centre = (0..2).filter(|&a| !absorbs[a]).map(|a| layout.weights[a].centre).sum::<f32>();
        let sizes = [cpml[0].size, cpml[1].size, cpml[2].size];
        let memory = |a: usize| self.memory.wrapping_add(if absorbs[a] { cpml[a].index(a, first) } else { 0 });
        let mut psi_x = memory(0);
        let mut psi_y = memory(1);
        let mut psi_z = memory(2);
        let (pitch_y, pitch_z) = (cpml[1].pitch[1], cpml[2].pitch[2]);
        let width = x.len();
        let rest = |pitch: usize| pitch - width;
        let skip_of = |a: usize| if absorbs[a] { rest(cpml[a].pitch[along]) } else { 0 };
        let skips = [skip_of(0), skip_of(1), skip_of(2)];
        let ahead = [ROWS_AHEAD * cpml[0].pitch[1], ROWS_AHEAD * cpml[1].pitch[1], ROWS_AHEAD * cpml[2].pitch[1]];
        let skip = rest(layout.pitch[along]);
        let decay_x = cpml[0].decay[x.clone()].as_ptr();
        let sweep = *self;
        let mut cell = layout.index(first);
        for index in 0..rows.count {
            let decays = |a: usize| match (absorbs[a], first[a] + if a == along { index } else { 0 }) {
                (true, node) => [cpml[a].decay[node], cpml[a].decay_half.get(node + 1).copied().unwrap_or(1.0)],
                (false, _) => [1.0; 2],
            };
            let decays_y = decays(1);
            let decays_z = decays(2);
            let RowWeights { horizontal: factor, potential } = layout.rows[rows.z + if IS_3D { 0 } else { index }];
            let wz = Weights { centre: wz.centre - potential, ..wz };
            let mut i = 0;
            loop {
                // SAFETY: the kernels' contract.
                unsafe {
                    let p = opaque(if is_anisotropic { sweep.horizontal } else { sweep.now }.add(cell));
                    let here = load(simd, p);
                    if IS_3D {
                        sweep.fetch_ahead(cell + ROWS_AHEAD * row, R * plane);
                        let fetch = |a: usize, psi: *mut f32, to_next: usize| {
                            if absorbs[a] {
                                prefetch(psi.wrapping_add(ahead[a] + to_next));
                                prefetch(psi.wrapping_add(ahead[a] + sizes[a]));
                            }
                        };
                        fetch(0, psi_x, 0);
                        fetch(1, psi_y, 0);
                        fetch(2, psi_z, pitch_z);
                    }
                    // The layers across y and z come first: sums that waited for their branches would be spilled.
                    let q = if is_anisotropic { opaque(sweep.now.add(cell)) } else { p };
                    let layer_y = (psi_y, pitch_y, sizes[1]);
                    let layer_z = (psi_z, pitch_z, sizes[2]);
                    let in_y =
                        if Y { Some(absorbed::<S, R>(simd, (p, here), row, &wy, layer_y, decays_y)) } else { None };
                    let own = if is_anisotropic { load(simd, q) } else { here };
                    let vertical = match Z {
                        true => absorbed::<S, R>(simd, (q, own), plane, &wz, layer_z, decays_z),
                        false => across::<S, R>(simd, q, plane, &wz, Some(own * wz.centre)),
                    };
                    // One chain of sums for each axis: a single one would make the CPU wait for it.
                    let mut sum =
                        along_x::<S, R>(simd, (p, here), &wx, Some(here * if X { wx.centre } else { centre }));
                    if X {
                        let psi = [psi_x.sub(2), psi_x.sub(1), psi_x, psi_x.add(1)];
                        let psi = [load(simd, psi[0]), load(simd, psi[1]), load(simd, psi[2]), load(simd, psi[3])];
                        sum = stretch(simd, sum, &wx, psi, psi_x.add(sizes[0]), load(simd, decay_x.add(i)));
                    }
                    if let Some(in_y) = in_y {
                        sum += in_y;
                    } else if IS_3D {
                        sum += across::<S, R>(simd, p, row, &wy, X.then(|| here * centre));
                    }
                    sweep.advance(simd, form, cell, [own, sum, vertical], factor);
                }
                let next = |psi: *mut f32, absorbs: bool| {
                    if absorbs { opaque(psi.wrapping_add(lanes)).cast_mut() } else { psi }
                };
                psi_x = next(psi_x, X);
                psi_y = next(psi_y, Y);
                psi_z = next(psi_z, Z);
                (cell, i) = (opaque_index(cell + lanes), i + lanes);
                if i >= width {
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
