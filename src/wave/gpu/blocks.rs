//! What the wave shaders are told of the grid and of a dispatch: the Rust side of `shaders/shared/arguments.wgsl`.

use bytemuck::{Pod, Zeroable};

use super::lanes::LANES;
use super::tiles::tile_counts;
use crate::wave::engine::{Allocation, WavefieldStore};
use crate::wave::equation::MOST_MECHANISMS;
use crate::wave::grid::{Layout, Plan, TIME_TAPS};

/// Declares a uniform block, and the offsets of its members for the test against the shader's struct.
macro_rules! block {
    ($name:ident { $($member:ident: $kind:ty),* $(,)? }) => {
        #[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
        #[repr(C)]
        pub struct $name { $(pub $member: $kind),* }

        #[cfg(feature = "internals")]
        impl $name {
            const MEMBERS: &[(&str, usize)] = &[$((stringify!($member), std::mem::offset_of!($name, $member))),*];
        }
    };
}

block!(CpmlBlock {
    low: u32,
    high: u32,
    row: u32,
    plane: u32,
    origin: u32,
    size: u32,
    second: u32,
    profile: u32,
    neighbours: [f32; 4],
    slope: [f32; 4],
});
block!(GridBlock {
    x: CpmlBlock,
    y: CpmlBlock,
    z: CpmlBlock,
    nodes: [u32; 3],
    free_surface: u32,
    row: u32,
    plane: u32,
    size: u32,
    memory: u32,
    wavefields: u32,
    coefficient_count: u32,
    kept: u32,
    slots: u32,
    intervals: u32,
    substeps: u32,
    terms: u32,
    interpolation: u32,
    transform: u32,
    tiles_x: u32,
    tiles_y: u32,
    tiles: u32,
    mechanism_count: u32,
    total_weight: f32,
    instant: f32,
    parts: u32,
    products: u32,
    images_losses: u32,
    wavelet: u32,
    unused: u32,
    mechanisms: [[f32; 4]; MOST_MECHANISMS],
});
block!(StepBlock {
    first: [u32; 3],
    periods: u32,
    end: [u32; 3],
    region: u32,
    interval: u32,
    substep: u32,
    frame: u32,
    parity: u32,
    direction: u32,
    wavefields: u32,
    keep: u32,
    slots: u32,
    points: u32,
    sites: u32,
    sources: u32,
    receivers: u32,
    recorded: u32,
    primes: u32,
    tending: u32,
    layers: u32,
    coefficient_pitch: u32,
    unused: u32,
    spare: [u32; 2],
});

// The shaders spell these numbers out.
const _: () = assert!(MOST_MECHANISMS == 4 && TIME_TAPS == 6);

