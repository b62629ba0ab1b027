//! First arrivals as release 0.1 found them. Its runs did not store theirs, and go on with the same ones.
//!
//! No new run uses this. Its numbers are those of that release, and never change.

use std::sync::Arc;

use super::consistency::receiver_spacing;
use super::filters::LowCut;
use super::onsets::{Detector, Onsets, rough_breaks, sample};
use super::period::{gained_period, strongest_onset};
use super::triggers::{nearest, outliers};
use super::{Method, Timing};
use crate::Result;
use crate::inversion::data::Observations;
use crate::inversion::problem::{Arrival, ByTrace, Study};
use crate::signal::median;
use crate::sync::fork;
use crate::wave::Component;

pub const METHOD: Method = Method { pick, source_delay, relate, picking_error: 0.0 };

const DETECTOR: Detector = Detector {
    low_cut: LowCut { corner: 0.15, sections: 1, lead: 1.0 },
    least_noise: 1e-3,
    most_quiet: f64::INFINITY,
    share_at_source: 0.25,
    over_lead: f64::INFINITY,
    faint,
};

fn faint(power: &[f64], period: f64) -> Vec<f64> {
    let stride = ((period / 16.0) as usize).max(1);
    let coming =
        |i: usize| power[i..].iter().take((0.75 * period) as usize).step_by(stride).copied().fold(0.0, f64::max);
    (0..power.len()).map(|i| 0.06f64.powi(2) * coming(i)).collect()
}

fn period(traces: &[Vec<f64>]) -> Option<f64> {
    let onsets = Vec::from_iter(traces.iter().filter_map(|trace| Some((&trace[..], strongest_onset(trace)?))));
    let mut length = median(onsets.iter().map(|&(_, onset)| 0.5 * onset as f64))? as usize;
    let mut period = None;
    for _ in 0..4 {
        let Some(gained) = gained_period(&onsets, length.min(traces[0].len() / 2).max(12)) else { break };
        (period, length) = (Some(gained), (2.5 * gained) as usize);
    }
    period.filter(|&period| period < 0.5 * traces[0].len() as f64)
}

fn pick(study: &Study, threads: usize) -> Result<Option<Onsets>> {
    let (observations, time) = (Observations::new(&Arc::new(study.clone())), study.time);
    let Some(period) = period(&sample(study, &observations)?) else { return Ok(None) };
    let of_shot = |index: usize| {
        let shot = &study.shots[index];
        let mut picks = vec![None; shot.receivers().len()];
        for (trace, onset) in rough_breaks(shot, &observations.recorded(index)?, time, period, DETECTOR) {
            let rise = trace.rise(onset, period);
            let uncertainty = (period / (3.0 * rise)).hypot(period / 25.0).hypot(0.5) * time.interval;
            let pick = Arrival { time: time.time(onset) + 0.5 * time.interval, uncertainty };
            picks[trace.receiver] = (rise >= 1.5).then_some(pick);
        }
        Ok(picks)
    };
    let picks = fork(threads, (0..study.shots.len()).collect(), of_shot).into_iter().collect::<Result<_>>()?;
    Ok(Some(Onsets { picks, period: period * time.interval }))
}

fn source_delay(study: &Study, picks: &ByTrace<Arrival>, period: f64) -> f64 {
    let near = Vec::from_iter(study.shots.iter().zip(picks).map(|(shot, picks)| nearest(shot, picks, 10)));
    let spacing = receiver_spacing(&study.shots);
    let slope = |near: &Vec<(f64, f64)>| {
        let (&(distance, time), &(farther, later)) = near.first().zip(near.last())?;
        (farther - distance > spacing).then(|| (later - time) / (farther - distance))
    };
    let Some(slowness) = median(near.iter().filter_map(slope)) else { return 0.0 };
    let delay = if study.component == Component::Pressure && (1500.0 * slowness - 1.0).abs() < 0.1 {
        median(near.iter().flatten().map(|(distance, time)| time - distance / 1500.0))
            .filter(|delay| delay.abs() > 0.1 * period)
    } else {
        let at_source = near.iter().filter_map(|near| near.first()).filter(|(distance, _)| *distance < 0.6 * spacing);
        median(at_source.map(|(distance, time)| time - distance * slowness)).filter(|delay| delay.abs() > 0.3 * period)
    };
    delay.unwrap_or(0.0)
}

fn relate(_: &Study, given: &mut ByTrace<Arrival>, own: &Onsets) -> Timing {
    let lateness = |(own, given): (&Vec<Option<Arrival>>, &Vec<Option<Arrival>>)| {
        median(own.iter().zip(given).filter_map(|(&own, &given)| Some(own?.time - given?.time)))
    };
    let late = Vec::from_iter(own.picks.iter().zip(&*given).map(lateness));
    Timing {
        trigger_errors: outliers(&late, 0.25 * own.period),
        delay: median(late.into_iter().flatten()).unwrap_or(0.0),
    }
}
