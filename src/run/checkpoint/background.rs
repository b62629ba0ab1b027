//! Saving on a thread of its own, and no more often than a timer allows.
//!
//! The run offers its state after every iteration, which copies no vector. The latest offer is saved when the timer
//! is due. A run that is killed thus loses the iteration that it was in, or a few seconds if that is more.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::sync::lock;
use crate::{Error, Result};

struct Pending<T> {
    /// The latest state, unless it has been taken.
    offer: Option<T>,
    /// When the last saving began.
    began: Option<Instant>,
    is_saving: bool,
    /// Whether the run has made its last offer.
    is_closed: bool,
    failure: Option<Error>,
    cost: SavingCost,
}

/// The seconds that saving has taken.
#[derive(Debug, Clone, Copy, Default)]
pub struct SavingCost {
    /// Those that the run has waited for it.
    pub waited: f64,
    /// Those of the thread in the background.
    pub in_background: f64,
}

/// What the run and the saving thread share.
struct Handover<T> {
    pending: Mutex<Pending<T>>,
    changed: Condvar,
    interval: Duration,
}

impl<T> Handover<T> {
    fn wait_while(&self, condition: impl Fn(&Pending<T>) -> bool) -> MutexGuard<'_, Pending<T>> {
        self.changed
            .wait_while(lock(&self.pending), |pending| condition(pending))
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn offer(&self, state: impl FnOnce() -> T) -> Result<()> {
        let began = Instant::now();
        let is_late = |pending: &Pending<T>| {
            pending.is_saving && pending.began.is_some_and(|saving| saving.elapsed() > self.interval)
        };
        self.wait_while(is_late).offer = Some(state());
        self.changed.notify_all();
        let mut pending = self.wait_while(|pending| pending.began.is_none());
        pending.cost.waited += began.elapsed().as_secs_f64();
        pending.failure.clone().map_or(Ok(()), Err)
    }

    /// The offer to save next; `None` once there will be no more.
    fn next_due(&self) -> Option<T> {
        let pending = self.wait_while(|pending| pending.offer.is_none() && !pending.is_closed);
        let left = pending.began.map_or(Duration::ZERO, |began| self.interval.saturating_sub(began.elapsed()));
        let waited = self.changed.wait_timeout_while(pending, left, |pending| !pending.is_closed);
        let (mut pending, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let offer = pending.offer.take()?;
        pending.began = Some(Instant::now());
        pending.is_saving = true;
        self.changed.notify_all();
        Some(offer)
    }

    fn serve(&self, mut save: impl FnMut(T) -> Result<()>) {
        while let Some(state) = self.next_due() {
            let began = Instant::now();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| save(state)))
                .unwrap_or_else(|_| Err(Error::Run("saving failed; this is a bug in wavefit".into())));
            let mut pending = lock(&self.pending);
            pending.is_saving = false;
            pending.cost.in_background += began.elapsed().as_secs_f64();
            pending.failure = pending.failure.take().or(outcome.err());
            self.changed.notify_all();
        }
    }
}

/// Takes the states of a run, and saves the first, the last, and between them one each interval.
///
/// Dropping it waits until the last offer is saved.
pub struct Saver<T> {
    handover: Arc<Handover<T>>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static> Saver<T> {
    /// Starts the thread that calls `save`.
    pub fn start(interval: Duration, save: impl FnMut(T) -> Result<()> + Send + 'static) -> Self {
        let cost = SavingCost::default();
        let pending = Pending { offer: None, began: None, is_saving: false, is_closed: false, failure: None, cost };
        let handover = Arc::new(Handover { pending: Mutex::new(pending), changed: Condvar::new(), interval });
        let own = handover.clone();
        Self { handover, thread: Some(std::thread::spawn(move || own.serve(save))) }
    }
}

impl<T> Saver<T> {
    /// Offers a state. It fails if an earlier one could not be saved.
    ///
    /// It waits until the first offer has been taken, and for a saving that outlasts the timer.
    pub fn offer(&self, state: impl FnOnce() -> T) -> Result<()> {
        self.handover.offer(state)
    }

    fn close(&mut self) {
        lock(&self.handover.pending).is_closed = true;
        self.handover.changed.notify_all();
        if let Some(thread) = self.thread.take() {
            // It catches the panics of a saving, and has no others.
            thread.join().unwrap_or(());
        }
    }

    /// Waits until the last offer is saved, and returns what saving has cost, or its first failure.
    pub fn finish(mut self) -> Result<SavingCost> {
        let began = Instant::now();
        self.close();
        let Pending { failure, cost, .. } = &*lock(&self.handover.pending);
        failure.clone().map_or(Ok(SavingCost { waited: cost.waited + began.elapsed().as_secs_f64(), ..*cost }), Err)
    }
}

impl<T> Drop for Saver<T> {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, channel};

    use super::*;

    const NEVER: Duration = Duration::from_secs(100_000);

    fn saver(interval: Duration) -> (Saver<u32>, Receiver<u32>) {
        let (sender, saved) = channel();
        (Saver::start(interval, move |state| sender.send(state).map_err(|cause| Error::Run(cause.to_string()))), saved)
    }

    #[test]
    fn the_first_and_the_last_offer_are_saved_even_if_the_run_is_abandoned() {
        let (saver, saved) = saver(NEVER);
        (1..=50).try_for_each(|i| saver.offer(|| i)).unwrap();
        drop(saver);
        assert_eq!(Vec::from_iter(saved), [1, 50]);
    }

    #[test]
    fn an_offer_is_saved_when_the_timer_is_due_though_no_other_follows() {
        let (saver, saved) = saver(Duration::from_millis(20));
        saver.offer(|| 1).and(saver.offer(|| 2)).unwrap();
        assert_eq!([saved.recv().unwrap(), saved.recv().unwrap()], [1, 2]);
    }

    #[test]
    fn a_failure_to_save_ends_the_run() {
        let full = || Error::Run("full".into());
        let failing = || Saver::start(NEVER, move |_: u64| Err(full()));
        let saver = failing();
        assert_eq!((0..).try_for_each(|i| saver.offer(|| i)), Err(full()));
        let saver = failing();
        assert_eq!(saver.offer(|| 0).and_then(|()| saver.finish()).err(), Some(full()));
    }
}
