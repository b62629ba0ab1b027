//! One pass over the trace headers, which yields positions in metres with depth downwards.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::component;
use super::component::Filter;
use super::depths::{Heights, Signs};
use super::spreads::Spreads;
use super::timing::Timing;
use crate::Result;
use crate::error::require;
use crate::io::notes::Notes;
use crate::io::range;
use crate::io::segy::header::{
    COUNIT, FLDR, GELEV, GX, GY, Header, OFFSET, SCALCO, SCALEL, SDEPTH, SELEV, SX, SY, TRID, TRWF,
};
use crate::io::segy::{Content, Depths, HeaderOptions, SecondAxis, Selection, TraceFile};
use crate::io::sensor::{SENSORS, Sensor, UNSTATED};
use crate::io::units::FOOT;
use crate::signal::median;
use crate::survey::Point;

/// The widest survey, in degrees. It is about 500 km.
const WIDEST_SURVEY: f64 = 5.0;
/// How many offsets are compared with the coordinates, and the least that counts: a header rounds them to whole units.
const COMPARED_OFFSETS: usize = 1000;
const LEAST_OFFSET: f64 = 20.0;
/// The ratios of one unit of length to another.
const UNIT_RATIOS: [f64; 5] = [1.0 / FOOT, 10.0, 100.0, 1e3, 1e4];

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

impl Run {
    fn drop_y(&mut self) {
        self.label.source.y = 0.0;
        self.receivers = self.receivers.iter().map(|&p| Point { y: 0.0, ..p }).collect();
    }
}

/// Everything that the headers say.
#[derive(Default)]
pub struct Scan {
    pub runs: Vec<Run>,
    /// The delays and the lengths of the live traces.
    pub timing: Timing,
    /// Whether the headers give positions.
    pub located: bool,
    /// What all traces that are used record, if they state it.
    pub sensor: Option<Sensor>,
    signs: Signs,
    /// What y holds.
    y: SecondAxis,
}

/// What is counted for the notes.
#[derive(Default)]
struct Tally {
    dead: usize,
    auxiliary: usize,
    /// The code of the coordinates' unit (counit), if it is an angle.
    angular: Option<i64>,
    /// The trace identification codes of seismic traces.
    codes: BTreeSet<i64>,
    /// For some traces, the offset by the coordinates over that in the header. Some writers scale the latter too.
    offset_ratios: Vec<[f64; 2]>,
    /// Whether any trace has a weighting factor that is applied, or a receiver's depth in its extension.
    is_weighted: bool,
    has_burials: bool,
}

impl Tally {
    /// The factor between the units of the coordinates and of the offsets, if they seem to differ.
    fn clash_of_units(&self) -> Option<f64> {
        let [plain, scaled] = [0, 1].map(|i| median(self.offset_ratios.iter().map(|ratios| ratios[i])));
        let is_near = |ratio: f64, other: f64| (ratio / other - 1.0).abs() < 0.05;
        let plain = plain.filter(|_| !scaled.is_some_and(|scaled| is_near(scaled, 1.0)))?;
        UNIT_RATIOS.iter().any(|&ratio| is_near(plain, ratio) || is_near(plain, ratio.recip())).then_some(plain)
    }
}

impl Scan {
    pub fn new(files: &[TraceFile], options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        let mut scan = Self::default();
        let given = Filter::given(options)?;
        let mut tally = scan.read(files, options, given)?;
        if let Some(Filter { value, .. }) = given {
            require!(
                !scan.runs.is_empty(),
                "data.headers.component: no trace has the value {value}; `wavefit info` lists the trids"
            );
        } else if let Some(code) = component::choose(&tally.codes, options, notes)? {
            scan = Self::default();
            tally = scan.read(files, options, Some(Filter::of_code(code)))?;
        }
        scan.sensor = Sensor::stated_by(&tally.codes);
        if tally.is_weighted {
            notes.tell("samples are multiplied by their weighting factors (trwf)");
            notes.corrected.insert("data.observed");
        }
        notes.corrected.extend(tally.has_burials.then_some("receivers"));
        if tally.dead > 0 {
            notes.tell(format!("traces flagged dead are read as zeros: {}", tally.dead));
        }
        if tally.auxiliary > 0 {
            notes.tell(format!("auxiliary traces are left out: {}", tally.auxiliary));
        }
        let mut on_positions = Notes::default();
        scan.locate(files, options, &tally, &mut on_positions);
        if !options.tables_replace_positions {
            notes.merge(&on_positions);
        }
        Ok(scan)
    }

