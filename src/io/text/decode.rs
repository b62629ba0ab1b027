//! From bytes to text with LF line ends.

use std::path::Path;

use encoding_rs::UTF_8;

use crate::Result;
use crate::io::binary::Input;
use crate::io::{ensure, reject};
use crate::survey::limits;

/// Reads UTF-8, or UTF-16 with a byte-order mark. A letter of any other code page becomes the replacement character.
pub fn read_text(path: &Path) -> Result<String> {
    let mut input = Input::open(path)?;
    let (length, most) = (input.length, limits::TEXT_BYTES);
    ensure!(length <= most, path, "it has {length} bytes; the limit for text is {most}");
    let bytes = input.bytes(0, length as usize)?;
    let (text, ..) = UTF_8.decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    let text = text.trim_end_matches(['\u{1a}', '\0']).replace('\u{feff}', "");
    if let Some(line) = text.lines().position(|line| line.contains('\0')) {
        reject!(path, "line {} is not text, or is UTF-16 without a byte-order mark; save the file as UTF-8", line + 1);
    }
    Ok(text)
}

/// Whether the first bytes of a file are lines of text rather than binary numbers.
pub fn looks_like_text(bytes: &[u8]) -> bool {
    let (text, ..) = UTF_8.decode(bytes);
    let plain = text.chars().filter(char::is_ascii).count();
    text.contains(['\n', '\r']) && 10 * plain > 9 * text.chars().count() && !text.contains(|c| c < '\t')
}
