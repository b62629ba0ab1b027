//! The delay of the source: the time from zero to its onset, which is in every first break and is no traveltime.

use super::consistency::receiver_spacing;
use super::direct::delay_in_water;
use super::stacking::SHARE_OF_PEAK;
use super::triggers::nearest;
use crate::linalg::Vector;
use crate::problem::definition::Problem;
use crate::signal::median;
use crate::study::{Arrival, ByTrace, Estimate};

/// The P velocity in m/s of the loosest dry soil.
const SLOWEST_SOIL: f64 = 100.0;
/// The periods by which a break beside the source may differ from the source's onset. The wave has another shape there.
const NEAR_FIELD_ERROR: f64 = 0.3;
/// A delay of fewer periods is the picker's own.
const LEAST_DELAY: f64 = 0.05;
/// The nearest picks of a shot that are looked at.
const NEAR_TRACES: usize = 6;

/// The time at which the wavelet breaks, if the user has stated it as the true one.
pub fn stated_onset(problem: &Problem) -> Option<f64> {
    if problem.estimate != Estimate::None || problem.guessed_peak.is_some() {
        return None;
    }
    let (samples, time) = (problem.wavelet.samples(), problem.wavelet.time());
    let mark = SHARE_OF_PEAK * samples.to_vec().norm_max();
    let size = |i: usize| f64::from(samples[i].abs());
    let above = (0..samples.len()).find(|&i| size(i) > mark)?;
    let before = above.checked_sub(1).map_or(0.0, |below| (size(above) - mark) / (size(above) - size(below)));
    Some(time.time(above) - before * time.interval)
}

/// The delay that receivers beside the source show, if no ground can explain their picks.
///
/// A slow top layer also gives the traveltime curve a positive intercept, but never a negative one.
fn delay_at_source(problem: &Problem, picks: &ByTrace<Arrival>, period: f64) -> Option<f64> {
    let spacing = receiver_spacing(&problem.shots);
    let (mut intercepts, mut unexplained) = (Vec::new(), Vec::new());
    for (shot, picks) in problem.shots.iter().zip(picks) {
        let near = nearest(shot, picks, NEAR_TRACES);
        let Some(&(distance, time)) = near.first().filter(|&&(distance, _)| distance < 0.6 * spacing) else { continue };
        let Some(&(farther, later)) = near.iter().find(|&&(other, _)| other > distance + 0.5 * spacing) else {
            continue;
        };
        intercepts.push(time - distance * (later - time).max(0.0) / (farther - distance));
        unexplained.push(time.min(later) - distance / SLOWEST_SOIL);
    }
    let (intercept, least) = (median(intercepts)?, NEAR_FIELD_ERROR * period);
    (intercept < -least || median(unexplained)? > least).then_some(intercept)
}

/// The seconds from time zero to the onset of the source; zero unless the picks or a stated wavelet show it.
pub fn source_delay(problem: &Problem, picks: &ByTrace<Arrival>, period: f64) -> f64 {
    let margin = NEAR_FIELD_ERROR * period;
    let earliest = |picks: &Vec<Option<Arrival>>| picks.iter().flatten().map(|pick| pick.time).reduce(f64::min);
    let first_break = median(picks.iter().filter_map(earliest)).unwrap_or(0.0);
    // A wavelet that begins after the waves have arrived is not that of the data.
    let stated = stated_onset(problem).filter(|&onset| onset < first_break + margin);
    // A head wave from a soft sea floor passes for the direct wave, with a later intercept.
    let in_water =
        delay_in_water(problem, picks, period).filter(|&delay| stated.is_none_or(|own| delay < own + margin));
    let at_source = || {
        delay_at_source(problem, picks, period).filter(|&delay| stated.is_none_or(|own| (delay - own).abs() > margin))
    };
    in_water.or_else(at_source).or(stated).filter(|delay| delay.abs() > LEAST_DELAY * period).unwrap_or(0.0)
}
