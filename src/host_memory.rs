//! The memory of this machine that is free for this process.
//!
//! A scheduler limits a job through its control group, which is seldom the root that a container shows.

use std::fmt::Display;
use std::path::Path;

use crate::Result;
use crate::error::require;
use crate::units::Bytes;

/// Up to this many bytes are allocated without asking the system first.
const SMALL: u64 = 1 << 25;

/// The files of a control group's memory, in one version of Linux's interface.
struct Interface {
    /// Where its groups lie under the mount of all control groups.
    folder: &'static str,
    limits: &'static [&'static str],
    /// The line of `memory.stat` with the bytes that cannot be reclaimed.
    held: &'static str,
}

const VERSION_1: Interface = Interface { folder: "memory", limits: &["memory.limit_in_bytes"], held: "total_rss" };
const VERSION_2: Interface = Interface { folder: "", limits: &["memory.max", "memory.high"], held: "anon" };

/// What one group leaves; `None` if it has no limit.
fn room_in(group: &Path, interface: &Interface) -> Option<u64> {
    let read = |name: &str| std::fs::read_to_string(group.join(name)).ok();
    let limit = interface.limits.iter().filter_map(|name| read(name)?.trim().parse::<u64>().ok()).min()?;
    let held = |line: &str| line.strip_prefix(interface.held)?.strip_prefix(' ')?.parse::<u64>().ok();
    Some(limit.saturating_sub(read("memory.stat").and_then(|stat| stat.lines().find_map(held)).unwrap_or(0)))
}

/// The least that a process's groups and those above them leave. `membership` is the text of `/proc/self/cgroup`.
fn room_in_groups(membership: &str, mount: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let interface = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
            _ => return None,
        };
        let groups = Path::new(path.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| room_in(&mount.join(interface.folder).join(group), &interface)).min()
    };
    membership.lines().filter_map(of_line).min()
}

/// The bytes that can be allocated without swapping, and within the job's limit.
pub fn free_host_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    // On a Mac, `available_memory` takes the compressed pages off a second time, and can leave nothing. Elsewhere it
    // is this difference. Some systems count almost all their memory as taken, though they would give much of it up.
    let available = system.total_memory().saturating_sub(system.used_memory()).max(1 << 29);
    let limits = [room_in_groups(&membership, Path::new("/sys/fs/cgroup")), room_in_address_space()];
    limits.into_iter().flatten().fold(available, u64::min)
}

/// What `ulimit -v` leaves on Linux; `None` without such a limit.
fn room_in_address_space() -> Option<u64> {
    let number = |file: &str, name: &str| -> Option<u64> {
        let text = std::fs::read_to_string(Path::new("/proc/self").join(file)).ok()?;
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    };
    Some(number("limits", "Max address space")?.saturating_sub(1024 * number("status", "VmSize:")?))
}

/// Refuses to hold so many floats if memory has no room for them. A failed allocation would abort the process.
pub fn require_memory(floats: usize, what: impl Display, mend: &str) -> Result<()> {
    let needed = (floats as u64).saturating_mul(4);
    let free = if needed > SMALL { free_host_memory() } else { SMALL };
    require!(needed <= free, "{what} would take {} of memory, and {} is free; {mend}", Bytes(needed), Bytes(free));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_of_the_job_s_groups_counts() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("slurm/job/memory.max", "8000\n"),
            ("slurm/job/memory.stat", "anon_thp 5\nanon 1000\nfile 6000\n"),
            ("slurm/job/step/memory.max", "max\n"),
            ("other/memory.max", "10\n"),
            ("memory/slurm/job/memory.limit_in_bytes", "500\n"),
            ("memory/slurm/job/memory.stat", "rss 1\ntotal_rss 100\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(room_in_groups("0::/slurm/job/step\n", mount.path()), Some(7000));
        assert_eq!(room_in_groups("5:cpu:/other\n4:memory:/slurm/job/step\n", mount.path()), Some(400));
        assert_eq!(room_in_groups("0::/slurm\n", mount.path()), None);
    }
}
