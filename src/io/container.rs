//! One array out of a file of several: .npz, MATLAB's .mat, or HDF5.

use std::cell::Cell;
use std::fs::File;
use std::io::{BufReader, Read};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use hdf5_reader::{Dataset, Datatype, Hdf5File};
use matfile::{MatFile, NumericData};

use super::binary::{ByteOrder, Encoding, elements, permute};
use super::format::Container;
use super::npy::NpyFile;
use super::{Notes, ensure, reject};
use crate::survey::limits;
use crate::{Error, Result};

/// The most that deflate can expand its input. A header that promises more is damaged.
const GREATEST_COMPRESSION: u64 = 1100;
/// How deep groups of HDF5 are searched, and how many. Links can make them circular.
const GROUP_DEPTH: usize = 6;
const MOST_GROUPS: usize = 1000;

/// Which array is wanted.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wanted<'a> {
    /// The name that the user gave.
    pub variable: Option<&'a str>,
    /// The names that such an array usually has, in lower case.
    pub usual: &'a [&'a str],
}

/// The name and the shape of an array.
struct Entry {
    name: String,
    shape: Vec<usize>,
}

impl Wanted<'_> {
    /// The index of the array that is named, else of the only one that is large, else of the one with a usual name.
    fn pick(&self, path: &Path, entries: &[Entry], notes: &mut Notes) -> Result<usize> {
        let listed =
            || entries.iter().take(30).map(|e| format!("{} {:?}", e.name, e.shape)).collect::<Vec<_>>().join(", ");
        ensure!(!entries.is_empty(), path, "it holds no array of numbers; save one with numpy.save");
        if let Some(name) = self.variable {
            let found = entries.iter().position(|entry| entry.name == name.trim_start_matches('/'));
            return found
                .ok_or_else(|| Error::reading(path, format_args!("it has no array {name:?}, but {}", listed())));
        }
        let rank = |entry: &Entry| entry.shape.iter().filter(|&&n| n > 1).count().min(2);
        let greatest = entries.iter().map(rank).max();
        let mut candidates: Vec<usize> = (0..entries.len()).filter(|&i| Some(rank(&entries[i])) == greatest).collect();
        if candidates.len() > 1 {
            let last_part = |i: usize| entries[i].name.rsplit('/').next().unwrap_or_default().to_lowercase();
            candidates.retain(|&i| self.usual.contains(&last_part(i).as_str()));
        }
        let [only] = candidates[..] else { reject!(path, "it holds {}; name one as `variable`", listed()) };
        if entries.len() > 1 {
            notes.guess(format!(
                "of the arrays in {}, {:?} is read; `variable` names another",
                path.display(),
                entries[only].name
            ));
        }
        Ok(only)
    }
}

/// Runs another crate's parser. Its panic on a damaged file becomes an error, and prints nothing.
fn guarded<T>(path: &Path, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static PARSING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |report| {
            if !PARSING.get() {
                earlier(report)
            }
        }));
    });
    PARSING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    PARSING.set(false);
    outcome.unwrap_or_else(|_| reject!(path, "it is damaged; copy or save it again"))
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::reading(path, format_args!("{:.200}; copy it again, or save the array with numpy.save", cause.to_string()))
}

/// An array in C order, from its values in the reverse order of axes.
fn from_fortran(path: &Path, shape: Vec<usize>, values: &[f32]) -> Result<NpyFile> {
    ensure!(
        elements(&shape) == Some(values.len()),
        path,
        "its {} values do not fill the shape {shape:?}",
        values.len()
    );
    let (axes, stored): (Vec<usize>, Vec<usize>) = shape.iter().copied().enumerate().rev().unzip();
    Ok(NpyFile::in_memory(path, shape, permute(values, &stored, &axes)))
}

fn npz(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<NpyFile> {
    let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(path, cause))?;
    let (mut entries, mut members) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(|cause| damaged(path, cause))?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let mut start = Vec::new();
        member.take(NpyFile::HEADER_BYTES as u64).read_to_end(&mut start).map_err(|cause| damaged(path, cause))?;
        if let (Some(name), Ok((file, _))) = (name.strip_suffix(".npy"), NpyFile::parse(path, &start)) {
            entries.push(Entry { name: name.into(), shape: file.shape });
            members.push(index);
        }
    }
    ensure!(
        !entries.is_empty(),
        path,
        "it is a zip archive without NumPy arrays; unpack it, or save the array with numpy.save"
    );
    let index = members[wanted.pick(path, &entries, notes)?];
    let mut bytes = Vec::new();
    let member = archive.by_index(index).map_err(|cause| damaged(path, cause))?;
    member.take(8 * limits::NODES as u64).read_to_end(&mut bytes).map_err(|cause| damaged(path, cause))?;
    NpyFile::from_bytes(path, &bytes)
}