    /// Decides whether the headers give positions, and which ones.
    fn locate(&mut self, files: &[TraceFile], options: &HeaderOptions, tally: &Tally, notes: &mut Notes) {
        // Receivers in a well may all lie at the origin, and then their depths differ.
        let [top, bottom] = range(self.receivers().map(|p| p.z));
        let own = files.iter().all(|file| file.content == Some(Content::Shots));
        if !(own || self.receivers().any(|p| !at_origin(p)) || (top < bottom && self.sources().any(|p| !at_origin(p))))
        {
            return notes
                .tell("the headers hold no receiver coordinates (gx, gy); [data.headers] can name other bytes");
        }
        if let Some(code) = tally.angular.filter(|_| options.unit.is_none()) {
            if self.can_be_angles(code) {
                return notes.tell(
                    "the coordinates are longitudes and latitudes (counit), and are not used; project them, or set unit in \
                     [data.headers] if they are lengths",
                );
            }
            notes.doubt("the coordinates are flagged as angles (counit), which they cannot be; give their unit as data.headers.unit");
        }
        if let Some(ratio) = tally.clash_of_units().filter(|_| options.unit.is_none()) {
            notes.doubt(format!(
                "the coordinates give offsets {ratio:.3} times those of the offset header; give the unit of the coordinates, after \
                 their scalar, as data.headers.unit"
            ));
        }
        self.located = true;
        if options.unit.is_none() && files.iter().any(|file| file.feet) {
            notes.tell("lengths are in feet, as the binary header says, and are converted to metres");
        }
        if !own && self.sources().all(at_origin) {
            notes.tell("the source coordinates are all zero; [data.headers] can name other bytes");
        }
        if self.runs.iter().any(|run| run.label.blank) && !self.receivers().any(at_origin) {
            self.runs.retain(|run| !run.label.blank);
            notes.tell("dead traces without coordinates are left out");
        }
        let heights = Heights {
            is_buried: self.sources().any(|p| p.z != 0.0),
            is_stated_twice: !own && self.placed().all(|run| run.label.source_elevation == -run.label.source.z),
            selev: range(self.placed().map(|run| run.label.source_elevation)),
            gelev: range(self.receivers().map(|p| p.z)),
        };
        let standard = HeaderOptions { depths: options.depths.or(own.then_some(Depths::Standard)), ..options.clone() };
        let mut of_depths = Notes::default();
        self.signs = heights.signs(&standard, &mut of_depths);
        let repeated = options.y.is_none() && !own && self.y_repeats_depth();
        // Where the user names the depths, y is still no northing if it repeats them.
        let named = options.depths.is_some() || options.source_depth.is_some() || options.receiver_depth.is_some();
        if repeated && named {
            self.runs.iter_mut().for_each(Run::drop_y);
        }
        self.y = options.y.unwrap_or(if repeated && !named { SecondAxis::Depth } else { SecondAxis::North });
        if repeated {
            notes.tell(
                "sy and gy repeat the depths, so they are no northings (y = \"north\" in [data.headers] keeps them)",
            );
        }
        if !own && self.y == SecondAxis::North {
            notes.merge(&of_depths);
        }
    }

    /// Whether the coordinates lie on the globe, and span no more of it than a survey can.
    fn can_be_angles(&self, code: i64) -> bool {
        // Seconds of arc, degrees, or degrees with minutes and seconds as DDDMMSS.
        let in_degree = [3600.0, 1.0, 10_000.0][code as usize - 2];
        let degrees =
            |part: fn(Point) -> f64| range(self.sources().chain(self.receivers()).map(|p| part(p) / in_degree));
        let ([west, east], [south, north]) = (degrees(|p| p.x), degrees(|p| p.y));
        let on_globe = west >= -180.0 && east <= 360.0 && south >= -90.0 && north <= 90.0;
        // No survey runs exactly along the equator.
        on_globe && (east - west).max(north - south) < WIDEST_SURVEY && [south, north] != [0.0; 2]
    }

