// Adds windows, each times a factor, to an array on a grid. The host twin is `device::windows`.
//
// Invariant: a node adds its windows in their order, so the sum does not depend on how they are dealt to dispatches.

struct Arguments {
    grid: vec3<u32>,
    count: u32,
    window: vec3<u32>,
    // Whether the array is all zeros, and is not read.
    is_empty: u32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;
// The windows' values, one window after the other.
@group(0) @binding(3) var<storage, read> windows: array<f32>;
// Of each window: its first node in the grid, and the bits of its factor.
@group(0) @binding(4) var<storage, read> places: array<vec4<u32>>;

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let grid = arguments.grid;
    let window = arguments.window;
    for (var i = id.x; i < grid.x * grid.y * grid.z; i += 256u * groups.x) {
        let node = vec3(i % grid.x, i / grid.x % grid.y, i / grid.x / grid.y);
        var total = 0.0;
        if arguments.is_empty == 0u { total = input[i]; }
        for (var which = 0u; which < arguments.count; which++) {
            let place = places[which];
            // A node before the window wraps round to one far beyond it.
            let inside = node - place.xyz;
            if all(inside < window) {
                let value = windows[((which * window.z + inside.z) * window.y + inside.y) * window.x + inside.x];
                total = fma(bitcast<f32>(place.w), value, total);
            }
        }
        output[i] = total;
    }
}
