//! HDF5, and with it MATLAB's version 7.3 and NetCDF-4 with its CF conventions.

use std::collections::BTreeMap;
use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Group};

use super::choice::{Entry, Wanted};
use super::file::{ArrayFile, Label, PIECE, Sink, Source, damaged};
use crate::Result;
use crate::host_memory::require_memory;
use crate::io::binary::{ByteOrder, Encoding, Input};
use crate::io::ensure;
use crate::io::notes::Notes;
use crate::survey::limits;

/// How deep groups are searched, and how many members in all. Links can make them circular.
const DEEPEST: usize = 8;
const MOST_MEMBERS: usize = 100_000;
/// What NetCDF leaves in floats that were never written.
const UNWRITTEN: f64 = 9.969_209_968_386_869e36;
/// How NetCDF-4 begins the `NAME` of a dimension that has no coordinates.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not";

fn file(path: &Path) -> Result<H5File> {
    H5File::options().no_locking().open(path).map_err(|cause| damaged(path, cause))
}

fn encoding(dataset: &H5Dataset) -> Option<Encoding> {
    Some(match dataset.datatype().ok()? {
        DatatypeMessage::FloatingPoint { size: 2, .. } => Encoding::Half,
        DatatypeMessage::FloatingPoint { size: 4, .. } => Encoding::Single,
        DatatypeMessage::FloatingPoint { .. } => Encoding::Double,
        DatatypeMessage::FixedPoint { size, signed: true, .. } => Encoding::Signed(size as usize),
        DatatypeMessage::FixedPoint { size, .. } => Encoding::Unsigned(size as usize),
        _ => return None,
    })
}

fn shape(dataset: &H5Dataset) -> Vec<usize> {
    dataset.shape().unwrap_or_default().into_iter().map(|n| n as usize).collect()
}

fn text(dataset: &H5Dataset, attribute: &str) -> Option<String> {
    dataset.attr(attribute).ok()?.read_strings_lossy().ok()?.pop()
}

fn numbers(dataset: &H5Dataset, attribute: &str) -> Vec<f64> {
    let Ok(attribute) = dataset.attr(attribute) else { return Vec::new() };
    let whole = || attribute.read_numeric_as::<i64>().map(|values| values.into_iter().map(|v| v as f64).collect());
    attribute.read_numeric_as::<f64>().or_else(|_| whole()).unwrap_or_default()
}

/// The values of a block, with `scale_factor` and `add_offset` applied, and NaN for the missing ones.
fn block(dataset: &H5Dataset, starts: &[u64], counts: &[u64]) -> rust_hdf5::Result<Vec<f64>> {
    let mut values: Vec<f64> = match encoding(dataset) {
        Some(Encoding::Signed(_) | Encoding::Unsigned(_)) => {
            dataset.read_numeric_slice_as::<i64>(starts, counts)?.into_iter().map(|v| v as f64).collect()
        }
        _ => dataset.read_numeric_slice_as(starts, counts)?,
    };
    let missing = [numbers(dataset, "_FillValue"), numbers(dataset, "missing_value"), vec![UNWRITTEN]].concat();
    let scale = numbers(dataset, "scale_factor").pop().unwrap_or(1.0);
    let offset = numbers(dataset, "add_offset").pop().unwrap_or(0.0);
    for value in &mut values {
        // The mark may be stored with more digits than the values.
        let is_missing = missing.iter().any(|&mark| mark as f32 == *value as f32);
        *value = if is_missing { f64::NAN } else { *value * scale + offset };
    }
    Ok(values)
}

/// Why a data set cannot be read as it is meant.
fn obstacle(path: &Path, dataset: &H5Dataset) -> Option<String> {
    if encoding(dataset).is_none() {
        return Some("does not hold real numbers; save one that does".into());
    }
    // HDF5 gives zeros for a part whose file is missing.
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut parts = dataset.virtual_mappings().ok()?.into_iter().map(|mapping| mapping.source_file_name);
    let lost = parts.find(|name| name != "." && !folder.join(name).is_file())?;
    Some(format!("is virtual, and its part {lost:?} is missing; put that file next to this one"))
}

