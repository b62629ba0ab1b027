//! Locking that survives another thread's panic, and short jobs on several threads.

use std::cell::Cell;
use std::ops::Range;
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

/// The values of an array that are worth a thread: about a tenth of a millisecond of the lightest work.
pub const PIECE: usize = 1 << 18;

/// The threads that the caller may use: one, unless [`with_threads`] or [`fork`] gave it more.
pub fn own_threads() -> usize {
    SHARE.get()
}

/// Does a job on this thread, which may use so many for its parts.
pub fn with_threads<R>(threads: usize, job: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            SHARE.set(self.0);
        }
    }
    let _before = Restore(SHARE.replace(threads.max(1)));
    job()
}

/// Does a job for each piece of an array on the caller's threads, and returns the results in order.
///
/// A piece holds whole units of so many values. The job gets the number of its first unit. The pieces do not depend
/// on the threads, so neither do the bits of a sum over them.
pub fn in_pieces<T: Send, R: Send>(values: &mut [T], unit: usize, job: impl Fn(usize, &mut [T]) -> R + Sync) -> Vec<R> {
    let units = PIECE.div_ceil(unit.max(1));
    let pieces = values.chunks_mut(units * unit.max(1)).enumerate().collect();
    fork(own_threads(), pieces, |(index, piece)| job(index * units, piece))
}

/// Like [`in_pieces`], for a job that only reads so many values. It gets their range.
pub fn over_pieces<R: Send>(length: usize, job: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    fork(own_threads(), (0..length).step_by(PIECE).map(|first| first..length.min(first + PIECE)).collect(), job)
}

/// So many values, which are made on the caller's threads.
pub fn tabulate(length: usize, value: impl Fn(usize) -> f32 + Sync) -> Vec<f32> {
    let mut values = vec![0.0; length];
    in_pieces(&mut values, 1, |first, piece| piece.iter_mut().zip(first..).for_each(|(slot, i)| *slot = value(i)));
    values
}

/// A copy that is made on the caller's threads. Fresh memory takes longer to map than to fill.
pub fn copied(values: &[f32]) -> Vec<f32> {
    if values.len() <= PIECE || own_threads() == 1 {
        return values.to_vec();
    }
    let mut copy = vec![0.0; values.len()];
    in_pieces(&mut copy, 1, |first, piece| piece.copy_from_slice(&values[first..][..piece.len()]));
    copy
}

/// Does a job for each item on up to so many threads, this one among them, and returns the results in order.
///
/// Threads that the items leave over are shared between the jobs. No pool is kept: rayon's is no faster here, its idle
/// threads spin, and a forked process would lack them.
pub fn fork<I: Send, R: Send>(threads: usize, items: Vec<I>, job: impl Fn(I) -> R + Sync) -> Vec<R> {
    let workers = threads.min(items.len());
    if workers <= 1 {
        return with_threads(threads, || items.into_iter().map(job).collect());
    }
    let mut results = Vec::from_iter(items.iter().map(|_| None));
    let queue = Mutex::new(items.into_iter().zip(&mut results));
    let next = || lock(&queue).next();
    on_threads(workers, threads / workers, &|| {
        while let Some((item, result)) = next() {
            *result = Some(job(item));
        }
    });
    drop(queue);
    results.into_iter().flatten().collect()
}

/// Has so many threads, this one among them, do some work with a `share` of threads each. It is compiled only once.
fn on_threads(workers: usize, share: usize, work: &(dyn Fn() + Sync)) {
    std::thread::scope(|scope| {
        let others = Vec::from_iter((1..workers).map(|_| scope.spawn(|| with_threads(share, work))));
        with_threads(share, work);
        for other in others {
            joined(other);
        }
    });
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn pieces_cover_an_array_once_in_whole_units_whatever_the_threads() {
        let length = 7 * (PIECE / 2);
        for threads in [1, 3] {
            let mut values = with_threads(threads, || copied(&tabulate(length, |i| i as f32)));
            let check = |first: usize, piece: &mut [f32]| (piece[0] as usize == 7 * first).then_some(piece.len());
            let lengths = with_threads(threads, || in_pieces(&mut values, 7, check));
            assert_eq!((lengths.len(), lengths.into_iter().sum()), (4, Some(length)));
            assert!(values.iter().enumerate().all(|(i, &v)| v == i as f32));
            assert!(with_threads(threads, || over_pieces(length, |range| range)).into_iter().flatten().eq(0..length));
        }
    }

    /// The barrier opens only if all six inner jobs run at once.
    #[test]
    fn two_jobs_share_all_threads_between_their_parts() {
        let barrier = Barrier::new(6);
        let part = |number: u32| (barrier.wait(), number).1;
        let results = fork(6, vec![10, 20], |first| fork(own_threads(), vec![first, first + 1, first + 2], part));
        assert_eq!((results, own_threads()), (vec![vec![10, 11, 12], vec![20, 21, 22]], 1));
    }
}
