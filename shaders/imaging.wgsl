// Keeping the forward field and correlating it with the adjoint, at the end of a step.
// The CPU twin is `wave::cpu::frames`. `Stored`, `pack` and `unpack` come from floats.wgsl or packed.wgsl.

@group(0) @binding(7) var<storage, read_write> images: array<vec4<f32>>;
@group(0) @binding(8) var<storage, read_write> illumination: array<vec4<f32>>;
@group(1) @binding(0) var<storage, read_write> history: array<Stored>;

fn history_of(frame: u32, slot: u32, field: u32, cell: u32) -> u32 {
    return ((frame * grid.slots + slot) * grid.kept + field) * grid.size + cell;
}

// The weight of a layer of the running transform; the correlation's weights follow those for keeping.
fn mixing(layer: u32) -> f32 {
    let interval = now.frame + select(0u, grid.intervals, IMAGING == CORRELATE);
    return bitcast<f32>(word(grid.mixing + interval * grid.layers + layer));
}

fn image(slot: u32, field: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>) {
    let cell = cell_of(node);
    // In an absorbing layer the exact gradient needs the damping of each axis once: the forward field takes the
    // greatest, and the adjoint the others.
    let along = profile_x(node.x, 2u);
    let down = profile(grid.z, node.z).z;
    var across = 0.0;
    if SOLID { across = profile(grid.y, node.y).z; }
    let greatest = max(along, vec4(max(across, down)));

    if IMAGING == KEEP {
        if field >= now.keep { return; }
        let value = fma(greatest, next, next - here);
        if field == 0u { illumination[slot * grid.size + cell] += value * value; }
        if SPECTRAL {
            for (var layer = 0u; layer < grid.layers; layer++) {
                let at = history_of(layer, slot, field, cell);
                history[at] = pack(unpack(history[at]) + mixing(layer) * value);
            }
        } else {
            history[history_of(now.frame, slot, field, cell)] = pack(value);
        }
    } else {
        let partner = FIELDS - 1u - field;
        var forward = vec4(0.0);
        if SPECTRAL {
            for (var layer = 0u; layer < grid.layers; layer++) {
                forward += mixing(layer) * unpack(history[history_of(layer, slot, partner, cell)]);
            }
        } else {
            forward = unpack(history[history_of(now.frame, slot, partner, cell)]);
        }
        images[slot * grid.size + cell] += forward * fma(along + (across + down) - greatest, next, next - here);
    }
}
