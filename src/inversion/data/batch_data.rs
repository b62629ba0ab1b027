//! The observed data of the current batch and of the next, which spare threads prepare while waves are propagated.
//!
//! Invariant: who prepares a blend, and when, changes no bit of it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::{BandData, Observations, Observed};
use crate::Result;
use crate::inversion::sharing::Blend;
use crate::sync::{fork, lock};

/// The single shots of a batch stay in memory up to this share of what a band may hold. Blends always do, as they
/// take long to sum and are needed for every trial.
const SINGLE_SHOTS_SHARE: u64 = 8;

/// A batch, and the data of those of its first blends that stay in memory.
#[derive(Default)]
struct Batch {
    blends: Vec<Blend>,
    kept: Vec<Mutex<Option<Arc<Observed>>>>,
}

impl Batch {
    fn new(blends: &[Blend], data: &BandData, observations: &Observations) -> Self {
        let mut bytes = 0;
        let stays = |blend: &&Blend| {
            bytes += data.bytes(&observations.study, blend[0].shot) as u64;
            blend.len() > 1 || bytes <= data.held / SINGLE_SHOTS_SHARE
        };
        Self { blends: blends.to_vec(), kept: blends.iter().take_while(stays).map(|_| Mutex::default()).collect() }
    }

    /// The data of a blend. If another thread is preparing them, this one waits.
    fn observed(&self, index: usize, data: &BandData, observations: &Observations) -> Result<Arc<Observed>> {
        let read = || data.of(observations, &self.blends[index]).map(Arc::new);
        let Some(mut kept) = self.kept.get(index).map(lock) else { return read() };
        let observed = kept.clone().map_or_else(read, Ok)?;
        Ok(kept.insert(observed).clone())
    }
}

/// The batch that was last evaluated, and the one that is expected after it.
#[derive(Default)]
pub struct BatchData {
    current: Batch,
    next: Batch,
    expected: Vec<Blend>,
}

impl BatchData {
    /// Names the batch that will follow the one that is evaluated next.
    pub fn expect(&mut self, batch: Vec<Blend>) {
        self.expected = batch;
    }

    /// Does some `work` that asks for the data of a batch's blends by their index. So many `spare` threads prepare them
    /// meanwhile, and then those of the expected batch.
    pub fn beside<R>(
        &mut self,
        batch: &[Blend],
        (data, observations): (&BandData, &Observations),
        spare: usize,
        work: impl FnOnce(&(dyn Fn(usize) -> Result<Arc<Observed>> + Sync)) -> R,
    ) -> R {
        if self.next.blends == batch {
            self.current = std::mem::take(&mut self.next);
        } else if self.current.blends != batch {
            self.current = Batch::new(batch, data, observations);
        }
        // A run with a memory budget of its own holds one batch.
        if data.held > 0 && self.expected != batch && self.expected != self.next.blends {
            self.next = Batch::new(&self.expected, data, observations);
        }
        let Self { current, next, .. } = &*self;
        let is_done = AtomicBool::new(false);
        let prepare = |batch: &Batch| {
            // An error comes again to whoever needs the blend.
            let unless_done =
                |index| (!is_done.load(Ordering::Relaxed)).then(|| drop(batch.observed(index, data, observations)));
            fork(spare, (0..batch.kept.len()).collect(), unless_done);
        };
        std::thread::scope(|scope| {
            if spare > 0 {
                scope.spawn(|| [current, next].map(prepare));
            }
            let outcome = work(&|index| current.observed(index, data, observations));
            is_done.store(true, Ordering::Relaxed);
            outcome
        })
    }
}
