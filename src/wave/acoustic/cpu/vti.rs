//! The update of a VTI medium at one vector of cells: the twin of `shaders/acoustic/vti.wgsl`. `wave::acoustic::anisotropy` has the equations.
//!
//! A time level holds the fields `q`, `w` and `p`, one after the other.

use std::ops::Range;

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use crate::wave::cpu::{load, opaque, store};
use crate::wave::equation::HORIZONTAL_STRESS;

/// `n` and `χ`.
#[derive(Clone, Copy)]
pub struct Thomsen<'a> {
    pub ratio: &'a [f32],
    pub anellipticity: &'a [f32],
}

impl Thomsen<'_> {
    /// Makes the horizontal stress of some cells of a time level anew, after their components have changed.
    #[inline(always)]
    pub fn update_stress(&self, level: &mut [f32], cells: Range<usize>) {
        let size = self.ratio.len();
        let (components, stress) = level.split_at_mut(HORIZONTAL_STRESS * size);
        let stress = &mut stress[cells.clone()];
        let [q, w, ratio, anellipticity] =
            [components, &components[size..], self.ratio, self.anellipticity].map(|field| &field[cells.clone()]);
        (0..stress.len()).for_each(|i| stress[i] = ratio[i] * q[i] + anellipticity[i] * w[i]);
    }
}

/// The fields of a step, each at its first cell.
#[derive(Clone, Copy)]
pub struct Fields {
    pub now: *const f32,
    pub other: *mut f32,
    /// The values in one field.
    pub size: usize,
    pub courant: *const f32,
    pub ratio: *const f32,
    pub anellipticity: *const f32,
}

impl Fields {
    /// Writes the next time level, given `q`, and `H p` and `Z q` with their potentials.
    ///
    /// # Safety
    /// A whole vector from `cell` must lie within every field.
    #[inline(always)]
    pub unsafe fn advance<S: Simd>(
        self,
        simd: S,
        cell: usize,
        [q, horizontal, vertical]: [S::f32s; 3],
        scattering: Option<Scattering>,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            let (now, other) = (opaque(self.now.add(cell)), opaque(self.other.add(cell)).cast_mut());
            let courant = load(simd, self.courant.add(cell));
            let thomsen = [load(simd, self.ratio.add(cell)), load(simd, self.anellipticity.add(cell))];
            let force = thomsen[0].mul_add(horizontal, vertical);
            let q = courant.mul_add(force, q.mul_sub(2.0, load(simd, other)));
            let w = courant
                .mul_add(horizontal, load(simd, now.add(self.size)).mul_sub(2.0, load(simd, other.add(self.size))));
            self.write(simd, other, [q, w], thomsen);
            if let Some(Scattering { scatterer, next }) = scattering {
                let (factor, next) = (courant * load(simd, scatterer.add(cell)), next.add(cell));
                let q = factor.mul_add(force, load(simd, next));
                self.write(simd, next, [q, factor.mul_add(horizontal, load(simd, next.add(self.size)))], thomsen);
            }
        }
    }

    /// Writes both components and the horizontal stress at a cell of a time level.
    #[inline(always)]
    unsafe fn write<S: Simd>(self, simd: S, to: *mut f32, [q, w]: [S::f32s; 2], [ratio, anellipticity]: [S::f32s; 2]) {
        // SAFETY: the promise of `advance`.
        unsafe {
            store(simd, q, to);
            store(simd, w, to.add(self.size));
            store(simd, anellipticity.mul_add(w, ratio * q), to.add(HORIZONTAL_STRESS * self.size));
        }
    }
}

/// Where a step adds the Born source: the scatterer times the acceleration.
#[derive(Clone, Copy)]
pub struct Scattering {
    pub scatterer: *const f32,
    /// The next time level of the scattered wavefield.
    pub next: *mut f32,
}
