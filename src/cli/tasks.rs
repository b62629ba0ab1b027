//! What a process does when a launcher such as `srun` or `mpirun` has started several.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use super::args::Command;
use super::console;
use crate::Result;
use crate::error::require;
use crate::ranks::{Communicator, Launch};

impl Command {
    /// The file or the folder that it writes, if that has been named.
    fn out(&self) -> Option<&Path> {
        match self {
            Self::Simulate { output, .. }
            | Self::Gradient { output, .. }
            | Self::Hessian { output, .. }
            | Self::Invert { output, .. }
            | Self::Compare { output, .. }
            | Self::Migrate { output, .. }
            | Self::Pick { output, .. }
            | Self::Start { output, .. } => Some(&output.out),
            Self::Convert { reading, .. } => reading.files.last().map(AsRef::as_ref),
            Self::Demo { out, .. } | Self::Check { out, .. } | Self::Plot { out, .. } => out.as_deref(),
            _ => None,
        }
    }

    fn shares_work(&self) -> bool {
        matches!(self, Self::Invert { .. } | Self::Compare { .. } | Self::Gradient { .. } | Self::Hessian { .. })
    }
}

/// Runs a command as this task's part of a launch. `work` does it, and returns the exit status.
pub fn run_as_task(
    launch: Launch,
    command: Command,
    work: impl FnOnce(Result<Command>, Communicator) -> u8,
) -> Result<u8> {
    let Launch { rank, told_by, .. } = launch;
    if command.shares_work() {
        return Communicator::join(launch, |communicator| {
            let own = command.out().map_or(Vec::new(), |out| out.as_os_str().as_encoded_bytes().to_vec());
            let checked = || {
                require!(
                    communicator.broadcast(own.clone()) == own,
                    "task {rank} has another --out than task 0, but the ranks of a job share one. To run each on its own, unset {told_by}"
                );
                Ok(command)
            };
            work(checked(), communicator)
        });
    }
    let shared = "only invert, compare, gradient and hessian share their work";
    let Some(out) = command.out().filter(|_| launch.is_of_any_tasks()) else {
        console::note(match rank {
            0 => format!("{shared}; this command runs on rank 0"),
            _ => format!("rank {rank} does nothing, as {shared}. If it has a job of its own, unset {told_by}"),
        });
        return Ok(if rank == 0 { work(Ok(command), Communicator::SOLO) } else { 0 });
    };
    // Tasks with different outputs each do their job. Of those with the same one, the first does.
    let claim = out.with_file_name(format!(".{}.lock", out.file_name().unwrap_or_default().display()));
    let lock = File::create(&claim);
    if let Ok(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
        console::note(format!("task {rank} does nothing, as another one writes {}, and {shared}", out.display()));
        return Ok(0);
    }
    let status = work(Ok(command), Communicator::SOLO);
    fs::remove_file(claim).unwrap_or(());
    Ok(status)
}
