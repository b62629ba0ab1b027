//! Sorts runs of traces into shots.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::scan::{Run, Scan};
use super::spreads::key;
use crate::io::Notes;

/// The runs of each shot, with the shots in the order of their first traces.
///
/// If `numbered`, the record numbers are known to number the shots. So they are if they, and not the source
/// positions, give the `expected` number of shots.
pub fn group<'a>(scan: &'a Scan, numbered: bool, expected: Option<usize>, notes: &mut Notes) -> Vec<Vec<&'a Run>> {
    let by_record = partition(&scan.runs, record);
    if numbered {
        let moves = |runs: &Vec<&Run>| runs.iter().any(|run| scan.source(run) != scan.source(runs[0]));
        if scan.located && by_record.iter().any(moves) {
            notes.guess("the source position varies within a shot; that of its first trace is used");
        }
        return by_record;
    }
    let fits = |shots: &Vec<Vec<&Run>>| expected.is_none_or(|count| count == shots.len() || count != by_record.len());
    match scan.located.then(|| by_position(scan)).filter(|(shots, _)| fits(shots)) {
        Some((shots, repeated)) => {
            let repeats =
                if repeated { ", and by file and field record number (fldr) where one is shot again" } else { "" };
            notes.guess(format!("traces are grouped into shots by source position{repeats}"));
            shots
        }
        None => {
            notes.guess("traces are grouped into shots by file and field record number (fldr)");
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
