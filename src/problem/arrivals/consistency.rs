//! How well picks agree with their neighbours in a gather, and with the trace that has source and receiver exchanged.

use crate::problem::draw::spread_out;
use crate::signal::median;
use crate::study::{Arrival, ByTrace};
use crate::survey::{Point, Shot};

/// The most shots that one is compared with.
const PARTNERS: usize = 40;
/// The standard deviation of a normal distribution over its median absolute deviation.
pub const SIGMA_PER_DEVIATION: f64 = 1.4826;
/// The share of a traveltime that no pick is trusted beyond. Rays only approximate waves.
const RAY_ERROR: f64 = 0.004;

/// The shots, and the picks among theirs, that a pick is compared with.
const COMPARED: usize = 13;
/// A stray pick is early by this share of their time, and of a period.
const STRAY: f64 = 0.2;

/// The typical distance between neighbouring receivers.
pub fn receiver_spacing(shots: &[Shot]) -> f64 {
    let gaps = |shot: &Shot| Vec::from_iter(shot.receivers().zip(shot.receivers().skip(1)).map(|(a, b)| a.distance(b)));
    median(spread_out(shots.len(), 20).into_iter().flat_map(|shot| gaps(&shots[shot]))).unwrap_or(0.0)
}

/// Two picks along nearly the same path, in opposite directions.
pub struct Reciprocal {
    pub shot: usize,
    pub receiver: usize,
    /// The other shot.
    pub partner: usize,
    /// This pick less the other, after allowing for their distances.
    pub excess: f64,
}

/// The pick of a shot nearest to a point, moved to that point's distance along the slope of its neighbours.
fn pick_at(shot: &Shot, picks: &[Option<Arrival>], point: Point, reach: f64) -> Option<(usize, f64)> {
    let (nearest, receiver) =
        shot.receivers().enumerate().min_by(|a, b| a.1.distance(point).total_cmp(&b.1.distance(point)))?;
    let time = picks[nearest].filter(|_| receiver.distance(point) <= reach)?.time;
    let beside = |index: usize| Some((shot.receivers().nth(index)?.offset(shot.source()), picks[index]?.time));
    let slope = match (beside(nearest.saturating_sub(1)), beside((nearest + 1).min(picks.len() - 1))) {
        (Some(a), Some(b)) if (b.0 - a.0).abs() > 0.5 * reach => (b.1 - a.1) / (b.0 - a.0),
        _ => 0.0,
    };
    Some((nearest, time + slope * (point.offset(shot.source()) - receiver.offset(shot.source()))))
}

/// The reciprocal pairs of a survey, each once from both sides as far as its shots are compared.
pub fn reciprocals(shots: &[Shot], picks: &ByTrace<Arrival>) -> Vec<Reciprocal> {
    let reach = receiver_spacing(shots);
    let mut pairs = Vec::new();
    for (index, shot) in shots.iter().enumerate() {
        let farthest = shot.receivers().map(|receiver| receiver.distance(shot.source())).fold(0.0, f64::max);
        let is_near =
            |other: &usize| (2.0 * reach..=farthest + reach).contains(&shots[*other].source().distance(shot.source()));
        let near: Vec<usize> = (0..shots.len()).filter(is_near).collect();
        for partner in spread_out(near.len(), PARTNERS).into_iter().map(|i| near[i]) {
            let there = pick_at(shot, &picks[index], shots[partner].source(), reach);
            let back = there.and_then(|_| pick_at(&shots[partner], &picks[partner], shot.source(), reach));
            pairs.extend(there.zip(back).map(|((receiver, there), (_, back))| Reciprocal {
                shot: index,
                receiver,
                partner,
                excess: there - back,
            }));
        }
    }
    pairs
}

