//! SEG-2 (Pullan, 1990): one record, whose traces each have a block of keywords before their samples.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::binary::{ByteOrder, Encoding, Input};
use super::sensor::Sensor;
use super::stamp::Stamp;
use super::units::metres_in;
use super::{ensure, reject};
use crate::Result;
use crate::survey::{Point, limits};

const FILE_BLOCK: u64 = 0x3a55;
const TRACE_BLOCK: u64 = 0x4422;
/// Bytes in the fixed part of either kind of block.
const FIXED: usize = 32;
/// The keywords that hold for every trace if they stand in the file's block.
const SHARED: [&str; 10] = [
    "UNITS",
    "SAMPLE_INTERVAL",
    "DELAY",
    "SOURCE_LOCATION",
    "DESCALING_FACTOR",
    "STACK",
    "POLARITY",
    "SKEW",
    "RECEIVER",
    "SHOT_SEQUENCE_NUMBER",
];

/// The byte order in which a file starts with SEG-2's identifier and a revision.
fn byte_order(start: &[u8]) -> Option<ByteOrder> {
    let fits = |order: &ByteOrder| order.unsigned(&start[..2]) == FILE_BLOCK && order.unsigned(&start[2..4]) < 256;
    [ByteOrder::Little, ByteOrder::Big].into_iter().filter(|_| start.len() >= FIXED).find(fits)
}

/// Whether a file starts as SEG-2 does.
pub fn has_signature(start: &[u8]) -> bool {
    byte_order(start).is_some()
}

/// The keywords of a block, in upper case, with their values.
#[derive(Debug, Clone, Default)]
pub struct Keywords(BTreeMap<String, String>);

impl Keywords {
    /// Each string is preceded by the distance to the next, and ends with the file's terminator.
    fn parse(mut bytes: &[u8], order: ByteOrder, terminator: u8) -> Self {
        let mut keywords = Self::default();
        while let Some(size) = bytes.get(..2).map(|size| order.unsigned(size) as usize).filter(|&size| size > 2) {
            let (string, rest) = bytes.split_at(size.min(bytes.len()));
            let text = string[2..].split(|&byte| byte == terminator || byte == 0).next().unwrap_or_default();
            if let Some((keyword, value)) = String::from_utf8_lossy(text).trim().split_once(char::is_whitespace) {
                keywords.0.insert(keyword.to_uppercase(), value.trim().into());
            }
            bytes = rest;
        }
        keywords
    }

    /// The value of a keyword.
    pub fn text(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str)
    }

    /// The numbers that a keyword's value starts with. Some instruments write a decimal comma.
    fn numbers(&self, keyword: &str) -> Vec<f64> {
        let words = self.text(keyword).unwrap_or_default().split_whitespace();
        words.map_while(|word| word.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())).collect()
    }

    /// The first of them.
    pub fn number(&self, keyword: &str) -> Option<f64> {
        self.numbers(keyword).first().copied()
    }
}

/// How a trace's samples are stored.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SampleFormat {
    /// One after the other.
    Plain(Encoding),
    /// SEG-D's 20-bit floats: four exponents in a word, then four mantissas in one's complement.
    Packed,
}

impl SampleFormat {
    fn bytes(self, samples: usize) -> u64 {
        match self {
            Self::Plain(encoding) => (encoding.size() * samples) as u64,
            Self::Packed => 10 * samples.div_ceil(4) as u64,
        }
    }
}

impl std::fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Plain(encoding) => encoding.fmt(f),
            Self::Packed => f.write_str("float20"),
        }
    }
}

/// One trace of a record.
#[derive(Debug)]
pub struct Trace {
    /// Its keywords, and those of the file that it does not repeat.
    pub keywords: Keywords,
    /// Its number of samples.
    pub samples: usize,
    /// How they are stored.
    pub format: SampleFormat,
    /// The offset of the first.
    data: u64,
}

impl Trace {
    /// Metres in the unit of its locations; `None` if it states none.
    pub fn unit(&self) -> Option<f64> {
        metres_in(self.keywords.text("UNITS")?)
    }

    /// What the samples are multiplied by: `DESCALING_FACTOR` over `STACK`, with the sign of `POLARITY`.
    pub fn factor(&self) -> f64 {
        self.keywords.number("DESCALING_FACTOR").filter(|&factor| factor != 0.0).unwrap_or(1.0) * self.weight()
    }

    /// The part of that which `STACK` and `POLARITY` give.
    pub fn weight(&self) -> f64 {
        let sign = if self.keywords.number("POLARITY").is_some_and(|polarity| polarity < 0.0) { -1.0 } else { 1.0 };
        sign / self.keywords.number("STACK").unwrap_or(1.0).max(1.0)
    }

    /// What it records, if `REGISTRATION_DIRECTION` or `RECEIVER` says.
    pub fn sensor(&self) -> Option<Sensor> {
        let words = |keyword: &str| self.keywords.text(keyword).unwrap_or_default().to_uppercase();
        let receiver = words("RECEIVER");
        Some(match words("REGISTRATION_DIRECTION").as_str() {
            "X" => Sensor::Inline,
            "Y" => Sensor::Crossline,
            "Z" => Sensor::Vertical,
            _ if receiver.starts_with("HYDROPHONE") => Sensor::Pressure,
            _ if receiver.starts_with("VERTICAL") => Sensor::Vertical,
            _ if receiver.starts_with("SV_HORIZONTAL") => Sensor::Inline,
            _ if receiver.starts_with("SH_HORIZONTAL") => Sensor::Crossline,
            _ => return None,
        })
    }

