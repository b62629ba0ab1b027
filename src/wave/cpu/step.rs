//! One time step on the CPU: the twin of `shaders/step.wgsl` and of the first part of `shaders/points.wgsl`.
//!
//! ```text
//! ψ ← b ψ + (b - 1) D⁺p                      in the absorbing layers across each axis
//! t = D²p + D⁻ψ,   ζ ← b ζ + (b - 1) t       (Pasalic and McGarry, 2010)
//! p_next = 2 p - p_before + c (Σ (t + ζ) - Q p)
//! ```
//!
//! `p_next` overwrites `p_before`. Regions are whole vectors wide and lie within the layout's nodes, so with the
//! layout's dead cells every load and store is in bounds.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*};
use rayon::prelude::*;

use super::simd::with_simd;
use crate::wave::layout::{Layout, Region};

/// The bytes of the planes that a 3D tile reads at once; they should stay in the second-level cache.
const TILE_BYTES: usize = 160 << 10;

/// A wavefield's two time levels and its memory variables.
pub struct Fields<'a> {
    /// The pressure now.
    pub now: &'a [f32],
    /// The pressure one step before, which becomes the pressure one step on.
    pub other: &'a mut [f32],
    /// ψ and ζ.
    pub memory: &'a mut [f32],
}

#[derive(Clone, Copy)]
struct Sweep<'a> {
    layout: &'a Layout,
    now: *const f32,
    other: *mut f32,
    memory: *mut f32,
    courant: *const f32,
    /// Null if the density is constant.
    potential: *const f32,
}

// SAFETY: threads sweep disjoint depth ranges, and a sweep writes only at its own nodes.
unsafe impl Sync for Sweep<'_> {}

/// Advances the nodes of a region by one step, cut into `parts` slabs for the current thread pool.
pub fn step(
    layout: &Layout,
    fields: Fields,
    courant: &[f32],
    potential: Option<&[f32]>,
    region: &Region,
    parts: usize,
) {
    let sizes = [fields.now.len(), fields.other.len(), courant.len(), potential.map_or(layout.size(), <[f32]>::len)];
    assert!(sizes == [layout.size(); 4] && fields.memory.len() == layout.memory && layout.lanes == super::lanes());
    assert!(region.iter().zip(layout.everywhere()).all(|(range, all)| range.end <= all.end));
    assert!(region[0].start.is_multiple_of(layout.lanes) && region[0].end.is_multiple_of(layout.lanes));
    let sweep = &Sweep {
        layout,
        now: fields.now.as_ptr(),
        other: fields.other.as_mut_ptr(),
        memory: fields.memory.as_mut_ptr(),
        courant: courant.as_ptr(),
        potential: potential.map_or(std::ptr::null(), <[f32]>::as_ptr),
    };
    let [x, y, z] = region;
    let slab =
        |part: usize| [x.clone(), y.clone(), z.start + z.len() * part / parts..z.start + z.len() * (part + 1) / parts];
    // SAFETY: the assertions above put every access in bounds, and the slabs are disjoint.
    let slopes = |part: usize| unsafe { with_simd!(simd => sweep.slopes(simd, &slab(part))) };
    // SAFETY: as above. ψ, which a slab reads beyond its own nodes, is complete by now.
    let pressure = |part: usize| unsafe { sweep.pressure(&slab(part)) };
    if parts == 1 {
        slopes(0);
        pressure(0);
    } else {
        (0..parts).into_par_iter().for_each(slopes);
        (0..parts).into_par_iter().for_each(pressure);
    }
}

/// # Safety
/// A whole vector from `from` must be readable.
#[inline(always)]
unsafe fn load<S: Simd>(simd: S, from: *const f32) -> S::f32s {
    // SAFETY: the caller's promise.
    S::f32s::from_slice(simd, unsafe { std::slice::from_raw_parts(from, S::f32s::LEN) })
}

/// # Safety
/// A whole vector from `to` must be writable.
#[inline(always)]
unsafe fn store<S: Simd>(value: S::f32s, to: *mut f32) {
    // SAFETY: the caller's promise.
    value.store_slice(unsafe { std::slice::from_raw_parts_mut(to, S::f32s::LEN) });
}

/// One axis's weights in vector registers.
#[derive(Clone, Copy)]
struct Splat<S: Simd> {
    neighbours: [S::f32s; 4],
    centre: S::f32s,
    slope: [S::f32s; 2],
}

