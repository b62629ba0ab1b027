// What the stepping and the points kernels share. The Rust side is `wave::gpu::tables`.
//
// Fields are arrays of quads: four neighbours along x. Positions along x and all offsets count quads.
// The variant's constants (IS_3D, RADIUS, VARIABLE_DENSITY, WAVEFIELDS and so on) are put in front of this file.

// The absorbing layers across one axis; see `wave::cpml`.
struct Cpml {
    low: u32,
    high: u32,
    row: u32,
    plane: u32,
    origin: u32,
    size: u32,
    // Where the axis's damping lies in `tables`.
    profile: u32,
    // The quads that have memory variables.
    quads: u32,
    neighbours: vec4<f32>,
    // The near and far weights of the first derivative, and the centre weight of the second.
    slope: vec4<f32>,
}

struct Grid {
    x: Cpml,
    y: Cpml,
    z: Cpml,
    // The extent that has memory variables along each axis.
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
    terms: u32,
    // Where the weights of the running transform lie in `tables`, in words.
    transform: u32,
    unused: u32,
}

struct Step {
    // The first node that is dispatched, and in w the dispatch's runs of rows along z.
    origin: vec4<u32>,
    // The weights of the ring's six samples.
    early: vec4<f32>,
    late: vec2<f32>,
    interval: u32,
    // How many of the ring's samples are new.
    fresh: u32,
    // Where the slots' regions and sets of points lie in `tables`.
    regions: u32,
    point_sets: u32,
    frame: u32,
    // The wavefields to keep.
    keep: u32,
    direction: u32,
    // The most points and nodes that any slot injects at, and the most receivers that record in this step.
    points: u32,
    sites: u32,
    receivers: u32,
}

@group(0) @binding(0) var<uniform> grid: Grid;
@group(0) @binding(1) var<uniform> now: Step;
@group(0) @binding(2) var<storage, read> tables: array<vec4<u32>>;
@group(0) @binding(3) var<storage, read> current: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> memory: array<vec4<f32>>;

const HALO = 4u;

fn word(i: u32) -> u32 {
    return tables[i / 4u][i % 4u];
}

fn cell_of(node: vec3<u32>) -> u32 {
    return node.x + node.y * grid.row + (node.z + HALO) * grid.plane;
}

fn holds(cpml: Cpml, i: u32) -> bool {
    return i < cpml.low || i >= cpml.high;
}

// Where ψ of a node lies; `axis` is a unit vector.
fn memory_of(cpml: Cpml, node: vec3<u32>, axis: vec3<u32>) -> u32 {
    let packed = node - select(0u, cpml.high - cpml.low, dot(node, axis) >= cpml.high) * axis;
    return cpml.origin + packed.x + packed.y * cpml.row + packed.z * cpml.plane;
}

// Along x, three quads for each quad of nodes: the decay of ζ, the decay of ψ, and the damping.
fn profile_x(quad: u32, which: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[grid.x.profile + 3u * quad + which]);
}

// Along y and z, the same three as the components of one quad for each node.
fn profile(cpml: Cpml, i: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[cpml.profile + i]);
}
