//! The fields of the headers, under their Seismic Unix names.

use crate::io::binary::ByteOrder;

/// Bytes in a trace header.
pub const TRACE_HEADER: usize = 240;
/// Bytes in a text header.
pub const TEXT_HEADER: usize = 3200;
/// Bytes in the text header and the binary header together.
pub const FILE_HEADER: usize = 3600;

/// A field's first byte, counted from 1 as in the standard, and its size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Field(pub usize, pub usize);

impl Field {
    pub fn bytes(self) -> std::ops::Range<usize> {
        self.0 - 1..self.0 - 1 + self.1
    }
}

pub const TRACL: Field = Field(1, 4);
pub const TRACR: Field = Field(5, 4);
pub const FLDR: Field = Field(9, 4);
pub const TRACF: Field = Field(13, 4);
pub const EP: Field = Field(17, 4);
pub const CDP: Field = Field(21, 4);
pub const TRID: Field = Field(29, 2);
pub const OFFSET: Field = Field(37, 4);
pub const GELEV: Field = Field(41, 4);
pub const SELEV: Field = Field(45, 4);
pub const SDEPTH: Field = Field(49, 4);
pub const SCALEL: Field = Field(69, 2);
pub const SCALCO: Field = Field(71, 2);
pub const SX: Field = Field(73, 4);
pub const SY: Field = Field(77, 4);
pub const GX: Field = Field(81, 4);
pub const GY: Field = Field(85, 4);
pub const COUNIT: Field = Field(89, 2);
pub const DELRT: Field = Field(109, 2);
pub const NS: Field = Field(115, 2);
pub const DT: Field = Field(117, 2);
pub const TRWF: Field = Field(169, 2);

// From byte 181 on, SEG-Y and SU differ.
pub const CDPX: Field = Field(181, 4);
pub const CDPY: Field = Field(185, 4);
pub const ILINE: Field = Field(189, 4);
pub const XLINE: Field = Field(193, 4);
pub const TIME_SCALAR: Field = Field(215, 2);
/// In wavefit's own shots: what rounding has taken off sx, sy, sdepth, gx, gy and gelev, in 256ths of their units.
pub const REMAINDERS: Field = Field(225, 6);
/// The name of a revision 2 header; unassigned in SU.
pub const NAME: Field = Field(233, 8);
pub const SU_D1: Field = Field(181, 4);
pub const SU_F1: Field = Field(185, 4);
pub const SU_D2: Field = Field(189, 4);
pub const SU_F2: Field = Field(193, 4);

/// The fields of the binary header, counted from the start of the file.
pub mod binary {
    use super::Field;

    pub const ENSEMBLE_TRACES: Field = Field(3213, 2);
    pub const INTERVAL: Field = Field(3217, 2);
    pub const SAMPLES: Field = Field(3221, 2);
    pub const FORMAT: Field = Field(3225, 2);
    pub const UNIT: Field = Field(3255, 2);
    pub const EXTENDED_SAMPLES: Field = Field(3269, 4);
    pub const EXTENDED_INTERVAL: Field = Field(3273, 8);
    pub const BYTE_ORDER: Field = Field(3297, 4);
    pub const MAJOR: Field = Field(3501, 1);
    pub const MINOR: Field = Field(3502, 1);
    pub const FIXED_LENGTH: Field = Field(3503, 2);
    pub const TEXT_HEADERS: Field = Field(3505, 2);
    pub const EXTENSIONS_2_0: Field = Field(3507, 4);
    pub const EXTENSIONS_2_1: Field = Field(3507, 2);
    pub const TRACES: Field = Field(3513, 8);
    pub const FIRST_TRACE: Field = Field(3521, 8);
    pub const TRAILERS: Field = Field(3529, 4);
}

/// The fields that `[data.headers]` can name.
pub const NAMES: [(&str, Field); 24] = [
    ("trid", TRID),
    ("cdpt", Field(25, 4)),
    ("tracl", TRACL),
    ("tracr", TRACR),
    ("fldr", FLDR),
    ("tracf", TRACF),
    ("ep", EP),
    ("cdp", CDP),
    ("gelev", GELEV),
    ("selev", SELEV),
    ("sdepth", SDEPTH),
    ("gdel", Field(53, 4)),
    ("sdel", Field(57, 4)),
    ("swdep", Field(61, 4)),
    ("gwdep", Field(65, 4)),
    ("sx", SX),
    ("sy", SY),
    ("gx", GX),
    ("gy", GY),
    ("cdpx", CDPX),
    ("cdpy", CDPY),
    ("iline", ILINE),
    ("xline", XLINE),
    ("sp", Field(197, 4)),
];

