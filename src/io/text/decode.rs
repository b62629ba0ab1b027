//! From bytes to text with LF line ends.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Result;
use crate::io::binary::Input;
use crate::io::{ensure, reject};
use crate::survey::limits;

/// Reads UTF-8 or UTF-16. A legacy code page cannot be told from another, so it is accepted in `#` comments only.
pub fn read_text(path: &Path) -> Result<String> {
    let (text, legacy) = read_any(path)?;
    let matters = |line: &str| {
        let mut quote = None;
        let mut before_comment = line.chars().take_while(|&c| {
            if matches!(c, '"' | '\'') && quote.is_none_or(|open| open == c) {
                quote = quote.xor(Some(c));
            }
            c != '#' || quote.is_some()
        });
        before_comment.any(|c| !c.is_ascii())
    };
    if legacy && let Some(line) = text.lines().position(matters) {
        reject!(path, "line {} has letters that are neither UTF-8 nor UTF-16; save the file as UTF-8", line + 1);
    }
    Ok(text)
}

/// The text, and whether it is in a legacy code page. All of those agree on digits, so a table can be in any.
pub fn read_any(path: &Path) -> Result<(String, bool)> {
    let mut input = Input::open(path)?;
    let (length, most) = (input.length, limits::TEXT_BYTES);
    ensure!(length <= most, path, "it has {length} bytes; the limit for text is {most}");
    let bytes = input.bytes(0, length as usize)?;
    let (text, legacy) = decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    let text = text.trim_end_matches(['\u{1a}', '\0']).replace('\u{feff}', "");
    if let Some(line) = text.lines().position(|line| line.contains(['\0', char::REPLACEMENT_CHARACTER])) {
        reject!(path, "line {} is damaged or is not text; save the file as plain text or CSV in UTF-8", line + 1);
    }
    Ok((text, legacy))
}

/// Whether the first bytes of a file are lines of text rather than binary numbers.
pub fn looks_like_text(bytes: &[u8]) -> bool {
    let (text, _) = decode(bytes);
    let plain = text.chars().filter(char::is_ascii).count();
    text.contains(['\n', '\r']) && 10 * plain > 9 * text.chars().count() && !text.contains(|c| c < '\t')
}

fn decode(bytes: &[u8]) -> (String, bool) {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    // Without a mark, UTF-16 shows by the zero half of each ASCII character.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match (zeros(0), zeros(1)) {
        (even, odd) if odd > even && odd > bytes.len() / 8 => (UTF_16LE, 0),
        (even, _) if even > bytes.len() / 8 => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    (encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned(), encoding == WINDOWS_1252)
}
