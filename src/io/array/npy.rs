//! NumPy's .npy arrays.

use std::fs::File;
use std::io;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriteOptions, WriterBuilder};

use super::file::{ArrayFile, Sink, Source};
use crate::error::require;
use crate::io::atomic::write_atomic;
use crate::io::binary::{ByteOrder, Encoding, Input, elements};
use crate::io::{ensure, reject};
use crate::{Error, Result};

const MAGIC: &[u8] = b"\x93NUMPY";
const MEND: &str = "save an array of real numbers with numpy.save";
/// The most bytes before the data: NumPy's own limit on a header, and what precedes that.
pub const HEADER_BYTES: usize = 10_012;

pub fn open(path: &Path) -> Result<ArrayFile> {
    let mut input = Input::open(path)?;
    let (array, start) = parse(path, &input.bytes(0, HEADER_BYTES)?)?;
    check_length(&array, input.length - start).map(|()| array)
}

/// The array that some first bytes describe, and the offset of its values.
pub fn parse(path: &Path, bytes: &[u8]) -> Result<(ArrayFile, u64)> {
    let (header, start) = read_header(path, bytes)?;
    let DType::Plain(dtype) = header.dtype() else { reject!(path, "it holds records; {MEND}") };
    let encoding = match (dtype.type_char(), dtype.size_field()) {
        (TypeChar::Float, 2) => Encoding::Half,
        (TypeChar::Float, 4) => Encoding::Single,
        (TypeChar::Float, 8) => Encoding::Double,
        (TypeChar::Int, size @ 1..=8) => Encoding::Signed(size as usize),
        (TypeChar::Uint | TypeChar::Bool, size @ 1..=8) => Encoding::Unsigned(size as usize),
        _ => reject!(path, "its type is {dtype}; {MEND}"),
    };
    let order = if dtype.endianness() == Endianness::Big { ByteOrder::Big } else { ByteOrder::Little };
    let shape: Vec<usize> = header.shape().iter().map(|&n| n.try_into().unwrap_or(usize::MAX)).collect();
    let array = ArrayFile::new(path, shape, encoding, order, Source::Plain(start));
    Ok((ArrayFile { fortran: header.order() == Order::Fortran, ..array }, start))
}

/// Refuses an array whose values do not take the bytes that are `held`.
pub fn check_length(array: &ArrayFile, held: u64) -> Result<()> {
    let ArrayFile { path, shape, encoding, .. } = array;
    let needed = elements(shape).unwrap_or(usize::MAX) as u128 * encoding.size() as u128;
    ensure!(
        needed == u128::from(held),
        path,
        "shape {shape:?} of {encoding} needs {needed} bytes but the file holds {held}; copy or save it again"
    );
    Ok(())
}

pub fn stream(array: &ArrayFile, start: u64, sink: Sink) -> Result<()> {
    let opened = File::open(&array.path).and_then(|mut file| file.seek(SeekFrom::Start(start)).map(|_| file));
    array.decode(&mut opened.map_err(|cause| Error::reading(&array.path, cause))?, sink)
}

/// The header and the offset of the data. npyz allocates, recurses and multiplies unchecked, so that is bounded first.
fn read_header(path: &Path, bytes: &[u8]) -> Result<(NpyHeader, u64)> {
    ensure!(bytes.len() >= 12 && bytes.starts_with(MAGIC), path, "it does not start like a .npy file; {MEND}");
    let text = if bytes[6] == 1 { 10 } else { 12 };
    let start = text as u64 + ByteOrder::Little.unsigned(&bytes[8..text]);
    ensure!(start <= bytes.len() as u64, path, "its header is cut short or damaged; copy or save it again");
    let dictionary = String::from_utf8_lossy(&bytes[text..start as usize]);
    ensure!(dictionary.matches(['(', '[', '{']).count() <= 2, path, "it holds records or is damaged; {MEND}");
    let mut numbers = dictionary.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let product = numbers.try_fold(1u64, |product, digits| product.checked_mul(digits.parse::<u64>().ok()?.max(1)));
    ensure!(product.is_some(), path, "its shape is impossibly large; copy or save it again");
    let header = NpyHeader::from_reader(bytes);
    Ok((header.map_err(|_| Error::reading(path, format_args!("its header is damaged; {MEND}")))?, start))
}

/// Writes values in C order as little-endian float32.
pub fn write_npy(path: &Path, shape: &[usize], values: &[f32]) -> Result<()> {
    let count = values.len();
    require!(elements(shape) == Some(count), "{}: {count} values do not fill shape {shape:?}", path.display());
    write_atomic(path, |out| {
        write_header(out, shape)?;
        ByteOrder::Little.write(out, values)
    })
}

/// Starts an array of little-endian float32 in C order.
pub fn write_header(out: &mut dyn Write, shape: &[usize]) -> io::Result<()> {
    let shape = Vec::from_iter(shape.iter().map(|&length| length as u64));
    let little_endian = DType::Plain("<f4".parse().map_err(io::Error::other)?);
    WriteOptions::<f32>::new().dtype(little_endian).shape(&shape).writer(out).begin_nd().map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::testing::{Folder, assert_refused};
    use crate::io::{Notes, read_array};

    fn read_npy(path: &Path) -> Result<(Vec<usize>, Vec<f32>)> {
        read_array(path, None, &mut Notes::default())
    }

    fn array(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
        let text = format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n");
        [MAGIC, &[1, 0, text.len() as u8, 0], text.as_bytes(), data].concat()
    }

    #[test]
    fn every_real_type_is_read() {
        let folder = Folder::new();
        let cases: [(&str, &[u8], f32); 5] = [
            ("<f2", &[0, 0xc1], -2.5),
            (">f4", &1.5f32.to_be_bytes(), 1.5),
            (">f8", &1.5f64.to_be_bytes(), 1.5),
            ("<i2", &[0xfe, 0xff], -2.0),
            ("|u1", &[200], 200.0),
        ];
        for (dtype, data, value) in cases {
            assert_eq!(read_npy(&folder.file("a.npy", array(dtype, "False", "1,", data))), Ok((vec![1], vec![value])));
        }
    }

    #[test]
    fn fortran_order_comes_back_as_c_order() {
        let folder = Folder::new();
        let path = folder.file("a.npy", array("|u1", "True", "2, 3, 2", &[0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11]));
        let expected: Vec<f32> = (0..12).map(|v| v as f32).collect();
        assert_eq!(read_npy(&path).unwrap().1, expected);
    }

    #[test]
    fn impossible_arrays_are_refused_before_allocating() {
        let folder = Folder::new();
        let read = |dtype, shape| read_npy(&folder.file("a.npy", array(dtype, "False", shape, &[0; 8])));
        assert_refused(read("<f4", "99999999999, 99999999999"), "impossibly large");
        assert_refused(read("<f4", "99999, 99999"), "the file holds 8");
        assert_refused(read("<c8", "1,"), "real numbers");
    }
}
