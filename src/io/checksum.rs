//! The checksum of a file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

/// The CRC-32 of a file's first `most` bytes, or of all if it has fewer.
pub fn checksum_of(path: &Path, most: u64) -> io::Result<u32> {
    let mut file = BufReader::with_capacity(1 << 20, File::open(path)?.take(most));
    let mut hasher = crc32fast::Hasher::new();
    while !file.fill_buf()?.is_empty() {
        hasher.update(file.buffer());
        file.consume(file.buffer().len());
    }
    Ok(hasher.finalize())
}
