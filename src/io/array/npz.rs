//! NumPy's .npz: a zip archive of .npy files.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::choice::{Entry, Wanted};
use super::file::{ArrayFile, Sink, Source, damaged};
use super::npy;
use crate::io::ensure;
use crate::io::notes::Notes;
use crate::{Error, Result};

fn archive(path: &Path) -> Result<ZipArchive<BufReader<File>>> {
    let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
    ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(path, cause))
}

pub fn open(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<ArrayFile> {
    let mut archive = archive(path)?;
    let (mut entries, mut arrays) = (Vec::new(), Vec::new());
    for member in 0..archive.len() {
        let file = archive.by_index(member).map_err(|cause| damaged(path, cause))?;
        let (name, size) = (String::from_utf8_lossy(file.name_raw()).into_owned(), file.size());
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let mut first = Vec::new();
        file.take(npy::HEADER_BYTES as u64).read_to_end(&mut first).map_err(|cause| damaged(path, cause))?;
        // A name or a date that is saved beside the arrays is no candidate.
        if [&b"'<U"[..], b"'|S", b"'<M8"].iter().any(|text| first.windows(text.len()).take(30).any(|own| own == *text))
        {
            continue;
        }
        let parsed = npy::parse(path, &first).ok();
        let obstacle = "is damaged, complex or pickled; save an array of real numbers";
        entries.push(Entry {
            name: name.into(),
            shape: parsed.as_ref().map(|(array, _)| array.shape.clone()),
            obstacle: parsed.is_none().then(|| obstacle.into()),
        });
        arrays.push(parsed.map(|(array, start)| {
            (ArrayFile { source: Source::Npz { member, start }, ..array }, size.saturating_sub(start))
        }));
    }
    let mend = "unpack it, or save the array with numpy.save";
    ensure!(!entries.is_empty(), path, "it is a zip archive without NumPy arrays; {mend}");
    let chosen = arrays.swap_remove(wanted.pick(path, &entries, notes)?);
    let (array, held) = chosen.ok_or_else(|| damaged(path, "its array cannot be read"))?;
    npy::check_length(&array, held).map(|()| array)
}

pub fn stream(array: &ArrayFile, member: usize, start: u64, sink: Sink) -> Result<()> {
    let mut archive = archive(&array.path)?;
    let mut file = archive.by_index(member).map_err(|cause| damaged(&array.path, cause))?;
    io::copy(&mut file.by_ref().take(start), &mut io::sink()).map_err(|cause| damaged(&array.path, cause))?;
    array.decode(&mut file, sink)?;
    // The checksum is compared once the end is reached.
    file.read(&mut [0]).map(drop).map_err(|cause| damaged(&array.path, cause))
}
