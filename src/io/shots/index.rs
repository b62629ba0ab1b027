//! Where each shot's traces lie in SEG-Y and SU files.

use std::ops::Range;
use std::path::PathBuf;

use super::group::group;
use super::labels::{Labels, TraceLabel};
use super::scan::Scan;
use super::spreads::Spreads;
use super::timing::place;
use crate::Result;
use crate::io::binary::Input;
use crate::io::ensure;
use crate::io::format::Format;
use crate::io::notes::Notes;
use crate::io::segy::header::{Header, TRACF, TRID};
use crate::io::segy::{Content, HeaderOptions, TraceFile};
use crate::io::sensor::Sensor;
use crate::survey::{Gather, Shot, TimeAxis};
use crate::units::Seconds;

/// The shots of SEG-Y and SU files.
#[derive(Debug)]
pub struct TraceIndex {
    pub files: Vec<TraceFile>,
    /// For each shot, its runs of neighbouring traces and the file of each.
    pub runs: Vec<Vec<(usize, Range<usize>)>>,
    /// For each shot, the record number of its first trace.
    pub numbers: Vec<i64>,
    /// Samples in a trace, with the room that differing delays need.
    pub samples: usize,
    pub time: Option<TimeAxis>,
    pub geometry: Option<Vec<Shot>>,
    /// For each shot, the metres from the ground down to its source.
    burials: Vec<f64>,
    pub sensor: Option<Sensor>,
}

impl TraceIndex {
    /// Indexes one file or more.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        let files = paths
            .iter()
            .map(|path| TraceFile::open(path, Format::detect(path)?, options, notes))
            .collect::<Result<Vec<_>>>()?;
        for file in &files {
            ensure!(
                file.interval() == files[0].interval(),
                &file.path,
                "its traces are sampled at {:.6}, and those of {} at {:.6}; resample the files alike",
                Seconds(file.interval().unwrap_or(0.0)),
                paths[0].display(),
                Seconds(files[0].interval().unwrap_or(0.0))
            );
        }
        let scan = Scan::new(&files, options, notes)?;
        ensure!(!scan.runs.is_empty(), &paths[0], "all its traces are flagged auxiliary; set trid (bytes 29-30) to 1");
        let longest = files.iter().map(|file| file.samples).max().unwrap_or(1);
        let time = files[0].interval().map(|interval| scan.timing.axis(interval, longest, notes)).transpose()?;
        if time.is_none() {
            notes.tell("the headers give no sample interval");
        }
        let own = files.iter().all(|file| file.content == Some(Content::Shots));
        let shots = group(&scan, own || options.shot.is_some(), options, notes);
        let geometry = scan.located.then(|| {
            let mut spreads = Spreads::default();
            let located = shots.iter().map(|runs| {
                let receivers: Vec<_> = runs.iter().flat_map(|run| scan.spread(run)).collect();
                Shot::new(scan.source(runs[0]), spreads.share(&receivers))
            });
            located.collect()
        });
        Ok(Self {
            runs: shots
                .iter()
                .map(|runs| runs.iter().map(|run| (run.label.file, run.traces.clone())).collect())
                .collect(),
            numbers: shots.iter().map(|runs| runs[0].label.record).collect(),
            burials: shots.iter().map(|runs| scan.burial(runs[0])).collect(),
            sensor: scan.sensor,
            samples: time.map_or(longest, |time| time.samples),
            files,
            time,
            geometry,
        })
    }

    pub fn traces(&self, shot: usize) -> usize {
        self.runs[shot].iter().map(|(_, traces)| traces.len()).sum()
    }

    /// Calls `visit` with the file, the header and the stored samples of each trace of a shot.
    fn visit(&self, shot: usize, mut visit: impl FnMut(&TraceFile, Header, &[u8]) -> Result<()>) -> Result<()> {
        for runs in self.runs[shot].chunk_by(|a, b| a.0 == b.0) {
            let file = &self.files[runs[0].0];
            let read = Input::open(&file.path).and_then(|mut input| {
                let mut run = |traces| file.read(&mut input, traces, |_, header, bytes| visit(file, header, bytes));
                runs.iter().try_for_each(|(_, traces)| run(traces.clone()))
            });
            file.stamp.vouch(&file.path, read)?;
        }
        Ok(())
    }

    pub fn labels(&self, shot: usize) -> Result<Labels> {
        let mut traces = Vec::new();
        self.visit(shot, |_, header, _| {
            traces.push(TraceLabel { channel: header.signed(TRACF), code: header.signed(TRID) });
            Ok(())
        })?;
        Ok(Labels { burial: self.burials[shot], traces })
    }

    pub fn read(&self, shot: usize) -> Result<Gather> {
        let mut gather = Gather::zeros(self.traces(shot), self.samples);
        let mut rows = gather.traces_mut();
        self.visit(shot, |file, header, bytes| {
            let Some(row) = rows.next().filter(|_| !header.is_dead()) else { return Ok(()) };
            let decode = |row: &mut [f32]| {
                file.decode(header, bytes, row);
                Ok(())
            };
            match self.time {
                Some(time) => place(time, file.delay(header), row, decode),
                None => decode(row),
            }
        })?;
        Ok(gather)
    }
}
