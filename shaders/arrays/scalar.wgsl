// Ends a dot product or a norm, and does arithmetic on scalars. The host twin is `linalg::Scalar`.

#import operations
#import reductions
#import arrays/program

fn operate(operation: u32, a: f32, b: f32) -> f32 {
    switch operation {
        case SUM: { return a + b; }
        case DIFFERENCE: { return a - b; }
        case PRODUCT: { return a * b; }
        case QUOTIENT: { return a / b; }
        case LEAST: { return min(a, b); }
        case GREATEST: { return max(a, b); }
        case ROOT: { return sqrt(a); }
        default: { return select(b, a, a > 0.0); }
    }
}

@compute @workgroup_size(256)
fn main(@builtin(local_invocation_index) lane: u32) {
    var total = 0.0;
    for (var i = lane; i < program.length; i += 256u) {
        total = combine(total, partials[i]);
    }
    total = reduce(lane, total);
    if lane != 0u { return; }
    if program.length > 0u { scalars[program.result] = total; }
    for (var i = 0u; i < program.count; i++) {
        let step = program.instructions[i];
        scalars[step.place] = operate(step.code & 255u, number(step.a, step.code & 256u), number(step.b, step.code & 512u));
    }
}
