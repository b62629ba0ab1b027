//! Placing the survey on the grid: one frame for the models, the headers and the tables.
//!
//! The frame is `grid.map` if that is given, else that of a model file with map coordinates, else the survey's own line.

use crate::Result;
use crate::error::{refuse, require};
use crate::io::{Notes, Offsets, Spreads, range};
use crate::survey::frame::{Frame, between, length};
use crate::survey::{Grid, Point, Shot};
use crate::units::Metres;

/// The greatest distance from a 2D line, as a part of its length. It leaves room for feathered streamers.
const CROOKEDNESS: f64 = 0.1;
/// A line keeps its eastings as x while they are this share of the distances along it: up to 2.5° from east.
const NEARLY_EAST: f64 = 0.999;
/// How far outside the grid, in cells, the rounding of map coordinates may put a point on its edge.
const ROUNDING: f64 = 0.1;
/// The error of an offset, in cells, from which the true offsets are kept. It is about a hundredth of a wavelength.
const OFFSET_ERROR: f64 = 0.05;

/// All positions, with the receivers of a fixed spread once.
pub fn points(shots: &[Shot]) -> impl Iterator<Item = Point> + Clone + '_ {
    let spreads = shots.chunk_by(Shot::has_receivers_of).flat_map(|alike| alike[0].receivers());
    shots.iter().map(Shot::source).chain(spreads)
}

/// The shots with their sources and their receivers moved. Those that shared their receivers still do.
pub fn moved(shots: &[Shot], source: impl Fn(Point) -> Point, receiver: impl Fn(Point) -> Point) -> Vec<Shot> {
    let mut spreads = Spreads::default();
    let mut out = Vec::with_capacity(shots.len());
    for alike in shots.chunk_by(Shot::has_receivers_of) {
        let spread = spreads.share(&alike[0].receivers().map(&receiver).collect::<Vec<_>>());
        out.extend(alike.iter().map(|shot| Shot::new(source(shot.source()), spread.clone())));
    }
    out
}

/// The straight line that fits some points best, with x from its western (or southern) end.
fn best_line(points: impl Iterator<Item = Point> + Clone) -> Frame {
    // Differences from one point keep the digits that squares of map coordinates would lose.
    let anchor = points.clone().next().map_or([0.0; 2], |point| [point.x, point.y]);
    let relative = points.clone().map(|point| between(anchor, [point.x, point.y]));
    let (count, sum) = relative.clone().fold((0.0, [0.0; 2]), |(n, sum), [x, y]| (n + 1.0, [sum[0] + x, sum[1] + y]));
    let centre = sum.map(|sum| sum / f64::max(count, 1.0));
    let centred = relative.map(|position| between(centre, position));
    let (xx, xy, yy) = centred.fold((0.0, 0.0, 0.0), |(a, b, c), [x, y]| (a + x * x, b + x * y, c + y * y));
    // The principal axis. Its angle from east lies in (-90, 90] degrees, so it never points west.
    let (north, east) =
        if xx == 0.0 && yy > 0.0 { (1.0, 0.0) } else { (0.5 * f64::atan2(2.0 * xy, xx - yy)).sin_cos() };
    let position = [anchor[0] + centre[0], anchor[1] + centre[1]];
    let axes = Frame::axes_along([east, north]);
    let about_centre = Frame::through(position, [0.0; 2], axes);
    let [first, _] = range(points.map(|point| about_centre.to_grid(point).x));
    Frame::through(position, [-first, 0.0], axes)
}

/// The line that a survey follows, in words; `None` if it runs along x or covers an area.
pub fn describe_line(shots: &[Shot]) -> Option<String> {
    let line = best_line(points(shots));
    let extent = Extent::new(&line, points(shots));
    let [west, east] = range(points(shots).map(|point| point.x));
    let (span, aside) = (extent.along[1], extent.aside());
    (aside <= CROOKEDNESS * span && east - west < NEARLY_EAST * span).then(|| {
        format!(
            "the survey follows a line of {:.5}, within {}; along it, {}",
            Metres(span),
            Metres(aside),
            line.describe()
        )
    })
}

/// Whether all points of a survey lie within so many metres of a straight line.
pub fn is_straight(shots: &[Shot], tolerance: f64) -> bool {
    Extent::new(&best_line(points(shots)), points(shots)).aside() <= tolerance
}

