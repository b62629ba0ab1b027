//! Choosing one component out of a file of several.

use std::collections::BTreeSet;

use crate::Result;
use crate::error::refuse;
use crate::io::notes::Notes;
use crate::io::segy::header::{Field, Header, TRID};
use crate::io::segy::{ComponentChoice, HeaderOptions, HeaderValue, Selection};
use crate::io::sensor::{SENSORS, Sensor};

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

    /// The traces with this trace identification code.
    pub fn of_code(code: i64) -> Self {
        Self { field: TRID, value: code }
    }

    /// Whether a trace passes.
    pub fn passes(&self, header: Header) -> bool {
        header.signed(self.field) == self.value
    }
}

/// The code of the study's component among traces with these `codes`; `None` if they are all used.
pub fn choose(codes: &BTreeSet<i64>, options: &HeaderOptions, notes: &mut Notes) -> Result<Option<i64>> {
    if !codes.iter().any(|code| SENSORS.contains(code)) {
        return Ok(None);
    }
    let name = |&code: &i64| match Sensor::stated_by(&[code].into()) {
        Some(sensor) => format!("{} (trid {code})", sensor.name()),
        None => format!("no stated sensor (trid {code})"),
    };
    let all = codes.iter().map(name).collect::<Vec<_>>().join(", ");
    let Some(sensor) = options.sensor else {
        if codes.len() > 1 {
            notes.tell(format!("the traces mix {all}; a study takes its own component"));
        }
        return Ok(None);
    };
    let wanted = sensor.codes().into_iter().find(|code| codes.contains(code));
    let (own, mend) = (sensor.name(), "Correct that, or name the traces to fit with data.headers.component");
    match (codes.len(), wanted) {
        (1, None) if !options.sensor_is_default => {
            notes.doubt(format!("the traces record {all}, but receivers.component is {own:?}. {mend}"))
        }
        (1, _) => {}
        (_, None) => refuse!("the traces mix {all}, but receivers.component is {own:?}. {mend}"),
        (_, Some(code)) => {
            notes.tell(format!("the traces mix {all}; those of receivers.component are used: {}", name(&code)));
            return Ok(Some(code));
        }
    }
    Ok(None)
}
