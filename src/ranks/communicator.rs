//! The processes of an MPI job. Without the feature `mpi`, or outside `mpirun`, a job has one.

use std::sync::Mutex;

#[cfg(feature = "mpi")]
use mpi::collective::SystemOperation;
#[cfg(feature = "mpi")]
use mpi::topology::{Communicator as _, SimpleCommunicator};
#[cfg(feature = "mpi")]
use mpi::traits::*;

use super::launch::Launch;
use crate::Result;
use crate::error::refuse;
use crate::sync::lock;

/// The seconds that this process has spent in messages, mostly waiting for the slowest rank.
static IN_MESSAGES: Mutex<f64> = Mutex::new(0.0);
/// The most values in one message; MPI counts in 32 bits.
#[cfg(feature = "mpi")]
const CHUNK: usize = 1 << 26;

/// Counts its life as time in messages.
#[cfg(feature = "mpi")]
struct Timed(std::time::Instant);

#[cfg(feature = "mpi")]
impl Timed {
    fn new() -> Self {
        Self(std::time::Instant::now())
    }
}

#[cfg(feature = "mpi")]
impl Drop for Timed {
    fn drop(&mut self) {
        *lock(&IN_MESSAGES) += self.0.elapsed().as_secs_f64();
    }
}

/// This process's place in the job.
#[derive(Debug, Clone, Copy)]
pub struct Communicator {
    /// The number of this process. Rank 0 leads, and is the only one that writes.
    pub rank: usize,
    /// The number of processes.
    pub size: usize,
    /// The number of this process among those on its machine, and their count.
    pub local: (usize, usize),
}

impl Communicator {
    /// One process on its own.
    pub const SOLO: Self = Self { rank: 0, size: 1, local: (0, 1) };

    /// The seconds that this process has spent in messages.
    pub fn seconds_in_messages() -> f64 {
        *lock(&IN_MESSAGES)
    }

    /// Runs `work` as a member of the job that this process was launched in.
    #[cfg(not(feature = "mpi"))]
    pub fn join<T>(Launch { told_by, .. }: Launch, _: impl FnOnce(Self) -> T) -> Result<T> {
        refuse!(
            "this wavefit was built without MPI, so each rank would do the whole job. Build it with --features mpi, or \
             launch one task; if this task has a job of its own, unset {told_by}"
        )
    }

    /// Runs `work` as a member of the job that this process was launched in.
    #[cfg(feature = "mpi")]
    pub fn join<T>(Launch { rank, size, told_by }: Launch, work: impl FnOnce(Self) -> T) -> Result<T> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| crate::Error::Run("MPI has been started already".into()))?;
        let world = universe.world();
        let size = size.unwrap_or((rank + 1).max(world.size() as usize));
        if world.size() as usize != size {
            refuse!(
                "{told_by} says that {size} ranks were launched, but MPI has joined {}, so each would do the whole job. \
                 Use srun --mpi=pmix or --mpi=pmi2, or the mpirun of the MPI library that wavefit was built with; if \
                 this task has a job of its own, unset {told_by}",
                world.size()
            );
        }
        let machine = world.split_shared(world.rank());
        let communicator = Self {
            rank: world.rank() as usize,
            size: world.size() as usize,
            local: (machine.rank() as usize, machine.size() as usize),
        };
        drop(machine);
        // Unwinding would wait in MPI_Finalize for ranks that wait for this one.
        Ok(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(communicator)))
            .unwrap_or_else(|_| world.abort(1)))
    }

    /// Ends all other processes and this one, if there are others: they would wait for ever.
    pub fn abort_if_shared(&self, status: i32) {
        if self.size > 1 {
            #[cfg(feature = "mpi")]
            SimpleCommunicator::world().abort(status);
            #[cfg(not(feature = "mpi"))]
            std::process::exit(status);
        }
    }

    /// Rank 0's values, on every rank.
    pub(crate) fn broadcast<T: bytemuck::Pod>(&self, values: Vec<T>) -> Vec<T> {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            let _timed = Timed::new();
            let world = SimpleCommunicator::world();
            let mut length = values.len() as u64;
            let mut values = values;
            world.process_at_rank(0).broadcast_into(&mut length);
            values.resize(length as usize, T::zeroed());
            for chunk in values.chunks_mut(CHUNK) {
                world.process_at_rank(0).broadcast_into(bytemuck::cast_slice_mut::<T, u8>(chunk));
            }
            return values;
        }
        values
    }

    /// The values of all ranks on this machine, on each of them.
    pub(crate) fn gather_on_machine(&self, values: &[u64]) -> Vec<u64> {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            let machine = SimpleCommunicator::world().split_shared(self.rank as i32);
            let mut gathered = Vec::new();
            for root in (0..machine.size()).map(|rank| machine.process_at_rank(rank)) {
                let mut length = values.len() as u64;
                root.broadcast_into(&mut length);
                let mut theirs = values.to_vec();
                theirs.resize(length as usize, 0);
                root.broadcast_into(&mut theirs[..]);
                gathered.extend(theirs);
            }
            return gathered;
        }
        values.to_vec()
    }

    /// The sum of all ranks' values, on every rank.
    pub(crate) fn sum(&self, values: Vec<f64>) -> Vec<f64> {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            let _timed = Timed::new();
            let mut sums = vec![0.0; values.len()];
            for (own, sums) in values.chunks(CHUNK).zip(sums.chunks_mut(CHUNK)) {
                SimpleCommunicator::world().all_reduce_into(own, sums, SystemOperation::sum());
            }
            return sums;
        }
        values
    }
}
