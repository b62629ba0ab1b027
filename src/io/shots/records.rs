//! The shots of SEG-2 files: one in each.

use std::path::PathBuf;

use super::spreads::Spreads;
use super::timing::{Timing, first_sample};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::binary::Input;
use crate::io::seg2::{Record, Trace};
use crate::io::segy::{Choice, ComponentChoice, HeaderOptions, HeaderValue};
use crate::io::{Notes, ensure, reject};
use crate::survey::{Gather, Point, Shot, TimeAxis};

/// The records of a survey, with only the traces that are used.
#[derive(Debug)]
pub struct RecordIndex {
    pub records: Vec<Record>,
    pub time: TimeAxis,
    pub geometry: Option<Vec<Shot>>,
    /// The delay that the user gave in place of the files'.
    delay: Option<f64>,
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
                "trace {number} is sampled at {own} s, and others at {before} s; resample them alike"
            );
        }
    }
    Ok(common.unwrap_or(1.0))
}

/// The shots, if every trace has both locations and not all receivers share one.
fn geometry(records: &[Record], options: &HeaderOptions) -> Option<Vec<Shot>> {
    let mut spreads = Spreads::default();
    let unit = options.unit.map(|unit| unit.metres());
    let place = |trace: &Trace, keyword: &str, depth: &Option<Choice>| {
        let point = options.y.unwrap_or_default().apply(trace.location(keyword, unit)?);
        Some(if let Some(Choice::Constant(z)) = *depth { Point { z, ..point } } else { point })
    };
    let shot = |record: &Record| {
        let receivers = record.traces.iter().map(|trace| place(trace, "RECEIVER_LOCATION", &options.receiver_depth));
        let receivers: Vec<Point> = receivers.collect::<Option<_>>()?;
        let placed = receivers.len() == 1 || receivers.iter().any(|&receiver| receiver != receivers[0]);
        let source = place(&record.traces[0], "SOURCE_LOCATION", &options.source_depth).filter(|_| placed)?;
        Some(Shot::new(source, spreads.share(&receivers)))
    };
    records.iter().map(shot).collect()
}

impl RecordIndex {
    /// Indexes one file or more.
    pub fn open(paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        require!(
            !options.names_bytes(),
            "[data.headers] names a header of SEG-Y, but the files are SEG-2; give positions in [sources] and [receivers]"
        );
        let (mut records, mut timing) = (Vec::new(), Timing::default());
        for path in paths {
            let mut record = Record::open(path)?;
            let mut kept = Vec::new();
            for (index, trace) in std::mem::take(&mut record.traces).into_iter().enumerate() {
                if ["TEST_DATA", "UPHOLE"].contains(&kind(&trace).as_str()) {
                    notes.guess("test and uphole traces are left out");
                } else if is_chosen(&trace, options.component.as_ref())? {
                    timing.add(
                        options.delay.or(trace.keywords.number("DELAY")).unwrap_or(0.0),
                        trace.samples,
                        path,
                        index,
                    );
                    kept.push(trace);
                }
            }
            ensure!(!kept.is_empty(), path, "none of its traces are seismic data of data.headers.component");
            records.push(Record { traces: kept, ..record });
        }
        let traces = || records.iter().flat_map(|record| &record.traces);
        let longest = traces().map(|trace| trace.samples).max().unwrap_or(1);
        let time = timing.axis(options.interval.map_or_else(|| interval(&records), Ok)?, longest, notes)?;
        if options.delay.is_none() && time.start > 0.0 {
            notes.guess(format!(
                "the first sample lies {0} s after the shot. Some seismographs store a pre-trigger so; if this one does, set \
                 data.headers.delay = -{0}",
                time.start
            ));
        }
        if traces().any(|trace| trace.keywords.number("DESCALING_FACTOR").is_some()) {
            notes.guess("samples are multiplied by their DESCALING_FACTOR, which gives millivolts");
        }
        let geometry = geometry(&records, options);
        let counts_stations = |shot: &Shot| {
            let steps = shot.receivers().zip(shot.receivers().skip(1)).map(|(a, b)| a.distance(b));
            // A few locations may be mistyped.
            shot.receivers().len() > 2 && 2 * steps.filter(|&step| step == 1.0).count() > shot.receivers().len()
        };
        match &geometry {
            _ if options.tables_replace_positions => {}
            None => notes.guess("the traces state no usable SOURCE_LOCATION and RECEIVER_LOCATION"),
            Some(shots) if shots.iter().all(counts_stations) => notes.warn(
                "the receivers' locations step by exactly 1, so they may be station numbers. If so, give the positions in \
                 [sources] and [receivers]",
            ),
            Some(_) => {}
        }
        Ok(Self { records, time, geometry, delay: options.delay })
    }

    /// The record number of a shot, if its file has one.
    pub fn number(&self, shot: usize) -> Option<i64> {
        self.records[shot].traces[0].keywords.number("SHOT_SEQUENCE_NUMBER").map(|number| number as i64)
    }

    pub fn read(&self, shot: usize) -> Result<Gather> {
        let record = &self.records[shot];
        let mut input = Input::open(&record.path)?;
        let mut gather = Gather::zeros(record.traces.len(), self.time.samples);
        for (trace, row) in record.traces.iter().zip(gather.traces_mut()).filter(|(trace, _)| kind(trace) != "DEAD") {
            let delay = self.delay.or(trace.keywords.number("DELAY")).unwrap_or(0.0);
            record.read(&mut input, trace, &mut row[first_sample(self.time, delay)..])?;
        }
        Ok(gather)
    }
}
