// The imaging condition, at the end of a step. The CPU twin is `wave::cpu::imaging`.
//
//     correlation  += Δu Δq        for the time differences Δ of the forward and the adjoint wavefield
//     illumination += Δu Δu
//
// `Stored`, `pack` and `unpack` come from floats.wgsl or packed.wgsl.

// The illumination while frames are kept, and the correlation while they are correlated.
@group(0) @binding(7) var<storage, read_write> sums: array<vec4<f32>>;
@group(1) @binding(0) var<storage, read_write> store: array<Stored>;

fn stored_at(frame: u32, slot: u32, wavefield: u32, cell: u32) -> u32 {
    return ((frame * grid.slots + slot) * grid.kept + wavefield) * grid.size + cell;
}

// The weight of a term of the running transform; the correlation's weights follow those for keeping.
fn transform(frame: u32, term: u32) -> f32 {
    let interval = frame + select(0u, grid.intervals, IMAGING == CORRELATE);
    return bitcast<f32>(word(grid.transform + interval * grid.terms + term));
}

fn image(slot: u32, wavefield: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>, frame: u32) {
    let cell = cell_of(node);
    // In the CPML, the exact gradient needs the damping of each axis once. The forward wavefield takes the greatest
    // of them, and the adjoint one the others.
    let of_x = profile_x(node.x, 1u);
    let of_z = profile(grid.z, node.z, 0u).y;
    var of_y = 0.0;
    if IS_3D { of_y = profile(grid.y, node.y, 0u).y; }
    let greatest = max(of_x, vec4(max(of_y, of_z)));

    if IMAGING == KEEP {
        if wavefield >= now.keep { return; }
        var value = fma(greatest, next, next - here);
        if ATTENUATES { value += relaxed_difference(slot, wavefield, node, next, here, greatest); }
        if wavefield == 0u { sums[slot * grid.size + cell] += value * value; }
        if SPECTRAL {
            for (var term = 0u; term < grid.terms; term++) {
                let at = stored_at(term, slot, wavefield, cell);
                store[at] = pack(unpack(store[at]) + transform(frame, term) * value);
            }
        } else {
            store[stored_at(frame, slot, wavefield, cell)] = pack(value);
        }
    } else {
        let partner = WAVEFIELDS - 1u - wavefield;
        var forward = vec4(0.0);
        if SPECTRAL {
            for (var term = 0u; term < grid.terms; term++) {
                forward += transform(frame, term) * unpack(store[stored_at(term, slot, partner, cell)]);
            }
        } else {
            forward = unpack(store[stored_at(frame, slot, partner, cell)]);
        }
        sums[slot * grid.size + cell] += forward * fma(of_x + (of_y + of_z) - greatest, next, next - here);
    }
}
