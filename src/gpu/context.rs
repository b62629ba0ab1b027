//! An open device: its kernels, its memory, and its faults.
//!
//! Recording work cannot fail. The first fault is remembered instead, later work is skipped, and the next read or
//! [`Gpu::check`] reports it.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::adapters::Adapter;
use super::flight::Flights;
use super::kernel::{Kernel, Shader};
use super::pool::{Buffer, GroupKey, Pool};
use super::scalar_places::Scalars;
use super::stream::Stream;
use super::usage::Usage;
use crate::spelling::option_set_to;
use crate::sync::lock;
use crate::{Error, Result};

/// A fault to provoke in a test.
#[cfg(feature = "internals")]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Destroy the device at this submission from now.
    Lost(u32),
    /// Drop this submission from now without an error.
    Dropped(u32),
    /// Fail every allocation above this many bytes.
    OutOfMemory(u64),
    /// Have this many bytes of memory, and page beyond them without an error.
    Paging(u64),
}

/// A kernel's number, and the kernel once it has been compiled.
pub(super) struct Compiling {
    id: usize,
    kernel: OnceLock<Arc<Kernel>>,
}

/// A device and its queue.
///
/// Locks are taken in the order of the fields.
pub struct Gpu {
    adapter: Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    /// Holds the arguments and the small uploads of the submission that runs.
    pub(super) inbox: Buffer,
    /// What bindings that a dispatch leaves unused are bound to: one for those that are read, one for the others.
    pub(super) unread: Buffer,
    pub(super) unwritten: Buffer,
    /// The bytes of its own memory that were free for this process when it was opened, if it tells.
    room: Option<u64>,
    fault: Arc<OnceLock<String>>,
    pub(super) stream: Mutex<Stream>,
    pub(super) flights: Mutex<Flights>,
    pub(super) scalars: Scalars,
    pub(super) kernels: Mutex<HashMap<String, Arc<Compiling>>>,
    pool: Arc<Mutex<Pool>>,
    #[cfg(feature = "internals")]
    provoked: Mutex<Option<Fault>>,
    /// Where its shaders note stray indices, if a test watches them.
    #[cfg(feature = "internals")]
    strays: OnceLock<Buffer>,
    filling: AtomicUsize,
}

