//! The user's say in how trace headers are read.

use serde::{Deserialize, Serialize};

use super::header::{Field, NAMES, TRACE_HEADER};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::binary::ByteOrder;
use crate::io::sensor::Sensor;
use crate::io::units::metres_in;
use crate::survey::Point;

/// The table `[data.headers]`. What it leaves out follows the standard or is detected.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HeaderOptions {
    /// The header that holds the source's x.
    pub source_x: Option<Choice>,
    /// The header that holds the source's y.
    pub source_y: Option<Choice>,
    /// The header that holds the source's depth.
    pub source_depth: Option<Choice>,
    /// The header that holds the receiver's x.
    pub receiver_x: Option<Choice>,
    /// The header that holds the receiver's y.
    pub receiver_y: Option<Choice>,
    /// The header that holds the receiver's depth.
    pub receiver_depth: Option<Choice>,
    /// The header that numbers the shots in each file.
    pub shot: Option<Choice>,
    /// What the elevation headers hold.
    pub depths: Option<Depths>,
    /// The unit of coordinates and depths.
    pub unit: Option<Unit>,
    /// The byte order of the files.
    pub byte_order: Option<ByteOrder>,
    /// What their floats are, whatever the binary header says.
    pub sample_format: Option<SampleKind>,
    /// The seconds between samples, in place of the files'.
    pub interval: Option<f64>,
    /// The time of the first sample in seconds, in place of the files'.
    pub delay: Option<f64>,
    /// Whether a positive `DELAY` of SEG-2 is the time before the shot.
    pub pretrigger: Option<bool>,
    /// Whether the samples of SEG-Y are multiplied by their weighting factor; by default, integers are.
    pub weights: Option<bool>,
    /// The axes of an array, slowest first.
    pub axes: Option<Vec<ArrayAxis>>,
    /// What the y coordinates hold.
    pub y: Option<SecondAxis>,
    /// Which traces of a file of several components are used.
    pub component: Option<ComponentChoice>,
    /// What becomes of the offsets of a line that is not straight.
    pub offsets: Option<Offsets>,
    /// The name of the array in a file of several.
    pub variable: Option<String>,
    /// The study's `time.interval`, which decides where the headers disagree.
    #[serde(skip)]
    pub study_interval: Option<f64>,
    /// What the study's receivers record.
    #[serde(skip)]
    pub sensor: Option<Sensor>,
    /// Whether that is only the default, which files of one other sensor overrule.
    #[serde(skip)]
    pub sensor_is_default: bool,
    /// The number of shots that the study's table of sources has.
    #[serde(skip)]
    pub expected_shots: Option<usize>,
    /// Whether the study has tables of both sources and receivers, so that the headers' positions do not matter.
    #[serde(skip)]
    pub tables_replace_positions: bool,
}

impl HeaderOptions {
    /// Refuses numbers that no survey has.
    pub fn check(&self) -> Result<()> {
        let depth =
            |choice: &Option<Choice>| if let Some(Choice::Constant(depth)) = choice { Some(*depth) } else { None };
        for (key, value) in [
            ("delay", self.delay),
            ("source_depth", depth(&self.source_depth)),
            ("receiver_depth", depth(&self.receiver_depth)),
        ] {
            require!(value.is_none_or(f64::is_finite), "data.headers.{key} must be a finite number");
        }
        require!(
            self.interval.is_none_or(|interval| (1e-15..=1e6).contains(&interval)),
            "data.headers.interval must be a positive number of seconds"
        );
        Ok(())
    }

    /// Whether any position is to come from a trace header of SEG-Y's.
    pub fn names_bytes(&self) -> bool {
        let choices = [&self.source_x, &self.source_y, &self.receiver_x, &self.receiver_y, &self.shot];
        let depths = [&self.source_depth, &self.receiver_depth];
        choices.iter().any(|choice| choice.is_some())
            || depths.iter().any(|choice| matches!(choice, Some(Choice::Name(_) | Choice::Position(_))))
    }
}

/// The kinds of file that can be mixed in a survey.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Traces,
    Records,
    Arrays,
}

impl std::fmt::Display for Family {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Traces => "SEG-Y or SU",
            Self::Records => "SEG-2",
            Self::Arrays => "an array",
        })
    }
}

/// An axis of an array of shots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ArrayAxis {
    Shot,
    Receiver,
    Sample,
}

