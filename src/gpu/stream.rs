//! The work that is being recorded, and its submission.
//!
//! All work is dispatches, even copying and clearing. A submission is one copy into the device's inbox, one compute
//! pass that ends in the tally, and the copies of what the host wants to read.

use std::sync::Arc;

use wgpu::util::StagingBelt;

use super::flight;
use super::flight::{Delivery, Outbox};
use super::kernel::Kernel;
use super::pool::{Buffer, raw_buffer};
use super::span::Span;

/// The most bytes of a dispatch's arguments, and the coarsest alignment that any device asks of them.
pub const BLOCK_BYTES: usize = 256;
/// The size of the host's buffers that the inbox is filled from. Most submissions need less.
const STAGING_BYTES: u64 = 1 << 16;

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
pub(super) struct Command {
    pub kernel: Arc<Kernel>,
    group: wgpu::BindGroup,
    second_group: Option<wgpu::BindGroup>,
    pub offset: usize,
    workgroups: [u32; 3],
}

/// The clock of the device, read at both ends of a pass.
pub struct Stopwatch {
    queries: wgpu::QuerySet,
    ticks: wgpu::Buffer,
}

/// The submission that is being recorded.
pub struct Stream {
    /// Its number, from 1.
    pub number: u64,
    pub commands: Vec<Command>,
    pub inbox: Vec<u8>,
    /// What is read once it has run.
    pub reads: Vec<(Span, Delivery)>,
    /// How many of the device's scalars are read with it.
    pub scalars: usize,
    pub work: f64,
    /// The work from which it is submitted.
    pub budget: f64,
    pub staging: StagingBelt,
    pub tally: Buffer,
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
    pub fn post(&mut self, bytes: &[u8]) -> usize {
        let offset = self.inbox.len();
        self.inbox.extend_from_slice(bytes);
        self.inbox.resize(self.inbox.len().next_multiple_of(BLOCK_BYTES), 0);
        offset
    }

    pub fn push(&mut self, Launch { kernel, group, second_group, arguments, workgroups, work }: Launch) {
        let offset = self.post(arguments);
        self.commands.push(Command { kernel: kernel.clone(), group, second_group, offset, workgroups });
        self.work += work;
    }

    pub fn encode_pass(&mut self, encoder: &mut wgpu::CommandEncoder) {
        let timestamp_writes = self.stopwatch.as_ref().map(|stopwatch| wgpu::ComputePassTimestampWrites {
            query_set: &stopwatch.queries,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for Command { kernel, group, second_group, offset, workgroups: [x, y, z] } in self.commands.drain(..) {
            pass.set_pipeline(&kernel.pipeline);
            pass.set_bind_group(0, &group, &[offset as u32]);
            if let Some(group) = &second_group {
                pass.set_bind_group(1, group, &[]);
            }
            pass.dispatch_workgroups(x, y, z);
        }
    }

    /// Records the copies of the tally, the clock and the reads.
    pub fn encode_reads(&self, encoder: &mut wgpu::CommandEncoder, outbox: &Outbox) {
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