    /// A location of one to three numbers: x, y and the elevation. `unit` overrules the file's.
    pub fn location(&self, keyword: &str, unit: Option<f64>) -> Option<Point> {
        let stated = self.unit().unwrap_or(1.0);
        let numbers = self.keywords.numbers(keyword);
        let metres = |index: usize| numbers.get(index).map(|number| number * unit.unwrap_or(stated));
        Some(Point::new(metres(0)?, metres(1).unwrap_or(0.0), 0.0 - metres(2).unwrap_or(0.0)))
    }
}

/// A SEG-2 file whose blocks have been read.
#[derive(Debug)]
pub struct Record {
    /// The file.
    pub path: PathBuf,
    /// Its byte order.
    pub order: ByteOrder,
    /// The file as it was opened.
    pub stamp: Stamp,
    /// Its traces; at least one.
    pub traces: Vec<Trace>,
}

impl Record {
    /// Reads the blocks, and checks that all samples are there.
    pub fn open(path: &Path) -> Result<Self> {
        let stamp = Stamp::of(path);
        let mut input = Input::open(path)?;
        let start = input.bytes(0, FIXED)?;
        let Some(order) = byte_order(&start) else { reject!(path, "it does not start like SEG-2; copy it again") };
        let [pointer_bytes, count] = [4, 6].map(|at| order.unsigned(&start[at..at + 2]) as usize);
        ensure!(count > 0, path, "it holds no traces; copy or export it again");
        let mut pointers = vec![0; 4 * count];
        input.read(FIXED as u64, &mut pointers)?;
        let pointers: Vec<u64> = pointers.chunks_exact(4).map(|pointer| order.unsigned(pointer)).collect();
        let strings = (FIXED + pointer_bytes.max(4 * count)) as u64;
        let shared = input.bytes(strings, pointers[0].saturating_sub(strings).min(1 << 16) as usize)?;
        let shared = Keywords::parse(&shared, order, start[9]);

        let (mut traces, mut taken) = (Vec::with_capacity(count), 0);
        for (number, pointer) in (1..).zip(pointers) {
            let fixed = input.bytes(pointer, FIXED)?;
            let field = |at: usize, size: usize| order.unsigned(&fixed[at..at + size]);
            let whole = fixed.len() == FIXED && field(0, 2) == TRACE_BLOCK && field(2, 2) >= FIXED as u64;
            ensure!(
                whole,
                path,
                "trace {number} is not at byte {pointer}; the file is cut short or damaged, so copy it again"
            );
            let format = match fixed[12] {
                1 => SampleFormat::Plain(Encoding::Signed(2)),
                2 => SampleFormat::Plain(Encoding::Signed(4)),
                3 => SampleFormat::Packed,
                4 => SampleFormat::Plain(Encoding::Single),
                5 => SampleFormat::Plain(Encoding::Double),
                code => {
                    reject!(path, "trace {number} has sample format {code}, and SEG-2 defines 1 to 5; copy it again")
                }
            };
            let data = pointer + field(2, 2);
            let samples = field(8, 4) as usize;
            ensure!(
                (1..=limits::SAMPLES).contains(&samples) && data + format.bytes(samples) <= input.length,
                path,
                "trace {number} has {samples} samples of {format}, which the file cannot hold; it is cut short, so copy it again"
            );
            taken += data + format.bytes(samples) - pointer;
            ensure!(
                taken <= input.length,
                path,
                "its traces overlap from trace {number} on; it is damaged, so copy it again"
            );
            let own = input.bytes(pointer + FIXED as u64, field(2, 2) as usize - FIXED)?;
            let mut keywords = Keywords::parse(&own, order, start[9]);
            for keyword in SHARED {
                if let Some(value) = shared.text(keyword).filter(|_| keywords.text(keyword).is_none()) {
                    keywords.0.insert(keyword.into(), value.into());
                }
            }
            traces.push(Trace { keywords, samples, format, data });
        }
        Ok(Self { path: path.into(), order, stamp, traces })
    }

    /// Fills the start of `out` with the samples of a trace, times its factor.
    pub fn read(&self, input: &mut Input, trace: &Trace, out: &mut [f32]) -> Result<()> {
        let mut bytes = vec![0; trace.format.bytes(trace.samples) as usize];
        input.read(trace.data, &mut bytes)?;
        let count = trace.samples.min(out.len());
        let out = &mut out[..count];
        match trace.format {
            SampleFormat::Plain(encoding) => encoding.decode(self.order, &bytes, out),
            SampleFormat::Packed => {
                for (i, sample) in out.iter_mut().enumerate() {
                    let (group, place) = (&bytes[i / 4 * 10..], i % 4);
                    let exponent = self.order.unsigned(&group[..2]) >> (4 * place) & 15;
                    let mantissa = self.order.signed(&group[2 + 2 * place..][..2]);
                    *sample = ((mantissa + i64::from(mantissa < 0)) << exponent) as f32;
                }
            }
        }
        let factor = trace.factor();
        out.iter_mut().for_each(|sample| *sample = (f64::from(*sample) * factor) as f32);
        Ok(())
    }
}
