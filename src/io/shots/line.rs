//! Puts a 2D line at any azimuth onto the x axis.

use super::spreads::Spreads;
use crate::Result;
use crate::error::require;
use crate::io::range;
use crate::survey::{Point, Shot};

/// The greatest distance from the line, as a part of its length. It leaves room for feathered streamers.
const CROOKEDNESS: f64 = 0.1;

/// The shots with `y` zero, and a note if `x` had to become the distance along the line.
pub fn project_line(shots: &[Shot]) -> Result<(Vec<Shot>, Option<String>)> {
    let Some(anchor) = points(shots).next() else { return Ok((Vec::new(), None)) };
    if points(shots).all(|p| p.y == anchor.y) {
        return Ok((if anchor.y == 0.0 { shots.to_vec() } else { moved(shots, |p| p.x) }, None));
    }
    // Differences from one point keep the digits that squares of map coordinates would lose.
    let relative = || points(shots).map(|p| (p.x - anchor.x, p.y - anchor.y));
    let (count, x, y) = relative().fold((0.0, 0.0, 0.0), |(n, a, b), (x, y)| (n + 1.0, a + x, b + y));
    let centre = (x / count, y / count);
    let centred = relative().map(|(x, y)| (x - centre.0, y - centre.1));
    let (xx, xy, yy) = centred.fold((0.0, 0.0, 0.0), |(a, b, c), (x, y)| (a + x * x, b + x * y, c + y * y));
    // The principal axis. Its angle from east lies in (-90, 90] degrees, so it never points west.
    let (north, east) = if xx == 0.0 { (1.0, 0.0) } else { (0.5 * f64::atan2(2.0 * xy, xx - yy)).sin_cos() };
    let (x0, y0) = (anchor.x + centre.0, anchor.y + centre.1);
    let along = |p: Point| (p.x - x0) * east + (p.y - y0) * north;
    let [first, last] = range(points(shots).map(along));
    let [_, aside] = range(points(shots).map(|p| ((p.y - y0) * east - (p.x - x0) * north).abs()));
    let length = last - first;
    require!(
        aside <= CROOKEDNESS * length,
        "the sources and receivers do not form a line: they lie up to {aside:.1} m from the best one, which is \
         {length:.1} m long. Use a 3D grid, or give the files of one line"
    );
    let note = format!(
        "the line runs at azimuth {:.2} degrees from map position ({:.2}, {:.2}); x is the distance from there, 0 to \
         {length:.2} m, and points lie up to {aside:.2} m off the line",
        east.atan2(north).to_degrees(),
        x0 + first * east,
        y0 + first * north
    );
    Ok((moved(shots, |p| along(p) - first), Some(note)))
}

/// All positions, with the receivers of a fixed spread once.
fn points(shots: &[Shot]) -> impl Iterator<Item = Point> + '_ {
    let spreads = shots.chunk_by(Shot::has_receivers_of).flat_map(|alike| alike[0].receivers());
    shots.iter().map(Shot::source).chain(spreads)
}

fn moved(shots: &[Shot], x: impl Fn(Point) -> f64) -> Vec<Shot> {
    let place = |point: Point| Point::xz(x(point), point.z);
    let (mut spreads, mut out) = (Spreads::default(), Vec::with_capacity(shots.len()));
    for alike in shots.chunk_by(Shot::has_receivers_of) {
        let spread = spreads.share(&alike[0].receivers().map(place).collect::<Vec<_>>());
        out.extend(alike.iter().map(|shot| Shot::new(place(shot.source()), spread.clone())));
    }
    out
}
