// The stored frames of the forward wavefield, and the sums that the imaging condition adds to.
//
// The module `stored` is floats.wgsl or packed.wgsl. It has `Stored`, `pack` and `unpack`.

#import variant
#import stored
#import shared/arguments
#import shared/tables

// The illumination while frames are kept, and the products while they are correlated.
@group(0) @binding(7) var<storage, read_write> sums: array<vec4<f32>>;
@group(1) @binding(0) var<storage, read_write> store: array<Stored>;

// Where a part of a wavefield lies in a frame.
fn stored_at(frame: u32, slot: u32, wavefield: u32, part: u32, cell: u32) -> u32 {
    return (((frame * grid.slots + slot) * grid.kept + wavefield) * grid.parts + part) * grid.size + cell;
}

fn keep(slot: u32, wavefield: u32, part: u32, cell: u32, value: vec4<f32>) {
    if !SPECTRAL {
        store[stored_at(now.frame, slot, wavefield, part, cell)] = pack(value);
        return;
    }
    for (var term = 0u; term < grid.terms; term++) {
        let at = stored_at(term, slot, wavefield, part, cell);
        store[at] = pack(unpack(store[at]) + transform_weight(term, false) * value);
    }
}

fn kept(slot: u32, wavefield: u32, part: u32, cell: u32) -> vec4<f32> {
    if !SPECTRAL { return unpack(store[stored_at(now.frame, slot, wavefield, part, cell)]); }
    var value = vec4(0.0);
    for (var term = 0u; term < grid.terms; term++) {
        value += transform_weight(term, true) * unpack(store[stored_at(term, slot, wavefield, part, cell)]);
    }
    return value;
}

fn product_at(slot: u32, product: u32, cell: u32) -> u32 {
    return (product * grid.slots + slot) * grid.size + cell;
}
