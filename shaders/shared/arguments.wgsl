// What the stepping kernels are told. The Rust side is `wave::gpu::blocks`.
//
// Fields are arrays of quads: four neighbours along x. Positions along x and all offsets count quads.
// The module `variant` is written by `wave::acoustic::gpu::variants`. It has IS_3D, RADIUS, WAVEFIELDS and so on.

// The absorbing layers across one axis; see `wave::grid::cpml`.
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
    // The steps in an interval, and the terms of the running transform.
    substeps: u32,
    terms: u32,
    // Where the weights of the sources' interpolation and of the running transform lie in `tables`, in words.
    interpolation: u32,
    transform: u32,
    // The tiles along x and y, and in all.
    tiles_x: u32,
    tiles_y: u32,
    tiles: u32,
    // The number of relaxation mechanisms, and their sums of w and of w b.
    mechanism_count: u32,
    total_weight: f32,
    instant: f32,
    // The fields that a frame has of one wavefield, and the fields of products; see `wave::equation::scheme`.
    parts: u32,
    products: u32,
    // Whether the gradient by Q is wanted. If that by density is: where the wavelet lies in `tables`, in words.
    images_losses: u32,
    wavelet: u32,
    unused: u32,
    // Of each mechanism: b, 2 w b, w, and w (1 − 1/h) / 2. Those that the medium lacks have zeros.
    mechanisms: array<vec4<f32>, 4>,
}

// One dispatch, which is one time step.
struct Step {
    // The box that the workgroups cover, and where the periods of the slots' tiles lie in `tables`, in words. Zero
    // means that all tiles are stepped.
    first: vec3<u32>,
    periods: u32,
    end: vec3<u32>,
    // The forward interval whose tiles are stepped.
    region: u32,
    interval: u32,
    substep: u32,
    frame: u32,
    // Which copy of ψ is the old one.
    parity: u32,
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
    // Whether the dispatch only fills the ring.
    primes: u32,
    // The rows of workgroups that tend the points, and in 3D the layers of workgroups of each slot.
    tending: u32,
    layers: u32,
    // The fields from one slot's coefficients to the next slot's; zero if they share them.
    coefficient_pitch: u32,
    unused: u32,
    spare: vec2<u32>,
}

@group(0) @binding(0) var<uniform> now: Step;
@group(0) @binding(1) var<uniform> grid: Grid;
