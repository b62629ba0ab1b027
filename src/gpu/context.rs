//! An open device: buffers, submissions, and the detection of faults.
//!
//! Recording work cannot fail. The first fault is remembered instead, later work is skipped, and the next read or
//! [`Gpu::check`] reports it.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, mpsc};

use wgpu::BufferUsages as Usage;

use super::{Adapter, Binding, Kernel, Shader};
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
}

pub(super) fn tally_shader() -> Shader {
    Shader {
        name: "tally".into(),
        source: include_str!("../../shaders/tally.wgsl").into(),
        groups: &[&[Binding::Write]],
    }
}

/// A device and its queue.
pub struct Gpu {
    adapter: Adapter,
    device: wgpu::Device,
    queue: wgpu::Queue,
    fault: Arc<OnceLock<String>>,
    kernels: Mutex<HashMap<String, Arc<Kernel>>>,
    /// Submissions made. The lock keeps the count in the order of the queue.
    submitted: Mutex<u32>,
    tally: (Kernel, wgpu::BindGroup, wgpu::Buffer),
    #[cfg(feature = "internals")]
    provoked: Mutex<Option<Fault>>,
}

impl Gpu {
    /// Opens an adapter with all that its limits allow.
    pub fn open(adapter: Adapter) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: adapter.inner.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor)).map_err(|cause| {
            Error::Device(format!("cannot open {}: {cause}; --device cpu needs no GPU", adapter.name()))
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
        let kernel = Kernel::new(&device, &tally_shader());
        let count = buffer(&device, 4, Usage::STORAGE | Usage::COPY_SRC);
        let group = kernel.bind(&device, 0, &[&count]);
        Ok(Self {
            adapter,
            device,
            queue,
            fault,
            kernels: Mutex::default(),
            submitted: Mutex::new(0),
            tally: (kernel, group, count),
            #[cfg(feature = "internals")]
            provoked: Mutex::new(None),
        })
    }

    /// What this device is.
    pub fn adapter(&self) -> &Adapter {
        &self.adapter
    }

    /// Reports the first fault, if there was one.
    pub fn check(&self) -> Result<()> {
        match self.fault.get() {
            Some(fault) => Err(Error::Device(format!("the GPU {} failed: {}", self.adapter.name(), fault.trim()))),
            None => Ok(()),
        }
    }

    fn fail(&self, cause: impl FnOnce() -> String) {
        self.fault.get_or_init(cause);
    }

    /// The compiled form of a shader, which is built on first use.
    pub fn kernel(&self, name: &str, shader: impl FnOnce() -> Shader) -> Arc<Kernel> {
        let mut kernels = lock(&self.kernels);
        if let Some(kernel) = kernels.get(name) {
            return kernel.clone();
        }
        kernels.entry(name.into()).or_insert(Arc::new(Kernel::new(&self.device, &shader()))).clone()
    }

    /// Binds buffers to one group of a kernel.
    pub fn bind(&self, kernel: &Kernel, group: usize, buffers: &[&wgpu::Buffer]) -> wgpu::BindGroup {
        kernel.bind(&self.device, group, buffers)
    }

    /// A storage buffer of zeros.
    pub fn storage(&self, bytes: u64) -> wgpu::Buffer {
        if bytes > self.adapter.binding_bytes() {
            self.fail(|| format!("an array of {bytes} bytes exceeds its limit of {}", self.adapter.binding_bytes()));
        }
        buffer(&self.device, bytes.max(16), Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST)
    }

    /// Storage buffers of zeros, or `None` if the device's memory does not hold them.
    pub fn try_storage(&self, sizes: &[u64]) -> Option<Vec<wgpu::Buffer>> {
        #[cfg(feature = "internals")]
        if matches!(*lock(&self.provoked), Some(Fault::OutOfMemory(limit)) if sizes.iter().sum::<u64>() > limit) {
            return None;
        }
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffers = sizes.iter().map(|&bytes| self.storage(bytes)).collect();
        pollster::block_on(scope.pop()).is_none().then_some(buffers)
    }

    /// A storage buffer that holds `data`.
    pub fn upload<T: bytemuck::Pod>(&self, data: &[T]) -> wgpu::Buffer {
        let buffer = self.storage(size_of_val(data) as u64);
        self.write(&buffer, 0, data);
        buffer
    }

    /// A uniform buffer that holds `data`.
    pub fn uniform<T: bytemuck::Pod>(&self, data: &[T]) -> wgpu::Buffer {
        let bytes = (size_of_val(data) as u64).next_multiple_of(16);
        let buffer = buffer(&self.device, bytes, Usage::UNIFORM | Usage::COPY_DST);
        self.write(&buffer, 0, data);
        buffer
    }

    /// Writes `data` at a byte offset, before the next submission runs.
    pub fn write<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, offset: u64, data: &[T]) {
        if self.fault.get().is_none() {
            self.queue.write_buffer(buffer, offset, bytemuck::cast_slice(data));
        }
    }

    /// Records commands and submits them. Keep one submission near 50 ms: watchdogs reset a GPU after 2 s.
    pub fn submit(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Option<wgpu::SubmissionIndex> {
        self.submit_counted(record).map(|(index, _)| index)
    }

    fn submit_counted(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Option<(wgpu::SubmissionIndex, u32)> {
        self.check().ok()?;
        let mut encoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder);
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.tally.0.pipeline);
        pass.set_bind_group(0, &self.tally.1, &[]);
        pass.dispatch_workgroups(1, 1, 1);
        drop(pass);
        let commands = Some(encoder.finish());
        let mut submitted = lock(&self.submitted);
        let before = *submitted;
        *submitted = before.wrapping_add(1);
        #[cfg(feature = "internals")]
        let commands = commands.filter(|_| self.survives());
        let index = self.guarded(|| self.queue.submit(commands)).flatten();
        if index.is_none() {
            self.fail(|| "it refused a submission".into());
        }
        index.map(|index| (index, before))
    }

    /// Waits until a submission has run.
    pub fn wait(&self, index: wgpu::SubmissionIndex) {
        let poll = wgpu::PollType::Wait { submission_index: Some(index), timeout: None };
        if let Some(Err(cause)) = self.guarded(|| self.device.poll(poll)) {
            self.fail(|| cause.to_string());
        }
    }

    /// Runs a call in which wgpu panics if the device is lost.
    fn guarded<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(call)).map_err(|_| self.fail(|| "the device was lost".into())).ok()
    }

    /// Copies the first `count` floats of a buffer to the host, after checking that no submission went missing.
    pub fn read(&self, source: &wgpu::Buffer, count: usize) -> Result<Vec<f32>> {
        let bytes = 4 * count as u64;
        let staging = buffer(&self.device, bytes + 4, Usage::MAP_READ | Usage::COPY_DST);
        let submission = self.submit_counted(|encoder| {
            encoder.copy_buffer_to_buffer(source, 0, &staging, 0, bytes);
            encoder.copy_buffer_to_buffer(&self.tally.2, 0, &staging, bytes, 4);
        });
        let mut values = Vec::new();
        if let Some((index, earlier)) = submission {
            let (sender, mapped) = mpsc::channel();
            staging.map_async(wgpu::MapMode::Read, .., move |result| sender.send(result).unwrap_or(()));
            self.wait(index);
            self.check()?;
            match mapped.recv().ok().and_then(Result::ok).and_then(|()| staging.get_mapped_range(..).ok()) {
                Some(view) => values.extend_from_slice(bytemuck::cast_slice::<u8, f32>(&view)),
                None => self.fail(|| "the device was lost while results were read".into()),
            }
            if values.pop().is_some_and(|finished| finished.to_bits() != earlier) {
                self.fail(|| "it dropped a submission without an error, as after a watchdog reset".into());
            }
        }
        self.check().map(|()| values)
    }
}

#[cfg(feature = "internals")]
impl Gpu {
    /// Arms a fault.
    pub fn provoke(&self, fault: Fault) {
        *lock(&self.provoked) = Some(fault);
    }

    /// Counts an armed fault down, and tells whether this submission goes ahead.
    fn survives(&self) -> bool {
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

fn buffer(device: &wgpu::Device, size: u64, usage: Usage) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}
