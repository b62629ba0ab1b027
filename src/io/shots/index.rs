//! Where each shot's traces lie in SEG-Y and SU files.

use std::ops::Range;
use std::path::PathBuf;

use super::group::group;
use super::scan::Scan;
use super::spreads::Spreads;
use crate::Result;
use crate::io::binary::Input;
use crate::io::segy::{Content, HeaderOptions, TraceFile};
use crate::io::{ensure, range};
use crate::survey::{Gather, Shot, TimeAxis, limits};

/// The shots of SEG-Y and SU files.
#[derive(Debug)]
pub struct TraceIndex {
    pub files: Vec<TraceFile>,
    /// For each shot, its runs of neighbouring traces and the file of each.
    pub runs: Vec<Vec<(usize, Range<usize>)>>,
    /// Samples in a trace, with the room that differing delays need.
    pub samples: usize,
    pub time: Option<TimeAxis>,
    pub geometry: Option<Vec<Shot>>,
}

impl TraceIndex {
    /// Indexes one file or more, and adds each guess to `notes`.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Vec<String>) -> Result<Self> {
        let files = paths.iter().map(|path| TraceFile::open(path, options.byte_order)).collect::<Result<Vec<_>>>()?;
        let sampling = |file: &TraceFile| format!("{} samples at {} s", file.samples, file.interval().unwrap_or(0.0));
        for file in &files {
            ensure!(
                sampling(file) == sampling(&files[0]),
                &file.path,
                "its traces have {}, and those of {} have {}; resample the files alike",
                sampling(file),
                paths[0].display(),
                sampling(&files[0])
            );
            for note in &file.notes {
                if !notes.contains(note) {
                    notes.push(note.clone());
                }
            }
        }
        let scan = Scan::new(&files, options, notes)?;
        ensure!(!scan.runs.is_empty(), &paths[0], "all its traces are flagged auxiliary; set trid (bytes 29-30) to 1");
        let time = common_axis(&files, &scan.delays, notes)?;
        let own = files.iter().all(|file| file.content == Some(Content::Shots));
        let shots = group(&scan, own || options.shot.is_some(), notes);
        let geometry = scan.located.then(|| {
            let mut spreads = Spreads::default();
            let located = shots.iter().map(|runs| {
                let receivers: Vec<_> = runs.iter().flat_map(|run| scan.spread(run)).collect();
                Shot::new(scan.source(runs[0]), spreads.share(&receivers))
            });
            located.collect()
        });
        let runs =
            shots.iter().map(|runs| runs.iter().map(|run| (run.label.file, run.traces.clone())).collect()).collect();
        Ok(Self { samples: time.map_or(files[0].samples, |time| time.samples), files, runs, time, geometry })
    }

    pub fn traces(&self, shot: usize) -> usize {
        self.runs[shot].iter().map(|(_, traces)| traces.len()).sum()
    }

    pub fn read(&self, shot: usize) -> Result<Gather> {
        let mut gather = Gather::zeros(self.traces(shot), self.samples);
        let mut rows = gather.traces_mut();
        for runs in self.runs[shot].chunk_by(|a, b| a.0 == b.0) {
            let file = &self.files[runs[0].0];
            let mut input = Input::open(&file.path)?;
            for (_, traces) in runs {
                file.read(&mut input, traces.clone(), |_, header, bytes| {
                    if let Some(row) = rows.next().filter(|_| !header.is_dead()) {
                        let shift = self.time.map_or(0.0, |time| (file.delay(header) - time.start) / time.interval);
                        let shift = (shift.round() as usize).min(self.samples - file.samples);
                        file.encoding.decode(file.order, bytes, &mut row[shift..]);
                    }
                    Ok(())
                })?;
            }
        }
        Ok(gather)
    }
}

/// The time axis that holds every trace at its own delay.
fn common_axis(
    files: &[TraceFile],
    delays: &[(f64, usize, usize)],
    notes: &mut Vec<String>,
) -> Result<Option<TimeAxis>> {
    let Some(interval) = files[0].interval() else {
        notes.push("the headers give no sample interval".into());
        return Ok(None);
    };
    let [start, latest] = if delays.is_empty() { [0.0; 2] } else { range(delays.iter().map(|delay| delay.0)) };
    let length = files[0].samples;
    for &(delay, file, trace) in delays {
        let shift = (delay - start) / interval;
        ensure!(
            (shift - shift.round()).abs() < 1e-3 && shift.round() <= length.min(limits::SAMPLES - length) as f64,
            &files[file].path,
            "trace {} starts at {delay} s and another at {start} s; delays may differ by whole samples of {interval} \
             s, up to the length of a trace. Mend delrt (bytes 109-110) or resample the traces",
            trace + 1
        );
    }
    if latest > start {
        notes.push(format!(
            "the delays range from {start} to {latest} s; traces are padded with zeros to one time axis"
        ));
    }
    Ok(Some(TimeAxis { samples: length + ((latest - start) / interval).round() as usize, interval, start }))
}
