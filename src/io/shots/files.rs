//! The shots of a survey, whatever their format.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};

use super::arrays::ArrayIndex;
use super::index::TraceIndex;
use super::labels::Labels;
use super::records::RecordIndex;
use crate::Result;
use crate::error::require;
use crate::io::binary::{ByteOrder, Encoding};
use crate::io::format::Format;
use crate::io::notes::Notes;
use crate::io::segy::{Family, HeaderOptions};
use crate::io::sensor::Sensor;
use crate::io::{ensure, range, reject};
use crate::survey::{AXIS_NAMES, Gather, Shot, Shots, TimeAxis, limits};

/// An index of the shots in one file or many. It keeps no file open, so any number of threads can read at once.
#[derive(Debug)]
pub struct ShotFiles {
    store: Store,
}

#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "a survey has one")]
enum Store {
    Traces(TraceIndex),
    Records(RecordIndex),
    Arrays(ArrayIndex),
    /// With their sampling, as far as it is known.
    Memory(Arc<Shots>, Option<TimeAxis>),
}

fn family(path: &Path) -> Result<Family> {
    Ok(match Format::detect(path)? {
        Format::Segy | Format::Su => Family::Traces,
        Format::Seg2 => Family::Records,
        Format::Npy | Format::Container(_) => Family::Arrays,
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
            store: match first {
                Family::Traces => Store::Traces(TraceIndex::open(paths, options, notes)?),
                Family::Records => Store::Records(RecordIndex::open(paths, options, notes)?),
                Family::Arrays => Store::Arrays(ArrayIndex::open(paths, options, notes)?),
            },
        };
        if options.sensor.is_some()
            && !options.tables_replace_positions
            && files.geometry().is_some_and(repeats_receivers)
        {
            notes.doubt(
                "each receiver has several traces in a shot. If they are components, choose one with data.headers.component; \
                 if they are shots, name the header that numbers them as data.headers.shot; or give [sources] and [receivers]",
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

    /// Shots that are in no file.
    pub fn in_memory(shots: Arc<Shots>, options: &HeaderOptions) -> Result<Self> {
        options.check()?;
        shots.check()?;
        let overruled = |time: TimeAxis| TimeAxis {
            interval: options.interval.unwrap_or(time.interval),
            start: options.delay.unwrap_or(time.start),
            ..time
        };
        let time = shots.time.map(overruled);
        Ok(Self { store: Store::Memory(shots, time) })
    }

    /// The kind of the files.
    pub fn family(&self) -> Family {
        match self.store {
            Store::Traces(_) => Family::Traces,
            Store::Records(_) => Family::Records,
            Store::Arrays(_) | Store::Memory(..) => Family::Arrays,
        }
    }

    /// The number of shots.
    pub fn count(&self) -> usize {
        match &self.store {
            Store::Traces(index) => index.runs.len(),
            Store::Records(index) => index.records.len(),
            Store::Arrays(index) => index.count(),
            Store::Memory(shots, _) => shots.gathers.len(),
        }
    }

    /// The number of traces in a shot, which is below [`count`](Self::count).
    pub fn traces(&self, shot: usize) -> usize {
        match &self.store {
            Store::Traces(index) => index.traces(shot),
            Store::Records(index) => index.records[shot].traces.len(),
            Store::Arrays(index) => index.holding(shot).shape[1],
            Store::Memory(shots, _) => shots.gathers[shot].traces().len(),
        }
    }

    /// Samples in each trace.
    pub fn samples(&self) -> usize {
        match &self.store {
            Store::Traces(index) => index.samples,
            Store::Records(index) => index.time.samples,
            Store::Arrays(index) => index.arrays[0].shape[2],
            Store::Memory(shots, _) => shots.gathers[0].samples(),
        }
    }

    /// The sampling, if the files state it.
    pub fn time(&self) -> Option<TimeAxis> {
        match &self.store {
            Store::Traces(index) => index.time,
            Store::Records(index) => Some(index.time),
            Store::Arrays(index) => index.time(),
            Store::Memory(_, time) => *time,
        }
    }

    /// What all traces record, if the files state it.
    pub fn sensor(&self) -> Option<Sensor> {
        match &self.store {
            Store::Traces(index) => index.sensor,
            Store::Records(index) => index.sensor,
            Store::Arrays(_) | Store::Memory(..) => None,
        }
    }

    /// The shots, the receivers and the samples of the one array that the shots are in, if they are in one.
    pub fn array_shape(&self) -> Option<[usize; 3]> {
        match &self.store {
            Store::Arrays(ArrayIndex { arrays, .. }) if arrays.len() == 1 => Some(arrays[0].shape),
            _ => None,
        }
    }

    /// The byte order of the first file, if that is SU.
    pub fn su_order(&self) -> Option<ByteOrder> {
        match &self.store {
            Store::Traces(index) if index.files[0].is_su() => Some(index.files[0].order),
            _ => None,
        }
    }

    /// What the files say of a shot besides its positions and its samples.
    pub fn labels(&self, shot: usize) -> Result<Labels> {
        match &self.store {
            Store::Traces(index) => index.labels(shot),
            Store::Records(index) => Ok(index.labels(shot)),
            Store::Arrays(_) | Store::Memory(..) => Ok(Labels::default()),
        }
    }

    /// The shots' positions in map coordinates, if the files state them.
    pub fn geometry(&self) -> Option<&[Shot]> {
        match &self.store {
            Store::Traces(index) => index.geometry.as_deref(),
            Store::Records(index) => index.geometry.as_deref(),
            Store::Memory(shots, _) => shots.geometry.as_deref(),
            Store::Arrays(_) => None,
        }
    }

    /// The field record number of a shot, if the files state one.
    pub fn record(&self, shot: usize) -> Option<i64> {
        match &self.store {
            Store::Traces(index) => Some(index.numbers[shot]),
            Store::Records(index) => index.number(shot),
            Store::Arrays(_) | Store::Memory(..) => None,
        }
    }

    /// The traces of one shot. Dead traces are zero; samples that are not finite stay as they are.
    pub fn read(&self, shot: usize) -> Result<Gather> {
        require!(shot < self.count(), "there is no shot with index {shot} among {}", self.count());
        match &self.store {
            Store::Traces(index) => index.read(shot),
            Store::Records(index) => index.read(shot),
            Store::Arrays(index) => index.read(shot),
            Store::Memory(shots, _) => Ok(shots.gathers[shot].clone()),
        }
    }

    /// What was understood, as a flat object. Ranges are `[least, greatest]`; the encoding is the first file's.
    pub fn describe(&self) -> Value {
        let (format, revision, order, encoding, files) = match &self.store {
            Store::Traces(index) => {
                let files = &index.files;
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
            Store::Arrays(ArrayIndex { arrays, .. }) => {
                ("npy", None, arrays[0].file.order, arrays[0].file.encoding.to_string(), arrays.len())
            }
            Store::Memory(..) => ("memory", None, ByteOrder::Little, Encoding::Single.to_string(), 0),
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
            "sensor": self.sensor().map(Sensor::name),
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
