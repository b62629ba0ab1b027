//! The shots of a survey, whatever their format.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::index::TraceIndex;
use super::records::RecordIndex;
use crate::Result;
use crate::error::require;
use crate::io::container::Wanted;
use crate::io::npy::NpyFile;
use crate::io::{Format, HeaderOptions, Notes, ensure, range, reject};
use crate::survey::{AXIS_NAMES, Gather, Shot, TimeAxis, limits};

/// The names that an array of shots usually has.
const USUAL_NAMES: &[&str] = &["data", "shots", "observed", "traces", "gathers", "d", "dobs", "d_obs", "seismograms"];

/// An index of the shots in one file or many. It keeps no file open, so any number of threads can read at once.
#[derive(Debug)]
pub struct ShotFiles {
    store: Store,
}

#[derive(Debug)]
enum Store {
    Traces(TraceIndex),
    Records(RecordIndex),
    /// Arrays of shape (shot, receiver, sample), each with the number of shots up to its end.
    Arrays(Vec<(NpyFile, usize)>),
}

/// The kinds of file that can be mixed in a survey, in words.
fn family(path: &Path) -> Result<&'static str> {
    Ok(match Format::detect(path)? {
        Format::Segy | Format::Su => "SEG-Y or SU",
        Format::Seg2 => "SEG-2",
        Format::Npy | Format::Container(_) => "an array",
        _ => {
            reject!(path, "it is not SEG-Y, SU, SEG-2, .npy, .npz, .mat or HDF5, which shots are read from; convert it")
        }
    })
}

impl ShotFiles {
    /// Reads the headers of files of one kind.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        require!(!paths.is_empty(), "the list of files is empty; name at least one");
        options.check()?;
        let first = family(&paths[0])?;
        for path in &paths[1..] {
            ensure!(family(path)? == first, path, "it cannot be mixed with {first}; give one kind");
        }
        let files = Self {
            store: match Format::detect(&paths[0])? {
                Format::Segy | Format::Su => Store::Traces(TraceIndex::open(paths, options, notes)?),
                Format::Seg2 => Store::Records(RecordIndex::open(paths, options, notes)?),
                _ => Store::Arrays(open_arrays(paths, options.variable.as_deref(), notes)?),
            },
        };
        if options.sensor.is_some()
            && files.geometry().is_some_and(repeats_receivers)
            && !options.tables_replace_positions
        {
            notes.warn(
                "each receiver has several traces in a shot. If they are components, choose one with data.headers.component",
            );
        }
        let (count, samples) = (files.count(), files.samples());
        ensure!(count <= limits::SHOTS, &paths[0], "there are {count} shots; the limit is {}", limits::SHOTS);
        let most = limits::RECEIVERS.min(limits::GATHER_SAMPLES / samples);
        if let Some(shot) = (0..count).find(|&shot| files.traces(shot) > most) {
            let traces = files.traces(shot);
            reject!(&paths[0], "shot {} has {traces} traces; at {samples} samples the limit is {most}", shot + 1);
        }
        Ok(files)
    }

    /// The number of shots.
    pub fn count(&self) -> usize {
        match &self.store {
            Store::Traces(index) => index.runs.len(),
            Store::Records(index) => index.records.len(),
            Store::Arrays(arrays) => arrays[arrays.len() - 1].1,
        }
    }

    /// The number of traces in a shot, which is below [`count`](Self::count).
    pub fn traces(&self, shot: usize) -> usize {
        match &self.store {
            Store::Traces(index) => index.traces(shot),
            Store::Records(index) => index.records[shot].traces.len(),
            Store::Arrays(arrays) => locate(arrays, shot).0.shape[1],
        }
    }

    /// Samples in each trace.
    pub fn samples(&self) -> usize {
        match &self.store {
            Store::Traces(index) => index.samples,
            Store::Records(index) => index.time.samples,
            Store::Arrays(arrays) => arrays[0].0.shape[2],
        }
    }

    /// The sampling, if the files state it.
    pub fn time(&self) -> Option<TimeAxis> {
        match &self.store {
            Store::Traces(index) => index.time,
            Store::Records(index) => Some(index.time),
            Store::Arrays(_) => None,
        }
    }

    /// The shots' positions in map coordinates, if the files state them.
    pub fn geometry(&self) -> Option<&[Shot]> {
        match &self.store {
            Store::Traces(index) => index.geometry.as_deref(),
            Store::Records(index) => index.geometry.as_deref(),
            Store::Arrays(_) => None,
        }
    }

    /// The field record number of a shot, if the files state one.
    pub fn record(&self, shot: usize) -> Option<i64> {
        match &self.store {
            Store::Traces(index) => Some(index.numbers[shot]),
            Store::Records(index) => index.number(shot),
            Store::Arrays(_) => None,
        }
    }

    /// The traces of one shot. Dead traces are zero; samples that are not finite stay as they are.
    pub fn read(&self, shot: usize) -> Result<Gather> {
        require!(shot < self.count(), "there is no shot with index {shot} among {}", self.count());
        match &self.store {
            Store::Traces(index) => index.read(shot),
            Store::Records(index) => index.read(shot),
            Store::Arrays(arrays) => {
                let (file, slice) = locate(arrays, shot);
                Gather::new(self.samples(), file.slice(slice)?)
            }
        }
    }

    /// What was understood, as a flat object. Ranges are `[least, greatest]`; the encoding is the first file's.
    pub fn describe(&self) -> Value {
        let (format, revision, order, encoding, files) = match &self.store {
            Store::Traces(TraceIndex { files, .. }) => {
                let file = &files[0];
                (
                    if file.is_su() { "SU" } else { "SEG-Y" },
                    file.revision,
                    file.order,
                    file.encoding.to_string(),
                    files.len(),
                )
            }
            Store::Records(RecordIndex { records, .. }) => {
                ("SEG-2", None, records[0].order, records[0].traces[0].format.to_string(), records.len())
            }
            Store::Arrays(arrays) => ("npy", None, arrays[0].0.order, arrays[0].0.encoding.to_string(), arrays.len()),
        };
        let traces = || (0..self.count()).map(|shot| self.traces(shot));
        let records = || (0..self.count()).filter_map(|shot| self.record(shot));
        let mut facts = json!({
            "format": format,
            "revision": revision.map(|(major, minor)| format!("{major}.{minor}")),
            "byte_order": order.to_string(),
            "sample_format": encoding,
            "files": files,
            "traces": traces().sum::<usize>(),
            "shots": self.count(),
            "records": records().min().map(|first| (first, records().max())),
            "samples": self.samples(),
            "interval": self.time().map(|time| time.interval),
            "delay": self.time().map(|time| time.start),
            "receivers_per_shot": [traces().min(), traces().max()],
        });
        if let Some(shots) = self.geometry() {
            for (a, name) in AXIS_NAMES.iter().enumerate() {
                facts[format!("source_{name}")] = json!(range(shots.iter().map(|shot| shot.source().coordinates()[a])));
            }
            for (a, name) in AXIS_NAMES.iter().enumerate() {
                let receivers = shots.chunk_by(Shot::has_receivers_of).flat_map(|alike| alike[0].receivers());
                facts[format!("receiver_{name}")] = json!(range(receivers.map(|p| p.coordinates()[a])));
            }
        }
        if let Value::Object(facts) = &mut facts {
            facts.retain(|_, value| !value.is_null());
        }
        facts
    }
}

