//! The progress of a task, shared by all threads that work on it.
//!
//! Invariant: images are summed in the order of the supershots, so the sum does not depend on who finished first.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex, PoisonError};

use super::Image;
use crate::device::{Array, InTransit, Place};
use crate::linalg::Vector;
use crate::survey::Medium;
use crate::sync::lock;
use crate::{Error, Result};

struct Entries<T> {
    /// The first supershot that nobody has taken.
    next: usize,
    /// Finished supershots that wait for earlier ones.
    early: BTreeMap<usize, (T, Option<Image>)>,
    results: Vec<T>,
    sum: Option<Image>,
    failure: Option<Error>,
}

/// Supershots whose results have not been entered yet.
pub struct Finished<T> {
    taken: Range<usize>,
    results: Vec<T>,
    /// Their gradients and their illuminations.
    images: Vec<(Medium<InTransit>, InTransit)>,
}

impl<T> Finished<T> {
    /// Whether entering them would wait for another GPU than that of the sum.
    pub fn is_coming(&self) -> bool {
        self.images.iter().any(|(_, illumination)| matches!(illumination, InTransit::Coming(..)))
    }
}

/// Hands supershots out, and takes their results in.
pub struct Ledger<T> {
    entries: Mutex<Entries<T>>,
    settled: Condvar,
    supershots: usize,
    /// The most that may wait for earlier ones. Each holds an image.
    backlog: usize,
    /// Where the sum is made.
    home: Place,
}

impl<T> Ledger<T> {
    /// The ledger of so many supershots.
    pub fn new(supershots: usize, backlog: usize, home: Place) -> Self {
        let entries = Entries { next: 0, early: BTreeMap::new(), results: Vec::new(), sum: None, failure: None };
        Self { entries: Mutex::new(entries), settled: Condvar::new(), supershots, backlog, home }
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
    pub fn send(&self, taken: Range<usize>, results: Vec<T>, images: Vec<Image>) -> Finished<T> {
        let send = |Image { gradient, illumination }| {
            (gradient.into_map(|_, block| self.home.send_for(block)), self.home.send_for(illumination))
        };
        Finished { taken, results, images: images.into_iter().map(send).collect() }
    }

    /// Waits for finished supershots, and adds those that are next in order to the results and to the sum.
    pub fn enter(&self, finished: Finished<T>) -> Result<()> {
        let arrive = |(gradient, illumination): (Medium<InTransit>, InTransit)| {
            let gradient = gradient.into_iter().map(|(property, block)| Ok((property, block.arrive()?)));
            Ok(Image { gradient: gradient.collect::<Result<_>>()?, illumination: illumination.arrive()? })
        };
        let mut images = finished.images.into_iter().map(arrive).collect::<Result<Vec<_>>>()?.into_iter();
        let Entries { early, results, sum, .. } = &mut *lock(&self.entries);
        early.extend(finished.taken.zip(finished.results.into_iter().map(|result| (result, images.next()))));
        while let Some((result, image)) = early.remove(&results.len()) {
            results.push(result);
            if let Some(Image { gradient, illumination }) = image {
                let zeros = || self.home.zeros(illumination.dimension());
                let sum =
                    sum.get_or_insert_with(|| Image { gradient: gradient.map(|_, _| zeros()), illumination: zeros() });
                sum.gradient.add_scaled(1.0, &gradient);
                sum.illumination.add_scaled(1.0, &illumination);
            }
        }
        sum.iter()
            .flat_map(|sum| sum.gradient.iter().map(|(_, block)| block).chain([&sum.illumination]))
            .for_each(Array::settle);
        self.settled.notify_all();
        Ok(())
    }

    /// Ends the task for everybody. The first cause is kept.
    pub fn fail(&self, cause: Error) {
        lock(&self.entries).failure.get_or_insert(cause);
        self.settled.notify_all();
    }

    /// The results in order, and the sum of the images.
    pub fn close(self) -> Result<(Vec<T>, Option<Image>)> {
        let Entries { results, sum, failure, .. } = self.entries.into_inner().unwrap_or_else(PoisonError::into_inner);
        failure.map_or(Ok((results, sum)), Err)
    }
}
