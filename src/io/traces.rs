//! The traces of one file as they are stored, whatever shots they belong to.

use std::path::Path;

use super::format::Format;
use super::notes::Notes;
use super::segy::{HeaderOptions, TraceFile};
use super::shots::ShotFiles;
use crate::Result;
use crate::survey::{Gather, TimeAxis};

/// All traces as they are stored, and their time axis if the headers give one that holds for all of them.
pub fn read_traces(path: &Path, options: &HeaderOptions, notes: &mut Notes) -> Result<(Gather, Option<TimeAxis>)> {
    if Format::detect(path)? == Format::Seg2 {
        let record = ShotFiles::open(&[path.into()], options, notes)?;
        return Ok((record.read(0)?, record.time()));
    }
    let file = TraceFile::open(path, Format::detect(path)?, options, notes)?;
    let (mut start, mut common) = (None, true);
    file.scan(|_, header| {
        let delay = file.delay(header);
        common &= header.is_dead() || header.is_auxiliary() || *start.get_or_insert(delay) == delay;
        Ok(())
    })?;
    let (samples, start) = (file.samples, start.unwrap_or(0.0));
    let time = file.interval().filter(|_| common).map(|interval| TimeAxis { samples, interval, start });
    Ok((Gather::new(samples, file.values(|trace| trace)?)?, time))
}