    /// Whether every y is the depth of its point, but for the sign.
    fn y_repeats_depth(&self) -> bool {
        let points = || self.placed().flat_map(|run| self.spread(run).chain([self.source(run)]));
        points().any(|p| p.y != 0.0) && points().all(|p| (p.y - p.z.abs()).abs() <= 1e-6 * p.y.abs() || p.y == p.z)
    }

    pub fn source(&self, run: &Run) -> Point {
        let Label { source, source_elevation, .. } = run.label;
        self.y.apply(Point { z: self.signs.sdepth * source.z + self.signs.selev * source_elevation + 0.0, ..source })
    }

    /// The metres from the ground down to the source of a run.
    pub fn burial(&self, run: &Run) -> f64 {
        if self.signs.selev < 0.0 { self.signs.sdepth * run.label.source.z } else { self.source(run).z }.max(0.0)
    }

    pub fn spread<'a>(&self, run: &'a Run) -> impl Iterator<Item = Point> + use<'a> {
        let (sign, y) = (self.signs.gelev, self.y);
        run.receivers.iter().map(move |&p| y.apply(Point { z: sign * p.z + 0.0, ..p }))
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

    fn read(&mut self, files: &[TraceFile], options: &HeaderOptions, filter: Option<Filter>) -> Result<Tally> {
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
        let (mut tally, mut spreads) = (Tally::default(), Spreads::default());
        for (index, file) in files.iter().enumerate() {
            let unit = options.unit.as_ref().map_or(if file.feet { FOOT } else { 1.0 }, |unit| unit.metres);
            let is_own = file.content == Some(Content::Shots);
            let scaled = |header: Header, field, scalar| {
                header.scaled(field, scalar) + if is_own { header.remainder(field, scalar) } else { 0.0 }
            };
            let point = |header: Header, [x, y, z]: [Selection; 3]| {
                let length =
                    |from: Selection, scalar| from.sign * unit * scaled(header, from.field, scalar) + from.constant;
                // A depth in the field of a coordinate has the coordinates' scalar, unless elevations have their own.
                let is_coordinate = [SY, GY].contains(&z.field) && header.signed(SCALEL) == 0;
                Point::new(length(x, SCALCO), length(y, SCALCO), length(z, if is_coordinate { SCALCO } else { SCALEL }))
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
                if header.is_auxiliary() || filter.is_some_and(|filter| !filter.passes(header)) {
                    tally.auxiliary += usize::from(header.is_auxiliary());
                    close(open.take(), &mut points);
                    return Ok(());
                }
                if header.is_dead() {
                    tally.dead += 1;
                } else {
                    self.timing.add(file.delay(header), file.length(trace), &file.path, trace);
                }
                tally.angular = tally.angular.or(header.has_angles().then(|| header.signed(COUNIT)));
                tally
                    .codes
                    .extend(Some(header.signed(TRID)).filter(|code| SENSORS.contains(code) || *code == UNSTATED));
                tally.is_weighted |= file.is_weighted && header.signed(TRWF) != 0;
                let mut position = point(header, receiver);
                // An elevation that is minus the depth states it twice.
                let burial = unit * header.receiver_burial();
                if burial != 0.0 && options.receiver_depth.is_none() && position.z != -burial {
                    (position.z, tally.has_burials) = (position.z - burial, true);
                }
                let label = Label {
                    file: index,
                    record: header.number(record),
                    source: point(header, source),
                    source_elevation: unit * header.scaled(SELEV, SCALEL),
                    blank: header.is_dead() && at_origin(position),
                };
                let stated = header.signed(OFFSET).abs() as f64;
                if stated >= LEAST_OFFSET && tally.offset_ratios.len() < COMPARED_OFFSETS && !label.blank {
                    let offset = position.offset(label.source) / unit;
                    tally.offset_ratios.push([offset / stated, offset / header.scaled(OFFSET, SCALCO).abs()]);
                }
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
}

fn at_origin(point: Point) -> bool {
    point.x == 0.0 && point.y == 0.0
}
