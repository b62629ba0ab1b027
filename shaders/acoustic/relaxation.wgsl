// Attenuation at one quad. The CPU twin is `wave::acoustic::cpu::relaxation`, and `wave::acoustic::attenuation` has the equations.

#import variant
#import shared/arguments
#import shared/fields

// Where the memory variable of a mechanism lies. A field for each follows the CPML's variables of the wavefield.
fn relaxed_at(field: u32, component: u32, mechanism: u32, cell: u32) -> u32 {
    return (field + 1u) * grid.memory - (COMPONENTS * mechanism + component + 1u) * grid.size + cell;
}

// g, which follows the Courant number and the potentials.
fn strength(slot: u32, node: vec3<u32>) -> vec4<f32> {
    return coefficient(slot, 1u + COMPONENTS * u32(HAS_POTENTIAL), node);
}

// The memory variables of all mechanisms. Loaded one by one, each would wait for the store of the one before. A
// mechanism that the medium lacks repeats the last.
fn load_relaxed(field: u32, component: u32, cell: u32) -> array<vec4<f32>, 4> {
    let which = min(vec4(0u, 1u, 2u, 3u), vec4(grid.mechanism_count - 1u));
    return array(
        memory[relaxed_at(field, component, which.x, cell)],
        memory[relaxed_at(field, component, which.y, cell)],
        memory[relaxed_at(field, component, which.z, cell)],
        memory[relaxed_at(field, component, which.w, cell)],
    );
}

// Advances the memory variable of one mechanism from the value `held`, and returns what that mechanism takes.
fn relax_one(field: u32, component: u32, l: u32, cell: u32, held: vec4<f32>, difference: vec4<f32>) -> vec4<f32> {
    let mechanism = grid.mechanisms[l];
    let passed = (1.0 - mechanism.x) * difference;
    let excess = passed - held;
    if l < grid.mechanism_count {
        memory[relaxed_at(field, component, l, cell)] = fma(vec4(2.0 * mechanism.x - 1.0), excess, passed);
    }
    return mechanism.y * excess;
}

// What a step loses, given the time difference before it. This advances the memory variables.
fn relax(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, difference: vec4<f32>) -> vec4<f32> {
    let field = slot * grid.wavefields + wavefield;
    let cell = cell_of(node);
    let g = strength(slot, node);
    let held = load_relaxed(field, component, cell);
    var losses = relax_one(field, component, 0u, cell, held[0], difference);
    losses += relax_one(field, component, 1u, cell, held[1], difference);
    losses += relax_one(field, component, 2u, cell, held[2], difference);
    losses += relax_one(field, component, 3u, cell, held[3], difference);
    return g * losses;
}

fn low_passed_part(l: u32, held: vec4<f32>, difference: vec4<f32>, damping: vec4<f32>) -> vec4<f32> {
    let mechanism = grid.mechanisms[l];
    return (mechanism.z + damping * mechanism.w) * fma(vec4(mechanism.x), difference, held);
}

// What the mechanisms add to the time difference (1 + κ) next − here, for the damping κ of the CPML and each unit of τ.
fn relaxed_part(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>, damping: vec4<f32>) -> vec4<f32> {
    let held = load_relaxed(slot * grid.wavefields + wavefield, component, cell_of(node));
    let difference = next - here;
    return damping * (0.5 * grid.total_weight) * (next + here)
        + low_passed_part(0u, held[0], difference, damping)
        + low_passed_part(1u, held[1], difference, damping)
        + low_passed_part(2u, held[2], difference, damping)
        + low_passed_part(3u, held[3], difference, damping);
}

fn tau(slot: u32, node: vec3<u32>) -> vec4<f32> {
    let g = strength(slot, node);
    return g / (1.0 - g * grid.instant);
}