/// All that a file's groups hold.
#[derive(Default)]
struct Contents {
    entries: Vec<Entry>,
    /// The paths of the dimension scales.
    scales: Vec<String>,
    visited: usize,
}

impl Contents {
    fn search(&mut self, path: &Path, file: &H5File, group: &H5Group, prefix: &str) -> Result<()> {
        // MATLAB keeps the contents of cells and objects in groups such as `#refs#`.
        let links = group.link_names().map_err(|cause| damaged(path, cause))?;
        for link in links.into_iter().filter(|link| !link.starts_with('#')) {
            self.visited += 1;
            ensure!(self.visited <= MOST_MEMBERS, path, "it has over {MOST_MEMBERS} members; name one as `variable`");
            let name = format!("{prefix}{link}");
            if let Ok(inner) = group.group(&link) {
                if prefix.matches('/').count() < DEEPEST {
                    self.search(path, file, &inner, &format!("{name}/"))?;
                }
            } else if group.named_datatype(&link).is_err() {
                self.add(path, file, name);
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, file: &H5File, name: String) {
        let dataset = match file.dataset(&name) {
            Ok(dataset) => dataset,
            Err(cause) => {
                let obstacle = format!(
                    "cannot be opened: {:.200}. If it is a link, put its file next to this one",
                    cause.to_string()
                );
                return self.entries.push(Entry { name, shape: None, obstacle: Some(obstacle) });
            }
        };
        if text(&dataset, "CLASS").as_deref() == Some("DIMENSION_SCALE") {
            self.scales.push(name.clone());
        }
        let is_text = text(&dataset, "MATLAB_class").as_deref() == Some("char")
            || matches!(
                dataset.datatype(),
                Ok(DatatypeMessage::FixedString { .. } | DatatypeMessage::VarLenString { .. })
            );
        if !is_text {
            self.entries.push(Entry { name, shape: Some(shape(&dataset)), obstacle: obstacle(path, &dataset) });
        }
    }
}

/// The data sets that a scale is attached to, by their addresses, each with the axis.
fn attachments(scale: &H5Dataset) -> Option<Vec<(Vec<u8>, usize)>> {
    let list = scale.attr("REFERENCE_LIST").ok()?;
    let DatatypeMessage::Compound { size, members } = list.datatype().ok()? else { return None };
    let [dataset, axis] = [members.first()?, members.get(1)?].map(|member| member.offset as usize);
    let attachment = |bytes: &[u8]| {
        Some((
            bytes.get(dataset..dataset + 8)?.to_vec(),
            ByteOrder::Little.unsigned(bytes.get(axis..axis + 4)?) as usize,
        ))
    };
    list.read_raw().ok()?.chunks((size as usize).max(1)).map(attachment).collect()
}

fn label(path: &Path, name: &str, scale: &H5Dataset) -> Result<Label> {
    let count = shape(scale)[0];
    let is_bare = text(scale, "NAME").is_some_and(|name| name.starts_with(BARE_DIMENSION));
    let has_coordinates = !is_bare && encoding(scale).is_some() && count <= limits::SHOTS;
    let coordinates = has_coordinates.then(|| block(scale, &[0], &[count as u64]));
    Ok(Label {
        name: name.rsplit('/').next().unwrap_or_default().into(),
        unit: text(scale, "units"),
        positive: text(scale, "positive"),
        coordinates: coordinates.transpose().map_err(|cause| damaged(path, cause))?.unwrap_or_default(),
    })
}

/// What the scales and the labels of a data set say of its axes.
///
/// A scale lists the data sets that it serves by address, and the library does not give a data set's own. So the
/// scales are those of all data sets of this shape, which have to agree.
fn labels(path: &Path, file: &H5File, dataset: &H5Dataset, scales: &[String]) -> Result<Vec<Label>> {
    let own = shape(dataset);
    let names = dataset.attr("DIMENSION_LABELS").and_then(|labels| labels.read_strings_lossy()).unwrap_or_default();
    let named = |axis: usize| Label { name: names.get(axis).cloned().unwrap_or_default(), ..Label::default() };
    let mut labels: Vec<Label> = (0..own.len()).map(named).collect();
    if dataset.attr("DIMENSION_LIST").is_err() {
        return Ok(labels);
    }
    // The name and the shape of the scale of each axis.
    type Scales<'a> = BTreeMap<usize, (&'a String, Vec<usize>)>;
    let mut by_dataset: BTreeMap<Vec<u8>, Scales> = BTreeMap::new();
    for (name, scale) in scales.iter().filter_map(|name| Some((name, file.dataset(name).ok()?))) {
        for (address, axis) in attachments(&scale).unwrap_or_default() {
            by_dataset.entry(address).or_default().entry(axis).or_insert((name, shape(&scale)));
        }
    }
    let fitting =
        by_dataset.values().filter(|axes| axes.iter().all(|(&axis, (_, sizes))| own.get(axis..=axis) == Some(sizes)));
    let most = fitting.clone().map(BTreeMap::len).max();
    let mut fullest = fitting.filter(|axes| Some(axes.len()) == most);
    let Some(axes) = fullest.next() else { return Ok(labels) };
    ensure!(
        fullest.all(|other| other == axes),
        path,
        "it has arrays of one shape on different axes, which cannot be told apart; save the array in a file of its own"
    );
    for (&axis, (name, _)) in axes {
        labels[axis] = label(path, name, &file.dataset(name).map_err(|cause| damaged(path, cause))?)?;
    }
    Ok(labels)
}

pub fn open(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<ArrayFile> {
    let (file, mut contents) = (file(path)?, Contents::default());
    let searched = contents.search(path, &file, &file.root_group(), "");
    match wanted.variable.filter(|name| file.dataset(name).is_ok()) {
        // An array that is named does not depend on the others.
        Some(name) if searched.is_err() => contents.add(path, &file, name.into()),
        _ => searched?,
    }
    let name = contents.entries.swap_remove(wanted.pick(path, &contents.entries, notes)?).name;
    let dataset = file.dataset(&name).map_err(|cause| damaged(path, cause))?;
    let encoding = encoding(&dataset).unwrap_or(Encoding::Double);
    let mut array = ArrayFile::new(path, shape(&dataset), encoding, ByteOrder::NATIVE, Source::Hdf5(name));
    array.unit = text(&dataset, "units").or_else(|| text(&dataset, "unit"));
    // MATLAB stores its arrays with their axes reversed.
    array.fortran = Input::open(path)?.bytes(0, 6)? == b"MATLAB";
    if array.fortran {
        array.shape.reverse();
    } else {
        array.labels = labels(path, &file, &dataset, &contents.scales)?;
    }
    Ok(array)
}

pub fn stream(array: &ArrayFile, name: &str, sink: Sink) -> Result<()> {
    let path = &array.path;
    let dataset = file(path)?.dataset(name).map_err(|cause| damaged(path, cause))?;
    let mut counts = dataset.shape().map_err(|cause| damaged(path, cause))?;
    let mut starts = vec![0; counts.len()];
    // Blocks follow the slowest axis that has any length, in whole chunks so that each is unpacked once.
    let axis = counts.iter().position(|&n| n > 1).unwrap_or(0);
    let rows = counts.get(axis).copied().unwrap_or(0);
    ensure!(
        rows > 0 && array.count() > 0,
        path,
        "its array {name:?} is empty or a single number; name another as `variable`"
    );
    let row = array.count() / rows as usize;
    let chunk = dataset.chunk_dims().and_then(|sizes| sizes.get(axis).copied()).unwrap_or(1).clamp(1, rows);
    let at_once = ((PIECE / row).max(1) as u64).next_multiple_of(chunk).min(rows);
    // A block is held as stored, as doubles and as floats.
    require_memory(
        5 * at_once as usize * row,
        format_args!("one row of chunks of {}", path.display()),
        "save it in smaller chunks",
    )?;
    for first in (0..rows).step_by(at_once as usize) {
        (starts[axis], counts[axis]) = (first, at_once.min(rows - first));
        let values = block(&dataset, &starts, &counts).map_err(|cause| damaged(path, cause))?;
        sink(&Vec::from_iter(values.into_iter().map(|value| value as f32)))?;
    }
    Ok(())
}
