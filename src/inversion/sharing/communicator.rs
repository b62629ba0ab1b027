//! The processes of an MPI job. Without the feature `mpi`, or outside `mpirun`, a job has one.

#[cfg(feature = "mpi")]
use mpi::{
    collective::SystemOperation,
    topology::{Communicator as _, SimpleCommunicator},
    traits::*,
};

use crate::Result;

/// What launchers set in each process to tell the size of the job.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
/// The most values in one message; MPI counts in 32 bits.
#[cfg(feature = "mpi")]
const CHUNK: usize = 1 << 26;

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

    fn launched() -> usize {
        SIZE_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(1)
    }

    /// Runs `work` as a member of the job that this process was launched in.
    #[cfg(not(feature = "mpi"))]
    pub fn join<T>(work: impl FnOnce(Self) -> T) -> Result<T> {
        crate::error::require!(
            Self::launched() <= 1,
            "this wavefit was built without MPI, so each of the {} ranks would do the whole job; build it with --features mpi",
            Self::launched()
        );
        Ok(work(Self::SOLO))
    }

    /// Runs `work` as a member of the job that this process was launched in.
    #[cfg(feature = "mpi")]
    pub fn join<T>(work: impl FnOnce(Self) -> T) -> Result<T> {
        if Self::launched() <= 1 {
            return Ok(work(Self::SOLO));
        }
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| crate::Error::Run("MPI has been started already".into()))?;
        let world = universe.world();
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

    /// The sum of all ranks' values, on every rank.
    pub(crate) fn sum(&self, values: Vec<f64>) -> Vec<f64> {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            let mut sums = vec![0.0; values.len()];
            for (own, sums) in values.chunks(CHUNK).zip(sums.chunks_mut(CHUNK)) {
                SimpleCommunicator::world().all_reduce_into(own, sums, SystemOperation::sum());
            }
            return sums;
        }
        values
    }
}
