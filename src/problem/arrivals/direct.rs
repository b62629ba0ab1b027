//! The direct wave in water: its velocity, and the time at which it leaves the source.

use crate::Result;
use crate::error::refuse;
use crate::problem::definition::Problem;
use crate::problem::depths::Depths;
use crate::signal::median;
use crate::study::{Arrival, Arrivals, ByTrace};
use crate::survey::{Point, Shot};
use crate::wave::Component;

/// The velocities in m/s that water has, from a freezing lake to a warm brine, with room for the error of a measurement.
const WATERS: std::ops::Range<f64> = 1380.0..1620.0;
/// The periods by which a break moves as the wave changes its shape with distance. More picks do not average that away.
const SHAPE_ERROR: f64 = 0.02;
/// The wavelengths from the source within which that shape changes by more.
const NEAR_FIELD: f64 = 0.5;
/// The greatest relative error of a measured velocity. Lakes and seas differ by about this much, so a worse one is a guess.
const MOST_ERROR: f64 = 0.02;
/// The greatest error of a measured delay, in periods.
const MOST_DELAY_ERROR: f64 = 0.15;

/// The lengths in wavelengths of the stretches, from the nearest pick on, that a line is fitted to.
const STRETCHES: [f64; 6] = [1.0, 1.5, 2.0, 4.0, 8.0, f64::INFINITY];
/// The parts of a stretch whose typical residuals show whether it is straight.
const PARTS: usize = 5;

/// A pick with its path.
#[derive(Clone, Copy)]
struct Path {
    source: Point,
    receiver: Point,
    distance: f64,
    time: f64,
}

/// All picks, the nearest first.
fn paths(shots: &[Shot], picks: &ByTrace<Arrival>) -> Vec<Path> {
    let mut paths = Vec::new();
    for (shot, picks) in shots.iter().zip(picks) {
        let source = shot.source();
        paths.extend(shot.receivers().zip(picks).filter_map(|(receiver, pick)| {
            Some(Path { source, receiver, distance: receiver.distance(source), time: pick.as_ref()?.time })
        }));
    }
    paths.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    paths
}

/// A straight traveltime curve.
struct Line {
    velocity: f64,
    /// The standard deviation of the velocity, as a share of it.
    error: f64,
    /// The time at no distance, and the typical traveltime beyond that.
    intercept: f64,
    traveltime: f64,
}

impl Line {
    /// The median slope from each path of the nearer half to one of the farther half. They are sorted by distance.
    fn through(paths: &[Path], period: f64) -> Option<Self> {
        let span = paths.last()?.distance - paths.first()?.distance;
        let pairs = paths.iter().zip(&paths[paths.len() / 2..]).filter(|(a, b)| b.distance - a.distance > 0.1 * span);
        let slowness = median(pairs.map(|(a, b)| (b.time - a.time) / (b.distance - a.distance)))?;
        let intercept = median(paths.iter().map(|path| path.time - slowness * path.distance))?;
        // Noise, a head wave and picks that jump to a reflection all bend the curve, and tilt it by about as much.
        let residual = |part: &[Path]| median(part.iter().map(|path| path.time - slowness * path.distance));
        let residuals = || paths.chunks(paths.len().div_ceil(PARTS)).filter_map(residual);
        let bend = residuals().fold(f64::MIN, f64::max) - residuals().fold(f64::MAX, f64::min);
        (slowness > 0.0 && paths.len() >= 4).then(|| Self {
            velocity: slowness.recip(),
            error: bend.hypot(SHAPE_ERROR * period) / (slowness * span),
            intercept,
            traveltime: slowness * paths[paths.len() / 2].distance,
        })
    }

    /// The lines through the nearest paths that travel as in water, that of the shortest stretch first.
    fn in_water(paths: &[Path], period: f64) -> impl Iterator<Item = Self> {
        let within = move |wavelengths: f64| {
            let reach = paths.first()?.distance + wavelengths * (WATERS.start * period).max(f64::MIN_POSITIVE);
            Self::through(&paths[..paths.partition_point(|path| path.distance <= reach)], period)
        };
        STRETCHES.into_iter().filter_map(within).filter(|line| WATERS.contains(&line.velocity))
    }
}

/// The seconds from time zero to the source's onset, if the nearest picks of hydrophones travel as in water.
pub fn delay_in_water(problem: &Problem, picks: &ByTrace<Arrival>, period: f64) -> Option<f64> {
    if problem.component != Component::Pressure {
        return None;
    }
    let mut paths = paths(&problem.shots, picks);
    paths.retain(|path| path.distance > NEAR_FIELD * WATERS.start * period);
    // The shortest stretch that will do is the least likely to hold a head wave.
    let is_precise = |line: &Line| line.error * line.traveltime < MOST_DELAY_ERROR * period;
    Line::in_water(&paths, period).find(is_precise).map(|line| line.intercept)
}

/// The velocity in m/s of the water above the free nodes, from the picks that no wave through the rock can precede.
///
/// Which those are depends on the rock's velocity. It is at first the `fastest` apparent one, and then that of the picks just
/// beyond the direct wave's.
pub fn water_velocity(problem: &Problem, arrivals: &Arrivals, depths: &Depths, fastest: f64) -> Result<f64> {
    let period = arrivals.period.unwrap_or(0.0);
    let mut paths = paths(&problem.shots, &arrivals.picks);
    paths.retain(|path| path.distance > NEAR_FIELD * WATERS.start * period);
    let is_fixed = Vec::from_iter(problem.limits().map(|limits| !limits.free));
    let is_wet = |point: Point| is_fixed[problem.grid().nearest(point)] || depths.under_top(point) == 0.0;
    let stays_wet = |Path { source: a, receiver: b, .. }: &Path| {
        let at = |t: f64| Point::new(a.x + t * (b.x - a.x), a.y + t * (b.y - a.y), a.z + t * (b.z - a.z));
        [0.0, 0.25, 0.5, 0.75, 1.0].into_iter().map(at).all(is_wet)
    };
    paths.retain(stays_wet);
    // Head waves lead soonest in the slowest water.
    let (water, mut rock, mut direct) = (WATERS.start, fastest, Vec::new());
    for _ in 0..4 {
        let is_direct = |path: &&Path| {
            let floor = depths.floor_at(path.source).min(depths.floor_at(path.receiver));
            let legs = (floor - path.source.z).max(0.0) + (floor - path.receiver.z).max(0.0);
            let (offset, sine) = (path.receiver.offset(path.source), (water / rock).min(1.0));
            let cosine = (1.0 - sine * sine).sqrt();
            let lead = (path.distance - offset * sine - legs * cosine) / water;
            depths.is_surrounded || offset * cosine <= legs * sine || lead <= SHAPE_ERROR * period
        };
        direct = Vec::from_iter(paths.iter().filter(is_direct).copied());
        let reach = direct.last().map_or(0.0, |path| path.distance);
        let beyond = Vec::from_iter(paths.iter().filter(|path| (reach..2.0 * reach).contains(&path.distance)).copied());
        rock = Line::through(&beyond, period).map_or(rock, |line| line.velocity.min(fastest));
    }
    match Line::in_water(&direct, period).min_by(|a, b| a.error.total_cmp(&b.error)) {
        Some(line) if line.error < MOST_ERROR => Ok(line.velocity),
        _ => refuse!(
            "the first arrivals show no direct wave that gives the velocity of the water, or of whatever else the fixed nodes \
             hold; give it as priors.reference, such as 1500"
        ),
    }
}
