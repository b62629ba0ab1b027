//! Numbers as binary files store them.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ensure;
use crate::{Error, Result};

/// Which end of a number comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ByteOrder {
    /// The most significant byte, as SEG-Y prescribes.
    #[serde(alias = "big-endian")]
    Big,
    /// The least significant byte.
    #[serde(alias = "little-endian")]
    Little,
}

impl ByteOrder {
    /// That of this machine.
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// The unsigned integer in one to eight bytes.
    #[inline]
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let push = |value: u64, &byte: &u8| (value << 8) | u64::from(byte);
        match self {
            Self::Big => bytes.iter().fold(0, push),
            Self::Little => bytes.iter().rev().fold(0, push),
        }
    }

    /// The two's-complement integer in one to eight bytes.
    pub fn signed(self, bytes: &[u8]) -> i64 {
        let unused = 64 - 8 * bytes.len();
        (self.unsigned(bytes) << unused) as i64 >> unused
    }

    /// Fills `bytes` with the low bytes of `value`.
    pub fn put(self, bytes: &mut [u8], value: i64) {
        bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        if self == Self::Big {
            bytes.reverse();
        }
    }

    /// Writes the values as float32.
    pub fn write(self, out: &mut dyn Write, values: &[f32]) -> io::Result<()> {
        if self == Self::NATIVE {
            return out.write_all(bytemuck::cast_slice(values));
        }
        values.chunks(1 << 16).try_for_each(|chunk| {
            let swapped: Vec<u32> = chunk.iter().map(|v| v.to_bits().swap_bytes()).collect();
            out.write_all(bytemuck::cast_slice(&swapped))
        })
    }
}

impl fmt::Display for ByteOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Big { "big-endian" } else { "little-endian" })
    }
}

/// How one sample is stored. Integers carry their size in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Ibm,
    /// SEG-Y's obsolete format 4: a gain exponent and a 16-bit integer.
    Gain,
    Half,
    Single,
    Double,
    Signed(usize),
    Unsigned(usize),
}

impl Encoding {
    /// Bytes in a sample.
    pub fn size(self) -> usize {
        match self {
            Self::Half => 2,
            Self::Ibm | Self::Gain | Self::Single => 4,
            Self::Double => 8,
            Self::Signed(size) | Self::Unsigned(size) => size,
        }
    }

    /// Fills `out` from the first samples in `bytes`.
    pub fn decode(self, order: ByteOrder, bytes: &[u8], out: &mut [f32]) {
        let samples = bytes.chunks_exact(self.size());
        match self {
            Self::Single => decode_words(order, bytes, out, f32::from_bits),
            Self::Ibm => decode_words(order, bytes, out, from_ibm),
            Self::Gain => {
                decode_words(order, bytes, out, |w| f32::from(w as i16) * 0.5f32.powi((w >> 16 & 255) as i32))
            }
            Self::Half => fill(out, samples.map(|s| half::f16::from_bits(order.unsigned(s) as u16).to_f32())),
            Self::Double => fill(out, samples.map(|s| f64::from_bits(order.unsigned(s)) as f32)),
            Self::Signed(_) => fill(out, samples.map(|s| order.signed(s) as f32)),
            Self::Unsigned(_) => fill(out, samples.map(|s| order.unsigned(s) as f32)),
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Ibm => "IBM float",
            Self::Gain => return f.write_str("fixed point with gain"),
            Self::Half | Self::Single | Self::Double => "float",
            Self::Signed(_) => "int",
            Self::Unsigned(_) => "uint",
        };
        write!(f, "{name}{}", 8 * self.size())
    }
}

fn fill(out: &mut [f32], values: impl Iterator<Item = f32>) {
    out.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
}