/// The kernels share one contract: the region must satisfy the assertions in [`step`].
impl Sweep<'_> {
    #[inline(always)]
    fn splat<S: Simd>(&self, simd: S, axis: usize) -> Splat<S> {
        let (weights, all) = (&self.layout.weights[axis], |value: f32| S::f32s::splat(simd, value));
        let ([a, b, c, d], [near, far]) = (weights.neighbours, weights.slope);
        Splat {
            neighbours: [all(a), all(b), all(c), all(d)],
            centre: all(weights.centre),
            slope: [all(near), all(far)],
        }
    }

    /// Updates ψ.
    #[inline(always)]
    unsafe fn slopes<S: Simd>(&self, simd: S, region: &Region) {
        // SAFETY: the kernels' contract.
        unsafe {
            self.slopes_across::<S, 0>(simd, region);
            self.slopes_across::<S, 1>(simd, region);
            self.slopes_across::<S, 2>(simd, region);
        }
    }

    #[inline(always)]
    unsafe fn slopes_across<S: Simd, const AXIS: usize>(&self, simd: S, region: &Region) {
        let (layers, [near, far]) = (&self.layout.layers[AXIS], self.splat(simd, AXIS).slope);
        let pitch = if AXIS == 0 { 1 } else { self.layout.pitch[AXIS] };
        let [low, _, high] = layers.split(&region[AXIS]);
        for layer in [low, high] {
            let mut part = region.clone();
            part[AXIS] = layer;
            for z in part[2].clone() {
                for y in part[1].clone() {
                    let node = [part[0].start, y, z];
                    let (cell, memory) = (self.layout.index(node), layers.index(AXIS, node));
                    for i in (0..part[0].len()).step_by(S::f32s::LEN) {
                        // SAFETY: the kernels' contract.
                        unsafe {
                            let (p, psi) = (self.now.add(cell + i), self.memory.add(memory + i));
                            let keep = layers.keep_half.as_ptr().add(node[AXIS]);
                            let keep = if AXIS == 0 { load(simd, keep.add(i)) } else { S::f32s::splat(simd, *keep) };
                            let outer = far * (load(simd, p.add(2 * pitch)) - load(simd, p.sub(pitch)));
                            let slope = near.mul_add(load(simd, p.add(pitch)) - load(simd, p), outer);
                            store::<S>(keep.mul_sub(load(simd, psi) + slope, slope), psi);
                        }
                    }
                }
            }
        }
    }

    /// Updates ζ and the pressure.
    unsafe fn pressure(&self, region: &Region) {
        macro_rules! variants {
            ($($radius:literal)*) => {
                match (self.layout.radius, self.layout.is_3d()) {
                    // SAFETY: the kernels' contract.
                    $(($radius, false) => unsafe { with_simd!(simd => self.tiles::<_, $radius, false>(simd, region)) },
                    // SAFETY: the kernels' contract.
                    ($radius, true) => unsafe { with_simd!(simd => self.tiles::<_, $radius, true>(simd, region)) },)*
                    _ => unreachable!("the order is 2, 4, 6 or 8"),
                }
            };
        }
        variants!(1 2 3 4);
    }

    #[inline(always)]
    unsafe fn tiles<S: Simd, const R: usize, const SOLID: bool>(&self, simd: S, [x, y, z]: &Region) {
        let (layers, weights) = (&self.layout.layers, [self.splat(simd, 0), self.splat(simd, 1), self.splat(simd, 2)]);
        let [left, middle, right] = layers[0].split(x);
        let rows = (TILE_BYTES / (4 * (2 * R + 1) * x.len().max(1))).max(8);
        for tile in y.clone().step_by(rows) {
            for z in z.clone() {
                for y in tile..y.end.min(tile + rows) {
                    // SAFETY: the kernels' contract.
                    unsafe {
                        if layers[2].holds(z) || (SOLID && layers[1].holds(y)) || !self.potential.is_null() {
                            self.run::<S, R, SOLID, true, true>(simd, &weights, &left, y, z);
                            self.run::<S, R, SOLID, false, true>(simd, &weights, &middle, y, z);
                            self.run::<S, R, SOLID, true, true>(simd, &weights, &right, y, z);
                        } else {
                            self.run::<S, R, SOLID, true, false>(simd, &weights, &left, y, z);
                            self.run::<S, R, SOLID, false, false>(simd, &weights, &middle, y, z);
                            self.run::<S, R, SOLID, true, false>(simd, &weights, &right, y, z);
                        }
                    }
                }
            }
        }
    }

    /// Part of a row: in a layer across x if `SIDE`, and with the other layers and the density if `GENERAL`.
    #[inline(always)]
    unsafe fn run<S: Simd, const R: usize, const SOLID: bool, const SIDE: bool, const GENERAL: bool>(
        &self,
        simd: S,
        weights: &[Splat<S>; 3],
        x: &Range<usize>,
        y: usize,
        z: usize,
    ) {
        let (layout, node) = (self.layout, [x.start, y, z]);
        let (cell, [_, row, plane], layers) = (layout.index(node), layout.pitch, &layout.layers);
        let absorbs = [SIDE, GENERAL && SOLID && layers[1].holds(y), GENERAL && layers[2].holds(z)];
        let memory = |a: usize| self.memory.wrapping_add(if absorbs[a] { layers[a].index(a, node) } else { 0 });
        let memory = [memory(0), memory(1), memory(2)];
        let (sizes, pitches) =
            ([layers[0].size, layers[1].size, layers[2].size], [1, layers[1].pitch[1], layers[2].pitch[2]]);
        let keep_x = layers[0].keep.as_ptr().wrapping_add(x.start);
        let keep = |a: usize| S::f32s::splat(simd, if absorbs[a] { layers[a].keep[node[a]] } else { 1.0 });
        let (keep_y, keep_z) = (keep(1), keep(2));
        let Self { now, other, courant, potential, .. } = *self;
        let all_centres = weights[0].centre + weights[1].centre + weights[2].centre;
        for i in (0..x.len()).step_by(S::f32s::LEN) {
            // SAFETY: the kernels' contract.
            unsafe {
                let p = now.add(cell + i);
                let here = load(simd, p);
                // Shuffles of three loads give the neighbours along x faster than eight unaligned loads do.
                let (before, after) = (load(simd, p.sub(4)), load(simd, p.add(4)));
                let pairs = [
                    before.slide_within_blocks::<3>(here) + here.slide_within_blocks::<1>(after),
                    before.slide_within_blocks::<2>(here) + here.slide_within_blocks::<2>(after),
                    before.slide_within_blocks::<1>(here) + here.slide_within_blocks::<3>(after),
                    before + after,
                ];
                let separate = SIDE || GENERAL;
                let mut sum = here * if separate { weights[0].centre } else { all_centres };
                for (weight, pair) in weights[0].neighbours.iter().zip(pairs).take(R) {
                    sum = weight.mul_add(pair, sum);
                }
                if SIDE {
                    sum = stretch(simd, sum, &weights[0], memory[0].add(i), [1, sizes[0]], load(simd, keep_x.add(i)));
                }
                if SOLID {
                    let mut across = curvature::<S, R>(simd, p, row, &weights[1], separate);
                    if absorbs[1] {
                        across = stretch(simd, across, &weights[1], memory[1].add(i), [pitches[1], sizes[1]], keep_y);
                    }
                    sum += across;
                }
                let mut down = curvature::<S, R>(simd, p, plane, &weights[2], separate);
                if absorbs[2] {
                    down = stretch(simd, down, &weights[2], memory[2].add(i), [pitches[2], sizes[2]], keep_z);
                }
                sum += down;
                if GENERAL && !potential.is_null() {
                    sum -= load(simd, potential.add(cell + i)) * here;
                }
                let coasting = here + here - load(simd, other.add(cell + i));
                store::<S>(load(simd, courant.add(cell + i)).mul_add(sum, coasting), other.add(cell + i));
            }
        }
    }
}