fn matlab(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<NpyFile> {
    let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
    let file = MatFile::parse(file).map_err(|_| damaged(path, "it is no whole MATLAB file of version 5 to 7"))?;
    let entries: Vec<_> =
        file.arrays().iter().map(|a| Entry { name: a.name().into(), shape: a.size().clone() }).collect();
    let array = &file.arrays()[wanted.pick(path, &entries, notes)?];
    macro_rules! real_values {
        ($($kind:ident),*) => {
            match array.data() {
                $(NumericData::$kind { real, imag: None } => real.iter().map(|&v| v as f32).collect::<Vec<f32>>(),)*
                NumericData::Single { real, imag: None } => real.clone(),
                _ => reject!(path, "its array {:?} is complex; save a real one", array.name()),
            }
        };
    }
    from_fortran(
        path,
        array.size().clone(),
        &real_values!(Double, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64),
    )
}

fn encoding(dataset: &Dataset) -> Option<Encoding> {
    match *dataset.dtype() {
        Datatype::FloatingPoint { size: 2, .. } => Some(Encoding::Half),
        Datatype::FloatingPoint { size: 4, .. } => Some(Encoding::Single),
        Datatype::FloatingPoint { size: 8, .. } => Some(Encoding::Double),
        Datatype::FixedPoint { size: size @ 1..=8, signed: true, .. } => Some(Encoding::Signed(size.into())),
        Datatype::FixedPoint { size: size @ 1..=8, .. } => Some(Encoding::Unsigned(size.into())),
        _ => None,
    }
}

fn hdf5(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<NpyFile> {
    let mut input = super::binary::Input::open(path)?;
    let file = Hdf5File::open(path).map_err(|cause| damaged(path, cause))?;
    let mut entries = Vec::new();
    let mut datasets = Vec::new();
    let mut searched = 0;
    let mut groups = vec![(String::new(), file.root_group().map_err(|cause| damaged(path, cause))?)];
    while let Some((prefix, group)) = groups.pop().filter(|_| searched < MOST_GROUPS) {
        let (inner, members) = group.members().map_err(|cause| damaged(path, cause))?;
        let own_name = |name: &str| prefix.clone() + name.rsplit('/').next().unwrap_or_default();
        for (dataset, encoding) in members.into_iter().filter_map(|dataset| encoding(&dataset).map(|e| (dataset, e))) {
            entries.push(Entry {
                name: own_name(dataset.name()),
                shape: dataset.shape().iter().map(|&n| n as usize).collect(),
            });
            datasets.push((dataset, encoding));
        }
        if prefix.matches('/').count() < GROUP_DEPTH {
            groups.extend(inner.into_iter().map(|group| (own_name(group.name()) + "/", group)));
        }
        searched += 1;
    }
    let index = wanted.pick(path, &entries, notes)?;
    let (dataset, encoding) = &datasets[index];
    let mut shape = entries.swap_remove(index).shape;
    let most = (GREATEST_COMPRESSION.saturating_mul(input.length) as usize).min(limits::NODES);
    let Some(count) = elements(&shape).filter(|&count| count <= most) else {
        reject!(path, "an array of shape {shape:?} is too large for it; copy it again, or split the array")
    };
    let bytes = dataset.read_native_bytes().map_err(|cause| damaged(path, cause))?;
    let mut values = vec![0.0; count];
    encoding.decode(ByteOrder::NATIVE, &bytes, &mut values);
    // MATLAB stores its arrays in HDF5 with their axes reversed.
    if input.bytes(0, 6)? == b"MATLAB" {
        shape.reverse();
        return from_fortran(path, shape, &values);
    }
    Ok(NpyFile::in_memory(path, shape, values))
}

/// Reads one array into memory.
pub fn read(path: &Path, container: Container, wanted: Wanted, notes: &mut Notes) -> Result<NpyFile> {
    guarded(path, || match container {
        Container::Npz => npz(path, wanted, notes),
        Container::Matlab => matlab(path, wanted, notes),
        Container::Hdf5 => hdf5(path, wanted, notes),
    })
}
