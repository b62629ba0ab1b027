// The last dispatch of every submission, in the same pass as its work.
//
// Some drivers drop a command buffer without a word. The count advances only if every earlier submission has run,
// and if this one's arguments have arrived. The host compares it with its own before it believes anything.

struct Arguments {
    submission: u32,
    // Its bits, inverted. The stale arguments of another kernel might begin with the right number.
    inverse: u32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> finished: u32;

@compute @workgroup_size(1)
fn main() {
    if finished + 1u == arguments.submission && arguments.inverse == ~arguments.submission {
        finished = arguments.submission;
    }
}
