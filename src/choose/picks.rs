//! Whether first arrivals are good enough to count in a misfit.

use crate::Result;
use crate::methods::{PickMisfit, suffice_for_a_model, tomography};
use crate::problem::{LEAST_PICKED, MOST_MISFIT, Problem, delay_in_water, stated_onset};
use crate::study::Arrivals;
use crate::wave::SourceKind;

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

/// Judges the picks of a problem. The user's own are never poor.
pub fn worth_of_picks(problem: &Problem, arrivals: &Arrivals, threads: usize) -> Result<PickWorth> {
    let fit = if problem.epsilon.is_some() { PickWorth::Unfit } else { PickWorth::Sound };
    let Some(period) = arrivals.period.filter(|_| !arrivals.are_given) else { return Ok(fit) };
    let is_struck = problem.source_kind != SourceKind::Pressure || problem.early_arrivals().is_some();
    let knows_onset = is_struck
        || arrivals.delay != 0.0
        || stated_onset(problem).is_some()
        || delay_in_water(problem, &arrivals.picks, period).is_some();
    let traces = || arrivals.picks.iter().flatten();
    if (traces().flatten().count() as f64) < LEAST_PICKED * traces().count() as f64 {
        return Ok(PickWorth::Poor);
    }
    if !knows_onset {
        return Ok(PickWorth::Unfit);
    }
    if PickMisfit::new(problem, arrivals, threads)?.error(&problem.start)? < MOST_MISFIT * period {
        return Ok(fit);
    }
    if !suffice_for_a_model(problem, arrivals) {
        return Ok(PickWorth::Poor);
    }
    let mut held_to_start = problem.clone();
    held_to_start.priors.vp.reference = Some(problem.start.clone());
    let is_fitted = tomography(&held_to_start, arrivals, threads)?.error < MOST_MISFIT * period;
    Ok(if is_fitted { fit } else { PickWorth::Poor })
}
