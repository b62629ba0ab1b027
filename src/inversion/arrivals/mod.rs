//! First arrivals: picking them, checking them, and fitting them. docs/first-arrivals.md has the methods.
//!
//! | File | Job |
//! |---|---|
//! | `tomography`, `prior` | a model from traveltimes |
//! | `traveltimes`, `eikonal` | their misfit, and the solver under it |
//! | `early` | the traces, retimed and cut to their early arrivals |
//! | `judging` | whether the traces have ground roll, and whether the picks can count in a misfit |
//! | `onsets`, `stacking`, `period`, `filters` | first breaks in the traces |
//! | `delay`, `direct` | the delay of the source, and the direct wave in water |
//! | `consistency`, `triggers` | picks against their neighbours and against reciprocity |

mod consistency;
mod delay;
mod direct;
mod early;
mod eikonal;
mod filters;
mod judging;
mod onsets;
mod period;
mod prior;
mod stacking;
mod tomography;
mod traveltimes;
mod triggers;

pub use consistency::receiver_spacing;
pub use early::with_arrivals;
pub use judging::{PickWorth, has_ground_roll, worth_of_picks};
pub use prior::Splines;
pub use tomography::{Tomography, apparent_velocities, tomography};
pub use traveltimes::PickMisfit;

use std::sync::Arc;

use onsets::{Onsets, PICKING_ERROR};

use super::data::Exchange;
use super::problem::{Arrival, Arrivals, ByTrace, Study};
use crate::Result;
use crate::error::{refuse, require};
use crate::signal::median;

/// How the traces of a survey lie against its picks, in seconds.
struct Timing {
    trigger_errors: Vec<f64>,
    delay: f64,
}

/// The picks that the user gave. Those without an uncertainty get the scatter of all.
fn given(study: &Study) -> Option<ByTrace<Arrival>> {
    let mut picks: ByTrace<Arrival> = study.shots.iter().map(|shot| vec![None; shot.receivers().len()]).collect();
    for pick in study.picks.as_deref()? {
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

/// The first arrivals of a study: the user's picks if there are any, and else its own. Those that it holds are reused.
pub fn find_arrivals(study: &Study, threads: usize) -> Result<Arc<Arrivals>> {
    let suffices = |known: &Arc<Arrivals>| known.are_given == study.picks.is_some();
    study.arrivals.clone().filter(suffices).map_or_else(|| find_anew(study, threads).map(Arc::new), Ok)
}

/// Relates the user's picks to the breaks in the traces.
///
/// The picks stay as they are, unless they lie on the breaks of a stated wavelet that begins after time zero.
fn relate(study: &Study, given: &mut ByTrace<Arrival>, own: &Onsets) -> Timing {
    let of_shot = |shot: usize| triggers::lateness(&study.shots[shot], &own.picks[shot], &given[shot], own.period);
    let late = Vec::from_iter((0..given.len()).map(of_shot));
    let trigger_errors = triggers::outliers(&late, triggers::LEAST_ERROR * own.period);
    let onset = delay::stated_onset(study).map_or(0.0, |_| delay::source_delay(study, &own.picks, own.period));
    let lateness = median(late.into_iter().flatten()).unwrap_or(onset);
    let included = if lateness.abs() < (lateness - onset).abs() { onset } else { 0.0 };
    shift(given, |_| included);
    Timing { trigger_errors, delay: lateness + included }
}

fn find_anew(study: &Study, threads: usize) -> Result<Arrivals> {
    let reads = study.observed.is_some();
    study.check_picks()?;
    let given = given(study);
    // Picks are checked against their neighbours, so those have to be near.
    let is_denser =
        |stations: &Exchange| 2.0 * receiver_spacing(&stations.study.shots) < receiver_spacing(&study.shots);
    if let Some(stations) = given.is_none().then(|| Exchange::of(study)).flatten().filter(is_denser) {
        let found = find_anew(&stations.study, threads)?;
        return Ok(Arrivals {
            picks: stations.by_shot(&found.picks),
            trigger_errors: vec![0.0; study.shots.len()],
            ..found
        });
    }
    let own = reads.then(|| onsets::pick(study, threads)).transpose()?.flatten();
    let period = own.as_ref().map(|own| own.period);
    let are_given = given.is_some();
    let Some(mut picks) = given.or_else(|| own.as_ref().map(|own| own.picks.clone())) else {
        require!(reads, "there are no first arrivals; give data.observed to pick them in, or data.picks");
        refuse!(
            "no first break stands out of the noise in data.observed; look at it with `wavefit plot`, or give data.picks"
        );
    };

    let mut trigger_errors = match study.stated_shots {
        None => triggers::by_reciprocity(&study.shots, &picks, period),
        Some(_) => vec![0.0; study.shots.len()],
    };
    shift(&mut picks, |shot| trigger_errors[shot]);
    let mut delay = 0.0;
    match own {
        Some(own) if are_given => Timing { trigger_errors, delay } = relate(study, &mut picks, &own),
        Some(own) => {
            delay = delay::source_delay(study, &picks, own.period);
            shift(&mut picks, |_| delay);
            consistency::weigh(&study.shots, &mut picks, own.period);
        }
        None => {}
    }
    if are_given {
        let scatter = consistency::scatter(&study.shots, &picks).hypot(PICKING_ERROR * period.unwrap_or(0.0));
        picks
            .iter_mut()
            .flatten()
            .flatten()
            .filter(|pick| pick.uncertainty == 0.0)
            .for_each(|pick| pick.uncertainty = scatter);
    }
    Ok(Arrivals { picks, trigger_errors, delay, period, are_given })
}