/// The name of each uniform struct in WGSL, with the names and offsets of its members in Rust.
#[cfg(feature = "internals")]
pub fn uniform_members() -> [(&'static str, &'static [(&'static str, usize)]); 3] {
    [("Cpml", CpmlBlock::MEMBERS), ("Grid", GridBlock::MEMBERS), ("Step", StepBlock::MEMBERS)]
}

/// The quads in so many values.
pub fn quads(values: usize) -> u32 {
    (values / LANES) as u32
}

/// Fills the last quad of a table, and returns the number of the next.
pub fn pad(words: &mut Vec<u32>) -> u32 {
    words.resize(words.len().next_multiple_of(LANES), 0);
    quads(words.len())
}

/// The block of the layers across an axis. Their profile is added to `words`.
fn cpml_block(layout: &Layout, axis: usize, words: &mut Vec<u32>) -> CpmlBlock {
    let cpml = &layout.cpml[axis];
    let weights = &layout.weights[axis];
    let profile = pad(words);
    // Beyond the ends of the axis, ψ stays zero.
    let psi =
        |node: usize, offset: isize| cpml.decay_half.get(node.wrapping_add_signed(offset)).copied().unwrap_or(1.0);
    for node in (0..cpml.decay.len()).step_by(if axis == 0 { LANES } else { 1 }) {
        let values = match axis {
            0 => [
                &cpml.decay[node..][..LANES],
                &cpml.damping[node..][..LANES],
                &cpml.decay_half[node..][..LANES],
                &[psi(node, -2), psi(node, -1), psi(node, 4), 1.0],
            ]
            .concat(),
            _ => {
                let [horizontal, potential] =
                    if axis == 2 { [layout.rows[node].horizontal, layout.rows[node].potential] } else { [0.0; 2] };
                [
                    [cpml.decay[node], cpml.damping[node], horizontal, potential],
                    [-2, -1, 0, 1].map(|offset| psi(node, offset)),
                ]
                .concat()
            }
        };
        words.extend(values.into_iter().map(f32::to_bits));
    }
    let along = |nodes: usize| if axis == 0 { quads(nodes) } else { nodes as u32 };
    // The second copies of ψ follow all that the layout has, where each earlier axis has both its ψ and its ζ.
    let earlier: usize = layout.cpml[..axis].iter().map(|cpml| cpml.size).sum();
    CpmlBlock {
        low: along(cpml.low),
        high: along(cpml.high),
        row: quads(cpml.pitch[1]),
        plane: quads(cpml.pitch[2]),
        origin: quads(cpml.origin),
        size: quads(cpml.size),
        second: quads(layout.memory - earlier),
        profile,
        neighbours: weights.neighbours,
        slope: [weights.slope[0], weights.slope[1], weights.centre, 0.0],
    }
}

/// The uniform block of an allocation, and the part of the tables that all its batches share.
pub fn grid_block(plan: &Plan, allocation: &Allocation) -> (GridBlock, Vec<u32>) {
    let layout = &allocation.layout;
    let mut words = Vec::new();
    let [x, y, z] = [0, 1, 2].map(|axis| cpml_block(layout, axis, &mut words));
    let interpolation = words.len() as u32;
    words.extend(plan.sampling.taps.iter().flatten().map(|weight| weight.to_bits()));
    let transform = words.len() as u32;
    let mut terms = 0;
    if let WavefieldStore::Spectral(weights) = &allocation.store {
        terms = weights.terms as u32;
        words.extend(weights.keep.iter().chain(&weights.correlate).map(|weight| weight.to_bits()));
    }
    let scheme = allocation.scheme;
    let mut wavelet = 0;
    if scheme.images_density {
        wavelet = words.len() as u32;
        words.extend((0..plan.sampling.count()).map(|interval| plan.sampling.last_source(interval).to_bits()));
    }
    let relaxation = scheme.update.relaxation;
    let mut mechanisms = [[0.0; 4]; MOST_MECHANISMS];
    for (values, mechanism) in mechanisms.iter_mut().zip(relaxation.mechanisms()) {
        *values = [mechanism.gain, mechanism.loss, mechanism.weight, mechanism.integral];
    }
    let tiles = tile_counts(layout).map(|count| count as u32);
    let block = GridBlock {
        x,
        y,
        z,
        nodes: [layout.nodes[0].div_ceil(LANES), layout.nodes[1], layout.nodes[2]].map(|n| n as u32),
        free_surface: layout.free_surface.into(),
        row: quads(layout.pitch[1]),
        plane: quads(layout.pitch[2]),
        size: quads(layout.size()),
        memory: quads(allocation.memory_variables),
        wavefields: allocation.calculation.forward_wavefields() as u32,
        coefficient_count: allocation.medium_fields() as u32,
        kept: allocation.calculation.adjoint_wavefields() as u32,
        slots: allocation.slots as u32,
        intervals: plan.sampling.count() as u32,
        substeps: plan.sampling.taps.len() as u32,
        terms,
        interpolation,
        transform,
        tiles_x: tiles[0],
        tiles_y: tiles[1],
        tiles: tiles.iter().product(),
        mechanisms,
        mechanism_count: relaxation.mechanisms().len() as u32,
        total_weight: relaxation.total_weight(),
        instant: relaxation.instant(),
        parts: scheme.parts() as u32,
        products: scheme.products() as u32,
        images_losses: scheme.images_losses.into(),
        wavelet,
        unused: 0,
    };
    (block, words)
}
