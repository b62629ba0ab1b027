//! Errors of time that all traces of a shot share: a trigger that fired early or late, and the delay of the source.

use super::consistency::{SIGMA_PER_DEVIATION, receiver_spacing, reciprocals, scatter};
use crate::inversion::problem::{Arrival, ByTrace, Study};
use crate::signal::median;
use crate::survey::{Shot, WATER};
use crate::wave::Component;

/// How many standard deviations of all shots a trigger error stands out by.
const OUTLYING: f64 = 6.0;
/// The fewest reciprocal picks that judge a shot. One with fewer is judged by its nearest traces, against so many
/// shots beside it.
const FEWEST_PAIRS: usize = 3;
const NEIGHBOURS: usize = 8;
/// The nearest traces of a shot.
const NEAR_TRACES: usize = 5;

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

/// The distances and the times of a shot's nearest picks, the nearest first.
fn nearest(shot: &Shot, picks: &[Option<Arrival>], count: usize) -> Vec<(f64, f64)> {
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
    let least = period.map_or_else(|| OUTLYING * scatter(shots, picks), |period| 0.25 * period);
    let mut pairs = vec![Vec::new(); shots.len()];
    reciprocals(shots, picks).into_iter().for_each(|pair| pairs[pair.shot].push((pair.partner, pair.excess)));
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
            median(pairs.iter().map(|&(partner, excess)| excess + errors[partner]))
                .filter(|_| pairs.len() >= FEWEST_PAIRS)
        };
        let found = outliers(&Vec::from_iter(pairs.iter().map(lateness)), least);
        // Without reciprocity, slow ground under a source looks the same, up to a point.
        let is_sure = |shot: usize| is_reciprocal[shot] || found[shot].abs() > 4.0 * least;
        errors = (0..shots.len()).map(|shot| if is_sure(shot) { found[shot] } else { 0.0 }).collect();
    }
    errors
}

/// The seconds from time zero to the onset of the source, as far as the nearest traces tell it; zero if it is small.
///
/// Hydrophones show it against the direct wave in water, and geophones only if they stand at the source. Any other
/// intercept may be that of a slow top layer.
pub fn source_delay(study: &Study, picks: &ByTrace<Arrival>, period: f64) -> f64 {
    let near: Vec<_> =
        study.shots.iter().zip(picks).map(|(shot, picks)| nearest(shot, picks, 2 * NEAR_TRACES)).collect();
    let spacing = receiver_spacing(&study.shots);
    let slope = |near: &Vec<(f64, f64)>| {
        let (first, last) = near.first().zip(near.last()).filter(|(first, last)| last.0 - first.0 > spacing)?;
        Some((last.1 - first.1) / (last.0 - first.0))
    };
    let Some(slowness) = median(near.iter().filter_map(slope)) else { return 0.0 };
    let water = f64::from(WATER).recip();
    let delay = match study.component == Component::Pressure && (slowness / water - 1.0).abs() < 0.1 {
        true => median(near.iter().flatten().map(|(distance, time)| time - distance * water))
            .filter(|delay| delay.abs() > 0.1 * period),
        false => {
            let at_source = near.iter().filter_map(|near| near.first()).filter(|first| first.0 < 0.6 * spacing);
            median(at_source.map(|(distance, time)| time - distance * slowness))
                .filter(|delay| delay.abs() > 0.3 * period)
        }
    };
    delay.unwrap_or(0.0)
}
