//! Filling, copying and reading buffers, in order with all other work.

use std::sync::{Arc, OnceLock};

use super::context::Gpu;
use super::flight::Delivery;
use super::kernel::{Binding, MOST_WORKGROUPS, Shader};
use super::pool::Buffer;
use super::recorder::Recorder;
use super::source::with_imports;
use super::span::Span;
use super::stream::{Launch, Stream};
use crate::{Error, Result};

/// The parts of a large upload that may wait in the host's staging buffers, two to a submission.
const PARTS_IN_TRANSIT: usize = 8;

pub(super) fn shader() -> Shader {
    let groups: &[&[Binding]] = &[&[Binding::Arguments(16), Binding::Write, Binding::Read]];
    Shader { name: "copy".into(), source: with_imports("arrays/copy", &[]), groups }
}

/// Workgroups of 256 threads for so many values; each thread loops over a few.
pub(super) fn workgroups(length: usize) -> [u32; 3] {
    [length.div_ceil(1024).clamp(1, MOST_WORKGROUPS) as u32, 1, 1]
}

/// Values on their way to the host.
pub struct Readback {
    gpu: Arc<Gpu>,
    submission: u64,
    values: Arc<OnceLock<Vec<f32>>>,
}

impl Readback {
    /// Waits for the values.
    pub fn wait(self) -> Result<Vec<f32>> {
        self.gpu.wait(self.submission);
        self.take()
    }

    fn take(self) -> Result<Vec<f32>> {
        self.gpu.check()?;
        let values = Arc::into_inner(self.values).and_then(OnceLock::into_inner);
        values.ok_or_else(|| Error::Device("values from the GPU did not arrive".into()))
    }
}

impl Gpu {
    /// Hands `launch` the copy from word `start` of a buffer to a span. Without a buffer, it clears the span.
    fn copying(&self, source: Option<&Buffer>, start: usize, to: &Span, launch: &mut dyn FnMut(Launch)) {
        let kernel = &self.kernel("copy", shader);
        let arguments = [to.length, start, to.start, source.is_none().into()].map(|n| n as u32);
        launch(Launch {
            kernel,
            group: self.bind(kernel, 0, &[&to.buffer, source.unwrap_or(&self.unread)]),
            second_group: None,
            arguments: bytemuck::cast_slice(&arguments),
            workgroups: workgroups(to.length),
            work: 0.5 * to.length as f64,
        });
    }

    /// Copies a span into another buffer, from word `start` of that.
    pub fn copy(&self, from: &Span, to: &Buffer, start: usize) {
        self.copying(Some(&from.buffer), from.start, &to.span(start, from.length), &mut |launch| self.launch(launch));
    }

    /// Sets a span to zero.
    pub fn clear(&self, span: &Span) {
        self.copying(None, 0, span, &mut |launch| self.launch(launch));
    }

    /// Writes values of four bytes or a multiple, from word `start` of a buffer.
    pub fn write<T: bytemuck::Pod>(&self, to: &Buffer, start: usize, values: &[T]) {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        // Large arrays go through the inbox in parts, so that the tally vouches for them too.
        let part = Stream::INBOX_BYTES / 2 - 1024;
        for (index, data) in bytes.chunks(part).enumerate() {
            let to = to.span(start + index * part / 4, data.len() / 4);
            let mut recorder = self.recorder();
            recorder.launch_with_data(data, |place, launch| self.copying(Some(&self.inbox), place, &to, launch));
            let submission = recorder.number();
            drop(recorder);
            if index >= PARTS_IN_TRANSIT {
                self.wait(submission.saturating_sub(PARTS_IN_TRANSIT as u64 / 2));
            }
        }
    }

    /// A buffer that holds some values.
    pub fn upload<T: bytemuck::Pod>(&self, values: &[T]) -> Buffer {
        let buffer = self.buffer(size_of_val(values) / 4);
        self.write(&buffer, 0, values);
        buffer
    }

    fn request(self: &Arc<Self>, recorder: &mut Recorder, span: Span) -> Readback {
        let values = Arc::new(OnceLock::new());
        recorder.read(span, Delivery::Reader(values.clone()));
        Readback { gpu: self.clone(), submission: recorder.number(), values }
    }

    /// Submits the work so far, and has a span read once that has run.
    pub fn read(self: &Arc<Self>, span: Span) -> Readback {
        let mut recorder = self.recorder();
        let readback = self.request(&mut recorder, span);
        recorder.submit();
        readback
    }

    /// Reads some spans for a thread in the background: the device goes on working, and the wait is not counted.
    pub fn read_idly(self: &Arc<Self>, spans: Vec<Span>) -> Result<Vec<Vec<f32>>> {
        let mut recorder = self.recorder();
        let submission = recorder.number();
        let readbacks: Vec<_> = spans.into_iter().map(|span| self.request(&mut recorder, span)).collect();
        recorder.submit_idly();
        drop(recorder);
        self.wait_idly(submission);
        readbacks.into_iter().map(Readback::take).collect()
    }
}
