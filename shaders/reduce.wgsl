// Dot products and norms. Each workgroup reduces by a tree, which fast-math cannot undo as it can a compensated
// sum; the host adds the workgroups' results in f64.

struct Arguments {
    length: u32,
    operation: u32,
    a: f32,
    b: f32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> results: array<f32>;
@group(0) @binding(2) var<storage, read> x: array<f32>;
@group(0) @binding(3) var<storage, read> y: array<f32>;

var<workgroup> tree: array<f32, 256>;

fn combine(a: f32, b: f32) -> f32 {
    return select(a + b, max(a, b), arguments.operation == NORM_MAX);
}

@compute @workgroup_size(256)
fn main(
    @builtin(local_invocation_index) lane: u32,
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    var total = 0.0;
    for (var i = 256u * group.x + lane; i < arguments.length; i += 256u * groups.x) {
        total = combine(total, select(abs(x[i]), x[i] * y[i], arguments.operation == DOT));
    }
    tree[lane] = total;
    for (var width = 128u; width > 0u; width /= 2u) {
        workgroupBarrier();
        if lane < width {
            tree[lane] = combine(tree[lane], tree[lane + width]);
        }
    }
    if lane == 0u {
        results[group.x] = tree[0];
    }
}
