//! NumPy's .npy arrays.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::binary::{ByteOrder, Encoding, Input, elements, permute};
use super::container::{self, Wanted};
use super::{Format, Notes, ensure, reject, write_atomic};
use crate::error::require;
use crate::survey::limits;
use crate::{Error, Result};

const MAGIC: &[u8] = b"\x93NUMPY";
const MEND: &str = "save an array of real numbers with numpy.save";

/// An array whose header has been read, and checked against the length of the file; or one that is in memory.
#[derive(Debug)]
pub struct NpyFile {
    pub path: PathBuf,
    pub shape: Vec<usize>,
    pub encoding: Encoding,
    pub order: ByteOrder,
    pub fortran: bool,
    start: u64,
    /// The values in C order, if they came out of a container.
    memory: Option<Vec<f32>>,
}

impl NpyFile {
    /// The most bytes before the data: NumPy's own limit on a header, and what precedes that.
    pub const HEADER_BYTES: usize = 10_012;

    /// Opens a .npy file, or reads the wanted array of a container.
    pub fn open(path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<Self> {
        if let Format::Container(kind) = Format::detect(path)? {
            return container::read(path, kind, wanted, notes);
        }
        ensure!(wanted.variable.is_none(), path, "it holds one array, so leave `variable` out");
        let mut input = Input::open(path)?;
        let (file, needed) = Self::parse(path, &input.bytes(0, Self::HEADER_BYTES)?)?;
        file.check_length(needed, input.length).map(|()| file)
    }

    /// An array whose values in C order are at hand.
    pub fn in_memory(path: &Path, shape: Vec<usize>, values: Vec<f32>) -> Self {
        let (encoding, order) = (Encoding::Single, ByteOrder::NATIVE);
        Self { path: path.into(), shape, encoding, order, fortran: false, start: 0, memory: Some(values) }
    }

    /// The array whose .npy file is `bytes`.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self> {
        let (file, needed) = Self::parse(path, &bytes[..bytes.len().min(Self::HEADER_BYTES)])?;
        file.check_length(needed, bytes.len() as u64)?;
        let mut values = vec![0.0; file.shape.iter().product()];
        file.encoding.decode(file.order, &bytes[file.start as usize..], &mut values);
        Ok(Self { memory: Some(file.to_c_order(values, &file.shape)), ..file })
    }

    fn check_length(&self, needed: u128, length: u64) -> Result<()> {
        let (Self { path, shape, encoding, .. }, held) = (self, length - self.start);
        ensure!(
            needed == u128::from(held),
            path,
            "shape {shape:?} of {encoding} needs {needed} bytes but the file holds {held}; copy or save it again"
        );
        Ok(())
    }

    /// The array that some first bytes describe, and the bytes that its data need.
    pub fn parse(path: &Path, bytes: &[u8]) -> Result<(Self, u128)> {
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
        let needed = elements(&shape).unwrap_or(usize::MAX) as u128 * encoding.size() as u128;
        let fortran = header.order() == Order::Fortran;
        Ok((Self { path: path.to_owned(), shape, encoding, order, fortran, start, memory: None }, needed))
    }

    /// The whole array in C order.
    pub fn read(self) -> Result<Vec<f32>> {
        if let Some(values) = self.memory {
            return Ok(values);
        }
        let count = self.shape.iter().product();
        ensure!(count <= limits::NODES, &self.path, "it holds {count} values; the limit is {}", limits::NODES);
        let values = Input::open(&self.path)?.values(self.start, count, self.encoding, self.order)?;
        Ok(self.to_c_order(values, &self.shape))
    }

    /// The part of the array at one index of its first axis, in C order.
    pub fn slice(&self, index: usize) -> Result<Vec<f32>> {
        let slices = self.shape[0];
        let count = self.shape[1..].iter().product::<usize>();
        if let Some(values) = &self.memory {
            return Ok(values[index * count..][..count].to_vec());
        }
        let mut input = Input::open(&self.path)?;
        let offset = |element: usize| self.start + element as u64 * self.encoding.size() as u64;
        if !self.fortran {
            return input.values(offset(index * count), count, self.encoding, self.order);
        }
        // The slice is spread over the whole file, which is sifted piece by piece.
        let piece = ((1 << 20) / slices).max(1);
        let mut values = Vec::with_capacity(count);
        for first in (0..count).step_by(piece) {
            let span = (piece.min(count - first) - 1) * slices + 1;
            let read = input.values(offset(first * slices + index), span, self.encoding, self.order)?;
            values.extend(read.into_iter().step_by(slices));
        }
        Ok(self.to_c_order(values, &self.shape[1..]))
    }

    fn to_c_order(&self, values: Vec<f32>, shape: &[usize]) -> Vec<f32> {
        if !self.fortran {
            return values;
        }
        let (axes, stored): (Vec<usize>, Vec<usize>) = shape.iter().copied().enumerate().rev().unzip();
        permute(&values, &stored, &axes)
    }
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

/// The shape of the array in a .npy file or a container, and its values in C order.
pub fn read_array(path: &Path, variable: Option<&str>, notes: &mut Notes) -> Result<(Vec<usize>, Vec<f32>)> {
    let file = NpyFile::open(path, Wanted { variable, usual: &[] }, notes)?;
    Ok((file.shape.clone(), file.read()?))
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
    let shape: String = shape.iter().map(|n| format!("{n}, ")).collect();
    let dictionary = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape}), }}");
    // The data start at a multiple of 64 bytes, so that they can be mapped into memory.
    let width = (dictionary.len() + 11).next_multiple_of(64) - 11;
    out.write_all(&[MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes()].concat())?;
    writeln!(out, "{dictionary:width$}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::testing::{Folder, assert_refused};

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
        assert_eq!(
            NpyFile::open(&path, Wanted::default(), &mut Notes::default()).unwrap().slice(1).unwrap(),
            expected[6..]
        );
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
