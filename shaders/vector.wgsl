// Element-wise operations of the optimiser, in place on `x`. The host twins are `linalg::Vector` and `device::Array`.

struct Arguments {
    length: u32,
    operation: u32,
    a: f32,
    b: f32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> x: array<f32>;
@group(0) @binding(2) var<storage, read> y: array<f32>;
@group(0) @binding(3) var<storage, read> z: array<f32>;

// The operation constants are generated from `gpu::vector::Operation`.
fn operate(i: u32) -> f32 {
    let a = arguments.a;
    let b = arguments.b;
    switch arguments.operation {
        case FILL: { return a; }
        case AFFINE: { return a * x[i] + b; }
        case ADD_SCALED: { return x[i] + a * y[i]; }
        case MULTIPLY: { return x[i] * y[i]; }
        case CLAMP_BETWEEN: { return min(max(x[i], y[i]), z[i]); }
        case CLAMP: { return min(max(x[i], a), b); }
        case KEEP_WITHIN: { return select(0.0, x[i], y[i] >= a && y[i] <= b); }
        default: { return power(x[i], a); }
    }
}

// `pow` goes through a logarithm and loses digits, so the common exponents avoid it.
fn power(base: f32, exponent: f32) -> f32 {
    if base <= 0.0 { return 0.0; }
    if exponent == -1.0 { return 1.0 / base; }
    if exponent == -2.0 { return 1.0 / (base * base); }
    if exponent == 2.0 { return base * base; }
    if exponent == 1.0 { return base; }
    return pow(base, exponent);
}

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    for (var i = id.x; i < arguments.length; i += 256u * groups.x) {
        x[i] = operate(i);
    }
}
