//! Arrays in memory as files beside a run, so that its resolved configuration finds them again.
//!
//! Every bit is kept, and a file's name follows from its content, so no other array is ever replaced.

use std::path::{Path, PathBuf};

use super::numbers::KillList;
use super::source::{Source, Values};
use super::tables::{Config, Patterns};
use crate::io::write_bytes;
use crate::survey::{Gather, Point, Shot, Shots};
use crate::{Error, Result, io};

/// Writes one file, unless it is there. `name` is that of its values, such as "the array of model.start".
///
/// The path that it returns begins beside the folder, so that a run can be moved.
fn keep(
    folder: &Path,
    name: &Path,
    ending: &str,
    content: &[u8],
    write: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let name = name.to_string_lossy();
    let key = name.rsplit(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c)).next().unwrap_or_default();
    let file = format!("{key}-{:08x}.{ending}", crc32fast::hash(content));
    let path = folder.join(&file);
    if !path.exists() {
        std::fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        write(&path)?;
    }
    Ok(Path::new(folder.file_name().unwrap_or_default()).join(file))
}

fn keep_array(folder: &Path, name: &Path, shape: &[usize], values: &[f32]) -> Result<PathBuf> {
    let ending = format!("{}.npy", Vec::from_iter(shape.iter().map(usize::to_string)).join("x"));
    keep(folder, name, &ending, bytemuck::cast_slice(values), |path| io::write_npy(path, shape, values))
}

fn keep_table(folder: &Path, name: &Path, headings: &[&str], values: &[f64]) -> Result<PathBuf> {
    // An exponent shows which mark is the decimal one.
    let line = |row: &[f64]| Vec::from_iter(row.iter().map(|value| format!("{value:.16e}"))).join(",") + "\n";
    let text = headings.join(",") + "\n" + &String::from_iter(values.chunks(headings.len()).map(line));
    keep(folder, name, "csv", text.as_bytes(), |path| write_bytes(path, text.as_bytes()))
}

fn keep_points(folder: &Path, name: &str, points: impl Iterator<Item = Point>) -> Result<Source> {
    let values = Vec::from_iter(points.flat_map(|point| point.coordinates()));
    Ok(Source { path: keep_table(folder, Path::new(name), &["x", "y", "z"], &values)?, values: None })
}

/// Writes the gathers, and puts their sampling and their positions into keys that are not set.
fn keep_shots(config: &mut Config, folder: &Path, shots: &Shots) -> Result<()> {
    let Shots { gathers, time, geometry } = shots;
    let name = Path::new("data.observed");
    let shape = |gather: &Gather| [gather.traces().len(), gather.samples()];
    let mut paths = Vec::new();
    for alike in gathers.chunk_by(|a, b| shape(a) == shape(b)).flat_map(|alike| alike.chunks(GATHERS_IN_FILE)) {
        let [traces, samples] = shape(&alike[0]);
        let values = Vec::from_iter(alike.iter().map(Gather::values)).concat();
        paths.push(keep_array(folder, name, &[alike.len(), traces, samples], &values)?.to_string_lossy().into());
    }
    config.data.observed = Some(Patterns { patterns: paths, shots: None });
    if let Some(time) = time {
        config.data.headers.interval.get_or_insert(time.interval);
        config.data.headers.delay.get_or_insert(time.start);
    }
    let Some(geometry) = geometry else { return Ok(()) };
    if config.source_positions().is_none() {
        let file = keep_points(folder, "sources", geometry.iter().map(Shot::source))?;
        config.sources.get_or_insert_default().file = Some(file);
    }
    if !config.receivers.is_given() {
        let is_fixed = geometry.iter().all(|shot| shot.has_receivers_of(&geometry[0]));
        let listed = if is_fixed { &geometry[..1] } else { geometry };
        config.receivers.file = Some(keep_points(folder, "receivers", listed.iter().flat_map(Shot::receivers))?);
    }
    Ok(())
}

/// The most gathers in one file, which is put together in memory.
const GATHERS_IN_FILE: usize = 64;

/// Gives the files that lie in the folder already the paths that [`keep`] gave them.
fn name_as_kept(config: &mut Config, folder: &Path) -> Result<()> {
    let folder = std::path::absolute(folder).map_err(|cause| Error::writing(folder, cause))?;
    let run = folder.parent().unwrap_or(&folder);
    let as_kept =
        |path: &Path| path.strip_prefix(run).ok().filter(|_| path.starts_with(&folder)).unwrap_or(path).to_owned();
    for source in config.files_mut() {
        source.path = as_kept(&source.path);
    }
    for pattern in config.data.observed.iter_mut().flat_map(|observed| &mut observed.patterns) {
        *pattern = as_kept(Path::new(pattern)).to_string_lossy().into();
    }
    Ok(())
}

/// The configuration with a file in a folder in place of each array.
pub fn with_arrays_in(mut config: Config, folder: &Path) -> Result<Config> {
    name_as_kept(&mut config, folder)?;
    let picks = config.data.picks.as_ref().map(|source| source.path.clone());
    let kills = if let Some(KillList::File(source)) = &config.data.kill { Some(source.path.clone()) } else { None };
    for source in config.files_mut() {
        source.path = match source.values.take() {
            Some(Values::Array { shape, values }) => keep_array(folder, &source.path, &shape, &values)?,
            Some(Values::Table { columns, values }) => {
                let headings: &[&str] = match columns {
                    _ if picks.as_ref() == Some(&source.path) => {
                        &["shot", "receiver", "time", "uncertainty"][..columns]
                    }
                    _ if kills.as_ref() == Some(&source.path) => &["shot", "channel"],
                    2 => &["x", "z"],
                    _ => &["x", "y", "z"],
                };
                keep_table(folder, &source.path, headings, &values)?
            }
            Some(Values::Shots(_)) | None => continue,
        };
    }
    if let Some(shots) = config.data.observed.as_ref().and_then(|observed| observed.shots.clone()) {
        keep_shots(&mut config, folder, &shots)?;
    }
    Ok(config)
}
