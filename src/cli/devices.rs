//! `devices` and `bench`: what this machine has, and how fast it is.

use serde_json::json;

use super::{Reply, console};
use crate::gpu::{NO_ADAPTER, adapters};
use crate::survey::{Axis, Grid};
use crate::wave::{Bytes, Calculation, copy_bandwidth, throughput};
use crate::{Device, Result};

/// The least that a cell update can move: two time levels and the velocity in, one level out.
const BYTES_PER_UPDATE: f64 = 16.0;

/// Lists the CPU and every adapter.
pub fn devices() -> Reply {
    let (cpu, adapters) = (Device::cpu(), adapters());
    let hardware = adapters.iter().any(|adapter| !adapter.is_software());
    let mut text = format!("cpu    {} threads\n", cpu.threads());
    let mut list = vec![json!({ "device": "cpu", "threads": cpu.threads() })];
    for (i, adapter) in adapters.iter().enumerate() {
        text += &format!(
            "gpu:{i}  {}; driver {}; buffers up to {}\n",
            adapter.name(),
            adapter.driver(),
            Bytes(adapter.binding_bytes())
        );
        list.push(json!({
            "device": format!("gpu:{i}"), "name": adapter.name(), "driver": adapter.driver(), "software": adapter.is_software(),
            "binding_bytes": adapter.binding_bytes(),
        }));
    }
    let auto = if hardware { "gpu:0" } else { "cpu" };
    text += &format!("--device auto takes {auto}\n");
    if !hardware {
        text += &if adapters.is_empty() {
            NO_ADAPTER.into()
        } else {
            NO_ADAPTER.replace("no Vulkan", "no hardware Vulkan")
        };
    }
    Reply::new(text, json!({ "devices": list, "auto": auto }))
}

/// Measures the kernels of a device beside its copy bandwidth.
pub fn bench(device: &Device) -> Result<Reply> {
    let axis = |nodes: usize| Axis::new(nodes, 20.0);
    // The grids, each with its shots and their length in periods: enough to fill the device, in a few seconds.
    let cases = match device.gpus().first() {
        None => [
            (Grid::plane(axis(461), axis(151))?, 2 * device.threads(), 30.0),
            (Grid::volume(axis(121), axis(121), axis(61))?, device.threads(), 3.0),
        ],
        Some(gpu) if gpu.adapter().is_software() => {
            [(Grid::plane(axis(116), axis(76))?, 4, 4.0), (Grid::volume(axis(36), axis(24), axis(24))?, 1, 0.5)]
        }
        Some(_) => {
            [(Grid::plane(axis(461), axis(151))?, 20, 30.0), (Grid::volume(axis(201), axis(201), axis(101))?, 2, 3.0)]
        }
    };
    let bandwidth = copy_bandwidth(device)?;
    let mut rows = vec![["grid", "work", "shots", "G cells/s", "GB/s at 16 B", "of copy"].map(String::from).to_vec()];
    let mut results = Vec::new();
    for ((grid, shots, periods), (name, calculation)) in cases.into_iter().flat_map(|case| {
        [("forward", Calculation::Modelling), ("gradient", Calculation::Gradient)]
            .map(|calculation| (case, calculation))
    }) {
        let speed = throughput(device, grid, calculation, shots, periods, 3.0)?.cells_per_second;
        let share = speed * BYTES_PER_UPDATE / bandwidth;
        let figures = [
            format!("{:.3}", speed / 1e9),
            format!("{:.1}", speed * BYTES_PER_UPDATE / 1e9),
            format!("{:.0} %", 100.0 * share),
        ];
        rows.push([grid.to_string(), name.into(), shots.to_string()].into_iter().chain(figures).collect());
        results.push(json!({ "dimensions": grid.spanned().count(), "work": name, "shots": shots, "cells_per_second": speed, "share_of_copy": share }));
    }
    let text = format!(
        "{device}; copies {:.1} GB/s\n{}\nCells include the absorbing layers; none is skipped. Above 100 %, the fields are in a cache.",
        bandwidth / 1e9,
        console::table(&rows)
    );
    Ok(Reply::new(
        text,
        json!({ "device": device.to_string(), "copy_bytes_per_second": bandwidth, "results": results }),
    ))
}
