//! Second derivatives of one vector of cells, with and without an absorbing layer: the twin of `shaders/shared/cpml.wgsl`.
//!
//! The caller of each function promises that the stencil around its pointers, and their memory variables, are in bounds.
//!
//! The loops over a stencil count with `0..R`, as the compiler does not always unroll `1..=R`.

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::simd::{load, opaque, splat, store};
use crate::wave::grid::Weights;

/// The neighbours' share of the second derivative along x, plus `centre`. The vector at `p` is `here`.
#[inline(always)]
pub unsafe fn along_x<S: Simd, const R: usize>(
    simd: S,
    (p, here): (*const f32, S::f32s),
    weights: &Weights,
    centre: Option<S::f32s>,
) -> S::f32s {
    // SAFETY: the caller's promise.
    let pairs = unsafe {
        // An unaligned load is cheaper than a shuffle, unless it spans two cache lines, as the widest always does.
        if S::f32s::LEN < 16 {
            let (before, after) = (load(simd, p.sub(4)), load(simd, p.add(4)));
            // With eight lanes, one shuffled pair evens out the work of loading and of arithmetic.
            let second = if S::f32s::LEN == 8 && R == 4 {
                before.slide_within_blocks::<2>(here) + here.slide_within_blocks::<2>(after)
            } else {
                load(simd, p.sub(2)) + load(simd, p.add(2))
            };
            let first = load(simd, p.sub(1)) + load(simd, p.add(1));
            [first, second, load(simd, p.sub(3)) + load(simd, p.add(3)), before + after]
        } else {
            let (before, after) = (load(simd, p.sub(16)), load(simd, p.add(16)));
            [
                before.slide::<15>(here) + here.slide::<1>(after),
                before.slide::<14>(here) + here.slide::<2>(after),
                before.slide::<13>(here) + here.slide::<3>(after),
                before.slide::<12>(here) + here.slide::<4>(after),
            ]
        }
    };
    let mut sum = match centre {
        Some(centre) => pairs[0].mul_add(weights.neighbours[0], centre),
        None => pairs[0] * weights.neighbours[0],
    };
    #[expect(clippy::needless_range_loop, reason = "the build of the tests does not inline a chain of iterators")]
    for j in 1..R {
        sum = pairs[j].mul_add(weights.neighbours[j], sum);
    }
    sum
}

/// The neighbours' share of the second derivative along y or z, plus `centre`.
#[inline(always)]
pub unsafe fn across<S: Simd, const R: usize>(
    simd: S,
    p: *const f32,
    pitch: usize,
    weights: &Weights,
    centre: Option<S::f32s>,
) -> S::f32s {
    // SAFETY: the caller's promise.
    unsafe {
        // With a second base, both sides use the same few multiples of the pitch.
        let (first, mut sum) = (opaque(p.sub(R * pitch)), centre);
        for j in 0..R {
            let pair = load(simd, first.add((R - 1 - j) * pitch)) + load(simd, p.add((j + 1) * pitch));
            sum = Some(match sum {
                Some(sum) => pair.mul_add(weights.neighbours[j], sum),
                None => pair * weights.neighbours[j],
            });
        }
        sum.unwrap_or(splat(simd, 0.0))
    }
}

/// The second derivative along y or z in a row and in the next, which share most of what they load. `centres` weigh
/// each cell's own value. Also returns those values.
#[inline(always)]
pub unsafe fn across_pair<S: Simd, const R: usize>(
    simd: S,
    upper: *const f32,
    pitch: usize,
    weights: &Weights,
    centres: [f32; 2],
) -> [[S::f32s; 2]; 2] {
    // SAFETY: the caller's promise.
    unsafe {
        let (top, lower) = (opaque(upper.sub(R * pitch)), opaque(upper.add(pitch)));
        let here = [load(simd, upper), load(simd, lower)];
        let mut nearer = here;
        let mut sums = [here[0] * centres[0], here[1] * centres[1]];
        for j in 0..R {
            let weight = weights.neighbours[j];
            let farther = [load(simd, top.add((R - 1 - j) * pitch)), load(simd, lower.add((j + 1) * pitch))];
            sums =
                [(farther[0] + nearer[1]).mul_add(weight, sums[0]), (nearer[0] + farther[1]).mul_add(weight, sums[1])];
            nearer = farther;
        }
        [sums, here]
    }
}

/// The second derivative in a layer across y or z. It updates ζ, which lies `size` after ψ, and the next row's ψ.
#[inline(always)]
pub unsafe fn absorbed<S: Simd, const R: usize>(
    simd: S,
    (p, here): (*const f32, S::f32s),
    pitch: usize,
    weights: &Weights,
    (psi, psi_pitch, size): (*mut f32, usize, usize),
    [decay, decay_next]: [f32; 2],
) -> S::f32s {
    // SAFETY: the caller's promise.
    unsafe {
        let [near, far] = weights.slope;
        let plain = across::<S, R>(simd, p, pitch, weights, Some(here * weights.centre));
        let outer = (load(simd, p.add(3 * pitch)) - here) * far;
        let slope = (load(simd, p.add(2 * pitch)) - load(simd, p.add(pitch))).mul_add(near, outer);
        let next = (load(simd, psi.add(psi_pitch)) + slope).mul_sub(decay_next, slope);
        let psi_values = [load(simd, psi.sub(2 * psi_pitch)), load(simd, psi.sub(psi_pitch)), load(simd, psi), next];
        let stretched = stretch(simd, plain, weights, psi_values, psi.add(size), splat(simd, decay));
        // Undamped, ψ stays zero. Leaving it alone keeps threads apart where the two layers' memories meet.
        if decay_next.to_bits() != 1f32.to_bits() {
            store(simd, next, psi.add(psi_pitch));
        }
        stretched
    }
}

/// Turns a second derivative into the absorbing layer's, given ψ from two nodes before to one after, and updates ζ.
#[inline(always)]
pub unsafe fn stretch<S: Simd>(
    simd: S,
    plain: S::f32s,
    weights: &Weights,
    psi: [S::f32s; 4],
    zeta: *mut f32,
    decay: S::f32s,
) -> S::f32s {
    let inner = (psi[2] - psi[1]).mul_add(weights.slope[0], (psi[3] - psi[0]).mul_add(weights.slope[1], plain));
    // SAFETY: the caller's promise.
    unsafe {
        let stretched = decay * (load(simd, zeta) + inner);
        store(simd, stretched - inner, zeta);
        stretched
    }
}
