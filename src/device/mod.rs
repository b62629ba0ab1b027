//! Where the work runs, and arrays that live there.

mod array;
mod blocks;
mod separable;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub use array::{Array, Place};
pub use blocks::Blocks;
pub use separable::{Separable, WithAdjoint};

use crate::error::{refuse, require};
use crate::gpu::{self, Gpu};
use crate::{Error, Result};

/// Which device to open. It parses from `auto`, `cpu`, `gpu`, `gpu:N`, `gpu:N,M` and `gpu:all`.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// A hardware GPU if there is one, else the CPU; never a software adapter.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The best adapter, which may be a software one.
    Gpu,
    /// These adapters, numbered as `wavefit devices` lists them.
    Adapters(Vec<usize>),
    /// Every hardware GPU, or the software adapters if there is none.
    AllGpus,
}

impl FromStr for DeviceChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = |list: &str| list.split(',').map(|n| n.trim().parse().ok()).collect::<Option<Vec<usize>>>();
        Ok(match text {
            "auto" => Self::Auto,
            "cpu" => Self::Cpu,
            "gpu" => Self::Gpu,
            "gpu:all" => Self::AllGpus,
            _ => match text.strip_prefix("gpu:").and_then(numbers) {
                Some(numbers) => Self::Adapters(numbers),
                None => refuse!("{text:?} is not a device; use auto, cpu, gpu, gpu:N or gpu:all"),
            },
        })
    }
}

/// The CPU, or one or more open GPUs.
#[derive(Clone)]
pub struct Device {
    gpus: Vec<Arc<Gpu>>,
    threads: usize,
    /// How many processes share this machine's cores and memory.
    sharers: usize,
}

impl Device {
    /// The CPU, with all its cores.
    pub fn cpu() -> Self {
        Self { gpus: Vec::new(), threads: std::thread::available_parallelism().map_or(1, usize::from), sharers: 1 }
    }

    /// Opens a device. A GPU that is asked for and missing is an error; nothing falls back to the CPU but `Auto`.
    pub fn open(choice: &DeviceChoice) -> Result<Self> {
        Self::open_shared(choice, 0, 1)
    }

    /// Opens a device for process `index` of `sharers` on this machine: they take the GPUs in turn.
    pub(crate) fn open_shared(choice: &DeviceChoice, index: usize, sharers: usize) -> Result<Self> {
        let mut device = Self { sharers, ..Self::cpu() };
        // A launcher that binds each process to its own cores has shared them out already.
        if sharers > 1 {
            let mut system = sysinfo::System::new();
            system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            device.threads = device.threads.min(system.cpus().len() / sharers).max(1);
        }
        if *choice == DeviceChoice::Cpu {
            return Ok(device);
        }
        let adapters = gpu::adapters();
        let hardware = adapters.iter().filter(|adapter| !adapter.is_software()).count();
        let usable = if hardware > 0 { hardware } else { adapters.len() };
        let discrete = adapters.iter().filter(|adapter| adapter.is_discrete()).count();
        let numbers = match choice {
            DeviceChoice::Auto if hardware == 0 => return Ok(device),
            _ if adapters.is_empty() => refuse!("{}. --device cpu needs none", gpu::NO_ADAPTER),
            DeviceChoice::Adapters(numbers) => numbers.clone(),
            DeviceChoice::AllGpus if sharers == 1 => (0..usable).collect(),
            _ => vec![index % if discrete > 0 { discrete } else { usable }],
        };
        require!(!numbers.is_empty(), "name at least one adapter");
        for number in numbers {
            let Some(adapter) = adapters.get(number) else {
                refuse!("there is no gpu:{number}; `wavefit devices` lists the {} of this machine", adapters.len());
            };
            device.gpus.push(Arc::new(Gpu::open(adapter.clone())?));
        }
        Ok(device)
    }

    /// Limits the CPU threads. Results do not depend on their number.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = threads.clamp(1, 4096);
        self
    }

    /// Copies values to this device.
    pub fn array(&self, values: &[f32]) -> Array {
        self.place().array(values.to_vec())
    }

    /// The same adapters, opened afresh after a fault.
    pub(crate) fn reopened(&self) -> Result<Self> {
        let gpus = self.gpus.iter().map(|gpu| Gpu::open(gpu.adapter().clone()).map(Arc::new)).collect::<Result<_>>()?;
        Ok(Self { gpus, ..*self })
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    pub(crate) fn gpus(&self) -> &[Arc<Gpu>] {
        &self.gpus
    }

    /// Where models, gradients and solver state live.
    pub(crate) fn place(&self) -> Place {
        self.gpus.first().map_or(Place::Host, |gpu| Place::Gpu(gpu.clone()))
    }

    /// Reports a fault of any GPU.
    pub(crate) fn check(&self) -> Result<()> {
        self.gpus.iter().try_for_each(|gpu| gpu.check())
    }

    /// The bytes that a run may use on one device when the user gives no budget.
    pub(crate) fn default_memory(&self) -> u64 {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let free =
            system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory - limits.rss.min(limits.total_memory));
        let host = system.available_memory().min(free).max(1 << 29) / 4 * 3 / self.sharers as u64;
        // No interface tells how much a GPU has free. If this guess is too high, allocation fails and is retried.
        match self.gpus.first() {
            Some(gpu) if gpu.adapter().is_discrete() => 6 << 30,
            Some(_) => (host / 2 / self.gpus.len() as u64).min(6 << 30),
            None => host,
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.gpus.is_empty() {
            return write!(f, "cpu ({} thread{})", self.threads, if self.threads == 1 { "" } else { "s" });
        }
        let names: Vec<_> = self.gpus.iter().map(|gpu| gpu.adapter().name()).collect();
        write!(f, "gpu: {}", names.join(" + "))
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
