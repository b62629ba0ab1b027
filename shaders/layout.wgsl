// What the stepping kernels are told. The Rust side is `wave::gpu::blocks`.
//
// Fields are arrays of quads: four neighbours along x. Positions along x and all offsets count quads.
// The variant's constants (IS_3D, RADIUS, HAS_POTENTIAL, WAVEFIELDS and so on) are put in front of this file.

// The absorbing layers across one axis; see `wave::cpml`.
struct Cpml {
    low: u32,
    high: u32,
    row: u32,
    plane: u32,
    origin: u32,
    // From ψ to ζ, and from ψ to its second copy.
    size: u32,
    second: u32,
    // Where the axis's damping lies in `tables`.
    profile: u32,
    neighbours: vec4<f32>,
    // The near and far weights of the first derivative, and the centre weight of the second.
    slope: vec4<f32>,
}

struct Grid {
    x: Cpml,
    y: Cpml,
    z: Cpml,
    // The extent that is stepped along each axis.
    nodes: vec3<u32>,
    free_surface: u32,
    row: u32,
    plane: u32,
    // Quads in a field, and in its memory variables.
    size: u32,
    memory: u32,
    // What a slot has room for: wavefields in its state, fields of coefficients, and wavefields in a stored frame.
    wavefields: u32,
    coefficient_count: u32,
    kept: u32,
    slots: u32,
    intervals: u32,
    // The steps in an interval, and the source samples that each interpolates.
    substeps: u32,
    taps: u32,
    terms: u32,
    // Where the weights of that interpolation and of the running transform lie in `tables`, in words.
    interpolation: u32,
    transform: u32,
    // The tiles along x and y.
    tiles_x: u32,
    tiles_y: u32,
    // The relaxation mechanisms: where they lie in `tables`, their number, and their sums of w and of w b.
    mechanisms: u32,
    mechanism_count: u32,
    total_weight: f32,
    instant: f32,
    // The fields that a frame has of one wavefield, and the fields of products; see `wave::scheme`.
    parts: u32,
    products: u32,
    // Whether the gradient by Q is wanted. If that by density is: where the wavelet lies in `tables`, in words.
    images_losses: u32,
    wavelet: u32,
}

// One dispatch.
struct Step {
    // Where it begins.
    interval: u32,
    substep: u32,
    frame: u32,
    parity: u32,
    // The forward interval whose active region it steps.
    region: u32,
    // 0 forward, 1 adjoint.
    direction: u32,
    // The wavefields to step, and to keep.
    wavefields: u32,
    keep: u32,
    // Where the slots' records lie in `tables`.
    slots: u32,
    // The most points and sites that any slot injects at, and where the slots' source samples begin in `panels`.
    points: u32,
    sites: u32,
    sources: u32,
    // The most receivers that record, and where the recorded samples begin in `panels`.
    receivers: u32,
    recorded: u32,
    // Whether the ring has to be filled first.
    primes: u32,
    // For the resident kernel: the intervals that it steps through.
    intervals: u32,
    // For the tiled kernel: its rows of workgroups that tend the points, and its runs of rows along z.
    tending: u32,
    runs: u32,
    unused: vec2<u32>,
}

// One time step.
struct Time {
    interval: u32,
    substep: u32,
    frame: u32,
    // Which copy of ψ is the old one.
    parity: u32,
}

@group(0) @binding(0) var<uniform> now: Step;
@group(0) @binding(1) var<uniform> grid: Grid;
@group(0) @binding(2) var<storage, read> tables: array<vec4<u32>>;

const HALO = 4u;
// The fields that leapfrog steps. In a VTI medium, the horizontal stress follows them in a time level.
const COMPONENTS = 1u + u32(ANISOTROPIC);
const HORIZONTAL_STRESS = 2u;
const LEVEL_FIELDS = select(1u, 3u, ANISOTROPIC);

fn word(i: u32) -> u32 {
    return tables[i / 4u][i % 4u];
}

fn floats(i: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[i]);
}

fn cell_of(node: vec3<u32>) -> u32 {
    return node.x + node.y * grid.row + (node.z + HALO) * grid.plane;
}

// Where the first field of a wavefield begins in a time level.
fn level_of(slot: u32, wavefield: u32) -> u32 {
    return (slot * grid.wavefields + wavefield) * LEVEL_FIELDS * grid.size;
}

// Along x, four quads for each quad of nodes: the decay of ζ, the damping, the decay of ψ, and the decay of the two ψ
// before the quad and the one after it.
fn profile_x(quad: u32, which: u32) -> vec4<f32> {
    return floats(grid.x.profile + 4u * quad + which);
}

// Along y and z, two quads for each node: the decay of ζ with the damping, and the decay of ψ from two nodes before it
// to one after. Along z, the first ends in J² and the potential of a stretched row; see `wave::stretch`.
fn profile(cpml: Cpml, i: u32, which: u32) -> vec4<f32> {
    return floats(cpml.profile + 2u * i + which);
}
