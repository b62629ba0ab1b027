//! The outcomes of earlier trials, in the user's cache folder. Without that file, the trial is made again.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::trial::{Speeds, Workload};
use crate::device::Device;
use crate::gpu::Adapter;
use crate::io::write_atomic;

/// How long an outcome against a GPU holds. Another program may have kept the GPU busy during the trial.
const DEFEAT_HOLDS: Duration = Duration::from_secs(24 * 3600);

/// The file. Its name has the version of its format.
pub fn usual_path() -> Option<PathBuf> {
    dirs::cache_dir().map(|folder| folder.join("wavefit").join("devices-1.json"))
}

/// All that a trial's outcome depends on. The machines of a cluster share one file.
pub fn key(cpu: &Device, adapter: &Adapter, Workload { is_3d, nodes, shots }: Workload) -> String {
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    let processor = system.cpus().first().map_or("", sysinfo::Cpu::brand);
    format!(
        "wavefit {}; {}; driver {}; {processor}, {cpu}; {shots} x {nodes} nodes in {}D",
        env!("CARGO_PKG_VERSION"),
        adapter.name(),
        adapter.driver(),
        2 + u8::from(is_3d)
    )
}

fn all(path: &Path) -> BTreeMap<String, (SystemTime, Speeds)> {
    serde_json::from_slice(&fs::read(path).unwrap_or_default()).unwrap_or_default()
}

/// The outcome of a trial, if it has been made and holds at some time.
pub fn read(path: &Path, key: &str, now: SystemTime) -> Option<Speeds> {
    let (made, speeds) = all(path).remove(key)?;
    (speeds.of_gpu > speeds.of_cpu || now.duration_since(made).unwrap_or_default() < DEFEAT_HOLDS).then_some(speeds)
}

/// Adds an outcome, if the file can be written.
pub fn write(path: &Path, key: String, speeds: Speeds) {
    let mut trials = all(path);
    trials.insert(key, (SystemTime::now(), speeds));
    if path.parent().is_some_and(|folder| fs::create_dir_all(folder).is_ok()) {
        write_atomic(path, |file| Ok(serde_json::to_writer_pretty(file, &trials)?)).unwrap_or(());
    }
}
