// Copies words from one buffer to another, or clears them.
//
// It is a kernel, so that it runs in the pass whose tally vouches for it.

struct Arguments {
    length: u32,
    source: u32,
    destination: u32,
    clears: u32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> destination: array<u32>;
@group(0) @binding(2) var<storage, read> source: array<u32>;

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    for (var i = id.x; i < arguments.length; i += 256u * groups.x) {
        var word = 0u;
        if arguments.clears == 0u { word = source[arguments.source + i]; }
        destination[arguments.destination + i] = word;
    }
}