/// Where some points lie in a frame.
struct Extent {
    along: [f64; 2],
    across: [f64; 2],
}

impl Extent {
    fn new(frame: &Frame, points: impl Iterator<Item = Point> + Clone) -> Self {
        let placed = points.map(|point| frame.to_grid(point));
        Self { along: range(placed.clone().map(|point| point.x)), across: range(placed.map(|point| point.y)) }
    }

    /// The greatest distance from a 2D line.
    fn aside(&self) -> f64 {
        self.across[0].abs().max(self.across[1].abs())
    }

    /// Whether the points lie over a grid, or in 2D beside its line.
    fn is_over(&self, grid: &Grid) -> bool {
        let within = |[low, high]: [f64; 2], a: usize| {
            let axis = grid.axes()[a];
            axis.index(low) >= -ROUNDING && axis.index(high) <= (axis.nodes - 1) as f64 + ROUNDING
        };
        let beside = self.aside() <= CROOKEDNESS * (grid.x().end() - grid.x().origin);
        within(self.along, 0) && if grid.is_3d() { within(self.across, 1) } else { beside }
    }
}

/// The value of `grid.map` that gives a grid a straight frame.
fn as_key(frame: &Frame, grid: &Grid) -> String {
    let at = |x: f64| frame.to_map(Point::new(x, grid.y().map_or(0.0, |y| y.origin), 0.0));
    let (first, last) = (at(grid.x().origin), at(grid.x().end()));
    let azimuth = (last.x - first.x).atan2(last.y - first.y).to_degrees().rem_euclid(360.0);
    let [x, y, azimuth] = [first.x, first.y, azimuth].map(|value| (1e5 * value).round() / 1e5 + 0.0);
    format!("{{ x = {x}, y = {y}, azimuth = {azimuth} }}")
}

/// What is known of a study's frame before its survey is looked at.
pub enum KnownFrame {
    /// `grid.map`.
    Given(Frame),
    /// That of a model file.
    OfModel(Frame),
    Unknown,
}

/// A frame, and whether the survey's positions are map coordinates in it.
pub struct Placement {
    /// Where the grid lies on the map.
    pub frame: Frame,
    /// What takes the survey's positions to the grid: the frame, or nothing if they are the grid's already.
    to_grid: Frame,
    grid: Grid,
    /// Whether nothing says where the grid begins on the survey's line, so that it begins with the line.
    is_by_line: bool,
}

impl Placement {
    /// The placement of the `located` points, which are those that may be map coordinates. Those of `headers` are.
    pub fn new(known: &KnownFrame, grid: &Grid, located: &[Point], headers: bool, notes: &mut Notes) -> Result<Self> {
        let points = || located.iter().copied();
        let both =
            |frame: &Frame| Self { frame: frame.clone(), to_grid: frame.clone(), grid: *grid, is_by_line: false };
        let frame = match known {
            KnownFrame::Given(frame) | KnownFrame::OfModel(frame) => frame,
            KnownFrame::Unknown => &Frame::MAP,
        };
        if located.is_empty() || (grid.is_3d() && !frame.is_turned()) {
            return Ok(both(frame));
        }
        if !frame.is_turned() && !matches!(known, KnownFrame::Given(_)) {
            let frame = Self::along_survey(frame, grid, located, notes)?;
            return Ok(Self { is_by_line: frame.is_turned(), ..both(&frame) });
        }
        let on_map = Extent::new(frame, points());
        if on_map.is_over(grid) {
            notes.tell(format!("positions are map coordinates; the grid's {}", frame.describe()));
            return Ok(both(frame));
        }
        // Positions that are far from the model on the map, and lie over it as they stand, are in the grid's system.
        let northing = if grid.is_3d() { 0.0 } else { located[0].y };
        let plain = Frame::through([0.0, northing], [0.0; 2], Frame::axes_along([1.0, 0.0]));
        let size = length([grid.x().end() - grid.x().origin, grid.y().map_or(0.0, |y| y.end() - y.origin)]);
        let nearest =
            points().map(|point| frame.to_grid(point).offset(Point::xz(grid.x().origin, 0.0))).fold(f64::MAX, f64::min);
        if Extent::new(&plain, points()).is_over(grid) && nearest > 2.0 * size {
            match headers {
                true => notes.doubt(format!(
                    "the headers put the shots {} from the model on the map. Check that both have one datum and unit; if the \
                     headers hold coordinates of the model's grid, set grid.map = {}",
                    Metres(nearest),
                    as_key(&plain, grid)
                )),
                false => notes.tell("the tables' positions lie over the model as coordinates of its grid, and not on the map"),
            }
            return Ok(Self { to_grid: plain, ..both(frame) });
        }
        let Extent { along: [first, last], across: [left, right] } = on_map;
        refuse!(
            "the sources and receivers do not lie over the model. Its {}, and it spans {}; there they span x = {} to \
             {} and y = {} to {}. Check their coordinates and unit, choose the shots with data.shots, \
             or place the grid with grid.map",
            frame.describe(),
            grid.extent(),
            Metres(first),
            Metres(last),
            Metres(left),
            Metres(right)
        )
    }