/// A kind of 32-bit float.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SampleKind {
    /// That of all present computers.
    #[serde(alias = "IEEE")]
    Ieee,
    /// That of IBM's System/360.
    #[serde(alias = "IBM")]
    Ibm,
}

/// What the y coordinates of a file hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SecondAxis {
    /// The northing, as the standard has it.
    #[default]
    North,
    /// The depth, as DENISE writes it.
    Depth,
    /// The height, as SPECFEM2D writes it.
    Height,
}

impl SecondAxis {
    /// A position with its y where it belongs.
    pub fn apply(self, point: Point) -> Point {
        match self {
            Self::North => point,
            Self::Depth => Point::xz(point.x, point.y),
            Self::Height => Point::xz(point.x, 0.0 - point.y),
        }
    }
}

/// What becomes of the offsets when points beside a 2D line are moved onto it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Offsets {
    /// Every point moves to the nearest one of the line, which shortens offsets.
    Projected,
    /// Sources do, and each receiver keeps its distance from its source.
    Kept,
}

/// The traces of one component.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "give a trid such as 12, or a table such as { header = \"tracf\", value = 3 }")]
pub enum ComponentChoice {
    /// Those with this trace identification code.
    Code(i64),
    /// Those with this value in a header.
    Header { header: Choice, value: HeaderValue },
}

/// The value of a header.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum HeaderValue {
    Number(i64),
    /// For a keyword of SEG-2.
    Text(String),
}

/// A trace header, by name or by position; or for a depth, one value for all traces.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "give a header name such as \"-gelev\", a table such as { byte = 41, size = 4, sign = -1 }, or a depth in metres"
)]
pub enum Choice {
    /// A Seismic Unix name; a leading `-` flips the sign.
    Name(String),
    /// An integer anywhere in the header.
    Position(Position),
    /// Metres.
    Constant(f64),
}

/// Where an integer lies in the trace header.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Position {
    byte: usize,
    size: Option<usize>,
    sign: Option<i64>,
}

/// What the elevation headers hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Depths {
    /// Heights, positive upwards.
    Standard,
    /// Depths, positive downwards.
    PositiveElevations,
}

/// A unit of length, by its name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Unit {
    name: String,
    /// Its length in metres.
    pub metres: f64,
}

impl TryFrom<String> for Unit {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let metres = metres_in(&name)
            .ok_or_else(|| format!("{name:?} is no unit of length; give m, km, dm, cm, mm, ft or usft"))?;
        Ok(Self { name, metres })
    }
}

impl From<Unit> for String {
    fn from(unit: Unit) -> Self {
        unit.name
    }
}

/// A field, and the sign to read it with. With a sign of zero, `constant` takes its place.
#[derive(Debug, Clone, Copy)]
pub struct Selection {
    pub field: Field,
    pub sign: f64,
    pub constant: f64,
}

impl Selection {
    /// What the user chose under `key`, or else `standard`.
    pub fn new(key: &str, choice: Option<&Choice>, standard: Field) -> Result<Self> {
        match choice {
            None => Ok(Self { field: standard, sign: 1.0, constant: 0.0 }),
            Some(&Choice::Constant(constant)) => {
                require!(
                    key.ends_with("depth"),
                    "data.headers.{key} is {constant}; give a header, such as {{ byte = 73 }}"
                );
                Ok(Self { field: standard, sign: 0.0, constant })
            }
            Some(Choice::Name(name)) => {
                let (bare, sign) = name.strip_prefix('-').map_or((name.as_str(), 1.0), |bare| (bare, -1.0));
                let Some(&(_, field)) = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(bare)) else {
                    let names = NAMES.map(|(name, _)| name).join(", ");
                    refuse!("data.headers.{key} is {name:?}; give {{ byte = N }} or one of {names}")
                };
                Ok(Self { field, sign, constant: 0.0 })
            }
            Some(&Choice::Position(Position { byte, size, sign })) => {
                let (size, sign) = (size.unwrap_or(4), sign.unwrap_or(1));
                require!(matches!(size, 1 | 2 | 4 | 8), "data.headers.{key} has size {size}; give 1, 2, 4 or 8");
                require!(matches!(sign, 1 | -1), "data.headers.{key} has sign {sign}; give 1 or -1");
                let last = TRACE_HEADER + 1 - size;
                require!((1..=last).contains(&byte), "data.headers.{key} has byte {byte}; give 1 to {last}");
                Ok(Self { field: Field(byte, size), sign: sign as f64, constant: 0.0 })
            }
        }
    }
}