/// The second derivative along y or z, with its centre term only if asked.
#[inline(always)]
unsafe fn curvature<S: Simd, const R: usize>(
    simd: S,
    p: *const f32,
    pitch: usize,
    weights: &Splat<S>,
    centre: bool,
) -> S::f32s {
    // SAFETY: the kernels' contract.
    unsafe {
        let mut sum = weights.neighbours[0] * (load(simd, p.sub(pitch)) + load(simd, p.add(pitch)));
        for j in 2..=R {
            sum = weights.neighbours[j - 1].mul_add(load(simd, p.sub(j * pitch)) + load(simd, p.add(j * pitch)), sum);
        }
        if centre { weights.centre.mul_add(load(simd, p), sum) } else { sum }
    }
}

/// Turns a second derivative into the absorbing layer's, and updates ζ, which lies `size` after ψ.
#[inline(always)]
unsafe fn stretch<S: Simd>(
    simd: S,
    curvature: S::f32s,
    weights: &Splat<S>,
    psi: *mut f32,
    [pitch, size]: [usize; 2],
    keep: S::f32s,
) -> S::f32s {
    // SAFETY: the kernels' contract.
    unsafe {
        let outer = weights.slope[1].mul_add(load(simd, psi.add(pitch)) - load(simd, psi.sub(2 * pitch)), curvature);
        let inner = weights.slope[0].mul_add(load(simd, psi) - load(simd, psi.sub(pitch)), outer);
        let stretched = keep * (load(simd, psi.add(size)) + inner);
        store::<S>(stretched - inner, psi.add(size));
        stretched
    }
}
