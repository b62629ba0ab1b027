// The imaging condition, at the end of a step. The CPU twin is `wave::cpu::imaging`.
//
//     correlation  += Δu Δq        for the time differences Δ of the forward and the adjoint wavefield
//     illumination += Δu Δu
//
// `Stored`, `pack` and `unpack` come from floats.wgsl or packed.wgsl.

@group(0) @binding(7) var<storage, read_write> correlation: array<vec4<f32>>;
@group(0) @binding(8) var<storage, read_write> illumination: array<vec4<f32>>;
@group(1) @binding(0) var<storage, read_write> store: array<Stored>;

fn stored_at(frame: u32, slot: u32, wavefield: u32, cell: u32) -> u32 {
    return ((frame * grid.slots + slot) * grid.kept + wavefield) * grid.size + cell;
}

// The weight of a term of the running transform; the correlation's weights follow those for keeping.
fn transform(term: u32) -> f32 {
    let interval = now.frame + select(0u, grid.intervals, IMAGING == CORRELATE);
    return bitcast<f32>(word(grid.transform + interval * grid.terms + term));
}

fn image(slot: u32, wavefield: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>) {
    let cell = cell_of(node);
    // In the CPML, the exact gradient needs the damping of each axis once. The forward wavefield takes the greatest
    // of them, and the adjoint one the others.
    let along = profile_x(node.x, 2u);
    let down = profile(grid.z, node.z).z;
    var across = 0.0;
    if IS_3D { across = profile(grid.y, node.y).z; }
    let greatest = max(along, vec4(max(across, down)));

    if IMAGING == KEEP {
        if wavefield >= now.keep { return; }
        let value = fma(greatest, next, next - here);
        if wavefield == 0u { illumination[slot * grid.size + cell] += value * value; }
        if SPECTRAL {
            for (var term = 0u; term < grid.terms; term++) {
                let at = stored_at(term, slot, wavefield, cell);
                store[at] = pack(unpack(store[at]) + transform(term) * value);
            }
        } else {
            store[stored_at(now.frame, slot, wavefield, cell)] = pack(value);
        }
    } else {
        let partner = WAVEFIELDS - 1u - wavefield;
        var forward = vec4(0.0);
        if SPECTRAL {
            for (var term = 0u; term < grid.terms; term++) {
                forward += transform(term) * unpack(store[stored_at(term, slot, partner, cell)]);
            }
        } else {
            forward = unpack(store[stored_at(now.frame, slot, partner, cell)]);
        }
        correlation[slot * grid.size + cell] += forward * fma(along + (across + down) - greatest, next, next - here);
    }
}
