//! Where each shot's traces lie in SEG-Y and SU files.

use std::ops::Range;
use std::path::PathBuf;

use super::group::group;
use super::scan::Scan;
use super::spreads::Spreads;
use super::timing::first_sample;
use crate::Result;
use crate::io::binary::Input;
use crate::io::segy::{Content, HeaderOptions, TraceFile};
use crate::io::{Notes, ensure};
use crate::survey::{Gather, Shot, TimeAxis};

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
}

impl TraceIndex {
    /// Indexes one file or more.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        let files = paths.iter().map(|path| TraceFile::open(path, options, notes)).collect::<Result<Vec<_>>>()?;
        for file in &files {
            ensure!(
                file.interval() == files[0].interval(),
                &file.path,
                "its traces are sampled at {} s, and those of {} at {} s; resample the files alike",
                file.interval().unwrap_or(0.0),
                paths[0].display(),
                files[0].interval().unwrap_or(0.0)
            );
        }
        let scan = Scan::new(&files, options, notes)?;
        ensure!(!scan.runs.is_empty(), &paths[0], "all its traces are flagged auxiliary; set trid (bytes 29-30) to 1");
        let longest = files.iter().map(|file| file.samples).max().unwrap_or(1);
        let time = files[0].interval().map(|interval| scan.timing.axis(interval, longest, notes)).transpose()?;
        if time.is_none() {
            notes.guess("the headers give no sample interval");
        }
        let own = files.iter().all(|file| file.content == Some(Content::Shots));
        let shots = group(&scan, own || options.shot.is_some(), options.expected_shots, notes);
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
            samples: time.map_or(longest, |time| time.samples),
            files,
            time,
            geometry,
        })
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
                        let first = self.time.map_or(0, |time| first_sample(time, file.delay(header)));
                        file.encoding.decode(file.order, bytes, &mut row[first..]);
                    }
                    Ok(())
                })?;
            }
        }
        Ok(gather)
    }
}
