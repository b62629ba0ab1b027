//! Choosing one component out of a file of several.

use std::collections::BTreeSet;

use crate::Result;
use crate::error::refuse;
use crate::io::Notes;
use crate::io::segy::header::{Field, Header, TRID};
use crate::io::segy::{ComponentChoice, HeaderOptions, HeaderValue, Selection};

/// The trace identification codes of sensors in SEG-Y.
pub const SENSORS: std::ops::RangeInclusive<i64> = 11..=17;
/// The code of seismic data from a sensor that is not stated.
pub const UNSTATED: i64 = 1;

/// What the receivers of a study record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sensor {
    Pressure,
    Vertical,
    Inline,
    Crossline,
}

impl Sensor {
    /// Its codes, the most fitting first. Rotated components come second.
    fn codes(self) -> [i64; 2] {
        match self {
            Self::Pressure => [11, UNSTATED],
            Self::Vertical => [12, 15],
            Self::Inline => [14, 17],
            Self::Crossline => [13, 16],
        }
    }
}

/// The traces whose header has some value.
#[derive(Debug, Clone, Copy)]
pub struct Filter {
    field: Field,
    pub value: i64,
}

impl Filter {
    /// The filter that the user has asked for.
    pub fn given(options: &HeaderOptions) -> Result<Option<Self>> {
        Ok(match &options.component {
            None => None,
            Some(ComponentChoice::Code(code)) => Some(Self { field: TRID, value: *code }),
            Some(ComponentChoice::Header { header, value: HeaderValue::Number(value) }) => {
                Some(Self { field: Selection::new("component", Some(header), TRID)?.field, value: *value })
            }
            Some(_) => {
                refuse!("data.headers.component: the headers of SEG-Y hold whole numbers, so give one as its value")
            }
        })
    }

    /// The filter that leaves the study's component of traces with these `codes`; `None` if they do not mix.
    pub fn for_sensor(codes: &BTreeSet<i64>, sensor: Option<Sensor>, notes: &mut Notes) -> Result<Option<Self>> {
        if !codes.iter().any(|code| SENSORS.contains(code)) {
            return Ok(None);
        }
        let wanted = sensor.and_then(|sensor| sensor.codes().into_iter().find(|code| codes.contains(code)));
        let mend = "Set receivers.component, or choose a trid with data.headers.component";
        match (codes.len(), sensor, wanted) {
            (1, Some(_), None) => {
                notes.warn(format!("the traces are of sensor type {codes:?} (trid), not the study's. {mend}"))
            }
            (1, ..) => {}
            (_, None, _) => {
                notes.guess(format!("the traces mix sensor types {codes:?} (trid); a study takes its own component"))
            }
            (_, Some(_), None) => {
                refuse!("the traces mix sensor types {codes:?} (trid), and none is the study's. {mend}")
            }
            (_, _, Some(code)) => {
                notes.guess(format!("of the sensor types {codes:?} (trid), {code} is used, for receivers.component"));
                return Ok(Some(Self { field: TRID, value: code }));
            }
        }
        Ok(None)
    }

    /// Whether a trace passes.
    pub fn passes(&self, header: Header) -> bool {
        header.signed(self.field) == self.value
    }
}