/// The common sample size has a loop for each byte order, so that both vectorise.
fn decode_words(order: ByteOrder, bytes: &[u8], out: &mut [f32], convert: impl Fn(u32) -> f32) {
    let words = bytes.as_chunks::<4>().0.iter();
    match order {
        ByteOrder::Big => fill(out, words.map(|&word| convert(u32::from_be_bytes(word)))),
        ByteOrder::Little => fill(out, words.map(|&word| convert(u32::from_le_bytes(word)))),
    }
}

/// `fraction / 2^24 * 16^(exponent - 64)`, which holds whether or not the fraction is normalised.
fn from_ibm(word: u32) -> f32 {
    let sign = u64::from(word >> 31) << 63;
    let exponent = 4 * u64::from((word >> 24) & 127) + (1023 - 256 - 24);
    (f64::from(word & 0xff_ffff) * f64::from_bits(sign | (exponent << 52))) as f32
}

/// Whether a float32 is so extreme that it is more likely to be other bytes misread.
pub fn is_garbled(value: f32) -> bool {
    value != 0.0 && !(1e-20..1e20).contains(&value.abs())
}

/// A file open for reading at any offset. Each thread opens its own.
pub struct Input<'a> {
    pub path: &'a Path,
    /// Bytes in the file.
    pub length: u64,
    file: File,
}

impl<'a> Input<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        // Asked first, because opening a named pipe can block for ever.
        let metadata = path.metadata().map_err(|cause| Error::reading(path, cause))?;
        ensure!(metadata.is_file(), path, "it is a folder or a device; give the name of a file");
        let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
        Ok(Self { path, length: metadata.len(), file })
    }

    /// Fills `bytes` from `offset` on.
    pub fn read(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let end = offset.saturating_add(bytes.len() as u64);
        let length = self.length;
        ensure!(end <= length, self.path, "it has {length} bytes but needs {end}; it is cut short, so copy it again");
        let read = self.file.seek(SeekFrom::Start(offset)).and_then(|_| self.file.read_exact(bytes));
        read.map_err(|cause| Error::reading(self.path, cause))
    }

    /// The `most` bytes from `offset` on, or as many of them as there are.
    pub fn bytes(&mut self, offset: u64, most: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.length.saturating_sub(offset).min(most as u64) as usize];
        self.read(offset.min(self.length), &mut bytes)?;
        Ok(bytes)
    }

    /// `count` samples from `offset` on. The caller has checked that the file is long enough.
    pub fn values(&mut self, offset: u64, count: usize, encoding: Encoding, order: ByteOrder) -> Result<Vec<f32>> {
        const CHUNK: usize = 1 << 16;
        let mut values = vec![0.0; count];
        if (encoding, order) == (Encoding::Single, ByteOrder::NATIVE) {
            self.read(offset, bytemuck::cast_slice_mut(&mut values))?;
            return Ok(values);
        }
        let mut bytes = Vec::new();
        for (i, chunk) in values.chunks_mut(CHUNK).enumerate() {
            bytes.resize(chunk.len() * encoding.size(), 0);
            self.read(offset + (i * CHUNK) as u64 * encoding.size() as u64, &mut bytes)?;
            encoding.decode(order, &bytes, chunk);
        }
        Ok(values)
    }
}

/// The number of elements in an array, unless it overflows.
pub fn elements(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |product, &n| product.checked_mul(n))
}

/// Reorders a C-order array so that axis `k` of the result is axis `axes[k]` of the original.
pub fn permute(values: &[f32], shape: &[usize], axes: &[usize]) -> Vec<f32> {
    let steps: Vec<(usize, usize)> = axes.iter().map(|&a| (shape[a], shape[a + 1..].iter().product())).collect();
    let Some((&(length, stride), outer)) = steps.split_last().filter(|_| !values.is_empty()) else {
        return values.to_vec();
    };
    let mut out = Vec::with_capacity(values.len());
    for row in 0..values.len() / length {
        let (_, start) = outer.iter().rev().fold((row, 0), |(rest, at), &(n, step)| (rest / n, at + rest % n * step));
        out.extend(values[start..].iter().step_by(stride).take(length));
    }
    out
}
