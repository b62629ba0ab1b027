//! The shots of arrays.
//!
//! A .npy file with the shots along its slowest axis is read in place. Any other array is sorted by shot into a temporary
//! file, in one pass, when the first of its shots is needed.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

use crate::Result;
use crate::error::require;
use crate::host_memory::require_memory;
use crate::io::array::{ArrayFile, Label, Wanted};
use crate::io::binary::Input;
use crate::io::ensure;
use crate::io::notes::Notes;
use crate::io::segy::ArrayAxis::{self, Receiver, Sample, Shot};
use crate::io::segy::HeaderOptions;
use crate::io::stamp::Stamp;
use crate::scratch::{ScratchFile, free_bytes};
use crate::signal::transpose;
use crate::survey::{Gather, TimeAxis, limits};
use crate::sync::lock;
use crate::units::Bytes;

/// The names that an array of shots usually has.
const USUAL_NAMES: &[&str] = &["data", "shots", "observed", "traces", "gathers", "d", "dobs", "d_obs", "seismograms"];
/// The names of each axis.
const LABELS: [(ArrayAxis, &[&str]); 3] = [
    (Shot, &["shot", "shots", "source", "sources", "src", "record"]),
    (Receiver, &["receiver", "receivers", "rec", "channel", "channels", "trace", "traces", "station", "offset"]),
    (Sample, &["sample", "samples", "time", "t", "twt"]),
];
/// The values that are sorted at once.
const BLOCK: usize = 1 << 21;

/// The shots of one array.
#[derive(Debug)]
pub struct ShotArray {
    pub file: ArrayFile,
    stamp: Stamp,
    /// The shots, the receivers and the samples.
    pub shape: [usize; 3],
    /// The axes in the file, slowest first.
    stored: Vec<ArrayAxis>,
    time: Option<TimeAxis>,
    /// The shots of the files before it, and their values.
    first: usize,
    offset: usize,
    sorted: OnceLock<Result<()>>,
}

/// What the labels say that the axes are; `None` unless they name any. The others keep their usual order.
fn labelled(labels: &[&Label], usual: &[ArrayAxis]) -> Option<Vec<ArrayAxis>> {
    let axis = |label: &&Label| {
        LABELS.iter().find(|known| known.1.contains(&&*label.name.to_lowercase())).map(|known| known.0)
    };
    let named = Vec::from_iter(labels.iter().map(axis));
    let mut rest = usual.iter().copied().filter(|&axis| !named.contains(&Some(axis)));
    named.iter().any(Option::is_some).then(|| named.iter().filter_map(|axis| axis.or_else(|| rest.next())).collect())
}

impl ShotArray {
    fn open(path: &Path, options: &HeaderOptions, before: Option<&Self>, notes: &mut Notes) -> Result<Self> {
        let stamp = Stamp::of(path);
        let wanted =
            Wanted { variable: options.variable.as_deref(), usual: USUAL_NAMES, is_strict: true, is_trace: false };
        let file = ArrayFile::open(path, wanted, notes)?;
        // Axes of one go from the front, and then from the back.
        let mut kept = 0..file.shape.len();
        let most = options.axes.as_ref().map_or(3, Vec::len);
        while kept.len() > most && file.shape[kept.start] == 1 {
            kept.start += 1;
        }
        while kept.len() > most && file.shape[kept.end - 1] == 1 {
            kept.end -= 1;
        }
        let usual = &[Shot, Receiver, Sample][3 - kept.len().clamp(1, 3)..];
        let labels = Vec::from_iter(kept.clone().filter_map(|axis| file.labels.get(axis)));
        let mut axes = options.axes.clone().or_else(|| labelled(&labels, usual)).unwrap_or_else(|| usual.to_vec());
        let once = |axis: ArrayAxis| axes.iter().filter(|&&own| own == axis).count() == 1;
        ensure!(
            axes.len() == kept.len()
                && axes.len() == usual.len()
                && usual.iter().copied().all(once)
                && file.count() > 0,
            path,
            "its shape is {:?}; shots need (shot, receiver, sample), or (receiver, sample) for one shot. data.headers.axes \
             names these in another order",
            file.shape
        );
        let place = |axis: ArrayAxis| axes.iter().position(|&own| own == axis);
        let shape = [Shot, Receiver, Sample].map(|axis| place(axis).map_or(1, |place| file.shape[kept.start + place]));
        let time =
            place(Sample).and_then(|place| labels.get(place)).map(|label| label.time(path)).transpose()?.flatten();
        if file.fortran {
            axes.reverse();
        }
        let samples = shape[2];
        ensure!(
            samples <= limits::SAMPLES,
            path,
            "its traces have {samples} samples; the limit is {}",
            limits::SAMPLES
        );
        let (mut first, mut offset) = (0, 0);
        if let Some(before) = before {
            let wanted = before.shape[2];
            ensure!(
                samples == wanted,
                path,
                "its traces have {samples} samples, and those before {wanted}; cut them alike"
            );
            ensure!(time == before.time, path, "its times are not those of the files before; resample them alike");
            (first, offset) = (before.first + before.shape[0], before.offset + before.file.count());
        }
        Ok(Self { file, stamp, shape, stored: axes, time, first, offset, sorted: OnceLock::new() })
    }

