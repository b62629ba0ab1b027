//! The shots of a survey, whatever their format.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::index::TraceIndex;
use crate::Result;
use crate::error::require;
use crate::io::npy::NpyFile;
use crate::io::{Format, HeaderOptions, ensure, range, reject};
use crate::survey::{AXIS_NAMES, Gather, Shot, TimeAxis, limits};

/// An index of the shots in one file or many. It keeps no file open, so any number of threads can read at once.
#[derive(Debug)]
pub struct ShotFiles {
    store: Store,
    notes: Vec<String>,
}

#[derive(Debug)]
enum Store {
    Traces(TraceIndex),
    /// Arrays of shape (shot, receiver, sample), each with the number of shots up to its end.
    Arrays(Vec<(NpyFile, usize)>),
}

impl ShotFiles {
    /// Reads the headers of SEG-Y and SU files, or of .npy files.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions) -> Result<Self> {
        require!(!paths.is_empty(), "the list of files is empty; name at least one");
        let arrays = Format::of(&paths[0]) == Format::Npy;
        for path in paths {
            let format = Format::of(path);
            let known = matches!(format, Format::Npy | Format::Segy | Format::Su);
            ensure!(known, path, "shots are read from .segy, .sgy, .su and .npy files; rename or convert it");
            ensure!((format == Format::Npy) == arrays, path, ".npy cannot be mixed with SEG-Y or SU; give one kind");
        }
        let mut notes = Vec::new();
        let store = match arrays {
            true => Store::Arrays(open_arrays(paths)?),
            false => Store::Traces(TraceIndex::open(paths, options, &mut notes)?),
        };
        let files = Self { store, notes };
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
            Store::Arrays(arrays) => arrays[arrays.len() - 1].1,
        }
    }

    /// The number of traces in a shot, which is below [`count`](Self::count).
    pub fn traces(&self, shot: usize) -> usize {
        match &self.store {
            Store::Traces(index) => index.traces(shot),
            Store::Arrays(arrays) => locate(arrays, shot).0.shape[1],
        }
    }

    /// Samples in each trace.
    pub fn samples(&self) -> usize {
        match &self.store {
            Store::Traces(index) => index.samples,
            Store::Arrays(arrays) => arrays[0].0.shape[2],
        }
    }

    /// The sampling, if the files state it.
    pub fn time(&self) -> Option<TimeAxis> {
        self.index()?.time
    }

    /// The shots' positions in map coordinates, if the files state them.
    pub fn geometry(&self) -> Option<&[Shot]> {
        self.index()?.geometry.as_deref()
    }

    /// The traces of one shot. Dead traces are zero; samples that are not finite stay as they are.
    pub fn read(&self, shot: usize) -> Result<Gather> {
        require!(shot < self.count(), "there is no shot with index {shot} among {}", self.count());
        match &self.store {
            Store::Traces(index) => index.read(shot),
            Store::Arrays(arrays) => {
                let (file, slice) = locate(arrays, shot);
                Gather::new(self.samples(), file.slice(slice)?)
            }
        }
    }

    /// Each guess made in reading the headers.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What was understood, as a flat object. Ranges are `[least, greatest]`; the encoding is the first file's.
    pub fn describe(&self) -> Value {
        let (format, revision, order, encoding, files) = match &self.store {
            Store::Traces(TraceIndex { files, .. }) => {
                let file = &files[0];
                (if file.is_su() { "SU" } else { "SEG-Y" }, file.revision, file.order, file.encoding, files.len())
            }
            Store::Arrays(arrays) => ("npy", None, arrays[0].0.order, arrays[0].0.encoding, arrays.len()),
        };
        let traces = || (0..self.count()).map(|shot| self.traces(shot));
        let mut facts = json!({
            "format": format,
            "revision": revision.map(|(major, minor)| format!("{major}.{minor}")),
            "byte_order": order.to_string(),
            "sample_format": encoding.to_string(),
            "files": files,
            "traces": traces().sum::<usize>(),
            "shots": self.count(),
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

    fn index(&self) -> Option<&TraceIndex> {
        match &self.store {
            Store::Traces(index) => Some(index),
            Store::Arrays(_) => None,
        }
    }
}

fn open_arrays(paths: &[PathBuf]) -> Result<Vec<(NpyFile, usize)>> {
    let mut arrays: Vec<(NpyFile, usize)> = Vec::new();
    for path in paths {
        let mut file = NpyFile::open(path)?;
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
