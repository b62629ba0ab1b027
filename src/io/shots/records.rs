//! The shots of SEG-2 files: one in each.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::component;
use super::labels::{Labels, TraceLabel};
use super::spreads::Spreads;
use super::timing::{Timing, place};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::binary::Input;
use crate::io::notes::Notes;
use crate::io::seg2::{Record, Trace};
use crate::io::segy::{Choice, ComponentChoice, HeaderOptions, HeaderValue};
use crate::io::sensor::{Sensor, UNSTATED};
use crate::io::{ensure, reject};
use crate::survey::{Gather, Point, Shot, TimeAxis};
use crate::units::Seconds;

/// SEG-Y's code for a dead trace.
const DEAD: i64 = 2;

/// The records of a survey, with only the traces that are used.
#[derive(Debug)]
pub struct RecordIndex {
    pub records: Vec<Record>,
    pub time: TimeAxis,
    pub geometry: Option<Vec<Shot>>,
    pub sensor: Option<Sensor>,
    options: HeaderOptions,
}

/// The time of a trace's first sample, but for its `SKEW`.
fn delay(trace: &Trace, options: &HeaderOptions) -> f64 {
    let stated = trace.keywords.number("DELAY").unwrap_or(0.0);
    options.delay.unwrap_or(if options.pretrigger == Some(true) { 0.0 - stated.abs() } else { stated })
}

fn skew(trace: &Trace) -> f64 {
    trace.keywords.number("SKEW").unwrap_or(0.0)
}

/// SEG-Y's code for the sensor of a trace.
fn code(trace: &Trace) -> i64 {
    trace.sensor().map_or(UNSTATED, Sensor::code)
}

fn kind(trace: &Trace) -> String {
    trace.keywords.text("TRACE_TYPE").unwrap_or("SEISMIC_DATA").to_uppercase()
}

/// Whether a trace is of the component that the user chose by a keyword.
fn is_chosen(trace: &Trace, component: Option<&ComponentChoice>) -> Result<bool> {
    let (keyword, value) = match component {
        None => return Ok(true),
        Some(ComponentChoice::Header { header: Choice::Name(keyword), value }) => (keyword.to_uppercase(), value),
        Some(_) => refuse!(
            "data.headers.component: SEG-2 has keywords, not bytes; write {{ header = \"REGISTRATION_DIRECTION\", value = \"Z\" }}"
        ),
    };
    Ok(match value {
        HeaderValue::Number(number) => trace.keywords.number(&keyword) == Some(*number as f64),
        HeaderValue::Text(text) => trace.keywords.text(&keyword).is_some_and(|own| own.eq_ignore_ascii_case(text)),
    })
}

/// The interval that all traces share.
fn interval(records: &[Record]) -> Result<f64> {
    let mut common = None;
    for Record { path, traces, .. } in records {
        for (number, trace) in (1..).zip(traces) {
            let Some(own) = trace.keywords.number("SAMPLE_INTERVAL").filter(|own| (1e-15..=1e6).contains(own)) else {
                reject!(path, "trace {number} has no SAMPLE_INTERVAL; set data.headers.interval, in seconds")
            };
            let before = *common.get_or_insert(own);
            ensure!(
                own == before,
                path,
                "trace {number} is sampled at {:.6}, and others at {:.6}; resample them alike",
                Seconds(own),
                Seconds(before)
            );
        }
    }
    Ok(common.unwrap_or(1.0))
}

/// The shots, if every trace has both locations and not all receivers share one.
pub fn geometry(records: &[Record], options: &HeaderOptions) -> Option<Vec<Shot>> {
    let mut spreads = Spreads::default();
    let unit = options.unit.as_ref().map(|unit| unit.metres);
    let locate = |trace: &Trace, keyword: &str, depth: &Option<Choice>| {
        let point = options.y.unwrap_or_default().apply(trace.location(keyword, unit)?);
        Some(if let Some(Choice::Constant(z)) = *depth { Point { z, ..point } } else { point })
    };
    let shot = |record: &Record| {
        let receivers = record.traces.iter().map(|trace| locate(trace, "RECEIVER_LOCATION", &options.receiver_depth));
        let receivers: Vec<Point> = receivers.collect::<Option<_>>()?;
        let placed = receivers.len() == 1 || receivers.iter().any(|&receiver| receiver != receivers[0]);
        let source = locate(&record.traces[0], "SOURCE_LOCATION", &options.source_depth).filter(|_| placed)?;
        Some(Shot::new(source, spreads.share(&receivers)))
    };
    records.iter().map(shot).collect()
}

