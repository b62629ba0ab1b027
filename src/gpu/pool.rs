//! Buffers and bind groups that are used again. Making one costs the host more than a small kernel costs the device.
//!
//! Invariant: all work on a device is recorded in one order. So a buffer can go to its next owner as soon as the last
//! one has recorded its work, whether that has run or not.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use wgpu::BufferUsages as Usage;

use crate::sync::lock;

/// Up to this many bytes, sizes are rounded to a power of two, so that tables of similar size share buffers.
const SMALL: u64 = 1 << 20;
/// Idle buffers may hold this many bytes, or so many times the largest of them.
const IDLE_BYTES: u64 = 32 << 20;
const IDLE_BUFFERS: u64 = 4;
/// The bind groups that are kept. An iteration uses a few hundred.
const MOST_GROUPS: usize = 8192;
/// The most buffers in a bind group.
const MOST_BINDINGS: usize = 10;

/// A buffer on a device. Its contents are arbitrary until they are written. Clones share it.
#[derive(Clone)]
pub struct Buffer(Arc<Lease>);

struct Lease {
    block: Block,
    reusable: bool,
    pool: Arc<Mutex<Pool>>,
}

#[derive(Clone)]
struct Block {
    raw: wgpu::Buffer,
    /// From 1.
    id: u64,
    bytes: u64,
}

impl Buffer {
    pub(super) fn raw(&self) -> &wgpu::Buffer {
        &self.0.block.raw
    }

    /// What tells it from all others of its device.
    pub(super) fn id(&self) -> u64 {
        self.0.block.id
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut pool = lock(&self.pool);
        if self.reusable { pool.take_back(self.block.clone()) } else { pool.free(&self.block) }
    }
}

/// A kernel, one of its groups, and the buffers in that.
#[derive(PartialEq, Eq, Hash)]
pub struct GroupKey {
    kernel: usize,
    group: usize,
    buffers: [u64; MOST_BINDINGS],
}

impl GroupKey {
    pub fn new(kernel: usize, group: usize, buffers: &[&Buffer]) -> Self {
        let mut ids = [0; MOST_BINDINGS];
        buffers.iter().enumerate().for_each(|(i, buffer)| ids[i] = buffer.id());
        Self { kernel, group, buffers: ids }
    }
}

/// The buffers and bind groups of a device.
#[derive(Default)]
pub struct Pool {
    /// In the order in which they came back.
    idle: Vec<Block>,
    groups: HashMap<GroupKey, wgpu::BindGroup>,
    /// The buffers that were made.
    pub made: u64,
    /// The bytes of those that exist.
    pub bytes: u64,
    /// Whether small buffers keep their size, so that a test sees an index beyond it.
    pub is_exact: bool,
}

impl Pool {
    /// A buffer of at least so many bytes. One that is `reusable` comes from the idle ones if it can, and returns to them.
    pub fn lease(pool: &Arc<Mutex<Self>>, device: &wgpu::Device, bytes: u64, reusable: bool) -> Buffer {
        let bytes = bytes.max(16).next_multiple_of(16);
        let mut open = lock(pool);
        let bytes = if reusable && bytes < SMALL && !open.is_exact { bytes.next_power_of_two() } else { bytes };
        // The oldest of a size is taken, so that the same buffers meet in the same bind groups again.
        let fitting = open.idle.iter().enumerate().filter(|(_, block)| reusable && block.bytes == bytes);
        let block = match fitting.min_by_key(|(_, block)| block.id) {
            Some((place, _)) => open.idle.remove(place),
            None => {
                open.made += 1;
                open.bytes += bytes;
                let usage = Usage::STORAGE | Usage::UNIFORM | Usage::COPY_SRC | Usage::COPY_DST;
                Block { raw: raw_buffer(device, bytes, usage), id: open.made, bytes }
            }
        };
        Buffer(Arc::new(Lease { block, reusable, pool: pool.clone() }))
    }

    fn take_back(&mut self, block: Block) {
        let allowed =
            IDLE_BYTES.max(IDLE_BUFFERS * self.idle.iter().fold(block.bytes, |most, idle| most.max(idle.bytes)));
        self.idle.push(block);
        while self.idle.iter().map(|block| block.bytes).sum::<u64>() > allowed {
            let oldest = self.idle.remove(0);
            self.free(&oldest);
        }
    }

    /// Forgets the bind groups that would keep a buffer alive.
    fn free(&mut self, block: &Block) {
        self.bytes -= block.bytes;
        self.groups.retain(|key, _| !key.buffers.contains(&block.id));
    }

    /// Frees all idle buffers.
    pub fn empty(&mut self) {
        for block in std::mem::take(&mut self.idle).iter() {
            self.free(block);
        }
    }

    /// Forgets all bind groups.
    pub fn forget_groups(&mut self) {
        self.groups.clear();
    }

    /// The bind group for a key, which is made on first use.
    pub fn group(&mut self, key: GroupKey, make: impl FnOnce() -> wgpu::BindGroup) -> wgpu::BindGroup {
        if self.groups.len() >= MOST_GROUPS {
            self.forget_groups();
        }
        self.groups.entry(key).or_insert_with(make).clone()
    }
}

/// A buffer outside any pool.
pub fn raw_buffer(device: &wgpu::Device, size: u64, usage: Usage) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}