    fn size(&self, axis: ArrayAxis) -> usize {
        self.shape[axis as usize]
    }

    /// The values of a shot that follow each other in the file.
    fn run(&self) -> usize {
        let faster = self.stored.iter().rev().take_while(|&&axis| axis != Shot || self.size(Shot) == 1);
        faster.map(|&axis| self.size(axis)).product()
    }

    fn sort(&self, scratch: &Mutex<ScratchFile>) -> Result<()> {
        let (name, bytes) = (self.file.path.display(), 4 * self.file.count() as u64);
        require!(
            free_bytes().is_none_or(|free| bytes <= free),
            "{name} is unpacked to {} under TMPDIR, which has no room for that; point TMPDIR at a disk that has",
            Bytes(bytes)
        );
        let (shots, run, gather) = (self.size(Shot), self.run(), self.size(Receiver) * self.size(Sample));
        let mut done = 0;
        if run == gather {
            return self.file.stream(&mut |piece| {
                done += piece.len();
                lock(scratch).write(self.offset + done - piece.len(), piece)
            });
        }
        // A row has one run of every shot.
        let row = shots * run;
        require_memory(2 * row, format_args!("sorting {name}"), "save it with the shots along its first axis")?;
        let (mut block, mut own) = (Vec::new(), Vec::new());
        self.file.stream(&mut |piece| {
            block.extend_from_slice(piece);
            let rows = block.len() / row;
            if rows * row < BLOCK && done + rows * run < gather {
                return Ok(());
            }
            for shot in 0..shots {
                own.clear();
                own.extend(block.chunks_exact(row).flat_map(|row| &row[shot * run..][..run]));
                lock(scratch).write(self.offset + shot * gather + done, &own)?;
            }
            block.drain(..rows * row);
            done += rows * run;
            Ok(())
        })
    }

    fn read(&self, shot: usize, scratch: &Mutex<ScratchFile>) -> Result<Gather> {
        let [_, receivers, samples] = self.shape;
        let (file, count) = (&self.file, receivers * samples);
        require_memory(2 * count, format_args!("a shot of {}", file.path.display()), "split it")?;
        let values = match file.plain_start().filter(|_| self.run() == count) {
            Some(start) => {
                let offset = start + (shot * count * file.encoding.size()) as u64;
                let read = Input::open(&file.path)
                    .and_then(|mut input| input.values(offset, count, file.encoding, file.order));
                self.stamp.vouch(&file.path, read)?
            }
            None => {
                self.sorted.get_or_init(|| self.stamp.vouch(&file.path, self.sort(scratch))).clone()?;
                let mut values = vec![0.0; count];
                lock(scratch).read(self.offset + shot * count, &mut values)?;
                values
            }
        };
        let has_traces_whole = self.stored.iter().rfind(|&&axis| axis != Shot) == Some(&Sample);
        Gather::new(samples, if has_traces_whole { values } else { transpose(&values, receivers) })
    }
}

/// The shots of one array or many.
#[derive(Debug)]
pub struct ArrayIndex {
    /// At least one.
    pub arrays: Vec<ShotArray>,
    scratch: Mutex<ScratchFile>,
}

impl ArrayIndex {
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        let mut arrays: Vec<ShotArray> = Vec::new();
        for path in paths {
            arrays.push(ShotArray::open(path, options, arrays.last(), notes)?);
        }
        Ok(Self { arrays, scratch: Mutex::default() })
    }

    pub fn count(&self) -> usize {
        self.arrays.last().map_or(0, |last| last.first + last.shape[0])
    }

    /// The sampling, if the arrays have a coordinate of time.
    pub fn time(&self) -> Option<TimeAxis> {
        self.arrays[0].time
    }

    /// The array that holds a shot.
    pub fn holding(&self, shot: usize) -> &ShotArray {
        &self.arrays[self.arrays.partition_point(|array| array.first <= shot) - 1]
    }

    pub fn read(&self, shot: usize) -> Result<Gather> {
        let array = self.holding(shot);
        array.read(shot - array.first, &self.scratch)
    }
}
