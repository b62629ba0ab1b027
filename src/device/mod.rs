//! Where the work runs, and arrays that live there.

mod array;
mod blocks;
mod separable;
mod windows;

use std::fmt;
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::error::{refuse, require};
use crate::gpu::{Adapter, Gpu, Usage};
use crate::spelling::option_set_to;
use crate::sync::lock;
use crate::{Error, Result, gpu};

pub use array::{Array, InTransit, Place};
pub use blocks::Blocks;
pub use separable::{Separable, WithAdjoint};
pub use windows::Windows;

/// The share of a card's free memory that a run plans with. The rest is for the driver, and for buffers in transit.
const CARD_SHARE: f64 = 0.9;
/// The memory of a card whose driver does not tell. If that is too much, allocation fails and is tried again with less.
const UNKNOWN_CARD: u64 = 6 << 30;

/// Which device to open. It parses from `auto`, `cpu`, `gpu`, `gpu:N`, `gpu:N,M` and `gpu:all`.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// The faster of the CPU and the best hardware GPU, by a short trial that is cached; never a software adapter.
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

impl fmt::Display for DeviceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Cpu => f.write_str("cpu"),
            Self::Gpu => f.write_str("gpu"),
            Self::AllGpus => f.write_str("gpu:all"),
            Self::Adapters(places) => {
                write!(f, "gpu:{}", Vec::from_iter(places.iter().map(usize::to_string)).join(","))
            }
        }
    }
}

/// The processes of a job on one machine.
pub(crate) struct Neighbours<'a> {
    /// The number of this one among them.
    pub index: usize,
    pub count: usize,
    /// Takes this process's values, and returns those of them all. Each process must call it.
    pub exchange: &'a dyn Fn(&[u64]) -> Vec<u64>,
}

impl Neighbours<'_> {
    /// Those of a process on its own.
    pub const NONE: Self = Self { index: 0, count: 1, exchange: &<[u64]>::to_vec };
}

/// The CPU, or one or more open GPUs.
#[derive(Clone)]
pub struct Device {
    gpus: Vec<Arc<Gpu>>,
    threads: usize,
    /// How many processes share this machine's cores and memory.
    sharers: usize,
    /// The seconds that the CPU has spent on propagation. Clones share them.
    stepping: Arc<Mutex<f64>>,
    /// Once it is set, no further shot is propagated.
    stop: Arc<AtomicBool>,
}

/// The bytes that a run may plan with on a GPU, if that tells what it has free.
fn usable_room(gpu: &Gpu) -> Option<u64> {
    gpu.room().map(|room| (CARD_SHARE * room as f64) as u64)
}

/// The places in the list of the adapters that a choice gives to one of the processes of a machine.
///
/// `Auto` gives a hardware GPU if there is one, however fast it is.
fn chosen_places(choice: &DeviceChoice, adapters: &gpu::Adapters, neighbours: &Neighbours) -> Result<Vec<usize>> {
    let list = &adapters.list;
    let hardware = list.iter().filter(|adapter| !adapter.is_software()).count();
    let usable = if hardware > 0 { hardware } else { list.len() };
    let discrete = list.iter().filter(|adapter| adapter.is_discrete()).count();
    let places = match choice {
        DeviceChoice::Cpu => return Ok(Vec::new()),
        DeviceChoice::Auto if hardware == 0 => return Ok(Vec::new()),
        _ if list.is_empty() => refuse!("{}. {} needs none", adapters.why_none(), option_set_to("device", "cpu")),
        DeviceChoice::Adapters(places) => places.clone(),
        DeviceChoice::AllGpus if neighbours.count == 1 => (0..usable).collect(),
        _ => vec![neighbours.index % if discrete > 0 { discrete } else { usable }],
    };
    require!(!places.is_empty(), "name at least one adapter");
    if let Some(place) = places.iter().find(|&&place| place >= list.len()) {
        refuse!("there is no gpu:{place}; `wavefit devices` lists the {} of this machine", list.len());
    }
    Ok(places)
}