/// Whether the first shot has at least two traces for each position of a receiver.
fn repeats_receivers(shots: &[Shot]) -> bool {
    let positions: HashSet<_> = shots[0].receivers().map(super::spreads::key).collect();
    2 * positions.len() <= shots[0].receivers().len()
}

fn open_arrays(paths: &[PathBuf], variable: Option<&str>, notes: &mut Notes) -> Result<Vec<(NpyFile, usize)>> {
    let mut arrays: Vec<(NpyFile, usize)> = Vec::new();
    for path in paths {
        let mut file = NpyFile::open(path, Wanted { variable, usual: USUAL_NAMES }, notes)?;
        ensure!(
            matches!(file.shape.len(), 2 | 3) && !file.shape.contains(&0),
            path,
            "its shape is {:?}; shots need (shot, receiver, sample), or (receiver, sample) for one shot",
            file.shape
        );
        if file.shape.len() == 2 {
            file.shape.insert(0, 1);
        }
        let samples = file.shape[2];
        ensure!(
            samples <= limits::SAMPLES,
            path,
            "its traces have {samples} samples; the limit is {}",
            limits::SAMPLES
        );
        let (wanted, before) = arrays.last().map_or((samples, 0), |(last, end)| (last.shape[2], *end));
        ensure!(
            samples == wanted,
            path,
            "its traces have {samples} samples, and those before {wanted}; cut them alike"
        );
        let end = before + file.shape[0];
        arrays.push((file, end));
    }
    Ok(arrays)
}

/// The array that holds a shot, and the shot's index in it.
fn locate(arrays: &[(NpyFile, usize)], shot: usize) -> (&NpyFile, usize) {
    let (file, end) = &arrays[arrays.partition_point(|(_, end)| *end <= shot)];
    (file, shot + file.shape[0] - end)
}
