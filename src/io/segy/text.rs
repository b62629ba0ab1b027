//! The text header, and the marks by which wavefit knows its own files.

use super::header::TEXT_HEADER;

/// What wavefit wrote into a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Shots,
    Model,
    Traces,
}

impl Content {
    pub(super) const ALL: [Self; 3] = [Self::Shots, Self::Model, Self::Traces];

    /// The first line of the text header.
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Shots => "WAVEFIT SHOTS",
            Self::Model => "WAVEFIT MODEL",
            Self::Traces => "WAVEFIT TRACES",
        }
    }

    /// The last bytes of each trace header in SU, which has no text header.
    pub(super) fn mark(self) -> &'static [u8] {
        match self {
            Self::Shots => b"WAVEFITS",
            Self::Model => b"WAVEFITM",
            Self::Traces => b"WAVEFITT",
        }
    }
}

const SPACE: u8 = 0x40;
/// Runs of consecutive EBCDIC codes, by their first code.
const EBCDIC: [(u8, &str); 14] = [
    (SPACE, " "),
    (0x4b, ".<(+"),
    (0x5c, "*);"),
    (0x60, "-/"),
    (0x6b, ",%_>?"),
    (0x7a, ":#@'=\""),
    (0x81, "abcdefghi"),
    (0x91, "jklmnopqr"),
    (0xa2, "stuvwxyz"),
    (0xc1, "ABCDEFGHI"),
    (0xd1, "JKLMNOPQR"),
    (0xe2, "STUVWXYZ"),
    (0xf0, "0123456789"),
    (0x50, "&"),
];

fn codes() -> impl Iterator<Item = (u8, u8)> {
    EBCDIC.into_iter().flat_map(|(first, run)| (first..=u8::MAX).zip(run.bytes()))
}

/// The header read as EBCDIC, in upper-case ASCII.
pub fn decode(bytes: &[u8]) -> String {
    let mut table = [' '; 256];
    codes().for_each(|(code, ascii)| table[usize::from(code)] = char::from(ascii).to_ascii_uppercase());
    bytes.iter().map(|&code| table[usize::from(code)]).collect()
}

/// Whether an extended header holds the stanza that ends them, in either encoding.
pub fn is_last(bytes: &[u8]) -> bool {
    let readings = [decode(bytes), String::from_utf8_lossy(bytes).to_ascii_uppercase()];
    readings.iter().any(|text| text.replace(' ', "").contains("((SEG:ENDTEXT))"))
}

/// Forty cards of eighty EBCDIC characters.
pub fn encode(content: Content, lines: &[String], revision: u8) -> Vec<u8> {
    let mut text = String::with_capacity(TEXT_HEADER);
    for card in 1..=40 {
        let line = match card {
            1 => content.title(),
            39 if revision == 1 => "SEG Y REV1",
            39 => "SEG-Y_REV2.0",
            40 => "END TEXTUAL HEADER",
            _ => lines.get(card - 2).map_or("", String::as_str),
        };
        text += &format!("C{card:2} {line:76.76}");
    }
    text.bytes().map(|letter| codes().find(|&(_, ascii)| ascii == letter).map_or(SPACE, |(code, _)| code)).collect()
}
