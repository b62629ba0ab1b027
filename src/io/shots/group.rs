//! Sorts runs of traces into shots.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::scan::{Run, Scan};
use super::spreads::key;

/// The runs of each shot, with the shots in the order of their first traces.
///
/// If `numbered`, the record numbers are known to number the shots.
pub fn group<'a>(scan: &'a Scan, numbered: bool, notes: &mut Vec<String>) -> Vec<Vec<&'a Run>> {
    let record = |run: &Run| (run.label.file, run.label.record);
    if !scan.located || numbered {
        let shots = partition(&scan.runs, record);
        if !numbered {
            notes.push("traces are grouped into shots by file and field record number (fldr)".into());
        } else if scan.located
            && shots.iter().any(|runs| runs.iter().any(|run| scan.source(run) != scan.source(runs[0])))
        {
            notes.push("the source position varies within a shot; that of its first trace is used".into());
        }
        return shots;
    }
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
    let repeats = if repeated { ", and by file and field record number (fldr) where one is shot again" } else { "" };
    notes.push(format!("traces are grouped into shots by source position{repeats}"));
    shots
}

/// The runs of each key, in order of first appearance.
fn partition<'a, K: Hash + Eq>(runs: impl IntoIterator<Item = &'a Run>, key: impl Fn(&Run) -> K) -> Vec<Vec<&'a Run>> {
    let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<&Run>>::new());
    for run in runs {
        let place = *places.entry(key(run)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(run);
    }
    groups
}
