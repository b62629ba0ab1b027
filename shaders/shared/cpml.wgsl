// Second derivatives, with and without an absorbing layer. The CPU twin is `wave::cpu::differences`, and `wave::grid::cpml`
// has the equations.
//
// A node needs the new ψ of its neighbours, and a dispatch has no order in which they could hand it over. So it makes
// them itself, from an old copy of ψ, and writes its own to a new copy. The two copies take turns.

#import variant
#import shared/arguments
#import shared/fields
#import shared/tables

fn holds(cpml: Cpml, i: u32) -> bool {
    return i < cpml.low || i >= cpml.high;
}

// Where the first copy of a node's ψ lies; `axis` is a unit vector.
fn memory_of(cpml: Cpml, node: vec3<u32>, axis: vec3<u32>) -> u32 {
    let packed = node - select(0u, cpml.high - cpml.low, dot(node, axis) >= cpml.high) * axis;
    return cpml.origin + packed.x + packed.y * cpml.row + packed.z * cpml.plane;
}

fn second_derivative(cpml: Cpml, v: Column) -> vec4<f32> {
    var sum = fma(vec4(cpml.neighbours.x), v[3] + v[5], cpml.slope.z * v[4]);
    if RADIUS >= 2u { sum = fma(vec4(cpml.neighbours.y), v[2] + v[6], sum); }
    if RADIUS >= 3u { sum = fma(vec4(cpml.neighbours.z), v[1] + v[7], sum); }
    if RADIUS >= 4u { sum = fma(vec4(cpml.neighbours.w), v[0] + v[8], sum); }
    return sum;
}

// ψ one step on, given the near and the far difference of the field around it.
fn new_psi(cpml: Cpml, psi: vec4<f32>, decay: vec4<f32>, near: vec4<f32>, far: vec4<f32>) -> vec4<f32> {
    let slope = fma(vec4(cpml.slope.x), near, cpml.slope.y * far);
    return fma(decay, psi + slope, -slope);
}

// Turns D²p + D⁻ψ into the absorbing layer's second derivative, and updates ζ.
fn stretch(cpml: Cpml, inner: vec4<f32>, at: u32, decay: vec4<f32>) -> vec4<f32> {
    let stretched = decay * (memory[at + cpml.size] + inner);
    memory[at + cpml.size] = stretched - inner;
    return stretched;
}

// The quad `here`, shifted by -4 to 4 nodes along x.
fn shifts(left: vec4<f32>, here: vec4<f32>, right: vec4<f32>) -> Column {
    return Column(
        left, vec4(left.yzw, here.x), vec4(left.zw, here.xy), vec4(left.w, here.xyz), here,
        vec4(here.yzw, right.x), vec4(here.zw, right.xy), vec4(here.w, right.xyz), right,
    );
}

// The second derivative along x, in a layer across x. The wavefield's memory variables begin at `base`.
fn absorbed_along(left: vec4<f32>, here: vec4<f32>, right: vec4<f32>, node: vec3<u32>, base: u32) -> vec4<f32> {
    let cpml = grid.x;
    let v = shifts(left, here, right);
    let plain = second_derivative(cpml, v);
    let layer = profile_along_x(node.x);
    let at = base + memory_of(cpml, node, vec3(1u, 0u, 0u));
    let old = at + now.parity * cpml.second;
    let own = new_psi(cpml, memory[old], layer.psi_decay, v[5] - v[4], v[6] - v[3]);
    memory[at + (1u - now.parity) * cpml.second] = own;
    // The two before the quad, and the one after it.
    let near = vec4(left.w, here.x, right.y, 0.0) - vec4(left.zw, right.x, 0.0);
    let far = vec4(here.xy, right.z, 0.0) - vec4(left.yz, here.w, 0.0);
    let outer = new_psi(cpml, vec4(memory[old - 1u].zw, memory[old + 1u].x, 0.0), layer.outer_psi_decay, near, far);
    var inner = fma(vec4(cpml.slope.y), vec4(own.yzw, outer.z) - vec4(outer.xy, own.xy), plain);
    inner = fma(vec4(cpml.slope.x), own - vec4(outer.y, own.xyz), inner);
    return stretch(cpml, inner, at, layer.zeta_decay);
}

// The second derivative along y or z.
fn across(cpml: Cpml, v: Column, node: vec3<u32>, axis: vec3<u32>, base: u32) -> vec4<f32> {
    let plain = second_derivative(cpml, v);
    let i = dot(node, axis);
    if !holds(cpml, i) { return plain; }

    let at = base + memory_of(cpml, node, axis);
    let old = at + now.parity * cpml.second;
    let pitch = axis.y * cpml.row + axis.z * cpml.plane;
    let decays = psi_decays(cpml, i);
    // One running sum of D²p + D⁻ψ needs the fewest registers.
    let near = vec4(cpml.slope.x);
    let far = vec4(cpml.slope.y);
    var inner = fma(far, new_psi(cpml, memory[old + pitch], vec4(decays.w), v[6] - v[5], v[7] - v[4]), plain);
    inner = fma(-far, new_psi(cpml, memory[old - 2u * pitch], vec4(decays.x), v[3] - v[2], v[4] - v[1]), inner);
    inner = fma(-near, new_psi(cpml, memory[old - pitch], vec4(decays.y), v[4] - v[3], v[5] - v[2]), inner);
    let own = new_psi(cpml, memory[old], vec4(decays.z), v[5] - v[4], v[6] - v[3]);
    memory[at + (1u - now.parity) * cpml.second] = own;
    return stretch(cpml, fma(near, own, inner), at, vec4(profile(cpml, i).zeta_decay));
}
