// Stored frames of 16 bits a value: four 14-bit integers, and the 8-bit exponent of their scale, in two words.
// Unlike half floats, this needs no scale from the host and cannot overflow.

alias Stored = vec2<u32>;

fn pack(value: vec4<f32>) -> Stored {
    let size = abs(value);
    let exponent = clamp(bitcast<u32>(max(max(size.x, size.y), max(size.z, size.w))) >> 23u, 16u, 250u);
    // The greatest value is below 2^(exponent - 126), which becomes 2^13.
    let scaled = clamp(round(value * bitcast<f32>((266u - exponent) << 23u)), vec4(-8191.0), vec4(8191.0));
    let bits = bitcast<vec4<u32>>(vec4<i32>(scaled)) & vec4(0x3fffu);
    return (bits.xz << vec2(18u)) | (bits.yw << vec2(4u)) | vec2(exponent >> 4u, exponent & 15u);
}

fn unpack(stored: Stored) -> vec4<f32> {
    let exponent = ((stored.x & 15u) << 4u) | (stored.y & 15u);
    let integers = bitcast<vec4<i32>>(stored.xxyy << vec4(0u, 14u, 0u, 14u)) >> vec4(18u);
    return vec4<f32>(integers) * bitcast<f32>((exponent - 12u) << 23u);
}
