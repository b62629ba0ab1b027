// Stored frames of plain floats.

alias Stored = vec4<f32>;

fn pack(value: vec4<f32>) -> Stored { return value; }

fn unpack(stored: Stored) -> vec4<f32> { return stored; }
