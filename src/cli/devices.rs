//! `devices`: what this machine has.

use serde_json::json;

use super::reply::Reply;
use crate::device::Device;
use crate::gpu::adapters;
use crate::units::Bytes;

/// Lists the CPU and every adapter.
pub fn devices() -> Reply {
    let cpu = Device::cpu();
    let found = adapters();
    let adapters = &found.list;
    let hardware = adapters.iter().any(|adapter| !adapter.is_software());
    let mut text = format!("cpu    {} threads\n", cpu.threads());
    let mut list = vec![json!({ "device": "cpu", "threads": cpu.threads() })];
    for (i, adapter) in adapters.iter().enumerate() {
        text += &format!(
            "gpu:{i}  {}; driver {}; {}buffers up to {}\n",
            adapter.name(),
            adapter.driver(),
            adapter.free_memory().map_or(String::new(), |free| format!("{} free; ", Bytes(free))),
            Bytes(adapter.binding_bytes())
        );
        list.push(json!({
            "device": format!("gpu:{i}"), "name": adapter.name(), "driver": adapter.driver(), "software": adapter.is_software(),
            "binding_bytes": adapter.binding_bytes(), "free_bytes": adapter.free_memory(),
        }));
    }
    let auto = if hardware { "gpu:0" } else { "cpu" };
    text += if hardware {
        "--device auto takes gpu:0, unless the CPU is faster in a trial\n"
    } else {
        "--device auto takes cpu\n"
    };
    if !hardware {
        text += &found.why_none();
    } else if !found.hiding.is_empty() {
        text += &format!("others are hidden by {}", found.hiding.join(" and "));
    }
    Reply::new(text, json!({ "devices": list, "auto": auto }))
}