impl Gpu {
    /// Opens an adapter with all that its limits allow. `room` is this process's share of its memory.
    pub fn open(adapter: Adapter, room: Option<u64>) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.inner.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: adapter.inner.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor)).map_err(|cause| {
            Error::Device(format!(
                "cannot open {}: {cause}; {} needs no GPU",
                adapter.name(),
                option_set_to("device", "cpu")
            ))
        })?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => "it ran out of memory; set solver.memory lower".into(),
                other => other.to_string(),
            });
        }));
        device.set_device_lost_callback(move |_, message| {
            on_loss.get_or_init(|| format!("the device was lost. {message}"));
        });
        let pool = Arc::default();
        let buffer = |bytes: u64| Pool::lease(&pool, &device, bytes, false);
        Ok(Self {
            inbox: buffer(Stream::INBOX_BYTES as u64),
            unread: buffer(0),
            unwritten: buffer(0),
            room,
            fault,
            stream: Mutex::new(Stream::new(&device, buffer(0))),
            flights: Mutex::new(Flights::new(queue.get_timestamp_period(), adapter.is_software())),
            scalars: Scalars::new(buffer),
            kernels: Mutex::default(),
            pool,
            #[cfg(feature = "internals")]
            provoked: Mutex::new(None),
            #[cfg(feature = "internals")]
            strays: OnceLock::new(),
            filling: adapter.filling_cells().into(),
            adapter,
            device,
            queue,
        })
    }

    /// What this device is.
    pub fn adapter(&self) -> &Adapter {
        &self.adapter
    }

    /// The bytes of the device's memory that this process can have; `None` if the driver does not tell.
    pub fn room(&self) -> Option<u64> {
        #[cfg(feature = "internals")]
        if let Some(Fault::Paging(room)) = *lock(&self.provoked) {
            return Some(room);
        }
        self.room
    }

    /// What has been asked of it.
    pub fn usage(&self) -> Usage {
        let usage = lock(&self.flights).usage;
        Usage { buffers: usage.buffers + lock(&self.pool).made, ..usage }
    }

    /// Reports the first fault, if there was one.
    pub fn check(&self) -> Result<()> {
        match self.fault.get() {
            Some(fault) => Err(Error::Device(format!("the GPU {} failed: {}", self.adapter.name(), fault.trim()))),
            None => Ok(()),
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.fault.get().is_some()
    }

    pub(super) fn fail(&self, cause: impl Into<String>) {
        self.fault.get_or_init(|| cause.into());
    }

    /// Runs a call in which wgpu panics if the device is lost.
    pub(super) fn guarded<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(call)).map_err(|_| self.fail("the device was lost")).ok()
    }

    /// The compiled form of a shader, which is built on first use.
    pub fn kernel(&self, name: &str, shader: impl FnOnce() -> Shader) -> Arc<Kernel> {
        let compiling = {
            let mut kernels = lock(&self.kernels);
            let new = || Arc::new(Compiling { id: kernels.len(), kernel: OnceLock::new() });
            let compiling = kernels.get(name).cloned().ok_or_else(new);
            compiling.unwrap_or_else(|new| kernels.entry(name.into()).or_insert(new).clone())
        };
        compiling.kernel.get_or_init(|| Arc::new(self.build(compiling.id, shader()))).clone()
    }

    fn build(&self, id: usize, shader: Shader) -> Kernel {
        #[cfg(feature = "internals")]
        if let Some(strays) = self.strays.get() {
            let shader = Shader { source: super::watch::watched(&shader.source), ..shader };
            return Kernel::new(&self.device, id, &shader, Some((super::watch::BINDING, strays.raw().clone())));
        }
        Kernel::new(&self.device, id, &shader, None)
    }

    /// The cells of a dispatch from which the device takes longer to step them than to launch it.
    pub fn filling_cells(&self) -> usize {
        self.filling.load(Ordering::Relaxed)
    }

    /// Binds buffers to one group of a kernel: all but its arguments, in order.
    pub fn bind(&self, kernel: &Kernel, group: usize, buffers: &[&Buffer]) -> wgpu::BindGroup {
        let make = || kernel.bind(&self.device, group, self.inbox.raw(), buffers.iter().map(|buffer| buffer.raw()));
        lock(&self.pool).group(GroupKey::new(kernel.id, group, buffers), make)
    }

    fn lease(&self, bytes: u64, reusable: bool) -> Buffer {
        if bytes > self.adapter.binding_bytes() {
            self.fail(format!("an array of {bytes} bytes exceeds its limit of {}", self.adapter.binding_bytes()));
        }
        Pool::lease(&self.pool, &self.device, bytes, reusable)
    }

    /// A buffer for so many values of four bytes.
    pub fn buffer(&self, words: usize) -> Buffer {
        self.lease(4 * words as u64, true)
    }

    /// Buffers of these sizes in bytes that are kept for long, or `None` if the device's memory does not hold them.
    ///
    /// Some drivers would not fail, but page to the host's memory and crawl. So a card's memory is also counted here.
    /// wgpu's own thresholds would do that too, but they also fail uploads when the small host-visible heap is full.
    pub fn try_buffers(&self, sizes: &[u64]) -> Option<Vec<Buffer>> {
        let total: u64 = sizes.iter().sum();
        #[cfg(feature = "internals")]
        if matches!(*lock(&self.provoked), Some(Fault::OutOfMemory(limit)) if total > limit) {
            return None;
        }
        // Memory is freed only once the work that uses it has run.
        lock(&self.pool).empty();
        self.finish().unwrap_or(());
        if self.room().is_some_and(|room| lock(&self.pool).bytes + total > room) {
            return None;
        }
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffers = sizes.iter().map(|&bytes| self.lease(bytes, false)).collect();
        pollster::block_on(scope.pop()).is_none().then_some(buffers)
    }
}

#[cfg(feature = "internals")]
impl Gpu {
    /// Arms a fault.
    pub fn provoke(&self, fault: Fault) {
        *lock(&self.provoked) = Some(fault);
    }

    /// Treats the device as one that so many cells fill.
    pub fn fill_with(&self, cells: usize) {
        self.filling.store(cells, Ordering::Relaxed);
    }

    /// Has all kernels from now on note any index beyond a buffer, and all new buffers be no larger than they are asked.
    pub fn watch_indices(&self) {
        lock(&self.pool).is_exact = true;
        // A new buffer holds zeros.
        self.strays.get_or_init(|| self.lease(0, false));
        lock(&self.kernels).clear();
        lock(&self.pool).forget_groups();
    }

    /// Whether one has been noted.
    pub fn has_strayed(self: &Arc<Self>) -> Result<bool> {
        let Some(strays) = self.strays.get() else { return Ok(false) };
        Ok(self.read(strays.span(0, 1)).wait()?[0].to_bits() != 0)
    }

    /// Counts an armed fault down, and tells whether this submission goes ahead.
    pub(super) fn survives(&self) -> bool {
        let mut provoked = lock(&self.provoked);
        match provoked.as_mut() {
            Some(Fault::Lost(0)) => self.device.destroy(),
            Some(Fault::Dropped(0)) => return provoked.take().is_none(),
            Some(Fault::Lost(left) | Fault::Dropped(left)) => *left -= 1,
            _ => {}
        }
        true
    }
}
