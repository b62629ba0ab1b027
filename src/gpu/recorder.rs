//! Recording work into the stream, and submitting it.

use std::num::NonZeroU64;
use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use super::context::Gpu;
use super::flight::{Delivery, MOST_DISPATCHES};
use super::kernel::{Binding, Kernel, Shader};
use super::source::with_imports;
use super::span::Span;
use super::stream::{BLOCK_BYTES, Launch, Stream};
use crate::sync::lock;

pub(super) fn tally_shader() -> Shader {
    let groups: &[&[Binding]] = &[&[Binding::Arguments(16), Binding::Write]];
    Shader { name: "tally".into(), source: with_imports("arrays/tally", &[]), groups }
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
        if let Some(submitting) = self.submitting {
            self.gpu.keep_pace(submitting);
        }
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
