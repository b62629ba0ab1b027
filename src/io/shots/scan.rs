//! One pass over the trace headers, which yields positions in metres with depth downwards.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::spreads::Spreads;
use crate::Result;
use crate::io::segy::header::{COUNIT, FLDR, GELEV, GX, GY, Header, SCALCO, SCALEL, SDEPTH, SELEV, SX, SY, TRID};
use crate::io::segy::{Content, Depths, HeaderOptions, Selection, TraceFile, Unit};
use crate::io::{FOOT, range};
use crate::survey::Point;

/// What the traces of a run have in common.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Label {
    pub file: usize,
    pub record: i64,
    /// Its `z` is the depth header alone.
    source: Point,
    source_elevation: f64,
    /// Dead, and with zeros for the receiver's position.
    blank: bool,
}

/// Neighbouring traces of one source and record.
pub struct Run {
    pub label: Label,
    pub traces: Range<usize>,
    /// Their `z` is the header as it is stored.
    receivers: Arc<[Point]>,
}

/// Everything that the headers say.
#[derive(Default)]
pub struct Scan {
    pub runs: Vec<Run>,
    /// Each recording delay in seconds, with a file and a trace that have it.
    pub delays: Vec<(f64, usize, usize)>,
    /// Whether the headers give positions.
    pub located: bool,
    /// What the source's depth header, the source's elevation and the receiver's header are multiplied by.
    weights: [f64; 3],
}

/// What is counted for the notes.
#[derive(Default)]
struct Tally {
    dead: usize,
    auxiliary: usize,
    angular: bool,
    sensors: BTreeSet<i64>,
}

impl Scan {
    pub fn new(files: &[TraceFile], options: &HeaderOptions, notes: &mut Vec<String>) -> Result<Self> {
        let mut scan = Self::default();
        let tally = scan.read(files, options)?;
        let mut note = |applies: bool, note: String| notes.extend(applies.then_some(note));
        note(tally.dead > 0, format!("traces flagged dead are read as zeros: {}", tally.dead));
        note(tally.auxiliary > 0, format!("auxiliary traces are left out: {}", tally.auxiliary));
        note(tally.sensors.len() > 1, format!("the traces mix sensor types {:?} (trid); all are used", tally.sensors));

        // Receivers in a well may all lie at the origin, and then their depths differ.
        let [top, bottom] = range(scan.receivers().map(|p| p.z));
        let own = files.iter().all(|file| file.content == Some(Content::Shots));
        let placed =
            own || scan.receivers().any(|p| !at_origin(p)) || (top < bottom && scan.sources().any(|p| !at_origin(p)));
        let angular = tally.angular && options.unit.is_none();
        scan.located = placed && !angular;
        note(!placed, "the headers hold no receiver coordinates (gx, gy); [data.headers] can name other bytes".into());
        note(
            placed && angular,
            "the coordinates are longitudes and latitudes (counit), and are not used; project them, or set unit in \
             [data.headers] if they are lengths"
                .into(),
        );
        if !scan.located {
            return Ok(scan);
        }
        let feet = options.unit.is_none() && files.iter().any(|file| file.feet);
        note(feet, "lengths are in feet, as the binary header says, and are converted to metres".into());
        let unsourced = !own && scan.sources().all(at_origin);
        note(unsourced, "the source coordinates are all zero; [data.headers] can name other bytes".into());
        if scan.runs.iter().any(|run| run.label.blank) && !scan.receivers().any(at_origin) {
            scan.runs.retain(|run| !run.label.blank);
            note(true, "dead traces without coordinates are left out".into());
        }
        let depths = scan.choose_depths(options, own);
        note(!own, depths);
        Ok(scan)
    }

    pub fn source(&self, run: &Run) -> Point {
        let Label { source, source_elevation, .. } = run.label;
        Point { z: self.weights[0] * source.z + self.weights[1] * source_elevation + 0.0, ..source }
    }

