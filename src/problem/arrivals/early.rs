//! The observed data as their first arrivals show them to be: with mistimed shots shifted, and on land cut short.

use std::sync::Arc;

use super::find_arrivals;
use crate::Result;
use crate::device::Device;
use crate::problem::data::EarlyWindow;
use crate::problem::definition::Problem;
use crate::signal::ramp;
use crate::study::{Arrivals, Records};
use crate::survey::{Gather, TimeAxis};

/// The periods before the first pick and after the last window that a cut record keeps.
const MARGIN: f64 = 1.5;

/// Records that are shifted to true time, and perhaps cut to their early arrivals.
struct Retimed {
    records: Arc<dyn Records>,
    arrivals: Arc<Arrivals>,
    /// The sampling of what is read, and the sample of a sound shot's record that it starts at.
    time: TimeAxis,
    first: i64,
    is_cut: bool,
}

impl Records for Retimed {
    fn read(&self, shot: usize) -> Result<Gather> {
        let recorded = self.records.read(shot)?;
        let first = self.first + (self.arrivals.trigger_errors[shot] / self.time.interval).round() as i64;
        let mut gather = Gather::zeros(recorded.traces().len(), self.time.samples);
        for (receiver, (trace, whole)) in gather.traces_mut().zip(recorded.traces()).enumerate() {
            let sample = |i: i64| whole.get(usize::try_from(i).ok()?).copied();
            trace.iter_mut().zip(first..).for_each(|(v, i)| *v = sample(i).unwrap_or(0.0));
            let Some(window) = self.is_cut.then(|| EarlyWindow::of(&self.arrivals, shot, receiver)).flatten() else {
                continue;
            };
            // A band's filter would smear the recorder's offset and the ground roll into the window.
            let onset = first + ((window.start - self.time.start) / self.time.interval) as i64;
            let before: Vec<f32> =
                (onset - (window.period / self.time.interval) as i64..onset).filter_map(sample).collect();
            let level = before.iter().sum::<f32>() / before.len().max(1) as f32;
            for (i, v) in trace.iter_mut().enumerate() {
                let time = self.time.time(i);
                let outside = (window.start - time).max(time - window.end) / window.period;
                // What is left of the tail keeps the trace from looking padded.
                *v = (*v - level) * ramp(1.0 - outside).max(1e-6) as f32;
            }
        }
        Ok(gather)
    }
}

/// The problem with its first arrivals found and its data retimed, if it has picks, `cuts` to the early arrivals or
/// weighs their times.
pub fn with_arrivals(problem: &Problem, cuts: bool) -> Result<Problem> {
    let mut problem = problem.clone();
    if problem.is_retimed
        || !(cuts || problem.inversion.weighs_picks() || problem.picks.is_some() || problem.arrivals.is_some())
    {
        return Ok(problem);
    }
    let arrivals = find_arrivals(&problem, Device::cpu().threads())?;
    (problem.arrivals, problem.is_retimed) = (Some(arrivals.clone()), true);
    let Some(records) = problem.observed.clone() else { return Ok(problem) };

    let whole = problem.time;
    let traces = arrivals
        .picks
        .iter()
        .enumerate()
        .flat_map(|(shot, picks)| (0..picks.len()).map(move |receiver| (shot, receiver)));
    let end = traces
        .filter_map(|(shot, receiver)| EarlyWindow::of(&arrivals, shot, receiver))
        .map(|window| window.end)
        .reduce(f64::max);
    let mut first = 0;
    if let Some((end, period)) = end.zip(arrivals.period).filter(|_| cuts) {
        let sample = |time: f64| (((time - whole.start) / whole.interval).max(0.0) as usize).min(whole.samples);
        first = sample(arrivals.delay.min(0.0) - MARGIN * period).min(whole.samples - 2);
        let samples = sample(end + MARGIN * period).max(first + 2) - first;
        problem.time = TimeAxis { samples, start: whole.time(first), ..whole };
        problem.processing.early_arrivals = Some(true);
    }
    let is_cut = problem.processing.early_arrivals == Some(true);
    if is_cut || arrivals.mistimed().next().is_some() {
        problem.observed =
            Some(Arc::new(Retimed { records, arrivals, time: problem.time, first: first as i64, is_cut }));
    }
    Ok(problem)
}
