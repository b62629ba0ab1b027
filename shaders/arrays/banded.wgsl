// A banded matrix along one axis of an array: (outer, columns, inner) to (outer, rows, inner).
// Resampling, padding, smoothing and their adjoints are all this. The host twin is `signal::Banded`.

struct Arguments {
    length: u32,
    takes_greatest: u32,
    inner: u32,
    rows: u32,
    columns: u32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read> input: array<f32>;
// For each row its first column, the start of its weights and their count; then the bits of all weights.
@group(0) @binding(3) var<storage, read> matrix: array<u32>;

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let inner = arguments.inner;
    for (var i = id.x; i < arguments.length; i += 256u * groups.x) {
        let row = 3u * (i / inner % arguments.rows);
        let first = (i / inner / arguments.rows * arguments.columns + matrix[row]) * inner + i % inner;
        var total = 0.0;
        for (var tap = 0u; tap < matrix[row + 2u]; tap++) {
            let value = input[first + tap * inner];
            let weight = bitcast<f32>(matrix[matrix[row + 1u] + tap]);
            total = select(total + weight * value, max(total, value), arguments.takes_greatest != 0u);
        }
        output[i] = total;
    }
}
