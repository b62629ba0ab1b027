// A chain of element-wise operations on a vector `x`, and then a dot product or a norm of it, in one pass over memory.
// The host twins are `linalg::Vector` and `device::Array`.
//
// Invariant: each operation rounds as it would alone, so results do not depend on how the chains are cut.

#import operations
#import reductions
#import arrays/program

@group(0) @binding(3) var<storage, read_write> output: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read> first: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read> second: array<vec4<f32>>;
@group(0) @binding(6) var<storage, read> third: array<vec4<f32>>;
@group(0) @binding(7) var<storage, read> fourth: array<vec4<f32>>;

fn operand(place: u32, i: u32) -> vec4<f32> {
    switch place {
        case 0u: { return first[i]; }
        case 1u: { return second[i]; }
        case 2u: { return third[i]; }
        case 3u: { return fourth[i]; }
        default: { return vec4(0.0); }
    }
}

// `pow` goes through a logarithm and loses digits, so the common exponents avoid it.
fn power(base: vec4<f32>, exponent: f32) -> vec4<f32> {
    if exponent == -1.0 { return 1.0 / base; }
    if exponent == -2.0 { return 1.0 / (base * base); }
    if exponent == 2.0 { return base * base; }
    if exponent == 1.0 { return base; }
    return pow(base, vec4(exponent));
}

fn operate(operation: u32, x: vec4<f32>, y: vec4<f32>, a: f32, b: f32) -> vec4<f32> {
    switch operation {
        case LOAD: { return y; }
        case FILL: { return vec4(a); }
        case AFFINE: { return a * x + b; }
        case ADD_SCALED: { return x + a * y; }
        case MULTIPLY: { return x * y; }
        case AT_LEAST: { return max(x, y); }
        case AT_MOST: { return min(x, y); }
        case CLAMP: { return min(max(x, vec4(a)), vec4(b)); }
        case KEEP_WITHIN: { return select(vec4(0.0), x, (y >= vec4(a)) & (y <= vec4(b))); }
        default: { return select(power(x, a), vec4(0.0), x <= vec4(0.0)); }
    }
}

@compute @workgroup_size(256)
fn main(
    @builtin(local_invocation_index) lane: u32,
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    var total = 0.0;
    for (var i = 256u * group.x + lane; 4u * i < program.length; i += 256u * groups.x) {
        var x = vec4(0.0);
        for (var index = 0u; index < program.count; index++) {
            let step = program.instructions[index];
            let a = number(step.a, step.code & 256u);
            let b = number(step.b, step.code & 512u);
            x = operate(step.code & 255u, x, operand(step.place, i), a, b);
        }
        if program.result != 0u { output[i] = x; }

        var terms = abs(x);
        if program.reduction == SQUARES { terms = x * x; }
        // The instruction after the last names the other vector of a dot product.
        if program.reduction == DOT { terms = x * operand(program.instructions[program.count].place, i); }
        // The last quad may reach beyond the vector.
        terms = select(vec4(0.0), terms, 4u * i + vec4(0u, 1u, 2u, 3u) < vec4(program.length));
        total = combine(total, combine(combine(terms.x, terms.y), combine(terms.z, terms.w)));
    }
    // FXC refuses a barrier under a condition, so this also runs when no reduction is asked for.
    total = reduce(lane, total);
    if lane == 0u && program.reduction != NO_REDUCTION { partials[group.x] = total; }
}
