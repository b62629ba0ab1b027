//! MATLAB's files of versions 5 to 7: a sequence of variables, each of which may be compressed.
//!
//! Only the first bytes of a variable are read unless it is wanted, so a workspace may hold anything else.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::choice::{Entry, Wanted};
use super::file::{ArrayFile, Sink, Source, damaged};
use crate::Result;
use crate::io::binary::{ByteOrder, Encoding, Input, elements};
use crate::io::ensure;
use crate::io::notes::Notes;

const FILE_HEADER: u64 = 128;
/// The types of a data element.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
/// The classes of a matrix.
const CELL: u64 = 1;
const STRUCT: u64 = 2;
const TEXT: u64 = 4;
const NUMERIC: std::ops::RangeInclusive<u64> = 6..=15;
const FUNCTION: u64 = 16;
const OPAQUE: u64 = 17;
/// The flag of a complex matrix.
const COMPLEX: u64 = 0x800;
/// The most bytes of a name, a shape or a list of fields.
const LONGEST_DESCRIPTION: u64 = 1 << 20;
/// How deep structs and cells are searched, and how many members of each.
const DEEPEST: usize = 8;
const MOST_MEMBERS: usize = 1000;

/// Is told of each matrix. If its numbers can be read, their encoding and they themselves come with it.
type Visitor<'a> = &'a mut dyn FnMut(Entry, Option<(Encoding, &mut dyn Read)>) -> io::Result<()>;

