//! Choosing the vector instructions at run time, and the floating-point mode that the kernels run in.

use fearless_simd::{Level, Simd, prelude::*};

/// Evaluates an expression with `$simd` bound to the widest instruction set of this CPU, compiled for that set.
macro_rules! with_simd {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $body)
    };
}
pub(crate) use with_simd;

/// The `f32` values in the widest vector of this CPU.
pub fn lanes() -> usize {
    fearless_simd::dispatch!(Level::new(), simd => lanes_of(simd))
}

/// The `f32` values in a vector of an instruction set.
#[inline(always)]
pub fn lanes_of<S: Simd>(_: S) -> usize {
    S::f32s::LEN
}

/// The bytes of one core's second-level cache, if the CPU says.
pub fn second_level_cache() -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    #[allow(unused_unsafe, reason = "newer compilers take the instruction for safe")]
    // SAFETY: every x86-64 CPU answers this query.
    let kibibytes = unsafe { std::arch::x86_64::__cpuid(0x8000_0006) }.ecx as usize >> 16;
    #[cfg(not(target_arch = "x86_64"))]
    let kibibytes = 0;
    (kibibytes > 0).then_some(kibibytes << 10)
}

/// A vector of one value.
#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

/// # Safety
/// A whole vector from `from` must be readable.
#[inline(always)]
pub unsafe fn load<S: Simd>(simd: S, from: *const f32) -> S::f32s {
    // SAFETY: the caller's promise.
    unsafe {
        // Without this, every load of the inner loops would test its address.
        std::hint::assert_unchecked(!from.is_null());
        S::f32s::from_slice(simd, std::slice::from_raw_parts(from, S::f32s::LEN))
    }
}

/// # Safety
/// A whole vector from `to` must be writable.
#[inline(always)]
pub unsafe fn store<S: Simd>(_: S, value: S::f32s, to: *mut f32) {
    // SAFETY: the caller's promise.
    unsafe {
        std::hint::assert_unchecked(!to.is_null());
        value.store_slice(std::slice::from_raw_parts_mut(to, S::f32s::LEN));
    }
}

/// Starts a cache line on its way from memory. The address need not be valid.
#[inline(always)]
pub fn prefetch(address: *const f32) {
    // SAFETY: a prefetch has no effect but on the cache.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    // SAFETY: likewise.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// The same pointer, with its origin hidden from the optimiser.
///
/// That would otherwise give each of a stencil's two dozen addresses a counter of its own, and spill most of them.
#[inline(always)]
pub fn opaque(pointer: *const f32) -> *const f32 {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    {
        let mut hidden = pointer;
        #[expect(clippy::pointers_in_nomem_asm_block, reason = "nothing is read or written through it")]
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {} */", inout(reg) hidden, options(pure, nomem, nostack, preserves_flags));
        }
        hidden
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    pointer
}

/// The same index, hidden likewise. All fields that it indexes then share one counter.
#[inline(always)]
pub fn opaque_index(index: usize) -> usize {
    opaque(std::ptr::without_provenance(index)).addr()
}

/// While it lives, this thread treats subnormal numbers as zero.
///
/// The tail ahead of every wavefront decays through them, and many CPUs handle them a hundred times slower.
pub struct FlushToZero(u64);

impl FlushToZero {
    /// Switches the mode on.
    pub fn new() -> Self {
        let before = control::read();
        control::write(before | control::FLUSH);
        Self(before)
    }
}

impl Drop for FlushToZero {
    fn drop(&mut self) {
        control::write(self.0);
    }
}

#[cfg(target_arch = "x86_64")]
mod control {
    /// The flush-to-zero and denormals-are-zero bits of MXCSR.
    pub const FLUSH: u64 = 0x8040;

    pub fn read() -> u64 {
        let mut bits = 0u32;
        // SAFETY: stores the control register to a local.
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut bits, options(nostack)) };
        bits.into()
    }

    pub fn write(bits: u64) {
        // SAFETY: only the handling of subnormals changes, and no code under the guard relies on them.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &(bits as u32), options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod control {
    /// The flush-to-zero bit of FPCR.
    pub const FLUSH: u64 = 1 << 24;

    pub fn read() -> u64 {
        let bits: u64;
        // SAFETY: reads the control register.
        unsafe { std::arch::asm!("mrs {}, fpcr", out(reg) bits, options(nostack)) };
        bits
    }

    pub fn write(bits: u64) {
        // SAFETY: only the handling of subnormals changes, and no code under the guard relies on them.
        unsafe { std::arch::asm!("msr fpcr, {}", in(reg) bits, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub const FLUSH: u64 = 0;

    pub fn read() -> u64 {
        0
    }

    pub fn write(_: u64) {}
}
