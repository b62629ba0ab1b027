//! `auto`: the faster of the CPU and the best GPU, by a short trial on work of the problem's size.
//!
//! Invariant: a timing chooses the device and nothing else. Batches and draws follow from the problem alone.

mod cache;
mod trial;

use std::path::PathBuf;
use std::time::SystemTime;

use crate::device::{Device, DeviceChoice};
use crate::gpu::{Adapter, Adapters};
use crate::signal::two_digits;
use crate::spelling::option_set_to;
use trial::Speeds;

pub use trial::Workload;

/// What `auto` comes to.
#[derive(Debug, PartialEq)]
pub struct Decision {
    /// If this is `Auto`, it means a hardware GPU.
    pub choice: DeviceChoice,
    /// What to tell the user.
    pub reason: Option<String>,
}

fn cpu_because(reason: String) -> Decision {
    Decision {
        choice: DeviceChoice::Cpu,
        reason: Some(format!("{} takes the CPU: {reason}", option_set_to("device", "auto"))),
    }
}

/// The device of a stored run, by the name that `summary.json` has for it; `None` if this machine lacks it.
fn as_before(name: &str, adapters: &[Adapter]) -> Option<Decision> {
    let Some(names) = name.strip_prefix("gpu: ") else {
        return Some(cpu_because("the stored run began on it".into()));
    };
    let mut places: Vec<usize> = Vec::new();
    for name in names.split(" + ") {
        places.push((0..adapters.len()).find(|place| !places.contains(place) && adapters[*place].name() == name)?);
    }
    // The ranks of a job take the best GPUs in turn.
    let choice = if places == [0] { DeviceChoice::Gpu } else { DeviceChoice::Adapters(places) };
    Some(Decision { choice, reason: None })
}

/// The faster of a CPU and an adapter. The trial is made unless the file `cache` has its outcome.
fn by_trial(cpu: &Device, adapter: &Adapter, workload: Workload, cache: Option<PathBuf>) -> Decision {
    let key = cache::key(cpu, adapter, workload);
    let known = cache.as_deref().and_then(|path| cache::read(path, &key, SystemTime::now()));
    let speeds = match known.map_or_else(|| trial::measure(cpu, adapter, workload), Ok) {
        Ok(speeds) => speeds,
        Err(cause) => return cpu_because(format!("the trial of {} failed: {cause}", adapter.name())),
    };
    if let Some(path) = cache.filter(|_| known.is_none()) {
        cache::write(&path, key, speeds);
    }
    let Speeds { of_cpu, of_gpu } = speeds;
    if of_gpu > of_cpu {
        return Decision { choice: DeviceChoice::Auto, reason: None };
    }
    cpu_because(format!(
        "in a trial for work of this size it was {} times as fast as {}. {} overrules that",
        two_digits(of_cpu / of_gpu),
        adapter.name(),
        option_set_to("device", "gpu")
    ))
}

/// Decides between a CPU and the adapters of its machine. A resumed run keeps its `earlier` device, if that is there.
pub fn decide(cpu: &Device, adapters: &Adapters, workload: Workload, earlier: Option<&str>) -> Decision {
    if let Some(decision) = earlier.and_then(|name| as_before(name, &adapters.list)) {
        return decision;
    }
    match adapters.list.iter().find(|adapter| !adapter.is_software()) {
        Some(adapter) => by_trial(cpu, adapter, workload, cache::usual_path()),
        None if adapters.is_forked => cpu_because(adapters.why_none()),
        None => cpu_because("no hardware GPU was found; `wavefit devices` says why".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Any adapter, unless the machine has none and the tests may do without.
    fn any_adapter() -> Option<Adapter> {
        let adapter = crate::gpu::adapters().list.into_iter().next();
        assert!(adapter.is_some() || std::env::var_os("WAVEFIT_REQUIRE_GPU").is_none());
        adapter
    }

    #[test]
    fn a_trial_is_made_once_for_each_kind_of_work_and_decides() {
        let Some(adapter) = any_adapter() else { return };
        let folder = tempfile::tempdir().unwrap();
        let (cpu, path) = (Device::cpu(), folder.path().join("new/devices.json"));
        let small = Workload { is_3d: false, nodes: 1 << 10, shots: 1 };
        let decide = |workload| by_trial(&cpu, &adapter, workload, Some(path.clone()));
        let first = decide(small);
        let cached = |workload, hours: u64| {
            let then = SystemTime::now() + std::time::Duration::from_secs(3600 * hours);
            cache::read(&path, &cache::key(&cpu, &adapter, workload), then)
        };
        let Speeds { of_cpu, of_gpu } = cached(small, 0).unwrap();
        assert_eq!(first.choice == DeviceChoice::Cpu, of_cpu >= of_gpu);

        // No trial could give these speeds.
        let large = Workload { nodes: 1 << 30, ..small };
        cache::write(&path, cache::key(&cpu, &adapter, small), Speeds { of_cpu: 3.0, of_gpu: 1.0 });
        cache::write(&path, cache::key(&cpu, &adapter, large), Speeds { of_cpu: 1.0, of_gpu: 3.0 });
        assert!(decide(small).reason.unwrap().contains("3 times as fast"));
        assert_eq!(decide(large), Decision { choice: DeviceChoice::Auto, reason: None });
        assert!(cached(small, 25).is_none() && cached(large, 25).is_some());
    }

    #[test]
    fn a_resumed_run_keeps_its_device_if_the_machine_has_it() {
        let Some(adapter) = any_adapter() else { return };
        let name = adapter.name();
        let choice = |earlier: String| as_before(&earlier, &[adapter.clone(), adapter.clone()]).map(|own| own.choice);
        assert_eq!(choice("cpu (8 threads)".into()), Some(DeviceChoice::Cpu));
        assert_eq!(choice(format!("gpu: {name}")), Some(DeviceChoice::Gpu));
        assert_eq!(choice(format!("gpu: {name} + {name}")), Some(DeviceChoice::Adapters(vec![0, 1])));
        assert_eq!(choice("gpu: another".into()), None);
    }
}
