//! Madagascar's RSF: a header of `key=value` words, with the data after it or in another file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::axes::Stored;
use super::dimension::Dimension;
use super::labels;
use super::options::ModelOptions;
use crate::Result;
use crate::host_memory::require_memory;
use crate::io::array::Label;
use crate::io::atomic::write_atomic;
use crate::io::binary::{ByteOrder, Encoding, Input, elements};
use crate::io::format::Format;
use crate::io::{ensure, reject};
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
    fn axis(&self, path: &Path, k: usize) -> Result<(Dimension, Label)> {
        let nodes = self.number(path, &format!("n{k}"))?.unwrap_or(1.0);
        ensure!(nodes >= 1.0 && nodes.fract() == 0.0, path, "n{k} is {nodes}; give a positive whole number");
        if nodes == 1.0 {
            return Ok((Dimension::bare(1), Label::default()));
        }
        let text = |key: &str| self.text(&format!("{key}{k}")).map(String::from);
        let label = Label { name: text("label").unwrap_or_default(), unit: text("unit"), ..Label::default() };
        let [first, step] = ["o", "d"].map(|key| self.number(path, &format!("{key}{k}")));
        let step = step?;
        ensure!(step != Some(0.0), path, "d{k} is zero; correct it");
        Ok((labels::dimension(nodes as usize, &label, first?, step), label))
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

pub fn read(path: &Path, options: &ModelOptions) -> Result<Stored> {
    let (text, end) = header(path)?;
    let keys = Keys::parse(&text);
    ensure!(keys.text("n1").is_some(), path, "it has no n1=; give the RSF header, not the file of its data");
    let mut axes = (1..=9).rev().map(|k| keys.axis(path, k)).collect::<Result<Vec<_>>>()?;
    while axes.len() > options.axes.as_ref().map_or(2, String::len)
        && let Some(idle) = axes.iter().position(|(dimension, _)| dimension.nodes == 1)
    {
        axes.remove(idle);
    }
    let (dimensions, labels): (Vec<Dimension>, Vec<Label>) = axes.into_iter().unzip();
    let format = keys.text("data_format").unwrap_or("native_float");
    let order = if format.starts_with("xdr_") { ByteOrder::Big } else { ByteOrder::Little };
    let encoding = match format.split_once('_') {
        Some(("native" | "xdr", "float")) => Encoding::Single,
        Some(("native" | "xdr", "double")) => Encoding::Double,
        Some(("native" | "xdr", "int")) => Encoding::Signed(4),
        Some(("native" | "xdr", "short")) => Encoding::Signed(2),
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
    require_memory(2 * nodes, path.display(), "use a coarser model")?;
    let usual = if dimensions.len() == 2 { "xz" } else { "yxz" };
    let stored = Stored::new(usual, dimensions, input.values(start, nodes, encoding, order)?);
    Stored { unit: keys.text("unit").map(String::from), ..stored }.labelled(path, &labels, options)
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
