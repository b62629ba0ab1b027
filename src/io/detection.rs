//! Which format a file has, by its content.

use std::path::Path;

use super::binary::Input;
use super::format::{Container, Format};
use super::text::looks_like_text;
use super::{reject, segy};
use crate::Result;

const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
const UNPACK: &str = "unpack it first";
const BY_OBSPY: &str = "gather the traces of each shot with ObsPy and write SEG-Y, or save them with numpy.save";
const BY_NUMPY: &str = "load the array in Python and save it with numpy.save";

/// Formats that are not read: their first bytes, their name, and the way to one that is.
const SIGNATURES: [(&[u8], &str, &str); 17] = [
    (b"\x1f\x8b\x08", "compressed with gzip", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ\x00", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (b"MS\x03", "miniSEED", BY_OBSPY),
    (b"CDF\x01\0\0", "classic NetCDF", "convert it with nccopy -k nc4"),
    (b"CDF\x02\0\0", "classic NetCDF", "convert it with nccopy -k nc4"),
    (b"II*\x00", "a TIFF picture", "convert it with gdal_translate -of AAIGrid"),
    (b"MM\x00*", "a TIFF picture", "convert it with gdal_translate -of AAIGrid"),
    (b"\x89PNG\r\n", "a PNG picture", "give the file of the values that it shows"),
    (b"DSAA", "a Surfer grid", "export it from Surfer as a table of x, z and value"),
    (b"DSRB", "a Surfer grid", "export it from Surfer as a table of x, z and value"),
    (b"VBS\0", "ZGY", "convert it to SEG-Y with OpenZGY"),
    (b"version https://git-lfs", "a Git LFS pointer, not the data", "fetch the data with git lfs pull"),
    (b"<!DOCTYPE html", "a web page, not the data", "download the raw file"),
];

fn is_miniseed(start: &[u8]) -> bool {
    let numbered = |sequence: &[u8]| sequence.iter().all(u8::is_ascii_digit);
    start.len() >= 48 && numbered(&start[..6]) && b"DRQMV".contains(&start[6]) && b" \0".contains(&start[7])
}

/// SAC has a header of 632 bytes, with its version and its number of samples as words 76 and 79.
fn is_sac(start: &[u8], length: u64) -> bool {
    [u32::from_le_bytes, u32::from_be_bytes].into_iter().any(|decode| {
        let word = |index: usize| start.as_chunks::<4>().0.get(index).map(|&bytes| u64::from(decode(bytes)));
        matches!(word(76), Some(6 | 7)) && word(79).is_some_and(|samples| samples > 0 && length >= 632 + 4 * samples)
    })
}

/// SEG-D starts with a tape label, or with a file number and a format code in binary-coded decimal.
fn is_segd(start: &[u8]) -> bool {
    let decimal = |bytes: &[u8]| bytes.iter().all(|byte| byte >> 4 < 10 && byte & 15 < 10);
    let coded = matches!(start.get(2..4), Some([0x80, 0x15 | 0x22 | 0x24 | 0x36 | 0x38 | 0x42 | 0x44 | 0x48 | 0x58]));
    let labelled = matches!(start.get(4..8), Some([b'S', b'D', b'1'..=b'3', b'.']));
    labelled || (coded && start.len() >= 32 && decimal(&start[10..16]))
}

/// The name of a format that is known but not read, and the way to one that is.
fn unread(start: &[u8], length: u64) -> Option<(&'static str, &'static str)> {
    let signed = SIGNATURES.iter().find(|(signature, ..)| start.starts_with(signature));
    let is_pickle = matches!(start, [0x80, 4 | 5, 0x95, ..]);
    (signed.map(|&(_, name, mend)| (name, mend)))
        .or(is_miniseed(start).then_some(("miniSEED", BY_OBSPY)))
        .or(is_sac(start, length).then_some(("SAC", BY_OBSPY)))
        .or(is_segd(start).then_some(("SEG-D", "convert it to SU with segdread, or to SEG-Y")))
        .or(is_pickle.then_some(("a Python pickle", BY_NUMPY)))
}

impl Format {
    /// The format of a file by its content. Where that shows none, the ending decides, so that the reader of that
    /// format can say what is damaged.
    pub fn detect(path: &Path) -> Result<Self> {
        let mut input = Input::open(path)?;
        let start = input.bytes(0, 1 << 16)?;
        let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| start.get(at..).is_some_and(|rest| rest.starts_with(HDF5)));
        let header_end = start.windows(3).position(|bytes| bytes == b"\x0c\x0c\x04").unwrap_or(start.len());
        let has_sizes = |text: &[u8]| text.split(u8::is_ascii_whitespace).any(|word| word.starts_with(b"n1="));
        Ok(match () {
            () if start.starts_with(b"\x93NUMPY") => Self::Npy,
            () if start.starts_with(b"PK\x03\x04") => Self::Container(Container::Npz),
            () if is_hdf5 => Self::Container(Container::Hdf5),
            () if start.starts_with(b"MATLAB 5.0") => Self::Container(Container::Matlab),
            () if super::seg2::has_signature(&start) => Self::Seg2,
            // SU is the stricter test: a muted trace can pass for the binary header of SEG-Y.
            () if segy::looks_like_su(&mut input)? => Self::Su,
            () if segy::looks_like_segy(&mut input)? => Self::Segy,
            () => match unread(&start, input.length) {
                Some((name, mend)) => reject!(path, "it is {name}, which is not read; {mend}"),
                None if looks_like_text(&start[..header_end]) && has_sizes(&start[..header_end]) => Self::Rsf,
                None if looks_like_text(&start) && Self::of(path) == Self::Raw => Self::Text,
                None => Self::of(path),
            },
        })
    }
}
