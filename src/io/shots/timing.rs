//! One time axis for traces whose delays and lengths differ.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::io::{Notes, ensure, range};
use crate::survey::{TimeAxis, limits};

/// The traces that start at one time.
struct Start {
    /// In seconds.
    delay: f64,
    /// The most samples of any of them.
    longest: usize,
    /// The file and the number of one of them, for messages.
    example: (PathBuf, usize),
}

/// The delays and the lengths of the traces seen so far.
#[derive(Default)]
pub struct Timing {
    starts: BTreeMap<u64, Start>,
    shortest: Option<usize>,
}

impl Timing {
    /// Adds a live trace, counted from zero in its file.
    pub fn add(&mut self, delay: f64, samples: usize, path: &Path, trace: usize) {
        let first = || Start { delay, longest: samples, example: (path.into(), trace + 1) };
        let start = self.starts.entry((delay + 0.0).to_bits()).or_insert_with(first);
        start.longest = start.longest.max(samples);
        self.shortest = Some(self.shortest.map_or(samples, |shortest| shortest.min(samples)));
    }

    /// The time axis that holds every trace at its own delay, and has at least `samples`.
    pub fn axis(&self, interval: f64, samples: usize, notes: &mut Notes) -> Result<TimeAxis> {
        let starts = || self.starts.values();
        let [start, latest] = if self.starts.is_empty() { [0.0; 2] } else { range(starts().map(|start| start.delay)) };
        let mut time = TimeAxis { samples, interval, start };
        for Start { delay, longest, example: (path, trace) } in starts() {
            let shift = (delay - start) / interval;
            ensure!(
                (shift - shift.round()).abs() < 1e-3 && shift.round() <= samples.min(limits::SAMPLES - samples) as f64,
                path,
                "trace {trace} starts at {delay} s and another at {start} s; delays may differ by whole samples of \
                 {interval} s, up to the length of a trace. Set data.headers.delay, or resample the traces"
            );
            time.samples = time.samples.max(longest + shift.round() as usize);
        }
        if latest > start {
            notes.guess(format!(
                "the delays range from {start} to {latest} s; traces are padded with zeros to one time axis"
            ));
        }
        if let Some(shortest) = self.shortest.filter(|&shortest| shortest < samples) {
            notes.guess(format!("traces have {shortest} to {samples} samples; the shorter ones are padded with zeros"));
        }
        Ok(time)
    }
}

/// The sample of a common axis at which a trace with some delay starts.
pub fn first_sample(time: TimeAxis, delay: f64) -> usize {
    (((delay - time.start) / time.interval).round() as usize).min(time.samples)
}
