//! Waiting for submissions, and keeping pace with the device.

use std::time::{Duration, Instant};

use super::context::Gpu;
use super::flight::LONGEST_SUBMISSION;
use crate::sync::lock;

impl Gpu {
    /// Asks the driver what has run, and reads what has arrived. Returns whether a submission is still to come.
    fn poll(&self, how: wgpu::PollType, number: u64) -> bool {
        if let Some(Err(cause)) = self.guarded(|| self.device.poll(how)) {
            self.fail(cause.to_string());
        }
        let mut flights = lock(&self.flights);
        if let Some(Err(cause)) = self.guarded(|| flights.collect()) {
            self.fail(cause);
        }
        flights.is_running(number) && !self.has_failed()
    }

    /// Waits until the submissions up to a number have run, or the device has failed.
    pub(super) fn wait(&self, number: u64) {
        let mut flights = lock(&self.flights);
        let running = flights.running.iter().rfind(|flight| flight.number <= number);
        let Some(index) = running.filter(|_| !self.has_failed()).map(|flight| flight.index.clone()) else { return };
        flights.usage.stalls += u64::from(flights.running.back().is_some_and(|last| last.number <= number));
        drop(flights);
        let began = Instant::now();
        let mut how = wgpu::PollType::Wait { submission_index: Some(index), timeout: None };
        // Another thread's poll may have taken the news, and be about to pass it on.
        while self.poll(std::mem::replace(&mut how, wgpu::PollType::Poll), number) {
            std::thread::yield_now();
        }
        lock(&self.flights).usage.waiting += began.elapsed().as_secs_f64();
    }

    /// Like [`Self::wait`], for a thread in the background: it holds nobody up, and its time is not counted.
    pub(super) fn wait_idly(&self, number: u64) {
        let began = Instant::now();
        while self.poll(wgpu::PollType::Poll, number) {
            std::thread::sleep(Duration::from_millis(1).max(began.elapsed() / 2));
        }
    }

    /// Waits until the queue has room for another submission; the last took `submitting`.
    pub(super) fn keep_pace(&self, submitting: Duration) {
        let mut flights = lock(&self.flights);
        flights.usage.waiting += submitting.saturating_sub(LONGEST_SUBMISSION).as_secs_f64();
        if let Some(Err(cause)) = self.guarded(|| flights.collect()) {
            self.fail(cause);
        }
        let excess = flights.beyond_depth();
        drop(flights);
        if let Some(number) = excess {
            self.wait(number);
        }
    }
}
