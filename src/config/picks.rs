//! `data.picks`: from a file's numbers or positions to the traces of the study.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::Config;
use super::geometry::Survey;
use super::tables::{Place, Positions};
use crate::Result;
use crate::error::{refuse, require};
use crate::inversion::receiver_spacing;
use crate::io::{Notes, PickFile};
use crate::survey::{Pick, Point};

/// Gives a configuration the positions of an `.sgt`, if nothing else has any. Every shot gets all its geophones.
pub fn lend_positions(config: &mut Config, file: &PickFile) {
    let Some(sensors) = file.sensors.as_ref().filter(|_| config.data.observed.is_none()) else { return };
    let is_3d = sensors.iter().any(|sensor| sensor.y != 0.0);
    let places = |end: fn(&Pick) -> usize| {
        let used: BTreeSet<usize> = file.picks.iter().map(|(_, pick)| end(pick)).collect();
        Some(
            used.into_iter()
                .map(|i| Place { x: sensors[i].x, y: is_3d.then_some(sensors[i].y), z: sensors[i].z })
                .collect(),
        )
    };
    if config.source_positions().is_none() {
        config.sources.get_or_insert_with(Positions::default).points = places(|pick| pick.shot);
    }
    if !config.receivers.is_given() {
        config.receivers.points = places(|pick| pick.receiver);
    }
}

/// The point nearest to another, if it lies within reach horizontally. The datum of an `.sgt` may differ, so depths only
/// tell stations in one well apart.
fn nearest(points: impl Iterator<Item = Point>, wanted: Point, reach: f64) -> Option<usize> {
    let cost = |point: Point| point.offset(wanted) + 1e-3 * (point.z - wanted.z).abs();
    let (index, point) = points.enumerate().min_by(|a, b| cost(a.1).total_cmp(&cost(b.1)))?;
    (point.offset(wanted) <= reach).then_some(index)
}

/// The picks of a file that belong to traces of the study. Those of one trace are averaged.
pub fn of_study(path: &Path, file: &PickFile, survey: &Survey, notes: &mut Notes) -> Result<Vec<Pick>> {
    let Survey { shots, numbering, .. } = survey;
    let sensors = file.sensors.as_ref().map(|sensors| survey.placement.table(sensors));
    let reach = 0.3 * receiver_spacing(shots);
    let mut sources = BTreeMap::new();
    let mut by_trace: BTreeMap<(usize, usize), Vec<Pick>> = BTreeMap::new();
    for &(line, pick) in &file.picks {
        let trace = match &sensors {
            Some(sensors) => {
                let find = || nearest(shots.iter().map(|shot| shot.source()), sensors[pick.shot], reach);
                let shot = *sources.entry(pick.shot).or_insert_with(find);
                shot.and_then(|shot| Some((shot, nearest(shots[shot].receivers(), sensors[pick.receiver], reach)?)))
            }
            None => {
                if !numbering.exists(pick.shot, pick.receiver) {
                    refuse!(
                        "{}: line {line} has receiver {} of shot {}, which the survey does not have. Both are counted from 1, in the \
                         order of the files and their traces",
                        path.display(),
                        pick.receiver + 1,
                        pick.shot + 1
                    );
                }
                numbering.in_study(pick.shot, pick.receiver)
            }
        };
        trace.into_iter().for_each(|trace| by_trace.entry(trace).or_default().push(pick));
    }
    let used: usize = by_trace.values().map(Vec::len).sum();
    require!(
        used > 0,
        "{}: none of its picks belongs to a trace of the study; check the positions, and data.shots",
        path.display()
    );
    if used < file.picks.len() {
        notes.guess(format!(
            "{} of the {} picks belong to no trace of the study, and are left out",
            file.picks.len() - used,
            file.picks.len()
        ));
    }
    let mean = |((shot, receiver), picks): ((usize, usize), Vec<Pick>)| Pick {
        shot,
        receiver,
        time: picks.iter().map(|pick| pick.time).sum::<f64>() / picks.len() as f64,
        ..picks[0]
    };
    Ok(by_trace.into_iter().map(mean).collect())
}