/// How far each pick of a gather lies from the lines through pairs of its neighbours, against distance: from that
/// through the two beside it, and from the nearest. A traveltime curve may have a corner, so only the latter accuses.
fn departures(shot: &Shot, picks: &[Option<Arrival>]) -> Vec<(usize, Option<f64>, f64)> {
    let curve: Vec<(usize, f64, f64)> = (shot.receivers().zip(picks).enumerate())
        .filter_map(|(i, (receiver, pick))| Some((i, receiver.distance(shot.source()), pick.as_ref()?.time)))
        .collect();
    let of_pick = |(place, &(receiver, distance, time)): (usize, &(usize, f64, f64))| {
        let from_line = |sides: [isize; 2]| {
            let [a, b] = sides.map(|side| curve.get(place.checked_add_signed(side)?));
            let (&(_, near, early), &(_, far, late)) = a.zip(b)?;
            let share = (distance - near) / (far - near);
            (-1.5..=2.5).contains(&share).then(|| (time - early - share * (late - early)).abs())
        };
        let nearest = [[-1, 1], [-2, -1], [1, 2]].into_iter().filter_map(from_line).reduce(f64::min);
        (receiver, from_line([-1, 1]), nearest.unwrap_or(0.0))
    };
    curve.iter().enumerate().map(of_pick).collect()
}

/// The standard deviation of a survey's picks: the greater of what their neighbours and their reciprocals show.
pub fn scatter(shots: &[Shot], picks: &ByTrace<Arrival>) -> f64 {
    let beside =
        shots.iter().zip(picks).flat_map(|(shot, picks)| departures(shot, picks)).filter_map(|departure| departure.1);
    let of_neighbours = median(beside).unwrap_or(0.0) / 1.5f64.sqrt();
    let of_reciprocals =
        median(reciprocals(shots, picks).iter().map(|pair| pair.excess.abs())).unwrap_or(0.0) / 2f64.sqrt();
    let typical = median(picks.iter().flatten().flatten().map(|pick| pick.time.abs())).unwrap_or(0.0);
    (SIGMA_PER_DEVIATION * of_neighbours.max(of_reciprocals)).max(RAY_ERROR * typical).max(f64::MIN_POSITIVE)
}

/// Drops the picks that come well before those at shorter distances, in the shots around theirs. Noise on several channels
/// leaves such picks, which agree with their neighbours and even with their reciprocals.
fn drop_strays(shots: &[Shot], picks: &mut ByTrace<Arrival>, period: f64) {
    let curve = |(shot, picks): (&Shot, &Vec<Option<Arrival>>)| {
        let traces = shot.receivers().zip(picks);
        Vec::from_iter(
            traces.filter_map(|(receiver, pick)| Some((receiver.distance(shot.source()), pick.as_ref()?.time))),
        )
    };
    let curves: Vec<_> = shots.iter().zip(&*picks).map(curve).collect();
    for (index, (shot, picks)) in shots.iter().zip(picks).enumerate() {
        let mut pool = curves[index.saturating_sub(COMPARED / 2)..shots.len().min(index + COMPARED / 2 + 1)].concat();
        pool.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The latest typical time up to each distance.
        let mut latest = f64::MIN;
        let of_group = |group: &[(f64, f64)]| {
            latest = median(group.iter().map(|own| own.1)).unwrap_or(latest).max(latest);
            (group[group.len() - 1].0, latest)
        };
        let envelope: Vec<_> = pool.chunks(COMPARED).map(of_group).collect();
        for (receiver, pick) in shot.receivers().zip(picks) {
            let nearer = envelope.partition_point(|group| group.0 < receiver.distance(shot.source()));
            let Some(&(_, typical)) = envelope[..nearer].last() else { continue };
            pick.take_if(|pick| typical - pick.time > (STRAY * typical).max(STRAY * period));
        }
    }
}

/// Widens the uncertainties of automatic picks by their disagreements, and drops those that are half a period off.
pub fn weigh(shots: &[Shot], picks: &mut ByTrace<Arrival>, period: f64) {
    drop_strays(shots, picks, period);
    for (shot, picks) in shots.iter().zip(picks.iter_mut()) {
        for (receiver, _, departure) in departures(shot, picks) {
            let widened = |pick: Arrival| Arrival {
                uncertainty: pick.uncertainty.hypot(departure).hypot(RAY_ERROR * pick.time),
                ..pick
            };
            picks[receiver] = picks[receiver].filter(|_| departure < 0.5 * period).map(widened);
        }
    }
    for Reciprocal { shot, receiver, excess, .. } in reciprocals(shots, picks) {
        // A picker misses a weak first arrival far more often than it finds a false one, so the later pick gives way.
        let widened = |pick: Arrival| Arrival { uncertainty: pick.uncertainty.max(0.5 * excess.abs()), ..pick };
        picks[shot][receiver] = picks[shot][receiver].filter(|_| excess < 0.5 * period).map(widened);
    }
}
