//! The progress of a task, shared by all threads that work on it.
//!
//! Invariant: images are summed in the order of the supershots, so the sum does not depend on who finished first.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::device::{Array, InTransit, Place, Windows};
use crate::sync::lock;
use crate::wave::engine::{Contributions, Term};
use crate::{Error, Result};

/// The sum of each term over the supershots.
type Totals = Vec<(Term, Array)>;

struct Entries<T> {
    /// The first supershot that nobody has taken.
    next: usize,
    /// Finished batches that wait for earlier ones, by their first supershot.
    early: BTreeMap<usize, (Vec<T>, Contributions)>,
    results: Vec<T>,
    totals: Totals,
    failure: Option<Error>,
}

/// A batch whose results have not been entered yet.
pub struct Finished<T> {
    first: usize,
    results: Vec<T>,
    contributions: Contributions<InTransit>,
}

impl<T> Finished<T> {
    /// Whether entering them would wait for another GPU than that of the sum.
    pub fn is_coming(&self) -> bool {
        self.contributions.iter().any(|(_, windows)| matches!(windows.values, InTransit::Coming(..)))
    }
}

/// Hands supershots out to the threads, and sums the images that they return.
pub struct ImageSum<T> {
    entries: Mutex<Entries<T>>,
    settled: Condvar,
    supershots: usize,
    /// The most batches that may wait for earlier ones. Each holds its images.
    backlog: usize,
    /// Where the sum is made, and the shape of its grid.
    home: Place,
    grid: [usize; 3],
}

impl<T> ImageSum<T> {
    /// The sum of so many supershots.
    pub fn new(supershots: usize, backlog: usize, home: Place, grid: [usize; 3]) -> Self {
        let entries =
            Entries { next: 0, early: BTreeMap::new(), results: Vec::new(), totals: Vec::new(), failure: None };
        Self { entries: Mutex::new(entries), settled: Condvar::new(), supershots, backlog, home, grid }
    }

    /// Up to `most` supershots to work on; `None` if there are none for now.
    ///
    /// A thread that `is_idle` waits for room in the backlog. One that is not may itself hold what the others wait for.
    pub fn take(&self, most: usize, is_idle: bool) -> Option<Range<usize>> {
        let is_crowded = |entries: &mut Entries<T>| entries.early.len() >= self.backlog && entries.failure.is_none();
        let waited = self.settled.wait_while(lock(&self.entries), |entries| is_idle && is_crowded(entries));
        let mut entries = waited.unwrap_or_else(PoisonError::into_inner);
        let taken = entries.next..self.supershots.min(entries.next + most);
        if taken.is_empty() || entries.failure.is_some() || is_crowded(&mut entries) {
            return None;
        }
        entries.next = taken.end;
        Some(taken)
    }

    /// Starts the images of finished supershots on their way to the sum.
    pub fn send(&self, taken: Range<usize>, results: Vec<T>, contributions: Contributions) -> Finished<T> {
        let send = |(term, Windows { values, shape, places })| {
            (term, Windows { values: self.home.send_for(values), shape, places })
        };
        Finished { first: taken.start, results, contributions: contributions.into_iter().map(send).collect() }
    }

    /// Waits for a finished batch, and adds those that are next in order to the results and to the totals.
    pub fn enter(&self, Finished { first, results: own, contributions }: Finished<T>) -> Result<()> {
        let arrive = |(term, Windows { values, shape, places }): (Term, Windows<InTransit>)| {
            Ok((term, Windows { values: values.arrive()?, shape, places }))
        };
        let contributions = contributions.into_iter().map(arrive).collect::<Result<_>>()?;
        let Entries { early, results, totals, .. } = &mut *lock(&self.entries);
        early.insert(first, (own, contributions));
        while let Some((next, contributions)) = early.remove(&results.len()) {
            results.extend(next);
            for (term, windows) in contributions {
                let before = totals.extract_if(.., |(own, _)| *own == term).next().map(|(_, total)| total);
                totals.push((term, windows.added_to(before, self.grid)));
            }
        }
        self.settled.notify_all();
        Ok(())
    }

    /// Ends the task for everybody. The first cause is kept.
    pub fn fail(&self, cause: Error) {
        lock(&self.entries).failure.get_or_insert(cause);
        self.settled.notify_all();
    }

    /// The results in order, and the total of each term.
    pub fn close(self) -> Result<(Vec<T>, Totals)> {
        let Entries { results, totals, failure, .. } =
            self.entries.into_inner().unwrap_or_else(PoisonError::into_inner);
        failure.map_or(Ok((results, totals)), Err)
    }
}
