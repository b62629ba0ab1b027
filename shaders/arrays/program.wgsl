// A short list of operations that one dispatch carries out. The Rust side is `gpu::scalar::Program`.

#import reductions

struct Instruction {
    // The operation. Bit 8 is set if `a` is the place of a scalar and not the bits of a float; bit 9 likewise for `b`.
    code: u32,
    // Which vector it takes, or which scalar it sets.
    place: u32,
    a: u32,
    b: u32,
}

struct Program {
    // The elements of the vectors, or the partial results to reduce.
    length: u32,
    reduction: u32,
    // Whether the vector is stored, or which scalar the reduction sets.
    result: u32,
    count: u32,
    instructions: array<Instruction, 15>,
}

@group(0) @binding(0) var<uniform> program: Program;
@group(0) @binding(1) var<storage, read_write> scalars: array<f32>;
// One result of a reduction for each workgroup.
@group(0) @binding(2) var<storage, read_write> partials: array<f32>;

fn number(bits: u32, is_scalar: u32) -> f32 {
    if is_scalar != 0u { return scalars[bits]; }
    return bitcast<f32>(bits);
}

fn combine(a: f32, b: f32) -> f32 {
    return select(a + b, max(a, b), program.reduction == NORM_MAX);
}

var<workgroup> tree: array<f32, 256>;

// Reduces a value of each thread, for thread 0. Fast-math cannot undo a tree, as it can a compensated sum.
fn reduce(lane: u32, value: f32) -> f32 {
    tree[lane] = value;
    for (var width = 128u; width > 0u; width /= 2u) {
        workgroupBarrier();
        if lane < width {
            tree[lane] = combine(tree[lane], tree[lane + width]);
        }
    }
    return tree[lane];
}