/// Whether the locations of a record may be station numbers: they step by one, as the stations do or without a unit.
fn may_count_stations(record: &Record) -> bool {
    let steps_by_one = |keyword: &str| {
        let numbers = Vec::from_iter(record.traces.iter().filter_map(|trace| trace.keywords.number(keyword)));
        // A few may be mistyped.
        numbers.len() > 2
            && 2 * numbers.windows(2).filter(|pair| (pair[1] - pair[0]).abs() == 1.0).count() > numbers.len()
    };
    steps_by_one("RECEIVER_LOCATION") && (record.traces[0].unit().is_none() || steps_by_one("RECEIVER_STATION_NUMBER"))
}

/// The records with only their seismic traces of the study's component.
fn records(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for path in paths {
        let mut record = Record::open(path)?;
        for trace in std::mem::take(&mut record.traces) {
            if ["TEST_DATA", "UPHOLE"].contains(&kind(&trace).as_str()) {
                notes.tell("test and uphole traces are left out");
            } else if is_chosen(&trace, options.component.as_ref())? {
                record.traces.push(trace);
            }
        }
        records.push(record);
    }
    let codes = BTreeSet::from_iter(records.iter().flat_map(|record| &record.traces).map(code));
    let chosen = options.component.is_none().then(|| component::choose(&codes, options, notes)).transpose()?.flatten();
    for Record { path, traces, .. } in &mut records {
        traces.retain(|trace| chosen.is_none_or(|chosen| code(trace) == chosen));
        ensure!(
            !traces.is_empty(),
            path,
            "none of its traces are seismic data of the component; see data.headers.component"
        );
    }
    Ok(records)
}

impl RecordIndex {
    /// Indexes one file or more.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        require!(
            !options.names_bytes(),
            "[data.headers] names a header of SEG-Y, but the files are SEG-2; give positions in [sources] and [receivers]"
        );
        let (records, mut timing) = (records(paths, options, notes)?, Timing::default());
        for Record { path, traces, .. } in &records {
            for (index, trace) in traces.iter().enumerate() {
                timing.add(delay(trace, options), trace.samples, path, index);
            }
        }
        let traces = || records.iter().flat_map(|record| &record.traces);
        let longest = traces().map(|trace| trace.samples).max().unwrap_or(1);
        let time = timing.axis(options.interval.map_or_else(|| interval(&records), Ok)?, longest, notes)?;
        let is_open = options.delay.is_none() && options.pretrigger.is_none();
        if let Some(late) = traces().map(|trace| delay(trace, options)).find(|&delay| is_open && delay > 0.0) {
            notes.doubt(format!(
                "DELAY puts the first sample {} after the shot, but some seismographs store a pre-trigger so. Set \
                 data.headers.pretrigger to true if the records begin before the shot, or to false if they have that delay",
                Seconds(late)
            ));
        }
        if traces().any(|trace| trace.factor() != 1.0) {
            notes.tell("samples are multiplied by their DESCALING_FACTOR and POLARITY, and divided by their STACK");
        }
        if traces().any(|trace| trace.weight() != 1.0 || skew(trace) != 0.0) {
            notes.corrected.insert("data.observed");
        }
        let geometry = geometry(&records, options);
        match &geometry {
            _ if options.tables_replace_positions => {}
            None => notes.tell("the traces state no usable SOURCE_LOCATION and RECEIVER_LOCATION"),
            Some(_) if options.unit.is_none() && records.iter().all(may_count_stations) => notes.doubt(
                "the receivers' locations step by exactly 1, so they may be station numbers. If so, give the positions in \
                 [sources] and [receivers]; if they are lengths, give data.headers.unit",
            ),
            Some(_) => {}
        }
        let sensor = Sensor::stated_by(&traces().map(code).collect());
        Ok(Self { records, time, geometry, sensor, options: options.clone() })
    }

    /// The record number of a shot, if its file has one.
    pub fn number(&self, shot: usize) -> Option<i64> {
        self.records[shot].traces[0].keywords.number("SHOT_SEQUENCE_NUMBER").map(|number| number as i64)
    }

    pub fn labels(&self, shot: usize) -> Labels {
        let label = |trace: &Trace| TraceLabel {
            channel: trace.keywords.number("CHANNEL_NUMBER").unwrap_or(0.0) as i64,
            code: if kind(trace) == "DEAD" { DEAD } else { code(trace) },
        };
        Labels { burial: 0.0, traces: self.records[shot].traces.iter().map(label).collect() }
    }

    pub fn read(&self, shot: usize) -> Result<Gather> {
        let record = &self.records[shot];
        let mut gather = Gather::zeros(record.traces.len(), self.time.samples);
        let read = Input::open(&record.path).and_then(|mut input| {
            let mut live = record.traces.iter().zip(gather.traces_mut()).filter(|(trace, _)| kind(trace) != "DEAD");
            live.try_for_each(|(trace, row)| {
                place(self.time, delay(trace, &self.options) + skew(trace), row, |row| {
                    record.read(&mut input, trace, row)
                })
            })
        });
        record.stamp.vouch(&record.path, read).map(|()| gather)
    }
}