    pub fn spread<'a>(&self, run: &'a Run) -> impl Iterator<Item = Point> + use<'a> {
        let sign = self.weights[2];
        run.receivers.iter().map(move |&p| Point { z: sign * p.z + 0.0, ..p })
    }

    fn placed(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| !run.label.blank)
    }

    fn sources(&self) -> impl Iterator<Item = Point> {
        self.placed().map(|run| run.label.source)
    }

    fn receivers(&self) -> impl Iterator<Item = Point> {
        self.placed().flat_map(|run| run.receivers.iter().copied())
    }

    fn read(&mut self, files: &[TraceFile], options: &HeaderOptions) -> Result<Tally> {
        let source = [
            Selection::new("source_x", options.source_x.as_ref(), SX)?,
            Selection::new("source_y", options.source_y.as_ref(), SY)?,
            Selection::new("source_depth", options.source_depth.as_ref(), SDEPTH)?,
        ];
        let receiver = [
            Selection::new("receiver_x", options.receiver_x.as_ref(), GX)?,
            Selection::new("receiver_y", options.receiver_y.as_ref(), GY)?,
            Selection::new("receiver_depth", options.receiver_depth.as_ref(), GELEV)?,
        ];
        let record = Selection::new("shot", options.shot.as_ref(), FLDR)?.field;
        let (mut tally, mut spreads, mut delays) = (Tally::default(), Spreads::default(), BTreeSet::new());
        for (index, file) in files.iter().enumerate() {
            let unit = if options.unit.map_or(file.feet, |unit| unit == Unit::Feet) { FOOT } else { 1.0 };
            let point = |header: Header, [x, y, z]: [Selection; 3]| {
                let length = |from: Selection, scalar| from.sign * unit * header.scaled(from.field, scalar) + 0.0;
                Point::new(length(x, SCALCO), length(y, SCALCO), length(z, SCALEL))
            };
            let (mut open, mut points) = (None::<(Label, usize)>, Vec::new());
            let mut close = |open: Option<(Label, usize)>, points: &mut Vec<Point>| {
                if let Some((label, first)) = open {
                    self.runs.push(Run {
                        label,
                        traces: first..first + points.len(),
                        receivers: spreads.share(points),
                    });
                    points.clear();
                }
            };
            file.scan(|trace, header| {
                if header.is_auxiliary() {
                    tally.auxiliary += 1;
                    close(open.take(), &mut points);
                    return Ok(());
                }
                let delay = file.delay(header);
                if header.is_dead() {
                    tally.dead += 1;
                } else if delays.insert(delay.to_bits()) {
                    self.delays.push((delay, index, trace));
                }
                tally.angular |= matches!(header.signed(COUNIT), 2..=4);
                tally.sensors.extend(Some(header.signed(TRID)).filter(|kind| (11..=17).contains(kind)));
                let position = point(header, receiver);
                let label = Label {
                    file: index,
                    record: header.signed(record),
                    source: point(header, source),
                    source_elevation: unit * header.scaled(SELEV, SCALEL),
                    blank: header.is_dead() && at_origin(position),
                };
                if open.is_none_or(|(current, _)| current != label) {
                    close(open.replace((label, trace)), &mut points);
                }
                points.push(position);
                Ok(())
            })?;
            close(open, &mut points);
        }
        Ok(tally)
    }

    /// Decides which headers give the depths, and says so.
    fn choose_depths(&mut self, options: &HeaderOptions, own: bool) -> String {
        let buried = self.sources().any(|p| p.z != 0.0);
        let selev = range(self.placed().map(|run| run.label.source_elevation));
        let gelev = range(self.receivers().map(|p| p.z));
        // Ground cannot be level at two heights at once, so these are depths. Elevations that vary may be topography.
        let level = |[low, high]: [f64; 2]| low == high && low > 0.0;
        let free = options.depths.is_none() && options.source_depth.is_none() && options.receiver_depth.is_none();
        let guessed = free && !own && !buried && level(selev) && level(gelev) && selev != gelev;
        let positive = guessed || options.depths == Some(Depths::PositiveElevations);
        // Some writers state one depth twice, as sdepth and as a negative selev.
        let twice = self.placed().all(|run| run.label.source_elevation == -run.label.source.z);
        let (depth, elevation, source) = match (positive, buried) {
            _ if options.source_depth.is_some() => (1.0, 0.0, "the header chosen"),
            (true, false) => (0.0, 1.0, "selev"),
            (true, true) => (1.0, 0.0, "sdepth"),
            _ if twice || selev == [0.0; 2] => (1.0, 0.0, "sdepth"),
            (false, false) => (0.0, -1.0, "-selev"),
            (false, true) => (1.0, -1.0, "sdepth - selev"),
        };
        let (sign, receiver) = match positive {
            _ if options.receiver_depth.is_some() => (1.0, "the header chosen"),
            true => (1.0, "gelev"),
            false => (-1.0, "-gelev"),
        };
        self.weights = [depth, elevation, sign];
        let advice = if guessed {
            "; the elevations are level and positive, so they are taken for depths (depths = \"standard\" in \
             [data.headers] keeps them as heights)"
        } else if free && gelev[1] > 0.0 {
            "; receivers lie above z = 0, so if the elevations are depths, set depths = \"positive-elevations\" in \
             [data.headers]"
        } else {
            ""
        };
        format!("source depth is {source} and receiver depth is {receiver}{advice}")
    }
}

fn at_origin(point: Point) -> bool {
    point.x == 0.0 && point.y == 0.0
}
