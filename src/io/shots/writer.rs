//! Writes shots as they are computed.

use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::{refuse, require};
use crate::io::binary::ByteOrder;
use crate::io::segy::header::{COUNIT, EP, FLDR, GELEV, GX, GY, OFFSET, SCALCO, SCALEL, SDEPTH, SX, SY, TRACF};
use crate::io::segy::{Content, Sampling, Scalar, TraceWriter};
use crate::io::{AtomicFile, Format, npy, range};
use crate::survey::{Gather, Point, Shot, TimeAxis};

/// A file of shots that appears under its name once it is finished.
#[derive(Debug)]
pub struct ShotWriter {
    path: PathBuf,
    sink: Sink,
    shots: Vec<Shot>,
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
    pub fn create(path: &Path, shots: &[Shot], time: TimeAxis) -> Result<Self> {
        let name = path.display();
        require!(!shots.is_empty(), "{name}: there are no shots to write");
        let [fewest, most] = range(shots.iter().map(|shot| shot.receivers().len() as f64)).map(|n| n as usize);
        let sink = match Format::of(path) {
            Format::Npy => {
                require!(fewest == most, "{name}: shots with {fewest} to {most} receivers make no array; write .segy");
                let mut file = AtomicFile::create(path)?;
                file.append(|out| npy::write_header(out, &[shots.len(), most, time.samples]))?;
                Sink::Values(file)
            }
            Format::Raw => Sink::Values(AtomicFile::create(path)?),
            Format::Segy | Format::Su => {
                let Some((map, depth)) = scalars(shots) else {
                    refuse!("{name}: the headers cannot hold the positions to 0.1 % of the survey's size; write .npy")
                };
                let lines = [
                    "SHOT NUMBER: BYTE 9. SOURCE X, Y, DEPTH: BYTES 73, 77, 49".to_owned(),
                    "RECEIVER X, Y, ELEVATION: BYTES 81, 85, 41. LENGTHS IN METRES".to_owned(),
                ];
                let mut writer = TraceWriter::create(path, Content::Shots, &Sampling::of(path, time)?, most, &lines)?;
                writer.set(&[(SCALCO, map.code()), (SCALEL, depth.code()), (COUNIT, 1)]);
                Sink::Traces { writer: Box::new(writer), map, depth }
            }
            _ => refuse!("{name}: shots are written as .segy, .sgy, .su, .npy or .f32"),
        };
        Ok(Self { path: path.to_owned(), sink, shots: shots.to_vec(), samples: time.samples, written: 0 })
    }

    /// Appends the next shot's gather.
    pub fn push(&mut self, gather: &Gather) -> Result<()> {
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
                writer.set(&[(FLDR, number), (EP, number)]);
                writer.set(&[(SX, map.store(source.x)), (SY, map.store(source.y)), (SDEPTH, depth.store(source.z))]);
                for ((channel, receiver), trace) in (1..).zip(shot.receivers()).zip(gather.traces()) {
                    let fields = [
                        (TRACF, channel),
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

/// The scalars for map positions and for depths, unless rounding would distort the survey.
fn scalars(shots: &[Shot]) -> Option<(Scalar, Scalar)> {
    let points = shots.iter().flat_map(|shot| shot.receivers().chain([shot.source()]));
    let map = Scalar::choose(points.clone().flat_map(|p| [p.x, p.y]), SX.1)?;
    let depth = Scalar::choose(points.clone().map(|p| p.z), SDEPTH.1)?;
    let [_, size] = range(points.clone().map(|p| p.distance(shots[0].source())));
    let error = |p: Point| map.error(p.x).max(map.error(p.y)).max(depth.error(p.z));
    (size == 0.0 || range(points.map(error))[1] <= 1e-3 * size).then_some((map, depth))
}
