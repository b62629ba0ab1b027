//! Reads the headers and samples of a file's traces.

use std::ops::Range;
use std::path::PathBuf;

use super::header::{DELRT, DT, Header, NS, TIME_SCALAR, TRWF};
use super::text::Content;
use crate::Result;
use crate::host_memory::require_memory;
use crate::io::binary::{ByteOrder, Encoding, Input};
use crate::io::ensure;
use crate::io::stamp::Stamp;
use crate::survey::limits;

/// The most bytes in one read: enough for the disk's full speed, and few enough to stay in the cache.
const BLOCK: usize = 1 << 20;
/// From this many bytes in a trace on, seeking past its samples beats reading them.
const LONG_TRACE: usize = 4096;
/// The greatest power of two that a trace is weighted by. More would leave the range of a float.
const MOST_WEIGHT: i64 = 90;

/// A SEG-Y or SU file.
#[derive(Debug)]
pub struct TraceFile {
    pub path: PathBuf,
    /// Major and minor; `None` for SU.
    pub revision: Option<(u64, u64)>,
    pub order: ByteOrder,
    pub encoding: Encoding,
    /// Samples in the longest trace.
    pub samples: usize,
    pub traces: usize,
    /// The sample interval, unless the headers leave it zero.
    pub microseconds: Option<f64>,
    /// Whether the binary header and the trace headers give different ones, and the user has chosen neither.
    pub has_disputed_interval: bool,
    pub feet: bool,
    /// Whether the samples are multiplied by 2 to the power of minus `trwf`.
    pub is_weighted: bool,
    /// The file as it was opened.
    pub stamp: Stamp,
    /// What the file holds, if wavefit wrote it.
    pub content: Option<Content>,
    /// The text header, if it is EBCDIC.
    pub text: String,
    /// The delay in seconds that the user gave in place of the headers'.
    pub(super) given_delay: Option<f64>,
    /// If the traces vary in length, the offset of each and of their end; otherwise empty.
    pub(super) starts: Vec<u64>,
    /// The offset of the first trace.
    pub(super) first: u64,
    /// Bytes in a trace's header with its extensions.
    pub(super) header_bytes: usize,
}

impl TraceFile {
    pub fn is_su(&self) -> bool {
        self.revision.is_none()
    }

    /// Seconds between samples.
    pub fn interval(&self) -> Option<f64> {
        // Dividing can land next to the decimal that was written; 15 digits bring it back.
        self.microseconds.and_then(|microseconds| format!("{:.14e}", microseconds / 1e6).parse().ok())
    }

    /// The recording delay of a trace in seconds.
    pub fn delay(&self, header: Header) -> f64 {
        if let Some(delay) = self.given_delay {
            return delay;
        }
        // SU and revision 0 may hold anything in place of the scalar.
        let scaled = !self.is_su() && matches!(header.signed(TIME_SCALAR).abs(), 10 | 100 | 1000 | 10000);
        (if scaled { header.scaled(DELRT, TIME_SCALAR) } else { header.signed(DELRT) as f64 }) / 1e3
    }

    /// Fills the start of `out` with the samples of a trace.
    pub fn decode(&self, header: Header, bytes: &[u8], out: &mut [f32]) {
        self.encoding.decode(self.order, bytes, out);
        if self.is_weighted && header.signed(TRWF) != 0 {
            let weight = 0.5f32.powi(header.signed(TRWF) as i32);
            out.iter_mut().take(bytes.len() / self.encoding.size()).for_each(|sample| *sample *= weight);
        }
    }

    pub(super) fn stride(&self) -> usize {
        self.header_bytes + self.samples * self.encoding.size()
    }

    fn offset(&self, trace: usize) -> u64 {
        self.starts.get(trace).copied().unwrap_or(self.first + trace as u64 * self.stride() as u64)
    }

    /// The samples of a trace.
    pub fn length(&self, trace: usize) -> usize {
        ((self.offset(trace + 1) - self.offset(trace)) as usize - self.header_bytes) / self.encoding.size()
    }

    /// Calls `visit` with the header and the stored samples of each trace in a range.
    pub fn read(
        &self,
        input: &mut Input,
        traces: Range<usize>,
        mut visit: impl FnMut(usize, Header, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let at_once = if self.starts.is_empty() { (BLOCK / self.stride()).max(1) } else { 1 };
        let mut block = Vec::new();
        for first in traces.clone().step_by(at_once) {
            let stride = (self.offset(first + 1) - self.offset(first)) as usize;
            block.resize(at_once.min(traces.end - first) * stride, 0);
            input.read(self.offset(first), &mut block)?;
            for (trace, bytes) in (first..).zip(block.chunks_exact(stride)) {
                let (bytes, samples) = bytes.split_at(self.header_bytes);
                visit(trace, Header { bytes, order: self.order }, samples)?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with every trace's header, and checks that all traces are sampled alike.
    pub fn scan(&self, mut visit: impl FnMut(usize, Header) -> Result<()>) -> Result<()> {
        let mut input = Input::open(&self.path)?;
        // Compared with each other and not with the binary header, since cropping tools leave them all stale.
        let mut stated = [(NS, "samples", 0), (DT, "microseconds between samples", 0)];
        let mut checked = |trace: usize, header: Header| {
            for (field, what, before) in &mut stated {
                let value = header.unsigned(*field);
                ensure!(
                    value == *before || value == 0 || *before == 0 || (*field == NS && !self.starts.is_empty()),
                    &self.path,
                    "trace {} has {value} {what}, and the traces before it {before}; the file is damaged or its \
                     sampling varies, so export it again with all traces alike",
                    trace + 1
                );
                *before = value.max(*before);
            }
            ensure!(
                !self.is_weighted || header.signed(TRWF).abs() <= MOST_WEIGHT,
                &self.path,
                "trace {} has the weighting factor (trwf) {}; if that header holds something else, set weights = false in [data.headers]",
                trace + 1,
                header.signed(TRWF)
            );
            visit(trace, header)
        };
        if self.stride() < LONG_TRACE {
            return self.read(&mut input, 0..self.traces, |trace, header, _| checked(trace, header));
        }
        let mut bytes = vec![0; self.header_bytes];
        (0..self.traces).try_for_each(|trace| {
            input.read(self.offset(trace), &mut bytes)?;
            checked(trace, Header { bytes: &bytes, order: self.order })
        })
    }

    /// All samples, with trace `i` of the file in row `row(i)`.
    pub fn values(&self, row: impl Fn(usize) -> usize) -> Result<Vec<f32>> {
        let count = self.traces.saturating_mul(self.samples);
        let most = limits::GATHER_SAMPLES;
        ensure!(count <= most, &self.path, "it holds {count} samples, and at most {most} are read at once; split it");
        require_memory(2 * count, self.path.display(), "split it")?;
        let mut values = vec![0.0; count];
        self.read(&mut Input::open(&self.path)?, 0..self.traces, |trace, header, bytes| {
            self.decode(header, bytes, &mut values[row(trace) * self.samples..][..self.samples]);
            Ok(())
        })?;
        Ok(values)
    }
}