impl Device {
    /// The CPU, with all its cores.
    pub fn cpu() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self { gpus: Vec::new(), threads, sharers: 1, stepping: Arc::default(), stop: Arc::default() }
    }

    /// The CPU for one of so many processes, which share its cores and its memory.
    pub(crate) fn cpu_among(sharers: usize) -> Self {
        let mut device = Self { sharers, ..Self::cpu() };
        // A launcher that binds each process to its own cores has shared them out already.
        if sharers > 1 {
            let mut system = sysinfo::System::new();
            system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            device.threads = device.threads.min(system.cpus().len() / sharers).max(1);
        }
        device
    }

    /// The same host with the GPUs of a choice open. The processes of a machine take them in turn, and share their memory.
    pub(crate) fn with_gpus(
        mut self,
        choice: &DeviceChoice,
        adapters: &gpu::Adapters,
        neighbours: &Neighbours,
    ) -> Result<Self> {
        let marked = |place: usize| (adapters.list[place].clone(), adapters.list[place].mark(place));
        let chosen: Vec<(Adapter, u64)> =
            chosen_places(choice, adapters, neighbours)?.into_iter().map(marked).collect();
        let in_use = (neighbours.exchange)(&chosen.iter().map(|(_, mark)| *mark).collect::<Vec<_>>());
        for (adapter, mark) in chosen {
            let sharers = in_use.iter().filter(|&&other| other == mark).count().max(1);
            let room = adapter.free_memory().map(|free| free / sharers as u64);
            self.gpus.push(Arc::new(Gpu::open(adapter, room)?));
        }
        Ok(self)
    }

    /// The same host with one adapter open, for this process alone.
    pub(crate) fn with_gpu(self, adapter: Adapter) -> Result<Self> {
        let adapters = gpu::Adapters { list: vec![adapter], ..Default::default() };
        self.with_gpus(&DeviceChoice::Gpu, &adapters, &Neighbours::NONE)
    }

    /// Limits the CPU threads. Results do not depend on their number.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = threads.clamp(1, 4096);
        self
    }

    /// The same device, whose work is broken off between shots once a flag is set.
    pub(crate) fn stopped_by(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// Fails if that flag is set.
    pub(crate) fn proceed(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Copies values to this device.
    pub fn array(&self, values: &[f32]) -> Array {
        self.place().array(values.to_vec())
    }

    /// The same adapters, opened afresh after a fault.
    pub(crate) fn reopened(&self) -> Result<Self> {
        let gpus = self.gpus.iter().map(|gpu| Gpu::open(gpu.adapter().clone(), gpu.room()).map(Arc::new));
        Ok(Self { gpus: gpus.collect::<Result<_>>()?, ..self.clone() })
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// Does a job whose work on whole models may use this device's threads.
    pub(crate) fn at_work<R>(&self, job: impl FnOnce() -> R) -> R {
        crate::sync::with_threads(self.threads, job)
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

    /// The bytes that no budget can exceed, because a GPU has no more.
    pub(crate) fn most_memory(&self) -> u64 {
        self.gpus.iter().filter_map(|gpu| usable_room(gpu)).min().unwrap_or(u64::MAX)
    }

    /// The bytes that a run may use on one device when the user gives no budget.
    pub(crate) fn default_memory(&self) -> u64 {
        let host = crate::host_memory::free_host_memory() / 4 * 3 / self.sharers as u64;
        let of_gpu = |gpu: &Arc<Gpu>| {
            let own = usable_room(gpu).unwrap_or(UNKNOWN_CARD);
            // Other GPUs take their memory from the host's.
            if gpu.adapter().is_discrete() { own } else { own.min(host / 4 * 3 / self.gpus.len() as u64) }
        };
        self.gpus.iter().map(of_gpu).min().unwrap_or(host)
    }

    /// Adds to the seconds that the CPU has spent on propagation.
    pub(crate) fn count_stepping(&self, seconds: f64) {
        *lock(&self.stepping) += seconds;
    }

    /// What has been asked of the GPUs, with the mean of their times. For the CPU, only `busy` is set.
    pub(crate) fn usage(&self) -> Usage {
        let count = self.gpus.len() as f64;
        let add = |sum: Usage, one: Usage| Usage {
            dispatches: sum.dispatches + one.dispatches,
            submissions: sum.submissions + one.submissions,
            stalls: sum.stalls + one.stalls,
            buffers: sum.buffers + one.buffers,
            busy: sum.busy + one.busy / count,
            waiting: sum.waiting + one.waiting / count,
        };
        self.gpus.iter().map(|gpu| gpu.usage()).fold(Usage { busy: *lock(&self.stepping), ..Usage::default() }, add)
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
