//! Sorts runs of traces into shots.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::scan::{Run, Scan};
use super::spreads::key;
use crate::io::notes::Notes;
use crate::io::segy::HeaderOptions;
use crate::units::Metres;

/// How far the source of one shot may move from trace to trace, as a share of the longest offset: the drift of a gun array.
const DRIFT: f64 = 0.01;

/// The runs of each shot, with the shots in the order of their first traces.
///
/// If `numbered`, the record numbers are known to number the shots. So they are if they, and not the source
/// positions, give the expected number of shots.
pub fn group<'a>(scan: &'a Scan, numbered: bool, options: &HeaderOptions, notes: &mut Notes) -> Vec<Vec<&'a Run>> {
    let by_record = partition(&scan.runs, record);
    if numbered {
        let drift = |runs: &Vec<&Run>| {
            let source = scan.source(runs[0]);
            let moved = runs.iter().map(|run| scan.source(run).distance(source)).fold(0.0, f64::max);
            let longest =
                || runs.iter().flat_map(|run| scan.spread(run)).map(|p| p.distance(source)).fold(0.0, f64::max);
            (moved > 0.0 && moved > DRIFT * longest()).then_some((runs[0].label.record, moved))
        };
        if let Some((record, moved)) =
            by_record.iter().filter(|_| scan.located && !options.tables_replace_positions).find_map(drift)
        {
            notes.doubt(format!(
                "the source of shot {record} moves by {} from trace to trace; name the header that numbers the shots as \
                 data.headers.shot, or give [sources] and [receivers]",
                Metres(moved)
            ));
        }
        return by_record;
    }
    let fits = |shots: &Vec<Vec<&Run>>| {
        options.expected_shots.is_none_or(|count| count == shots.len() || count != by_record.len())
    };
    match scan.located.then(|| by_position(scan)).filter(|(shots, _)| fits(shots)) {
        Some((shots, repeated)) => {
            let repeats =
                if repeated { ", and by file and field record number (fldr) where one is shot again" } else { "" };
            notes.tell(format!("traces are grouped into shots by source position{repeats}"));
            shots
        }
        None => {
            notes.tell("traces are grouped into shots by file and field record number (fldr)");
            by_record
        }
    }
}

fn record(run: &Run) -> (usize, i64) {
    (run.label.file, run.label.record)
}

/// The shots by source position, and whether any position is shot again.
fn by_position(scan: &Scan) -> (Vec<Vec<&Run>>, bool) {
    let (mut shots, mut repeated) = (Vec::new(), false);
    for runs in partition(&scan.runs, |run| key(scan.source(run))) {
        let records = partition(runs.iter().copied(), record);
        // Records with different receivers are parts of one shot. A receiver that recurs shows a second shot.
        let mut seen = HashSet::new();
        if records.len() > 1 && runs.iter().flat_map(|run| scan.spread(run)).any(|p| !seen.insert(key(p))) {
            repeated = true;
            shots.extend(records);
        } else {
            shots.push(runs);
        }
    }
    shots.sort_by_key(|runs| (runs[0].label.file, runs[0].traces.start));
    (shots, repeated)
}

/// The runs of each key, in order of first appearance.
fn partition<'a, K: Hash + Eq>(runs: impl IntoIterator<Item = &'a Run>, key: impl Fn(&Run) -> K) -> Vec<Vec<&'a Run>> {
    let mut places = HashMap::new();
    let mut groups = Vec::<Vec<&Run>>::new();
    for run in runs {
        let place = *places.entry(key(run)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(run);
    }
    groups
}
