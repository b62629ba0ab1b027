// Ends every submission. Some drivers drop a command buffer without a word, so the host compares this count with
// its own whenever it reads anything back.

@group(0) @binding(0) var<storage, read_write> finished: u32;

@compute @workgroup_size(1)
fn main() {
    finished += 1u;
}
