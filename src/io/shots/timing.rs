//! One time axis for traces whose delays and lengths differ.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::io::notes::Notes;
use crate::io::{ensure, range};
use crate::signal::sinc_weights;
use crate::survey::{TimeAxis, limits};
use crate::units::Seconds;

/// The share of a sample by which a trace may be off the common axis without being interpolated.
const NEGLIGIBLE: f64 = 0.01;
/// The shape of the Kaiser window of that interpolation.
const WINDOW: f64 = 5.0;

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
                shift.round() <= samples.min(limits::SAMPLES - samples) as f64,
                path,
                "trace {trace} starts at {} and another at {}; delays may differ by up to the length of a trace. Set \
                 data.headers.delay, or cut the traces alike",
                Seconds(*delay),
                Seconds(start)
            );
            time.samples = time.samples.max(longest + shift.round() as usize);
        }
        if latest > start {
            notes.tell(format!(
                "the delays range from {} to {}; traces are padded with zeros to one time axis",
                Seconds(start),
                Seconds(latest)
            ));
        }
        if let Some(shortest) = self.shortest.filter(|&shortest| shortest < samples) {
            notes.tell(format!("traces have {shortest} to {samples} samples; the shorter ones are padded with zeros"));
        }
        Ok(time)
    }
}

/// Puts a trace whose first sample lies at `delay` onto a common axis. `decode` fills the start of what it is given.
pub fn place(time: TimeAxis, delay: f64, row: &mut [f32], decode: impl FnOnce(&mut [f32]) -> Result<()>) -> Result<()> {
    let shift = (delay - time.start) / time.interval;
    let first = (shift.round() as usize).min(row.len() - 1);
    let row = &mut row[first..];
    decode(row)?;
    let ahead = (first as f64 - shift).clamp(-(row.len() as f64), row.len() as f64);
    if ahead.abs() > NEGLIGIBLE {
        let (stored, weights) = (row.to_vec(), sinc_weights(ahead - ahead.floor(), WINDOW));
        let at = |index: isize| f64::from(stored[index.clamp(0, stored.len() as isize - 1) as usize]);
        for (sample, value) in (ahead.floor() as isize - 3..).zip(row) {
            *value = (sample..).zip(weights).map(|(index, weight)| weight * at(index)).sum::<f64>() as f32;
        }
    }
    Ok(())
}
