//! The work that is being recorded, and its submission.
//!
//! All work is dispatches, even copying and clearing. A submission is one copy into the device's inbox, one compute
//! pass that ends in the tally, and the copies of what the host wants to read.

use std::num::NonZeroU64;
use std::sync::{Arc, MutexGuard};
use std::time::{Duration, Instant};

use wgpu::util::StagingBelt;

use super::flight::{self, Delivery, Outbox};
use super::pool::raw_buffer;
use super::{Binding, Buffer, Gpu, Kernel, Shader, Span};
use crate::sync::lock;

/// The most dispatches in a submission. A fast device starts on them while the host records the next.
pub const MOST_DISPATCHES: usize = 128;
/// The most bytes of a dispatch's arguments, and the coarsest alignment that any device asks of them.
pub const BLOCK_BYTES: usize = 256;
/// The size of the host's buffers that the inbox is filled from. Most submissions need less.
const STAGING_BYTES: u64 = 1 << 16;

pub(super) fn tally_shader() -> Shader {
    let groups: &[&[Binding]] = &[&[Binding::Arguments(16), Binding::Write]];
    Shader { name: "tally".into(), source: include_str!("../../shaders/tally.wgsl").into(), groups }
}

/// One launch of a kernel.
pub struct Launch<'a> {
    /// The shader.
    pub kernel: &'a Arc<Kernel>,
    /// Its first bind group, which has the arguments.
    pub group: wgpu::BindGroup,
    /// Its second, if it has one.
    pub second_group: Option<wgpu::BindGroup>,
    /// The bytes of its arguments.
    pub arguments: &'a [u8],
    /// Workgroups along each dimension.
    pub workgroups: [u32; 3],
    /// About what it costs, in updates of a cell.
    pub work: f64,
}

/// A launch whose arguments lie at `offset` in the inbox.
struct Command {
    kernel: Arc<Kernel>,
    group: wgpu::BindGroup,
    second_group: Option<wgpu::BindGroup>,
    offset: usize,
    workgroups: [u32; 3],
}

/// The clock of the device, read at both ends of a pass.
struct Stopwatch {
    queries: wgpu::QuerySet,
    ticks: wgpu::Buffer,
}

/// The submission that is being recorded.
pub struct Stream {
    /// Its number, from 1.
    number: u64,
    commands: Vec<Command>,
    inbox: Vec<u8>,
    /// What is read once it has run.
    reads: Vec<(Span, Delivery)>,
    /// How many of the device's scalars are read with it.
    scalars: usize,
    work: f64,
    /// The work from which it is submitted.
    budget: f64,
    staging: StagingBelt,
    tally: Buffer,
    stopwatch: Option<Stopwatch>,
}

impl Stream {
    /// The size of the inbox.
    pub const INBOX_BYTES: usize = 2 << 20;

    /// The first submission of a device. `tally` is a new buffer, which holds zeros.
    pub fn new(device: &wgpu::Device, tally: Buffer) -> Self {
        let stopwatch = device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Stopwatch {
            queries: device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2,
            }),
            ticks: raw_buffer(device, 16, wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC),
        });
        Self {
            number: 1,
            commands: Vec::new(),
            inbox: Vec::new(),
            reads: Vec::new(),
            scalars: 0,
            work: 0.0,
            budget: flight::FIRST_BUDGET,
            staging: StagingBelt::new(device.clone(), STAGING_BYTES),
            tally,
            stopwatch,
        }
    }

    /// Adds bytes to the inbox, and returns where they lie.
    fn post(&mut self, bytes: &[u8]) -> usize {
        let offset = self.inbox.len();
        self.inbox.extend_from_slice(bytes);
        self.inbox.resize(self.inbox.len().next_multiple_of(BLOCK_BYTES), 0);
        offset
    }

    fn push(&mut self, Launch { kernel, group, second_group, arguments, workgroups, work }: Launch) {
        let offset = self.post(arguments);
        self.commands.push(Command { kernel: kernel.clone(), group, second_group, offset, workgroups });
        self.work += work;
    }

    fn encode_pass(&mut self, encoder: &mut wgpu::CommandEncoder) {
        let timestamp_writes = self.stopwatch.as_ref().map(|stopwatch| wgpu::ComputePassTimestampWrites {
            query_set: &stopwatch.queries,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for Command { kernel, group, second_group, offset, workgroups: [x, y, z] } in self.commands.drain(..) {
            pass.set_pipeline(&kernel.pipeline);
            pass.set_bind_group(0, &group, &[offset as u32]);
            second_group.iter().for_each(|group| pass.set_bind_group(1, group, &[]));
            pass.dispatch_workgroups(x, y, z);
        }
    }

    /// Records the copies of the tally, the clock and the reads.
    fn encode_reads(&self, encoder: &mut wgpu::CommandEncoder, outbox: &Outbox) {
        encoder.copy_buffer_to_buffer(self.tally.raw(), 0, &outbox.buffer, Outbox::TALLY, 4);
        if let Some(Stopwatch { queries, ticks }) = &self.stopwatch {
            encoder.resolve_query_set(queries, 0..2, ticks, 0);
            encoder.copy_buffer_to_buffer(ticks, 0, &outbox.buffer, Outbox::TICKS, 16);
        }
        for ((span, _), (place, _)) in self.reads.iter().zip(&outbox.parts) {
            let bytes = (place.end - place.start) as u64;
            encoder.copy_buffer_to_buffer(
                span.buffer.raw(),
                4 * span.start as u64,
                &outbox.buffer,
                place.start as u64,
                bytes,
            );
        }
    }
}

/// The right to record work. What one recorder records runs without a gap.
pub struct Recorder<'a> {
    gpu: &'a Gpu,
    stream: MutexGuard<'a, Stream>,
    // Declared last, so that the stream is free for other threads while this one waits.
    pace: Pace<'a>,
}

