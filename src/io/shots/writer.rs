//! Writes shots as they are computed.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::files::ShotFiles;
use super::labels::Labels;
use crate::Result;
use crate::error::{refuse, require};
use crate::io::atomic::AtomicFile;
use crate::io::binary::ByteOrder;
use crate::io::format::Format;
use crate::io::segy::header::{
    COUNIT, EP, FLDR, GELEV, GX, GY, OFFSET, REMAINDERS, SCALCO, SCALEL, SDEPTH, SELEV, SX, SY,
};
use crate::io::segy::{Content, Sampling, Scalar, TraceWriter};
use crate::io::sensor::{Sensor, UNSTATED};
use crate::io::{array, range};
use crate::survey::{Gather, Point, Shot, TimeAxis};

/// What SEG-Y and SU say of the shots besides their positions.
#[derive(Debug, Clone, Default)]
pub struct Style {
    /// The record number of each shot. If they are missing or repeat, the shots are counted from 1.
    pub records: Vec<i64>,
    /// What the traces without labels record.
    pub sensor: Option<Sensor>,
    /// The byte order of SU; by default little-endian.
    pub su_order: Option<ByteOrder>,
}

/// A file of shots that appears under its name once it is finished.
#[derive(Debug)]
pub struct ShotWriter {
    path: PathBuf,
    sink: Sink,
    shots: Vec<Shot>,
    style: Style,
    samples: usize,
    written: usize,
}

#[derive(Debug)]
enum Sink {
    Values(AtomicFile),
    Traces { writer: Box<TraceWriter>, map: Scalar, depth: Scalar },
}

impl ShotWriter {
    /// Starts a file in the format that its ending names, or refuses shots that the format cannot hold.
    pub fn create(path: &Path, shots: &[Shot], time: TimeAxis, mut style: Style) -> Result<Self> {
        let name = path.display();
        require!(!shots.is_empty(), "{name}: there are no shots to write");
        let [fewest, most] = range(shots.iter().map(|shot| shot.receivers().len() as f64)).map(|n| n as usize);
        style.records = distinct(style.records, shots.len());
        let sink = match Format::written_as(path) {
            Some(Format::Npy) => {
                require!(fewest == most, "{name}: shots with {fewest} to {most} receivers make no array; write .segy");
                let mut file = AtomicFile::create(path)?;
                file.append(|out| array::write_header(out, &[shots.len(), most, time.samples]))?;
                Sink::Values(file)
            }
            Some(Format::Raw) => Sink::Values(AtomicFile::create(path)?),
            Some(Format::Segy | Format::Su) => {
                let Some((map, depth)) = scalars(shots) else {
                    refuse!("{name}: the headers cannot hold the positions to 0.01 % of the survey's size; write .npy")
                };
                let lines = [
                    "SHOT NUMBER: BYTE 9. SOURCE X, Y, ELEVATION, DEPTH: BYTES 73, 77, 45, 49".to_owned(),
                    "RECEIVER X, Y, ELEVATION: BYTES 81, 85, 41. LENGTHS IN METRES".to_owned(),
                    "BYTES 225-230: THE NEXT EIGHT BITS OF THE FIELDS AT 73, 77, 49, 81, 85, 41".to_owned(),
                ];
                let sampling =
                    Sampling { su_order: style.su_order.unwrap_or(ByteOrder::Little), ..Sampling::of(path, time)? };
                let mut writer = TraceWriter::create(path, Content::Shots, &sampling, most, &lines)?;
                writer.set(&[(SCALCO, map.code()), (SCALEL, depth.code()), (COUNIT, 1)]);
                Sink::Traces { writer: Box::new(writer), map, depth }
            }
            _ => refuse!("{name}: shots are written as .segy, .sgy, .su, .npy or .f32"),
        };
        Ok(Self { path: path.to_owned(), sink, shots: shots.to_vec(), style, samples: time.samples, written: 0 })
    }

    /// Appends the next shot's gather.
    pub fn push(&mut self, gather: &Gather) -> Result<()> {
        let burial = self.shots.get(self.written).map_or(0.0, |shot| shot.source().z.max(0.0));
        self.push_labelled(gather, &Labels { burial, traces: Vec::new() })
    }

