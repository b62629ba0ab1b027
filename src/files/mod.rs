//! Models and shots in files, in the formats of docs/formats.md, and their pictures.
//!
//! ```no_run
//! use wavefit::files::{self, ReadOptions};
//!
//! let mut notes = files::Notes::default();
//! let shots = files::read_shots(&["line.segy".into()], &ReadOptions::default(), &mut notes)?;
//! files::write_shots("line.su".as_ref(), &shots, false)?;
//! # Ok::<(), wavefit::Error>(())
//! ```

mod reading;

use std::path::{Path, PathBuf};

use crate::error::require;
use crate::host_memory::require_memory;
use crate::io::{Format, InputFiles, ShotWriter, Style};
use crate::report::Gain;
use crate::run::{claim_model, claim_shots};
use crate::survey::{Gather, Model, Point, Shot, Shots, TimeAxis};
use crate::{Result, io, report};

pub(crate) use reading::Files;
pub use reading::{FoundModel, ReadOptions};

pub use crate::io::{Notes, Vertical};

/// Reads a model in the format that its content shows. `notes` gets how it was read.
pub fn read_model(path: &Path, options: &ReadOptions, notes: &mut Notes) -> Result<FoundModel> {
    Files::with(&[path.into()], options, |files| files.model().inspect(|_| notes.merge(&files.notes)))
}

/// Reads the shots of some files or patterns into memory. `notes` gets how they were read.
pub fn read_shots(paths: &[PathBuf], options: &ReadOptions, notes: &mut Notes) -> Result<Shots> {
    Files::with(paths, options, |files| {
        let index = files.shots()?;
        files.notes.settle()?;
        notes.merge(&files.notes);
        let traces: usize = (0..index.count()).map(|shot| index.traces(shot)).sum();
        require_memory(
            traces.saturating_mul(index.samples()),
            "the shots",
            "leave them in their files, or choose fewer",
        )?;
        Ok(Shots {
            gathers: (0..index.count()).map(|shot| index.read(shot)).collect::<Result<_>>()?,
            time: files.time(index.time(), index.samples())?,
            geometry: index.geometry().map(<[Shot]>::to_vec),
        })
    })
}

/// Writes a model in the format of the path's ending. An existing file is refused unless `force` is set.
pub fn write_model(path: &Path, model: &Model, force: bool) -> Result<()> {
    claim_model(path, force, &InputFiles::default())?;
    io::write_model(path, model)
}

/// The same for shots. SEG-Y and SU need their sampling.
pub fn write_shots(path: &Path, shots: &Shots, force: bool) -> Result<()> {
    shots.check()?;
    require!(
        shots.time.is_some() || !Format::of(path).has_traces(),
        "cannot write {} without the interval of the traces; give it in seconds",
        path.display()
    );
    let time = shots.time.unwrap_or(TimeAxis { samples: shots.gathers[0].samples(), interval: 1.0, start: 0.0 });
    let nowhere = Point::xz(0.0, 0.0);
    let unplaced =
        || shots.gathers.iter().map(|gather| Shot::new(nowhere, vec![nowhere; gather.traces().len()])).collect();
    let geometry = shots.geometry.clone().unwrap_or_else(unplaced);
    claim_shots(path, force, &InputFiles::default())?;
    let mut writer = ShotWriter::create(path, &geometry, time, Style::default())?;
    for gather in &shots.gathers {
        writer.push(gather)?;
    }
    writer.finish()
}

/// A model as PNG. Its axes count nodes unless its grid is `in_metres`.
pub fn picture_of_model(model: &Model, title: &str, in_metres: bool) -> Result<Vec<u8>> {
    report::model(model, title, in_metres).png()
}

/// A gather as PNG, with its traces balanced.
pub fn picture_of_gather(gather: &Gather, time: Option<TimeAxis>, title: &str) -> Result<Vec<u8>> {
    report::shot(gather, time, Gain::Trace, title).png()
}
