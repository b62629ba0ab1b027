//! What the first arrivals say of how a survey should be fitted: whether it has ground roll, and whether its picks can count.

use std::sync::Arc;

use super::filters::LowCut;
use crate::Result;
use crate::problem::data::Observations;
use crate::problem::definition::Problem;
use crate::problem::draw::spread_out;
use crate::signal::{energy, median};
use crate::study::Arrivals;

/// The shots that are looked at for ground roll.
const SHOTS: usize = 10;
/// Rayleigh waves take at least this many times the P wave's time, at any Poisson's ratio from 0 up.
const ROLL_DELAY: f64 = 1.6;
/// The periods that the first arrival lasts.
const PULSE: f64 = 1.5;
/// Removes the recorder's offset, and keeps ground roll of a tenth of the first arrivals' frequency.
const LOW_CUT: LowCut = LowCut::new(0.05, 1);
/// The share of the traces that picks must cover.
pub const LEAST_PICKED: f64 = 0.5;
/// The periods within which some model must fit the picks. Picks that jump between lobes or events miss by more.
pub const MOST_MISFIT: f64 = 0.15;

/// Whether most of the signal's energy comes later than P waves do, in the typical trace of the farther half.
pub fn has_ground_roll(problem: &Problem, arrivals: &Arrivals) -> Result<bool> {
    let Some(period) = arrivals.period else { return Ok(false) };
    let (observations, time) = (Observations::new(&Arc::new(problem.clone())), problem.time);
    let far = median(arrivals.picks.iter().flatten().flatten().map(|pick| pick.time)).unwrap_or(0.0);
    let mut late_shares = Vec::new();
    for shot in spread_out(problem.shots.len(), SHOTS) {
        let zero = arrivals.delay + arrivals.trigger_errors[shot] - time.start;
        let sample = |seconds: f64| (((zero + seconds) / time.interval) as usize).min(time.samples);
        for (trace, pick) in observations.recorded(shot)?.traces().zip(&arrivals.picks[shot]) {
            let Some(pick) = pick.filter(|pick| pick.time >= far) else { continue };
            let trace = LOW_CUT.apply(trace, period / time.interval);
            let onset = sample(pick.time);
            let roll = sample((ROLL_DELAY * pick.time).max(pick.time + PULSE * period));
            let noise = energy(&trace[..onset]) / onset.max(1) as f64;
            let signal = |part: &[f32]| (energy(part) - noise * part.len() as f64).max(0.0);
            let (early, late) = (signal(&trace[onset..roll]), signal(&trace[roll..]));
            late_shares.push(late / (early + late).max(f64::MIN_POSITIVE));
        }
    }
    Ok(median(late_shares).is_some_and(|share| share > 0.5))
}
