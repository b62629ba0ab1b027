//! Attenuation along one row of cells: the twin of `shaders/acoustic/relaxation.wgsl`. `wave::acoustic::attenuation` has the equations.
//!
//! A row's memory variables lie together: all of the first mechanism's, then the second's.

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use crate::wave::cpu::splat;
use crate::wave::equation::{MechanismStep, Relaxation};

/// One row of a wavefield, from some node along x on.
pub struct RowOf<'a, M> {
    /// The current time level.
    pub now: &'a [f32],
    /// `g`
    pub strength: &'a [f32],
    /// The memory variables, which lie `pitch` apart for the mechanisms of a cell.
    pub memory: M,
    pub pitch: usize,
}

/// Adds a step's losses to the earlier time level, which the step then subtracts, and advances the memory variables.
///
/// The row is whole vectors long.
#[inline(always)]
pub fn relax<S: Simd>(simd: S, relaxation: &Relaxation, row: RowOf<&mut [f32]>, before: &mut [f32]) {
    match *relaxation.mechanisms() {
        [a] => relax_with(simd, [a], row, before),
        [a, b] => relax_with(simd, [a, b], row, before),
        [a, b, c] => relax_with(simd, [a, b, c], row, before),
        [a, b, c, d] => relax_with(simd, [a, b, c, d], row, before),
        _ => {}
    }
}

#[inline(always)]
fn relax_with<S: Simd, const N: usize>(
    simd: S,
    mechanisms: [MechanismStep; N],
    row: RowOf<&mut [f32]>,
    before: &mut [f32],
) {
    let lanes = S::f32s::LEN;
    let RowOf { now, strength, memory, pitch } = row;
    for (index, before) in before.chunks_exact_mut(lanes).enumerate() {
        let cell = index * lanes;
        let earlier = S::f32s::from_slice(simd, before);
        let difference = S::f32s::from_slice(simd, &now[cell..cell + lanes]) - earlier;
        let mut losses = splat(simd, 0.0);
        for (l, mechanism) in mechanisms.iter().enumerate() {
            let memory = &mut memory[l * pitch + cell..][..lanes];
            let passed = difference * (1.0 - mechanism.gain);
            let excess = passed - S::f32s::from_slice(simd, memory);
            excess.mul_add(2.0 * mechanism.gain - 1.0, passed).store_slice(memory);
            losses = excess.mul_add(mechanism.loss, losses);
        }
        S::f32s::from_slice(simd, &strength[cell..cell + lanes]).mul_add(losses, earlier).store_slice(before);
    }
}

/// What the mechanisms add to the time difference `(1 + κ) now − before`, for each unit of `τ`. `damping` gives each
/// cell's `κ`.
#[inline(always)]
pub fn relaxed_part(relaxation: &Relaxation, row: RowOf<&[f32]>, before: &[f32], damping: &[f32], output: &mut [f32]) {
    let length = output.len();
    let (now, before, damping) = (&row.now[..length], &before[..length], &damping[..length]);
    let half_weight = 0.5 * relaxation.total_weight();
    for i in 0..length {
        output[i] = damping[i] * half_weight * (now[i] + before[i]);
    }
    for (l, mechanism) in relaxation.mechanisms().iter().enumerate() {
        let memory = &row.memory[l * row.pitch..][..length];
        for i in 0..length {
            let low_passed = memory[i] + mechanism.gain * (now[i] - before[i]);
            output[i] += (mechanism.weight + damping[i] * mechanism.integral) * low_passed;
        }
    }
}

/// Adds `τ` times a [`relaxed_part`] to a time difference, given `g`.
#[inline(always)]
pub fn add_relaxed(relaxation: &Relaxation, strength: &[f32], part: &[f32], difference: &mut [f32]) {
    let instant = relaxation.instant();
    difference.iter_mut().zip(strength).zip(part).for_each(|((sum, g), part)| *sum += g / (1.0 - g * instant) * part);
}
