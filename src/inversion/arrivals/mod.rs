//! First arrivals: picking them, checking them, and fitting them. docs/first-arrivals.md has the methods.
//!
//! | File | Job |
//! |---|---|
//! | `tomography`, `prior` | a model from traveltimes |
//! | `traveltimes`, `eikonal` | their misfit, and the solver under it |
//! | `early` | the traces, retimed and cut to their early arrivals |
//! | `onsets`, `period` | first breaks in the traces |
//! | `consistency`, `triggers` | picks against their neighbours and against reciprocity |

mod consistency;
mod early;
mod eikonal;
mod onsets;
mod period;
mod prior;
mod tomography;
mod traveltimes;
mod triggers;

pub use consistency::receiver_spacing;
pub use early::with_arrivals;
pub use prior::Splines;
pub use tomography::{Tomography, apparent_velocities, tomography};
pub use traveltimes::PickMisfit;

use std::sync::Arc;

use super::data::Exchange;
use super::problem::{Arrival, Arrivals, ByTrace, Study};
use crate::Result;
use crate::error::{refuse, require};
use crate::signal::median;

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
///
/// With the user's picks, the traces are only read if `with_traces`, to find the shots that disagree with them.
pub fn find_arrivals(study: &Study, threads: usize, with_traces: bool) -> Result<Arc<Arrivals>> {
    let reads = study.observed.is_some() && (with_traces || study.picks.is_none());
    let suffices =
        |known: &Arc<Arrivals>| known.are_given == study.picks.is_some() && (known.period.is_some() || !reads);
    study.arrivals.clone().filter(suffices).map_or_else(|| find_anew(study, threads, reads).map(Arc::new), Ok)
}

/// Finds them, in the traces too if it `reads`.
fn find_anew(study: &Study, threads: usize, reads: bool) -> Result<Arrivals> {
    study.check_picks()?;
    let given = given(study);
    // Picks are checked against their neighbours, so those have to be near.
    let is_denser =
        |stations: &Exchange| 2.0 * receiver_spacing(&stations.study.shots) < receiver_spacing(&study.shots);
    if let Some(stations) = given.is_none().then(|| Exchange::of(study)).flatten().filter(is_denser) {
        let found = find_anew(&stations.study, threads, reads)?;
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
        Some(own) if are_given => {
            let lateness = |(own, given): (&Vec<Option<Arrival>>, &Vec<Option<Arrival>>)| {
                median(own.iter().zip(given).filter_map(|(&own, &given)| Some(own?.time - given?.time)))
            };
            let late: Vec<Option<f64>> = own.picks.iter().zip(&picks).map(lateness).collect();
            delay = median(late.iter().flatten().copied()).unwrap_or(0.0);
            trigger_errors = triggers::outliers(&late, 0.25 * own.period);
        }
        Some(own) => {
            delay = triggers::source_delay(study, &picks, own.period);
            shift(&mut picks, |_| delay);
            consistency::weigh(&study.shots, &mut picks, own.period);
        }
        None => {}
    }
    if are_given {
        let scatter = consistency::scatter(&study.shots, &picks);
        picks
            .iter_mut()
            .flatten()
            .flatten()
            .filter(|pick| pick.uncertainty == 0.0)
            .for_each(|pick| pick.uncertainty = scatter);
    }
    Ok(Arrivals { picks, trigger_errors, delay, period, are_given })
}
