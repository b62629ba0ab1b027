//! Locking that survives another thread's panic, and short jobs on several threads.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ScopedJoinHandle;

/// Locks a mutex. A panic elsewhere is reported where its thread is joined, not again here.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The result of a thread, or its panic.
pub fn joined<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

thread_local! {
    /// The threads that the job on this one may use.
    static SHARE: Cell<usize> = const { Cell::new(1) };
}

/// The threads that the caller may use: more than one only within a job of [`fork`] that has some to spare.
pub fn own_threads() -> usize {
    SHARE.get()
}

/// Does a job for each item on up to so many threads, this one among them, and returns the results in order.
///
/// Threads that the items leave over are shared between the jobs. No pool is kept, as its idle threads would spin.
pub fn fork<I: Send, R: Send>(threads: usize, items: Vec<I>, job: impl Fn(I) -> R + Sync) -> Vec<R> {
    let workers = threads.min(items.len()).max(1);
    let queue = Mutex::new(items.into_iter().enumerate());
    let work = || {
        let before = SHARE.replace((threads / workers).max(1));
        let next = || lock(&queue).next();
        let done: Vec<_> = std::iter::from_fn(next).map(|(index, item)| (index, job(item))).collect();
        SHARE.set(before);
        done
    };
    let mut done: Vec<_> = std::thread::scope(|scope| {
        let others: Vec<_> = (1..workers).map(|_| scope.spawn(work)).collect();
        work().into_iter().chain(others.into_iter().flat_map(joined)).collect()
    });
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    /// The barrier opens only if all six inner jobs run at once.
    #[test]
    fn two_jobs_share_all_threads_between_their_parts() {
        let barrier = Barrier::new(6);
        let part = |number: u32| (barrier.wait(), number).1;
        let results = fork(6, vec![10, 20], |first| fork(own_threads(), vec![first, first + 1, first + 2], part));
        assert_eq!((results, own_threads()), (vec![vec![10, 11, 12], vec![20, 21, 22]], 1));
    }
}
