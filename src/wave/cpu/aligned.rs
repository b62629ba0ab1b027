//! Arrays that start on a cache line.

use std::ops::{Deref, DerefMut};

use crate::{Error, Result};

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([f32; 16]);

/// An array of `f32` in which no vector straddles two cache lines.
pub struct Aligned {
    lines: Vec<Line>,
    length: usize,
}

impl Aligned {
    /// Zeros, all written now, so that a lack of memory shows before the run and not late in it.
    pub fn zeros(length: usize) -> Result<Self> {
        let mut lines = Vec::new();
        lines
            .try_reserve_exact(length.div_ceil(16))
            .map_err(|_| Error::Run("out of memory; set solver.memory lower".into()))?;
        lines.resize(length.div_ceil(16), Line([0.0; 16]));
        Ok(Self { lines, length })
    }
}

impl Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.length]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.length]
    }
}
