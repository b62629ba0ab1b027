//! `data.picks`: from a file's numbers or positions to the traces of the study.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::geometry::Survey;
use super::tables::{Config, ModelSource, Place, Positions};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{Notes, PickFile, range};
use crate::problem::{receiver_spacing, spread_out};
use crate::signal::median;
use crate::study::Numbering;
use crate::survey::{Pick, Point};
use crate::units::Metres;
use crate::wave::SourceKind;

/// The steepest ground between two geophones. Steeper pairs lie in a well.
const STEEPEST: f64 = 2.0;
/// How far under or over the nearest geophone a shot on the ground lies at most, in spacings of the geophones.
const ON_GROUND: f64 = 0.5;

/// If geophones stand on the ground: whether the shots do too. `None` if they lie in wells or under the shots.
fn ground(shots: &[Point], geophones: &[Point]) -> Option<bool> {
    let mut sorted = geophones.to_vec();
    sorted.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let is_steep = |pair: &[Point]| (pair[0].z - pair[1].z).abs() > STEEPEST * pair[0].offset(pair[1]);
    let spacing = median(sorted.windows(2).map(|pair| pair[0].offset(pair[1])))?;
    let beside = spread_out(shots.len(), 50).into_iter().filter_map(|shot| {
        Some(shots[shot].z - geophones[nearest(geophones.iter().copied(), shots[shot], spacing)?].z)
    });
    let burial = median(beside).unwrap_or(0.0) / spacing;
    (10 * sorted.windows(2).filter(|pair| is_steep(pair)).count() < sorted.len() && burial > -ON_GROUND)
        .then_some(burial < ON_GROUND)
}

/// Gives a configuration the positions of an `.sgt`, if nothing else has any, and the ground that they stand on. Every shot
/// gets all its geophones. Returns the numbers that they have in the file, if the study has just those.
pub fn lend_positions(config: &mut Config, file: &PickFile, notes: &mut Notes) -> Option<Numbering> {
    let sensors = file.sensors.as_ref().filter(|_| config.data.observed.is_none())?;
    let is_3d = sensors.iter().any(|sensor| sensor.y != 0.0);
    let used =
        |end: fn(&Pick) -> usize| Vec::from_iter(BTreeSet::from_iter(file.picks.iter().map(|(_, pick)| end(pick))));
    let [shots, geophones] = [used(|pick| pick.shot), used(|pick| pick.receiver)];
    let [sources, receivers] = [&shots, &geophones].map(|used| Vec::from_iter(used.iter().map(|&i| sensors[i])));
    let places =
        |points: &[Point]| Some(points.iter().map(|p| Place { x: p.x, y: is_3d.then_some(p.y), z: p.z }).collect());
    let (lends_sources, lends_receivers) = (config.source_positions().is_none(), !config.receivers.is_given());
    if lends_sources {
        config.sources.get_or_insert_with(Positions::default).points = places(&sources);
    }
    if lends_receivers {
        config.receivers.points = places(&receivers);
    }
    if !(lends_sources && lends_receivers) {
        return None;
    }
    // Level ground at the datum or above it is the top of the grid anyway.
    let is_top = receivers.iter().all(|receiver| receiver.z == receivers[0].z && receiver.z <= 0.0);
    if let Some(shots_are_on_it) = ground(&sources, &receivers) {
        if config.model.surface.is_none() && !is_top {
            config.model.surface = Some(ModelSource::Stations("stations".into()));
            notes.tell("the heights of the geophones in data.picks are the ground; model.surface overrules that");
        }
        let table = config.sources.get_or_insert_with(Positions::default);
        table.kind = table.kind.or((shots_are_on_it && config.model.surface.is_some()).then_some(SourceKind::ForceZ));
    }
    (config.data.shots.is_none() && config.data.channels.is_none()).then(|| Numbering::new(shots, geophones))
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
    // Shots with the same receivers share their searches.
    let mut spreads = vec![0; shots.len()];
    for i in 1..shots.len() {
        spreads[i] = if shots[i].has_receivers_of(&shots[i - 1]) { spreads[i - 1] } else { i };
    }
    let (mut sources, mut receivers, mut rises) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    let mut by_trace: BTreeMap<(usize, usize), Vec<Pick>> = BTreeMap::new();
    for &(line, pick) in &file.picks {
        let trace = match &sensors {
            Some(sensors) => {
                let find = || nearest(shots.iter().map(|shot| shot.source()), sensors[pick.shot], reach);
                let shot = *sources.entry(pick.shot).or_insert_with(find);
                let mut receiver = |shot: usize| {
                    *receivers.entry((spreads[shot], pick.receiver)).or_insert_with(|| {
                        let found = nearest(shots[shot].receivers(), sensors[pick.receiver], reach)?;
                        rises.extend(shots[shot].receivers().nth(found).map(|own| own.z - sensors[pick.receiver].z));
                        Some(found)
                    })
                };
                shot.and_then(|shot| Some((shot, receiver(shot)?)))
            }
            None => {
                if survey.sizes.get(pick.shot).is_none_or(|&count| pick.receiver >= count) {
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
        if let Some(trace) = trace {
            by_trace.entry(trace).or_default().push(pick);
        }
    }
    let [least, greatest] = range(rises);
    if greatest - least > receiver_spacing(shots) {
        notes.doubt(format!(
            "the relief in {} differs by {} from that of the receivers; give their positions in [receivers], or correct the file",
            path.display(),
            Metres(greatest - least)
        ));
    }
    let used: usize = by_trace.values().map(Vec::len).sum();
    require!(
        used > 0,
        "{}: none of its picks belongs to a trace of the study; check the positions, and data.shots",
        path.display()
    );
    if used < file.picks.len() {
        notes.tell(format!(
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
