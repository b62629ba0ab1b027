// Attenuation at one quad. The CPU twin is `wave::cpu::relaxation`, and `wave::attenuation` has the equations.
//
// `tables` has a quad for each mechanism: b, 2 w b, w, and w (1 − 1/h) / 2.

// Where the memory variable of a mechanism lies. A field for each follows the CPML's variables of the wavefield.
fn relaxed_at(field: u32, component: u32, mechanism: u32, cell: u32) -> u32 {
    return (field + 1u) * grid.memory - (COMPONENTS * mechanism + component + 1u) * grid.size + cell;
}

// g, which follows the Courant number and the potentials.
fn strength(slot: u32, node: vec3<u32>) -> vec4<f32> {
    return coefficient(slot, 1u + COMPONENTS * u32(HAS_POTENTIAL), node);
}

// What a step loses, given the time difference before it. This advances the memory variables.
fn relax(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, difference: vec4<f32>) -> vec4<f32> {
    var losses = vec4(0.0);
    for (var l = 0u; l < grid.mechanism_count; l++) {
        let mechanism = floats(grid.mechanisms + l);
        let at = relaxed_at(slot * grid.wavefields + wavefield, component, l, cell_of(node));
        let passed = (1.0 - mechanism.x) * difference;
        let excess = passed - memory[at];
        memory[at] = fma(vec4(2.0 * mechanism.x - 1.0), excess, passed);
        losses = fma(vec4(mechanism.y), excess, losses);
    }
    return strength(slot, node) * losses;
}

// What the mechanisms add to the time difference (1 + κ) next − here, for the damping κ of the CPML and each unit of τ.
fn relaxed_part(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>, damping: vec4<f32>) -> vec4<f32> {
    var sum = damping * (0.5 * grid.total_weight) * (next + here);
    for (var l = 0u; l < grid.mechanism_count; l++) {
        let mechanism = floats(grid.mechanisms + l);
        let low_passed = fma(vec4(mechanism.x), next - here, memory[relaxed_at(slot * grid.wavefields + wavefield, component, l, cell_of(node))]);
        sum = fma(mechanism.z + damping * mechanism.w, low_passed, sum);
    }
    return sum;
}

fn tau(slot: u32, node: vec3<u32>) -> vec4<f32> {
    let g = strength(slot, node);
    return g / (1.0 - g * grid.instant);
}
