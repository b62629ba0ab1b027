//! Madagascar's RSF: a header of `key=value` words, with the data after it or in another file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::axes::{Dimension, Stored};
use crate::Result;
use crate::io::binary::{ByteOrder, Encoding, Input, elements};
use crate::io::{Format, ensure, metres_in, reject, write_atomic};
use crate::survey::{Grid, limits};

/// What separates the header from data in the same file.
const END_OF_HEADER: &[u8] = b"\x0c\x0c\x04";
const HEADER_BYTES: usize = 1 << 22;

/// Each program appends to the header, so the last value of a key holds.
struct Keys<'a>(HashMap<&'a str, &'a str>);

impl<'a> Keys<'a> {
    fn parse(text: &'a str) -> Self {
        let words = text.lines().flat_map(|line| {
            let mut quoted = false;
            line.split(move |c: char| {
                quoted ^= c == '"';
                c.is_whitespace() && !quoted
            })
        });
        let pairs = words.filter_map(|word| word.split_once('='));
        Self(pairs.map(|(key, value)| (key, value.trim_matches(['"', '\'']))).collect())
    }

    fn text(&self, key: &str) -> Option<&'a str> {
        self.0.get(key).copied()
    }

    fn number(&self, path: &Path, key: &str) -> Result<Option<f64>> {
        let Some(text) = self.text(key) else { return Ok(None) };
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        ensure!(number.is_some(), path, "{key} is {text:?}; give a number");
        Ok(number)
    }

    /// Axis `k`, counted from 1 for the fastest.
    fn dimension(&self, path: &Path, k: usize) -> Result<Dimension> {
        let nodes = self.number(path, &format!("n{k}"))?.unwrap_or(1.0);
        ensure!(nodes >= 1.0 && nodes.fract() == 0.0, path, "n{k} is {nodes}; give a positive whole number");
        if nodes == 1.0 {
            return Ok(Dimension::bare(1));
        }
        let unit = self.text(&format!("unit{k}")).filter(|unit| !unit.is_empty()).unwrap_or("m");
        let metres = metres_in(&unit.to_lowercase());
        let length = |key: String| self.number(path, &key).map(|value| Some(value? * metres?));
        let spacing = length(format!("d{k}"))?;
        ensure!(spacing.is_none_or(|d| d > 0.0), path, "d{k} is not positive; correct it, or reverse that axis");
        Ok(Dimension { nodes: nodes as usize, spacing, origin: length(format!("o{k}"))? })
    }
}

/// The text of a header, and its length in bytes if data follow it in the same file.
fn header(path: &Path) -> Result<(String, Option<usize>)> {
    let bytes = Input::open(path)?.bytes(0, HEADER_BYTES)?;
    let end = bytes.windows(END_OF_HEADER.len()).position(|window| window == END_OF_HEADER);
    let text = String::from_utf8_lossy(&bytes[..end.unwrap_or(bytes.len())]);
    Ok((text.trim_start_matches('\u{feff}').into(), end))
}

/// The other file that holds the data, if `path` is an RSF header that names one.
pub fn rsf_data_file(path: &Path) -> Option<PathBuf> {
    Format::detect(path).ok().filter(|&format| format == Format::Rsf)?;
    data_file(path, Keys::parse(&header(path).ok()?.0).text("in")?).ok()
}

pub fn read(path: &Path) -> Result<Stored> {
    let (text, end) = header(path)?;
    let keys = Keys::parse(&text);
    ensure!(keys.text("n1").is_some(), path, "it has no n1=; give the RSF header, not the file of its data");
    let mut dimensions = (1..=9).rev().map(|k| keys.dimension(path, k)).collect::<Result<Vec<_>>>()?;
    while dimensions.len() > 2 && dimensions[0].nodes == 1 {
        dimensions.remove(0);
    }
    let format = keys.text("data_format").unwrap_or("native_float");
    let order = if format.starts_with("xdr_") { ByteOrder::Big } else { ByteOrder::Little };
    let encoding = match format.split_once('_') {
        Some(("native" | "xdr", "float")) => Encoding::Single,
        Some(("native" | "xdr", "double")) => Encoding::Double,
        Some(("native" | "xdr", "int")) => Encoding::Signed(4),
        _ => reject!(path, "its data_format is {format:?}; convert it with sfdd form=native type=float"),
    };
    let (data, start) = match (end, keys.text("in")) {
        (Some(end), None | Some("stdin")) => (path.to_owned(), (end + END_OF_HEADER.len()) as u64),
        (None, None | Some("stdin")) => reject!(path, "it holds no data; name their file with in="),
        (_, Some(name)) => (data_file(path, name)?, 0),
    };
    let mut input = Input::open(&data)?;
    let shape: Vec<usize> = dimensions.iter().rev().map(|dimension| dimension.nodes).collect();
    let Some(nodes) = elements(&shape).filter(|&nodes| nodes <= limits::NODES) else {
        reject!(path, "its sizes are {shape:?}; the limit is {} nodes in all", limits::NODES)
    };
    let needed = nodes as u64 * encoding.size() as u64;
    let held = input.length.saturating_sub(start);
    ensure!(
        needed == held,
        path,
        "sizes {shape:?} of {encoding} need {needed} bytes, but {} holds {held}; correct them or copy the data again",
        data.display()
    );
    let is_depth = |key| keys.text(key).is_some_and(|label| matches!(label.to_lowercase().as_str(), "z" | "depth"));
    let axes = match dimensions.len() {
        2 if is_depth("label2") && !is_depth("label1") => "zx",
        2 => "xz",
        _ if is_depth("label3") && !is_depth("label1") => "zyx",
        _ => "yxz",
    };
    Ok(Stored::new(axes, dimensions, input.values(start, nodes, encoding, order)?))
}

/// Headers hold absolute paths, which break when a pair of files is copied, so the header's folder is tried too.
fn data_file(path: &Path, name: &str) -> Result<PathBuf> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let places = [name, name.rsplit(['/', '\\']).next().unwrap_or(name)].map(|name| folder.join(name));
    match places.into_iter().find(|place| place.is_file()) {
        Some(place) => Ok(place),
        None => reject!(path, "its data file {name:?} is missing; put it next to the header, or correct in="),
    }
}

/// Writes header and data as one file, so that they are replaced together. `columns` has depth fastest.
pub fn write(path: &Path, grid: &Grid, columns: &[f32]) -> Result<()> {
    write_atomic(path, |out| {
        let axes = [("Depth", Some(grid.z())), ("X", Some(grid.x())), ("Y", grid.y())];
        for (k, (label, axis)) in (1..).zip(axes) {
            let Some(axis) = axis else { continue };
            let n = axis.nodes;
            let d = axis.spacing;
            let o = axis.origin;
            writeln!(out, "n{k}={n} d{k}={d} o{k}={o} label{k}=\"{label}\" unit{k}=\"m\"")?;
        }
        writeln!(out, "data_format=\"native_float\" esize=4 in=\"stdin\"\n")?;
        out.write_all(END_OF_HEADER)?;
        ByteOrder::Little.write(out, columns)
    })
}