/// Waits when it is dropped, if the device has been given enough to do.
struct Pace<'a> {
    gpu: &'a Gpu,
    /// The time that submitting has taken, if there was any.
    submitting: Option<Duration>,
}

impl Drop for Pace<'_> {
    fn drop(&mut self) {
        self.submitting.into_iter().for_each(|submitting| self.gpu.keep_pace(submitting));
    }
}

impl Recorder<'_> {
    /// The number of the submission that is being recorded.
    pub fn number(&self) -> u64 {
        self.stream.number
    }

    /// Submits what there is if that is enough, or if it leaves no room for a launch with so many bytes of data.
    fn make_room(&mut self, bytes: usize) {
        let Stream { commands, inbox, work, budget, .. } = &*self.stream;
        // The data are padded, and the launch and the tally have their arguments.
        if commands.len() >= MOST_DISPATCHES
            || work >= budget
            || inbox.len() + bytes + 3 * BLOCK_BYTES > Stream::INBOX_BYTES
        {
            self.submit();
        }
    }

    /// Adds a launch.
    pub fn launch(&mut self, launch: Launch) {
        self.make_room(0);
        self.stream.push(launch);
    }

    /// Puts data in the inbox, and adds the launch that `reader` makes of their place, in words.
    pub fn launch_with_data(&mut self, data: &[u8], reader: impl FnOnce(usize, &mut dyn FnMut(Launch))) {
        self.make_room(data.len());
        let place = self.stream.post(data) / 4;
        reader(place, &mut |launch| self.stream.push(launch));
    }

    /// The arguments of the last launch, if that is of this kernel and has not been submitted.
    pub fn last_arguments(&mut self, kernel: &Kernel) -> Option<&mut [u8]> {
        let offset = self.stream.commands.last().filter(|command| command.kernel.id == kernel.id)?.offset;
        Some(&mut self.stream.inbox[offset..offset + BLOCK_BYTES])
    }

    /// Has a span read as it is at the end of this submission.
    pub fn read(&mut self, span: Span, delivery: Delivery) {
        self.stream.reads.push((span, delivery));
    }

    /// Has the first so many scalars read at the end of this submission.
    pub fn read_scalars(&mut self, count: usize) {
        self.stream.scalars = self.stream.scalars.max(count);
    }

    /// Submits what has been recorded. The recorder then ends with a wait, if the device has enough to do.
    pub fn submit(&mut self) {
        let began = Instant::now();
        self.submit_idly();
        *self.pace.submitting.get_or_insert_default() += began.elapsed();
    }

    /// Submits what has been recorded, and no more.
    pub fn submit_idly(&mut self) {
        let (gpu, stream) = (self.gpu, &mut *self.stream);
        if stream.commands.is_empty() && stream.reads.is_empty() {
            return;
        }
        if !gpu.has_failed() && gpu.guarded(|| send(gpu, stream)).flatten().is_none() {
            gpu.fail("it refused a submission");
        }
        stream.number += 1;
        stream.commands.clear();
        stream.inbox.clear();
        stream.reads.clear();
        stream.scalars = 0;
        stream.work = 0.0;
        stream.budget = lock(&gpu.flights).budget;
    }
}

/// Ends a submission with the tally, and hands it to the queue.
fn send(gpu: &Gpu, stream: &mut Stream) -> Option<()> {
    let kernel = &gpu.kernel("tally", tally_shader);
    let group = gpu.bind(kernel, 0, &[&stream.tally]);
    let numbers = [stream.number as u32, !(stream.number as u32)];
    let arguments = bytemuck::cast_slice(&numbers);
    stream.push(Launch { kernel, group, second_group: None, arguments, workgroups: [1; 3], work: 0.0 });
    if stream.scalars > 0 {
        stream.reads.push((gpu.scalars.first(stream.scalars), Delivery::Scalars));
    }
    let dispatches = stream.commands.len();
    let outbox = lock(&gpu.flights).outbox(&gpu.device, &stream.reads);

    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    let bytes = NonZeroU64::new(stream.inbox.len() as u64)?;
    stream.staging.write_buffer(&mut encoder, gpu.inbox.raw(), 0, bytes).copy_from_slice(&stream.inbox);
    stream.staging.finish();
    stream.encode_pass(&mut encoder);
    stream.encode_reads(&mut encoder, &outbox);
    let commands = Some(encoder.finish());
    #[cfg(feature = "internals")]
    let commands = commands.filter(|_| gpu.survives());
    let sent = Instant::now();
    let index = gpu.queue.submit(commands)?;
    stream.staging.recall();
    lock(&gpu.flights).add(stream.number, index, outbox, dispatches, stream.work, sent);
    Some(())
}

impl Gpu {
    pub(super) fn recorder(&self) -> Recorder<'_> {
        Recorder { gpu: self, stream: lock(&self.stream), pace: Pace { gpu: self, submitting: None } }
    }

    /// Adds a launch to the device's work.
    pub fn launch(&self, launch: Launch) {
        self.recorder().launch(launch);
    }

    /// Sets the device to work on what has been recorded, before the host turns to something else.
    pub fn submit(&self) {
        self.recorder().submit();
    }

    /// Waits until the work of a submission has run, and submits it first if need be.
    pub(super) fn complete(&self, number: u64) {
        let mut recorder = self.recorder();
        if recorder.number() == number {
            recorder.submit();
        }
        drop(recorder);
        self.wait(number);
    }

    /// Waits until all work has run.
    pub fn finish(&self) -> crate::Result<()> {
        let number = self.recorder().number();
        self.complete(number);
        self.check()
    }
}