fn invalid(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// The type of the next data element, its bytes, and the bytes that pad it.
fn tag(input: &mut dyn Read, order: ByteOrder) -> io::Result<(u64, u64, u64)> {
    let mut word = || {
        let mut bytes = [0; 4];
        input.read_exact(&mut bytes).map(|()| order.unsigned(&bytes))
    };
    let first = word()?;
    // Up to four bytes of data share eight with their tag.
    if first >> 16 != 0 {
        return Ok((first & 0xffff, first >> 16, 4u64.saturating_sub(first >> 16)));
    }
    let size = word()?;
    Ok((first, size, size.next_multiple_of(8) - size))
}

fn description(input: &mut dyn Read, order: ByteOrder) -> io::Result<Vec<u8>> {
    let (_, size, padding) = tag(input, order)?;
    if size > LONGEST_DESCRIPTION {
        return Err(invalid("a name or a shape is too long"));
    }
    let mut bytes = vec![0; (size + padding) as usize];
    input.read_exact(&mut bytes)?;
    bytes.truncate(size as usize);
    Ok(bytes)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

fn encoding(kind: u64) -> Option<Encoding> {
    Some(match kind {
        1 => Encoding::Signed(1),
        2 => Encoding::Unsigned(1),
        3 => Encoding::Signed(2),
        4 => Encoding::Unsigned(2),
        5 => Encoding::Signed(4),
        6 => Encoding::Unsigned(4),
        7 => Encoding::Single,
        9 => Encoding::Double,
        12 => Encoding::Signed(8),
        13 => Encoding::Unsigned(8),
        _ => return None,
    })
}

/// Visits a matrix whose tag has been read, and all that it holds. A member has no name of its own, but a `prefix`.
fn matrix(input: &mut dyn Read, order: ByteOrder, prefix: &str, depth: usize, visit: Visitor) -> io::Result<()> {
    let flags = order.unsigned(description(input, order)?.get(..4).ok_or_else(|| invalid("a matrix has no class"))?);
    let class = flags & 0xff;
    let sizes = if class == OPAQUE { Vec::new() } else { description(input, order)? };
    let shape: Vec<usize> = sizes.chunks_exact(4).map(|size| order.unsigned(size) as usize).collect();
    let name = prefix.to_owned() + &text(&description(input, order)?);
    let count = elements(&shape).ok_or_else(|| invalid("a shape is too large"))?;
    let entry = |obstacle: Option<&str>| Entry {
        name: name.clone(),
        shape: Some(shape.clone()),
        obstacle: obstacle.map(String::from),
    };
    let members: Vec<String> = match class {
        // MATLAB keeps the contents of its objects in a last variable without a name.
        _ if name.is_empty() || matches!(class, TEXT | FUNCTION) => return Ok(()),
        CELL if depth < DEEPEST => (1..=count.min(MOST_MEMBERS)).map(|i| format!("{name}{{{i}}}")).collect(),
        STRUCT if depth < DEEPEST => {
            let width = order.unsigned(description(input, order)?.get(..4).unwrap_or_default()).max(1) as usize;
            let fields: Vec<String> = description(input, order)?.chunks(width).map(text).collect();
            let owners =
                (1..=count.min(MOST_MEMBERS)).map(|i| if count == 1 { name.clone() } else { format!("{name}({i})") });
            let members = owners.flat_map(|owner| fields.iter().map(move |field| format!("{owner}.{field}")));
            members.take(MOST_MEMBERS).collect()
        }
        _ if NUMERIC.contains(&class) && flags & COMPLEX != 0 => {
            return visit(entry(Some("is complex; save a real one")), None);
        }
        _ if NUMERIC.contains(&class) => {
            let (kind, size, _) = tag(input, order)?;
            let fills = |encoding: &Encoding| count.checked_mul(encoding.size()) == Some(size as usize);
            let encoding = encoding(kind).filter(fills).ok_or_else(|| invalid("a matrix does not fill its shape"))?;
            return visit(entry(None), Some((encoding, input)));
        }
        _ => return visit(entry(Some("is sparse, a table or another object; save it as a full matrix")), None),
    };
    for member in members {
        let (_, size, padding) = tag(input, order)?;
        let mut own = (&mut *input).take(size + padding);
        if size > 0 {
            matrix(&mut own, order, &member, depth + 1, visit)?;
        }
        io::copy(&mut own, &mut io::sink())?;
    }
    Ok(())
}

/// Visits the variable at an offset, and returns the offset of the next and what is left of this one.
fn variable(path: &Path, order: ByteOrder, offset: u64, visit: Visitor) -> io::Result<(u64, Box<dyn Read>)> {
    let mut file = BufReader::new(File::open(path)?);
    file.seek(SeekFrom::Start(offset))?;
    let (kind, size, padding) = tag(&mut file, order)?;
    if offset + 8 + size > file.get_ref().metadata()?.len() {
        return Err(invalid("it is cut short"));
    }
    let (mut input, next): (Box<dyn Read>, _) = match kind {
        MATRIX => (Box::new(file.take(size)), offset + 8 + size + padding),
        COMPRESSED => {
            let mut input = ZlibDecoder::new(file.take(size));
            let (_, inflated, padding) = tag(&mut input, order)?;
            // One byte more leads the decoder to its checksum.
            (Box::new(input.take(inflated + padding + 1)), offset + 8 + size)
        }
        _ => return Err(invalid("it holds something other than variables")),
    };
    if size > 0 {
        matrix(&mut input, order, "", 0, visit)?;
    }
    Ok((next, input))
}

pub fn open(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<ArrayFile> {
    let mut input = Input::open(path)?;
    let mark = input.bytes(FILE_HEADER - 2, 2)?;
    let is_known = mark == b"IM" || mark == b"MI";
    ensure!(is_known, path, "it is no MATLAB file of version 5 or later; save it again with -v7");
    let order = if mark == b"IM" { ByteOrder::Little } else { ByteOrder::Big };
    let (mut entries, mut places, mut offset) = (Vec::new(), Vec::new(), FILE_HEADER);
    while offset < input.length {
        let listed = variable(path, order, offset, &mut |entry, numbers| {
            places.push((offset, numbers.map_or(Encoding::Double, |(encoding, _)| encoding)));
            entries.push(entry);
            Ok(())
        });
        (offset, _) = listed.map_err(|cause| damaged(path, cause))?;
    }
    let index = wanted.pick(path, &entries, notes)?;
    let (Entry { name, shape, .. }, (variable, encoding)) = (entries.swap_remove(index), places[index]);
    let array = ArrayFile::new(path, shape.unwrap_or_default(), encoding, order, Source::Matlab { variable, name });
    Ok(ArrayFile { fortran: true, ..array })
}

pub fn stream(array: &ArrayFile, offset: u64, name: &str, sink: Sink) -> Result<()> {
    let mut outcome = None;
    let visited = variable(&array.path, array.order, offset, &mut |entry, numbers| {
        if let Some((_, input)) = numbers.filter(|_| entry.name == name && outcome.is_none()) {
            outcome = Some(array.decode(input, sink));
        }
        Ok(())
    });
    let outcome = outcome.unwrap_or_else(|| Err(damaged(&array.path, "its array is gone")));
    let checked = visited.and_then(|(_, mut rest)| io::copy(&mut rest, &mut io::sink()));
    outcome.and(checked.map(drop).map_err(|cause| damaged(&array.path, cause)))
}
