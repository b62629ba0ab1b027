//! Triggers that fired early or late. Such an error is the same in all traces of a shot, which an error of picking is not.

use super::consistency::{SIGMA_PER_DEVIATION, receiver_spacing, reciprocals, scatter};
use crate::signal::median;
use crate::study::{Arrival, ByTrace};
use crate::survey::Shot;

/// How many standard deviations of all shots a trigger error stands out by.
const OUTLYING: f64 = 6.0;
/// The fewest reciprocal picks that judge a shot. One with fewer is judged by its nearest traces, against so many
/// shots beside it.
const FEWEST_PAIRS: usize = 3;
const NEIGHBOURS: usize = 8;
/// The nearest traces of a shot.
const NEAR_TRACES: usize = 5;
/// The periods that a trigger error exceeds, and within which the traces of its shot agree on it.
pub const LEAST_ERROR: f64 = 0.25;
/// The uncertainty in periods up to which an automatic pick is clear: its wave is five times as strong as the noise.
const CLEAR: f64 = 0.08;

/// Each value less the typical one, if it stands out by more than their scatter and a least amount; else zero.
pub fn outliers(values: &[Option<f64>], least: f64) -> Vec<f64> {
    let typical = median(values.iter().flatten().copied()).unwrap_or(0.0);
    let deviation = median(values.iter().flatten().map(|value| (value - typical).abs())).unwrap_or(0.0);
    let limit = least.max(OUTLYING * SIGMA_PER_DEVIATION * deviation);
    values
        .iter()
        .map(|value| value.map(|value| value - typical).filter(|excess| excess.abs() > limit).unwrap_or(0.0))
        .collect()
}

/// The median of some values, if there are enough and two thirds of them lie within a tolerance of it.
fn common(values: &[f64], tolerance: f64) -> Option<f64> {
    let typical = median(values.iter().copied()).filter(|_| values.len() >= FEWEST_PAIRS)?;
    let agreeing = values.iter().filter(|&value| (value - typical).abs() <= tolerance).count();
    (3 * agreeing >= 2 * values.len()).then_some(typical)
}

/// The distances and the times of a shot's nearest picks, the nearest first.
pub fn nearest(shot: &Shot, picks: &[Option<Arrival>], count: usize) -> Vec<(f64, f64)> {
    let all = shot
        .receivers()
        .zip(picks)
        .filter_map(|(receiver, pick)| Some((receiver.distance(shot.source()), pick.as_ref()?.time)));
    let mut all: Vec<_> = all.collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all.truncate(count);
    all
}

/// By how much a shot's near picks are later than another's at the same distances: within `reach` metres, which
/// take a wave at most `least` seconds.
fn near_excess(own: &[(f64, f64)], other: &[(f64, f64)], reach: f64, least: f64) -> Option<f64> {
    let excess = |&(distance, time): &(f64, f64)| {
        let twin = other.iter().min_by(|a, b| (a.0 - distance).abs().total_cmp(&(b.0 - distance).abs()))?;
        let gap = (twin.0 - distance).abs();
        (gap <= reach && gap * time.abs() <= least * distance).then_some(time - twin.1)
    };
    median(own.iter().filter_map(excess))
}

/// The seconds by which each shot's picks are late; zero unless that stands out. `period` is that of the waves.
pub fn by_reciprocity(shots: &[Shot], picks: &ByTrace<Arrival>, period: Option<f64>) -> Vec<f64> {
    let least = period.map_or_else(|| OUTLYING * scatter(shots, picks), |period| LEAST_ERROR * period);
    let mut pairs = vec![Vec::new(); shots.len()];
    for pair in reciprocals(shots, picks) {
        pairs[pair.shot].push((pair.partner, pair.excess));
    }
    let is_reciprocal: Vec<bool> = pairs.iter().map(|pairs| pairs.len() >= FEWEST_PAIRS).collect();

    let near: Vec<_> = shots.iter().zip(picks).map(|(shot, picks)| nearest(shot, picks, NEAR_TRACES)).collect();
    let reach = 0.3 * receiver_spacing(shots);
    for shot in (0..shots.len()).filter(|&shot| !is_reciprocal[shot]) {
        let beside = (shot.saturating_sub(NEIGHBOURS / 2)..shots.len()).filter(|&other| other != shot).take(NEIGHBOURS);
        pairs[shot] =
            beside.filter_map(|other| Some((other, near_excess(&near[shot], &near[other], reach, least)?))).collect();
    }

    // The second round allows for the errors of the partners.
    let mut errors = vec![0.0; shots.len()];
    for _ in 0..2 {
        let lateness = |pairs: &Vec<(usize, f64)>| {
            common(&Vec::from_iter(pairs.iter().map(|&(partner, excess)| excess + errors[partner])), least)
        };
        let found = outliers(&Vec::from_iter(pairs.iter().map(lateness)), least);
        // Without reciprocity, slow ground under a source looks the same, up to a point.
        let is_sure = |shot: usize| is_reciprocal[shot] || found[shot].abs() > 4.0 * least;
        errors = (0..shots.len()).map(|shot| if is_sure(shot) { found[shot] } else { 0.0 }).collect();
    }
    errors
}

/// The seconds by which the breaks in a shot's traces follow the user's picks, if its clear traces agree on that, the
/// nearest ones too. Where the picker has followed another wave than the user, they do not.
pub fn lateness(shot: &Shot, own: &[Option<Arrival>], given: &[Option<Arrival>], period: f64) -> Option<f64> {
    let excess = |(own, given): (&Option<Arrival>, &Option<Arrival>)| {
        let (own, given) = own.filter(|own| own.uncertainty < CLEAR * period).zip(*given)?;
        Some(Arrival { time: own.time - given.time, ..own })
    };
    let excesses = nearest(shot, &Vec::from_iter(own.iter().zip(given).map(excess)), usize::MAX);
    let excesses = Vec::from_iter(excesses.into_iter().map(|(_, excess)| excess));
    let typical = common(&excesses, LEAST_ERROR * period)?;
    let near = median(excesses.into_iter().take(NEAR_TRACES))?;
    ((near - typical).abs() < LEAST_ERROR * period).then_some(typical)
}