    /// The frame of a 2D grid that is not turned on the map: x is the easting if it can be, else the survey's line.
    fn along_survey(model: &Frame, grid: &Grid, located: &[Point], notes: &mut Notes) -> Result<Frame> {
        let points = || located.iter().copied();
        let [south, north] = range(points().map(|point| point.y));
        let easting = Frame::through([0.0, 0.5 * (south + north)], [0.0; 2], Frame::axes_along([1.0, 0.0]));
        let apart = easting.to_map(Point::default()).y - model.to_map(Point::default()).y;
        if *model != Frame::MAP && south != 0.0 && apart.abs() > CROOKEDNESS * (grid.x().end() - grid.x().origin) {
            notes.doubt(format!(
                "the survey lies {} from the model's line. If the model holds there too, set grid.map = {}",
                Metres(apart.abs()),
                as_key(&easting, grid)
            ));
        }
        if south == north {
            return Ok(if south == 0.0 { model.clone() } else { easting });
        }
        let line = best_line(points());
        let extent = Extent::new(&line, points());
        let by_easting = Extent::new(&easting, points());
        let span = extent.along[1] - extent.along[0];
        let aside = extent.aside();
        let is_small = north - south <= grid.x().spacing;
        let runs_east = by_easting.along[1] - by_easting.along[0] >= NEARLY_EAST * span && aside <= CROOKEDNESS * span;
        if is_small || (runs_east && by_easting.is_over(grid)) {
            notes.tell(format!("y varies by only {}, so x is kept", Metres(north - south)));
            return Ok(easting);
        }
        require!(
            aside <= CROOKEDNESS * span,
            "the sources and receivers do not form a line: they lie up to {} from the best one, which is {} long. Use a \
             3D grid, give the shots of one line, or set data.headers.y if y holds the depth",
            Metres(aside),
            Metres(span)
        );
        notes.tell(format!(
            "the line is {:.5} long, and points lie up to {} off it. From its western end, it has grid.map = {}",
            Metres(span),
            Metres(aside),
            as_key(&line, grid)
        ));
        Ok(line)
    }

    /// Raises a doubt if something that varies along x has been given no place on the survey's line.
    pub fn require_place(&self, what: &str, varies: impl FnOnce() -> bool, notes: &mut Notes) {
        if self.is_by_line && varies() {
            notes.doubt(format!(
                "{what} varies along x and does not state its place on the map, where the survey lies. Give the position of \
                 the grid's first node and the azimuth of x as grid.map; if x counts from the line's western end, that is {}",
                as_key(&self.frame, &self.grid)
            ));
        }
    }

    /// A located point on the grid; in 2D, on its line.
    pub fn point(&self, point: Point) -> Point {
        let placed = self.to_grid.to_grid(point);
        let on_edge = |value: f64, a: usize| {
            let axis = self.grid.axes()[a];
            let inside = value.clamp(axis.origin, axis.end());
            if self.to_grid.is_turned() && (inside - value).abs() <= ROUNDING * axis.spacing { inside } else { value }
        };
        Point::new(on_edge(placed.x, 0), if self.grid.is_3d() { on_edge(placed.y, 1) } else { 0.0 }, point.z)
    }

