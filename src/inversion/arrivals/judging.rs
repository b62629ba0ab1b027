//! What the first arrivals say of how a survey should be fitted: whether it has ground roll, and whether its picks can count.

use std::sync::Arc;

use super::delay::stated_onset;
use super::direct::delay_in_water;
use super::filters::LowCut;
use super::{PickMisfit, tomography};
use crate::inversion::data::Observations;
use crate::inversion::problem::{Arrivals, Study};
use crate::inversion::sharing::spread_out;
use crate::signal::{energy, median};
use crate::wave::SourceKind;
use crate::{Error, Result};

/// The shots that are looked at for ground roll.
const SHOTS: usize = 10;
/// Rayleigh waves take at least this many times the P wave's time, at any Poisson's ratio from 0 up.
const ROLL_DELAY: f64 = 1.6;
/// The periods that the first arrival lasts.
const PULSE: f64 = 1.5;
/// Removes the recorder's offset, and keeps ground roll of a tenth of the first arrivals' frequency.
const LOW_CUT: LowCut = LowCut::new(0.05, 1);
/// The share of the traces that picks must cover.
const LEAST_PICKED: f64 = 0.5;
/// The periods within which some model must fit the picks. Picks that jump between lobes or events miss by more.
const MOST_MISFIT: f64 = 0.15;

/// Whether most of the signal's energy comes later than P waves do, in the typical trace of the farther half.
pub fn has_ground_roll(study: &Study, arrivals: &Arrivals) -> Result<bool> {
    let Some(period) = arrivals.period else { return Ok(false) };
    let (observations, time) = (Observations::new(&Arc::new(study.clone())), study.time);
    let far = median(arrivals.picks.iter().flatten().flatten().map(|pick| pick.time)).unwrap_or(0.0);
    let mut late_shares = Vec::new();
    for shot in spread_out(study.shots.len(), SHOTS) {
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

/// What a survey's picks are worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PickWorth {
    /// They may count in the misfit without the user's asking.
    Sound,
    /// They are no traveltimes that rays can fit: the source's onset is unknown, or the earth is VTI, which rays allow for
    /// only to first order.
    Unfit,
    /// The first breaks are too faint to follow: few traces have a pick, or no model fits them.
    Poor,
}

/// Judges the picks of a study. The user's own are never poor.
pub fn worth_of_picks(study: &Study, arrivals: &Arrivals, threads: usize) -> Result<PickWorth> {
    let fit = if study.epsilon.is_some() { PickWorth::Unfit } else { PickWorth::Sound };
    let Some(period) = arrivals.period.filter(|_| !arrivals.are_given) else { return Ok(fit) };
    let is_struck = study.source_kind != SourceKind::Pressure || study.early_arrivals().is_some();
    let knows_onset = is_struck
        || arrivals.delay != 0.0
        || stated_onset(study).is_some()
        || delay_in_water(study, &arrivals.picks, period).is_some();
    let traces = || arrivals.picks.iter().flatten();
    if (traces().flatten().count() as f64) < LEAST_PICKED * traces().count() as f64 {
        return Ok(PickWorth::Poor);
    }
    if !knows_onset {
        return Ok(PickWorth::Unfit);
    }
    if PickMisfit::new(study, arrivals, threads)?.error(&study.start)? < MOST_MISFIT * period {
        return Ok(fit);
    }
    let mut study = study.clone();
    study.priors.reference = Some(study.start.clone());
    match tomography(&study, arrivals, threads) {
        Err(Error::Input(_)) => Ok(PickWorth::Poor),
        outcome => Ok(if outcome?.error < MOST_MISFIT * period { fit } else { PickWorth::Poor }),
    }
}
