//! The observed data of the current batch and of the next, which spare threads prepare while waves are propagated.
//!
//! Invariant: who prepares a blend, and when, changes no bit of it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::band_data::{BandData, Observed};
use super::observations::Observations;
use crate::Result;
use crate::problem::draw::Blend;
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
            bytes += data.bytes(&observations.problem, blend[0].shot) as u64;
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
            fork(spare.min(data.readers), (0..batch.kept.len()).collect(), unless_done);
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

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};
    use std::time::Duration;

    use super::*;
    use crate::problem::{Problem, singly};
    use crate::study::{Band, Records, Study};
    use crate::survey::{Axis, Gather, Grid, Model, Point, Shot, TimeAxis, Wavelet};

    /// Gathers that tell when they are read.
    struct Telling(Sender<usize>);

    impl Records for Telling {
        fn read(&self, shot: usize) -> Result<Gather> {
            self.0.send(shot).unwrap();
            Gather::new(101, vec![1.0 + shot as f32; 101])
        }
    }

    #[test]
    fn spare_threads_prepare_this_batch_and_the_next_unasked_and_once() {
        let grid = Grid::plane(Axis::new(9, 20.0), Axis::new(9, 20.0)).unwrap();
        let shots = vec![Shot::new(Point::xz(20.0, 20.0), [Point::xz(120.0, 20.0)]); 4];
        let (time, wavelet) = (TimeAxis::new(0.4, 0.004).unwrap(), Wavelet::ricker(10.0, 0.15).unwrap());
        let mut problem = Problem::new(&Study::new(Model::from_fn(grid, |_| 2000.0), shots, time, wavelet));
        let (sender, reads) = channel();
        problem.observed = Some(Arc::new(Telling(sender)));
        let observations = Observations::new(&problem.into());
        let data = BandData::new(&observations, Some(&Band::LowPass(10.0)));

        let mut batches = BatchData::default();
        batches.expect(singly([2, 3]));
        let wait = || reads.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_eq!(
            batches.beside(&singly([0, 1]), (&data, &observations), 1, |_| [(); 4].map(|()| wait())),
            [0, 1, 2, 3]
        );
        let prepared = lock(&batches.next.kept[1]).clone().unwrap();
        let given = batches.beside(&singly([2, 3]), (&data, &observations), 0, |observed| observed(1).unwrap());
        assert!(Arc::ptr_eq(&given, &prepared) && reads.try_recv().is_err());
        assert_eq!(given.gather, data.of(&observations, &singly([3])[0]).unwrap().gather);
    }
}