/// Where revision 2's first extension holds a field as an unscaled float64.
const EXTENDED: [(Field, usize); 14] = [
    (GELEV, 33),
    (SELEV, 49),
    (SDEPTH, 57),
    (Field(53, 4), 65),
    (Field(57, 4), 73),
    (Field(61, 4), 81),
    (Field(65, 4), 89),
    (SX, 97),
    (SY, 105),
    (GX, 113),
    (GY, 121),
    (OFFSET, 129),
    (CDPX, 161),
    (CDPY, 169),
];
/// Its fields that have no short form, or one of another type.
const EXTENDED_RECORD: Field = Field(17, 8);
const RECEIVER_BURIAL: Field = Field(41, 8);
const EXTENDED_INTERVAL: Field = Field(145, 8);
/// "SEG00001" in ASCII and in EBCDIC.
const FIRST_EXTENSION: [&[u8]; 2] = [b"SEG00001", b"\xe2\xc5\xc7\xf0\xf0\xf0\xf0\xf1"];

/// The bytes of the file's header, or of a trace's header with its extensions.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub bytes: &'a [u8],
    pub order: ByteOrder,
}

impl Header<'_> {
    pub fn signed(self, field: Field) -> i64 {
        self.order.signed(&self.bytes[field.bytes()])
    }

    pub fn unsigned(self, field: Field) -> u64 {
        self.order.unsigned(&self.bytes[field.bytes()])
    }

    /// A float64, or the decimal that a float32 stands for: 0.1 rather than 0.10000000149.
    pub fn float(self, field: Field) -> f64 {
        match field.1 {
            8 => f64::from_bits(self.unsigned(field)),
            _ => f32::from_bits(self.unsigned(field) as u32).to_string().parse().unwrap_or(f64::NAN),
        }
    }

    /// A field times its scalar, which divides if it is negative.
    pub fn scaled(self, field: Field, scalar: Field) -> f64 {
        self.extended(field).unwrap_or_else(|| self.times(self.signed(field) as f64, scalar))
    }

    fn times(self, value: f64, scalar: Field) -> f64 {
        match self.signed(scalar) {
            scalar @ ..0 => value / -scalar as f64,
            scalar => value * scalar.max(1) as f64,
        }
    }

    /// What rounding has taken off a scaled field, in a file of wavefit's own shots.
    pub fn remainder(self, field: Field, scalar: Field) -> f64 {
        let place = [SX, SY, SDEPTH, GX, GY, GELEV].iter().position(|&own| own == field);
        place.map_or(0.0, |place| self.times(self.signed(Field(REMAINDERS.0 + place, 1)) as f64 / 256.0, scalar))
    }

    fn extension(self) -> Option<Self> {
        let extension = Self { bytes: self.bytes.get(TRACE_HEADER..2 * TRACE_HEADER)?, ..self };
        FIRST_EXTENSION.contains(&&extension.bytes[NAME.bytes()]).then_some(extension)
    }

    /// A float of the first extension; `None` if that leaves it zero.
    fn of_extension(self, field: Field) -> Option<f64> {
        Some(self.extension()?.float(field)).filter(|value| value.is_normal())
    }

    fn extended(self, field: Field) -> Option<f64> {
        let &(_, byte) = EXTENDED.iter().find(|(standard, _)| *standard == field)?;
        self.of_extension(Field(byte, 8))
    }

    /// The depth of the receiver under its elevation, which only revision 2 states.
    pub fn receiver_burial(self) -> f64 {
        self.of_extension(RECEIVER_BURIAL).unwrap_or(0.0)
    }

    /// The microseconds between samples, if revision 2's extension has them.
    pub fn extended_interval(self) -> Option<f64> {
        self.of_extension(EXTENDED_INTERVAL)
    }

    /// The number of a shot in some field. Revision 2 has a longer field record number.
    pub fn number(self, field: Field) -> i64 {
        let extended = self.extension().filter(|_| field == FLDR).map(|extension| extension.signed(EXTENDED_RECORD));
        extended.filter(|&number| number != 0).unwrap_or_else(|| self.signed(field))
    }

    /// Whether the coordinates are flagged as seconds of arc or as degrees.
    pub fn has_angles(self) -> bool {
        (2..=4).contains(&self.signed(COUNIT))
    }

    /// Flagged as dead or as a dummy.
    pub fn is_dead(self) -> bool {
        matches!(self.signed(TRID), 2 | 3)
    }

    /// Flagged as a time break, a sweep, a gun signature or the like.
    pub fn is_auxiliary(self) -> bool {
        matches!(self.signed(TRID), 4..=10 | 18..=22)
    }
}