    /// The same, with the labels that it had in another file.
    pub fn push_labelled(&mut self, gather: &Gather, labels: &Labels) -> Result<()> {
        let name = self.path.display();
        let number = self.written as i64 + 1;
        let Some(shot) = self.shots.get(self.written) else { refuse!("{name}: there is no shot {number} to write") };
        let held = (gather.traces().len(), gather.samples());
        let wanted = (shot.receivers().len(), self.samples);
        require!(held == wanted, "{name}: shot {number} has {held:?} traces and samples, not {wanted:?}");
        match &mut self.sink {
            Sink::Values(file) => file.append(|out| ByteOrder::Little.write(out, gather.values()))?,
            Sink::Traces { writer, map, depth } => {
                let source = shot.source();
                let burial = depth.store(labels.burial);
                writer.set(&[(FLDR, self.style.records[self.written]), (EP, number)]);
                writer.set(&[(SX, map.store(source.x)), (SY, map.store(source.y))]);
                writer.set(&[(SDEPTH, burial), (SELEV, burial - depth.store(source.z))]);
                let code = self.style.sensor.map_or(UNSTATED, Sensor::code);
                for ((index, receiver), trace) in shot.receivers().enumerate().zip(gather.traces()) {
                    writer.set(&labels.fields(index, code));
                    let rest =
                        |p: Point, sign: f64| [map.remainder(p.x), map.remainder(p.y), depth.remainder(sign * p.z)];
                    writer.set_bytes(REMAINDERS, bytemuck::cast_slice(&[rest(source, 1.0), rest(receiver, -1.0)]));
                    let fields = [
                        (OFFSET, source.offset(receiver).copysign(receiver.x - source.x).round() as i64),
                        (GX, map.store(receiver.x)),
                        (GY, map.store(receiver.y)),
                        (GELEV, depth.store(-receiver.z)),
                    ];
                    writer.push(&fields, trace)?;
                }
            }
        }
        self.written += 1;
        Ok(())
    }

    /// Gives the file its name, if it holds every shot.
    pub fn finish(self) -> Result<()> {
        let (written, count) = (self.written, self.shots.len());
        require!(written == count, "{}: only {written} of {count} shots were written", self.path.display());
        match self.sink {
            Sink::Values(file) => file.commit(),
            Sink::Traces { writer, .. } => writer.finish(),
        }
    }
}

/// Writes shots that have no positions as SEG-Y or SU, with their record numbers and their labels.
pub fn write_unplaced(path: &Path, files: &ShotFiles, time: TimeAxis) -> Result<()> {
    let sampling = Sampling { su_order: files.su_order().unwrap_or(ByteOrder::Little), ..Sampling::of(path, time)? };
    let mut writer = TraceWriter::create(path, Content::Traces, &sampling, files.traces(0), &[])?;
    let records = distinct((0..files.count()).filter_map(|shot| files.record(shot)).collect(), files.count());
    for (shot, record) in records.into_iter().enumerate() {
        let (labels, gather) = (files.labels(shot)?, files.read(shot)?);
        for (index, trace) in gather.traces().enumerate() {
            writer.push(&[&labels.fields(index, UNSTATED)[..], &[(FLDR, record)]].concat(), trace)?;
        }
    }
    writer.finish()
}

/// The record numbers of so many shots if each has its own, or else their count from 1.
fn distinct(records: Vec<i64>, shots: usize) -> Vec<i64> {
    let different: HashSet<i32> = records.iter().filter_map(|&record| record.try_into().ok()).collect();
    if different.len() == shots { records } else { (1..=shots as i64).collect() }
}

/// The scalars for map positions and for depths, unless rounding would distort the survey.
fn scalars(shots: &[Shot]) -> Option<(Scalar, Scalar)> {
    let points = shots.iter().flat_map(|shot| shot.receivers().chain([shot.source()]));
    let map = Scalar::choose(points.clone().flat_map(|p| [p.x, p.y]), SX.1)?;
    let depth = Scalar::choose(points.clone().map(|p| p.z), SDEPTH.1)?;
    let [_, size] = range(points.clone().map(|p| p.distance(shots[0].source())));
    let error = |p: Point| map.error(p.x).max(map.error(p.y)).max(depth.error(p.z));
    // The remainders hold eight bits more.
    (size == 0.0 || range(points.map(error))[1] / 256.0 <= 1e-4 * size).then_some((map, depth))
}
