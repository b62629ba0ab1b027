//! Compiling shaders ahead of their first use.

use super::context::Gpu;
use super::kernel::Shader;
use super::{matrix, recorder, scalar, transfer, vector, windows};
use crate::sync::{fork, lock};

impl Gpu {
    /// Compiles some shaders and those of all arrays, as far as they are new, on so many threads.
    pub fn compile(&self, mut shaders: Vec<Shader>, threads: usize) {
        shaders.extend(array_shaders());
        shaders.retain(|shader| !lock(&self.kernels).contains_key(&shader.name));
        fork(threads, shaders, |shader| drop(self.kernel(&shader.name, || shader.clone())));
    }
}

/// The shaders of arrays.
pub fn array_shaders() -> Vec<Shader> {
    vec![
        vector::shader(),
        scalar::shader(),
        matrix::shader(),
        windows::shader(),
        transfer::shader(),
        recorder::tally_shader(),
    ]
}
