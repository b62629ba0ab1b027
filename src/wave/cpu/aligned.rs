//! Large arrays that start on a cache line.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

use memmap2::MmapMut;

use crate::{Error, Result};

/// An array of `f32` in which no vector straddles two cache lines.
pub struct Aligned {
    pages: MmapMut,
    /// The byte at which the values start.
    start: usize,
}

impl Aligned {
    /// Zeros, all written now, so that a lack of memory shows before the run and not late in it.
    pub fn zeros(length: usize) -> Result<Self> {
        // Arrays that are swept together would compete for the same cache sets if they all began on a page.
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let start = 64 * (1 + COUNT.fetch_add(13, Ordering::Relaxed) % 64);
        let mut pages = MmapMut::map_anon(start + 4 * length)
            .map_err(|_| Error::Run("out of memory; set solver.memory lower".into()))?;
        // A 3D stencil touches more small pages at once than the CPU can look up quickly.
        #[cfg(target_os = "linux")]
        pages.advise(memmap2::Advice::HugePage).unwrap_or(());
        pages.iter_mut().step_by(4096).for_each(|byte| *byte = 0);
        Ok(Self { pages, start })
    }
}

impl Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        bytemuck::cast_slice(&self.pages[self.start..])
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.pages[self.start..])
    }
}
