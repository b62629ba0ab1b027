//! The update of a VTI medium at one vector of cells: the twin of `shaders/vti.wgsl`. `wave::anisotropy` has the equations.
//!
//! A time level holds the fields `q`, `w` and `p`, one after the other.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*};

use super::simd::{load, opaque, store};
use crate::wave::scheme::HORIZONTAL_STRESS;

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
    /// Writes the next time level, given `H p` and `Z q` with their potentials.
    ///
    /// # Safety
    /// A whole vector from `cell` must lie within every field.
    #[inline(always)]
    pub unsafe fn advance<S: Simd>(self, simd: S, cell: usize, horizontal: S::f32s, vertical: S::f32s) {
        // SAFETY: the caller's promise.
        unsafe {
            let (now, other) = (opaque(self.now.add(cell)), opaque(self.other.add(cell)).cast_mut());
            let courant = load(simd, self.courant.add(cell));
            let ratio = load(simd, self.ratio.add(cell));
            let q =
                courant.mul_add(ratio.mul_add(horizontal, vertical), load(simd, now).mul_sub(2.0, load(simd, other)));
            let extrapolated = load(simd, now.add(self.size)).mul_sub(2.0, load(simd, other.add(self.size)));
            let w = courant.mul_add(horizontal, extrapolated);
            store(simd, q, other);
            store(simd, w, other.add(self.size));
            let p = load(simd, self.anellipticity.add(cell)).mul_add(w, ratio * q);
            store(simd, p, other.add(HORIZONTAL_STRESS * self.size));
        }
    }
}
