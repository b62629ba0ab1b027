//! Saving on a thread of its own, and no more often than a timer allows.
//!
//! The run offers its state after every iteration, which copies no vector. The latest offer is saved when the timer
//! is due. A run that is killed thus loses the iteration that it was in, or a few seconds if that is more.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::sync::lock;
use crate::{Error, Result};

struct Desk<T> {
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

/// Takes the states of a run.
pub struct Saver<T> {
    desk: Mutex<Desk<T>>,
    changed: Condvar,
    interval: Duration,
}

/// Closes a desk however the run ends, as the saving thread would else wait for ever.
struct Closing<'a, T>(&'a Saver<T>);

impl<T> Drop for Closing<'_, T> {
    fn drop(&mut self) {
        lock(&self.0.desk).is_closed = true;
        self.0.changed.notify_all();
    }
}

impl<T> Saver<T> {
    fn wait_while(&self, condition: impl Fn(&Desk<T>) -> bool) -> MutexGuard<'_, Desk<T>> {
        self.changed.wait_while(lock(&self.desk), |desk| condition(desk)).unwrap_or_else(PoisonError::into_inner)
    }

    /// Offers a state. It fails if an earlier one could not be saved.
    ///
    /// It waits until the first offer has been taken, and for a saving that outlasts the timer.
    pub fn offer(&self, state: impl FnOnce() -> T) -> Result<()> {
        let began = Instant::now();
        let is_late =
            |desk: &Desk<T>| desk.is_saving && desk.began.is_some_and(|saving| saving.elapsed() > self.interval);
        self.wait_while(is_late).offer = Some(state());
        self.changed.notify_all();
        let mut desk = self.wait_while(|desk| desk.began.is_none());
        desk.cost.waited += began.elapsed().as_secs_f64();
        desk.failure.clone().map_or(Ok(()), Err)
    }

    /// The offer to save next; `None` once there will be no more.
    fn next_due(&self) -> Option<T> {
        let desk = self.wait_while(|desk| desk.offer.is_none() && !desk.is_closed);
        let left = desk.began.map_or(Duration::ZERO, |began| self.interval.saturating_sub(began.elapsed()));
        let waited = self.changed.wait_timeout_while(desk, left, |desk| !desk.is_closed);
        let (mut desk, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let offer = desk.offer.take()?;
        desk.began = Some(Instant::now());
        desk.is_saving = true;
        self.changed.notify_all();
        Some(offer)
    }

    fn serve(&self, mut save: impl FnMut(T) -> Result<()>) {
        while let Some(state) = self.next_due() {
            let began = Instant::now();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| save(state)))
                .unwrap_or_else(|_| Err(Error::Run("saving failed; this is a bug in wavefit".into())));
            let mut desk = lock(&self.desk);
            desk.is_saving = false;
            desk.cost.in_background += began.elapsed().as_secs_f64();
            desk.failure = desk.failure.take().or(outcome.err());
            self.changed.notify_all();
        }
    }
}

/// Calls `run`, and `save` for the states that it offers: the first, the last, and between them one each `interval`.
///
/// The outcome is the run's, or a failure to save. The last offer is saved even if the run fails.
pub fn in_background<T: Send, R>(
    interval: Duration,
    save: impl FnMut(T) -> Result<()> + Send,
    run: impl FnOnce(&Saver<T>) -> Result<R>,
) -> (Result<R>, SavingCost) {
    let cost = SavingCost::default();
    let desk = Desk { offer: None, began: None, is_saving: false, is_closed: false, failure: None, cost };
    let saver = Saver { desk: Mutex::new(desk), changed: Condvar::new(), interval };
    let (outcome, ended) = std::thread::scope(|scope| {
        let _closing = Closing(&saver);
        scope.spawn(|| saver.serve(save));
        (run(&saver), Instant::now())
    });
    let Desk { failure, cost, .. } = saver.desk.into_inner().unwrap_or_else(PoisonError::into_inner);
    let cost = SavingCost { waited: cost.waited + ended.elapsed().as_secs_f64(), ..cost };
    (outcome.and_then(|result| failure.map_or(Ok(result), Err)), cost)
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    const NEVER: Duration = Duration::from_secs(100_000);

    #[test]
    fn the_first_and_the_last_offer_are_saved_even_if_the_run_fails() {
        let mut saved = Vec::new();
        let save = |state| Ok::<_, Error>(state).map(|state| saved.push(state));
        let run =
            |saver: &Saver<u32>| (1..=50).try_for_each(|i| saver.offer(|| i)).and(Err::<(), _>(Error::Run("x".into())));
        assert!(in_background(NEVER, save, run).0.is_err());
        assert_eq!(saved, [1, 50]);
    }

    #[test]
    fn an_offer_is_saved_when_the_timer_is_due_though_no_other_follows() {
        let (sender, saved) = mpsc::channel();
        let save = |state| sender.send(state).map_err(|cause| Error::Run(cause.to_string()));
        let run = |saver: &Saver<u32>| {
            saver.offer(|| 1).and(saver.offer(|| 2))?;
            Ok([saved.recv().unwrap(), saved.recv().unwrap()])
        };
        assert_eq!(in_background(Duration::from_millis(20), save, run).0, Ok([1, 2]));
    }

    #[test]
    fn a_failure_to_save_ends_the_run() {
        let full = Error::Run("full".into());
        let endless = |saver: &Saver<u64>| (0..).try_for_each(|i| saver.offer(|| i));
        assert_eq!(in_background(NEVER, |_| Err(full.clone()), endless).0, Err(full.clone()));
        assert_eq!(in_background(NEVER, |_| Err(full.clone()), |saver| saver.offer(|| 0)).0, Err(full));
    }
}