    /// The points of a table on the grid. They are map coordinates if they have a y, and do not lie better as they stand.
    pub fn table(&self, points: &[Point]) -> Vec<Point> {
        let centre = self.grid.axes().map(|axis| 0.5 * (axis.origin + axis.end()));
        let nearest = |points: &[Point]| {
            points.iter().map(|point| point.offset(Point::new(centre[0], centre[1], 0.0))).fold(f64::MAX, f64::min)
        };
        let placed: Vec<Point> = points.iter().map(|&point| self.frame.to_grid(point)).collect();
        let is_plain =
            (!self.grid.is_3d() && points.iter().all(|point| point.y == 0.0)) || nearest(points) < nearest(&placed);
        let flat = |&point: &Point| if self.grid.is_3d() { point } else { Point::xz(point.x, point.z) };
        if is_plain { points.iter().map(flat).collect() } else { placed.iter().map(flat).collect() }
    }

    /// Whether located points are map coordinates.
    pub fn is_on_map(&self) -> bool {
        self.frame == self.to_grid
    }
}

/// Shots that were moved onto a 2D line, with each receiver at its true offset; `None` if they are left as they are.
pub fn with_true_offsets(
    located: &[Shot],
    placed: &[Shot],
    grid: &Grid,
    offsets: Option<Offsets>,
    notes: &mut Notes,
) -> Option<Vec<Shot>> {
    let true_offsets =
        |shot: &Shot| shot.receivers().map(|receiver| receiver.offset(shot.source())).collect::<Vec<_>>();
    let pairs = located.iter().zip(placed).flat_map(|(a, b)| true_offsets(a).into_iter().zip(true_offsets(b)));
    // Within a cell of a source, the rounding of coordinates alone changes an offset that much.
    let errors =
        pairs.filter(|&(on_map, _)| on_map > grid.x().spacing).map(|(on_map, on_line)| (on_map - on_line).abs());
    let worst = errors.fold(0.0, f64::max);
    let matters = worst > OFFSET_ERROR * grid.x().spacing;
    if offsets == Some(Offsets::Projected) || (offsets.is_none() && !matters) {
        if matters {
            notes.tell(format!("on the line, offsets are shorter by up to {}", Metres(worst)));
        }
        return None;
    }
    let mut spreads = Spreads::default();
    let keep = |(located, shot): (&Shot, &Shot)| {
        let source = shot.source();
        let at =
            |(receiver, offset): (Point, f64)| Point::xz(source.x + offset.copysign(receiver.x - source.x), receiver.z);
        Shot::new(source, spreads.share(&shot.receivers().zip(true_offsets(located)).map(at).collect::<Vec<_>>()))
    };
    let kept = Vec::from_iter(located.iter().zip(placed).map(keep));
    if points(placed).all(|point| grid.contains(point)) && !points(&kept).all(|point| grid.contains(point)) {
        notes.doubt(format!(
            "the line is not straight, and at their true offsets its receivers lie up to {} beyond the grid. Widen the grid, or \
             set data.headers.offsets = \"projected\" to accept that error",
            Metres(worst)
        ));
        return None;
    }
    notes.tell(format!("receivers are moved along the line by up to {}, to keep their true offsets", Metres(worst)));
    notes.corrected.insert("receivers");
    Some(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::Axis;

    #[test]
    fn a_line_at_any_azimuth_keeps_its_distances() {
        let grid = Grid::plane(Axis::new(101, 10.0), Axis::new(11, 10.0)).unwrap();
        let place = |points: &[Point]| Placement::new(&KnownFrame::Unknown, &grid, points, true, &mut Notes::default());
        for azimuth in [0.0f64, 30.0, 89.0, 135.0, 179.0] {
            let (east, north) = azimuth.to_radians().sin_cos();
            let points =
                [0.0, 1000.0, 300.0].map(|along| Point::new(431e3 + along * east, 6478e3 + along * north, 5.0));
            let placement = place(&points).unwrap();
            for (point, x) in points.into_iter().zip([0.0, 1000.0, 300.0]) {
                assert!(placement.point(point).distance(Point::xz(x, 5.0)) < 1e-6, "{point} at azimuth {azimuth}");
            }
        }
        let patch = [Point::default(), Point::new(900.0, 0.0, 0.0), Point::new(0.0, 900.0, 0.0)];
        assert!(place(&patch).is_err_and(|error| error.to_string().contains("do not form a line")));
    }
}
