//! First arrivals: picking them and checking them. docs/first-arrivals.md has the methods.
//!
//! | File | Job |
//! |---|---|
//! | `early` | the traces, retimed and cut to their early arrivals |
//! | `judging` | whether the traces have ground roll, and whether the picks can count in a misfit |
//! | `onsets`, `stacking`, `period`, `filters` | first breaks in the traces |
//! | `delay`, `direct` | the delay of the source, and the direct wave in water |
//! | `consistency`, `triggers` | picks against their neighbours and against reciprocity |

mod consistency;
mod delay;
mod direct;
mod early;
mod filters;
mod judging;
mod onsets;
mod period;
mod stacking;
mod triggers;

use std::sync::Arc;

use onsets::{Onsets, PICKING_ERROR};

pub use consistency::receiver_spacing;
pub use delay::stated_onset;
pub use direct::{delay_in_water, water_velocity};
pub use early::with_arrivals;
pub use judging::{LEAST_PICKED, MOST_MISFIT, has_ground_roll};

use super::data::Exchange;
use super::definition::Problem;
use crate::Result;
use crate::error::{refuse, require};
use crate::signal::median;
use crate::study::{Arrival, Arrivals, ByTrace};

/// How the traces of a survey lie against its picks, in seconds.
struct Timing {
    trigger_errors: Vec<f64>,
    delay: f64,
}

/// The picks that the user gave. Those without an uncertainty get the scatter of all.
fn given(problem: &Problem) -> Option<ByTrace<Arrival>> {
    let mut picks: ByTrace<Arrival> = problem.shots.iter().map(|shot| vec![None; shot.receivers().len()]).collect();
    for pick in problem.picks.as_deref()? {
        picks[pick.shot][pick.receiver] =
            Some(Arrival { time: pick.time, uncertainty: pick.uncertainty.unwrap_or(0.0) });
    }
    Some(picks)
}

fn shift(picks: &mut ByTrace<Arrival>, by: impl Fn(usize) -> f64) {
    for (shot, picks) in picks.iter_mut().enumerate() {
        picks.iter_mut().flatten().for_each(|pick| pick.time -= by(shot));
    }
}

/// The first arrivals of a problem: the user's picks if there are any, and else its own. Those that it holds are reused.
///
/// `None` means that there are no picks, and that no first break stands out of the noise.
pub fn look_for_arrivals(problem: &Problem, threads: usize) -> Result<Option<Arc<Arrivals>>> {
    match &problem.arrivals {
        Some(known) if known.are_given == problem.picks.is_some() => Ok(Some(known.clone())),
        _ => Ok(find_anew(problem, threads)?.map(Arc::new)),
    }
}

/// The same, for work that cannot do without them.
pub fn find_arrivals(problem: &Problem, threads: usize) -> Result<Arc<Arrivals>> {
    let Some(arrivals) = look_for_arrivals(problem, threads)? else {
        require!(
            problem.observed.is_some(),
            "there are no first arrivals; give data.observed to pick them in, or data.picks"
        );
        refuse!(
            "no first break stands out of the noise in data.observed; look at it with `wavefit plot`, or give data.picks"
        );
    };
    Ok(arrivals)
}

/// Relates the user's picks to the breaks in the traces.
///
/// The picks stay as they are, unless they lie on the breaks of a stated wavelet that begins after time zero.
fn relate(problem: &Problem, given: &mut ByTrace<Arrival>, own: &Onsets) -> Timing {
    let of_shot = |shot: usize| triggers::lateness(&problem.shots[shot], &own.picks[shot], &given[shot], own.period);
    let late = Vec::from_iter((0..given.len()).map(of_shot));
    let trigger_errors = triggers::outliers(&late, triggers::LEAST_ERROR * own.period);
    let onset = delay::stated_onset(problem).map_or(0.0, |_| delay::source_delay(problem, &own.picks, own.period));
    let lateness = median(late.into_iter().flatten()).unwrap_or(onset);
    let included = if lateness.abs() < (lateness - onset).abs() { onset } else { 0.0 };
    shift(given, |_| included);
    Timing { trigger_errors, delay: lateness + included }
}

fn find_anew(problem: &Problem, threads: usize) -> Result<Option<Arrivals>> {
    let reads = problem.observed.is_some();
    problem.check_picks()?;
    let given = given(problem);
    // Picks are checked against their neighbours, so those have to be near.
    let is_denser =
        |stations: &Exchange| 2.0 * receiver_spacing(&stations.problem.shots) < receiver_spacing(&problem.shots);
    if let Some(stations) = given.is_none().then(|| Exchange::of(problem)).flatten().filter(is_denser) {
        let by_shot = |found: Arrivals| Arrivals {
            picks: stations.by_shot(&found.picks),
            trigger_errors: vec![0.0; problem.shots.len()],
            ..found
        };
        return Ok(find_anew(&stations.problem, threads)?.map(by_shot));
    }
    let own = reads.then(|| onsets::pick(problem, threads)).transpose()?.flatten();
    let period = own.as_ref().map(|own| own.period);
    let are_given = given.is_some();
    let Some(mut picks) = given.or_else(|| own.as_ref().map(|own| own.picks.clone())) else {
        return Ok(None);
    };

    let mut trigger_errors = match problem.stated_shots {
        None => triggers::by_reciprocity(&problem.shots, &picks, period),
        Some(_) => vec![0.0; problem.shots.len()],
    };
    shift(&mut picks, |shot| trigger_errors[shot]);
    let mut delay = 0.0;
    match own {
        Some(own) if are_given => Timing { trigger_errors, delay } = relate(problem, &mut picks, &own),
        Some(own) => {
            delay = delay::source_delay(problem, &picks, own.period);
            shift(&mut picks, |_| delay);
            consistency::weigh(&problem.shots, &mut picks, own.period);
        }
        None => {}
    }
    if are_given {
        let scatter = consistency::scatter(&problem.shots, &picks).hypot(PICKING_ERROR * period.unwrap_or(0.0));
        picks
            .iter_mut()
            .flatten()
            .flatten()
            .filter(|pick| pick.uncertainty == 0.0)
            .for_each(|pick| pick.uncertainty = scatter);
    }
    Ok(Some(Arrivals { picks, trigger_errors, delay, period, are_given }))
}
