//! What a launcher such as `mpirun` or `srun` has told this process of its job.

/// The variables with the size of the job and the rank, for each kind of launcher. An `mpirun` within a Slurm job
/// has both its own and Slurm's, so its own come first.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    [SLURM_SIZE, "SLURM_PROCID"],
];
/// A launcher that speaks only PMIx tells the rank, and leaves the size to MPI.
const PMIX_RANK: &str = "PMIX_RANK";
const SLURM_SIZE: &str = "SLURM_STEP_NUM_TASKS";
/// Slurm numbers the shell of `salloc` and a batch script from here on. Neither is a step of several tasks.
const SPECIAL_STEPS: usize = 0xffff_fff0;

/// The job that a process was launched in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Launch {
    /// The number of this process.
    pub rank: usize,
    /// The number of processes, if the launcher tells.
    pub size: Option<usize>,
    /// The variable that says so.
    pub told_by: &'static str,
}

impl Launch {
    /// The job of this process; `None` if it is on its own.
    pub fn of_this_process() -> Option<Self> {
        Self::read(|name| std::env::var(name).ok(), || std::fs::File::open("/dev/tty").is_ok())
    }

    fn read(variable: impl Fn(&str) -> Option<String>, has_terminal: impl Fn() -> bool) -> Option<Self> {
        let number = |name: &str| variable(name)?.parse::<usize>().ok();
        let launch = |&[size, rank]: &[&'static str; 2]| {
            Some(Self { rank: number(rank).unwrap_or(0), size: Some(number(size)?), told_by: size })
        };
        // What is typed into the shell of `srun --pty` runs once. Steps started from it inherit its variables, but no terminal.
        let is_typed = || {
            number("SLURM_STEP_ID").is_some_and(|step| step >= SPECIAL_STEPS)
                || (variable("SLURM_PTY_PORT").is_some() && has_terminal())
        };
        // Without MPI, a rank 0 cannot tell whether it is alone.
        let of_pmix = || number(PMIX_RANK).filter(|&rank| rank > 0 || cfg!(feature = "mpi"));
        let found = VARIABLES
            .iter()
            .find_map(launch)
            .or_else(|| Some(Self { rank: of_pmix()?, size: None, told_by: PMIX_RANK }));
        found.filter(|launch| launch.size.is_none_or(|size| size > 1) && !(launch.told_by == SLURM_SIZE && is_typed()))
    }

    /// Whether the launcher starts any tasks, which need not be the ranks of one program.
    pub fn is_of_any_tasks(&self) -> bool {
        self.told_by == SLURM_SIZE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(settings: &str, has_terminal: bool) -> usize {
        let variable =
            |name: &str| settings.split(' ').find_map(|set| Some(set.strip_prefix(name)?.strip_prefix('=')?.into()));
        Launch::read(variable, || has_terminal).map_or(1, |launch| launch.size.unwrap_or(launch.rank + 1))
    }

    #[test]
    fn a_shell_in_an_allocation_is_no_job_of_several_ranks() {
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 SLURM_STEP_ID=0", false), 4);
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 SLURM_STEP_ID=4294967290", false), 1);
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000", true), 1);
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000", false), 4);
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000 OMPI_COMM_WORLD_SIZE=3", true), 3);
        assert_eq!(size("SLURM_STEP_NUM_TASKS=4 PMI_SIZE=1", false), 1);
        assert_eq!([size("MV2_COMM_WORLD_SIZE=5", false), size("PMIX_RANK=2", false)], [5, 3]);
    }
}
