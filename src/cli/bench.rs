//! `bench`: how fast a device is, and what limits an inversion on it.

use serde_json::{Value, json};

use super::timing::Stopwatch;
use super::{Reply, console};
use crate::survey::{Axis, Grid, Model, Point, Property, Shot, TimeAxis, Wavelet};
use crate::wave::{Calculation, Earth, copy_bandwidth, throughput_in};
use crate::{Band, Device, Inversion, Result, Study};

/// The least that a cell update can move: two time levels and the velocity in, one level out.
const BYTES_PER_UPDATE: f64 = 16.0;

/// The iterations before the one that is timed. They compile the kernels, and fill the history of pairs.
const WARM_UP: usize = 3;

/// A marine line over a lens, with so many nodes along x, in one band.
fn line(nodes: usize, shots: usize, band: f64) -> Result<Study> {
    let grid = Grid::plane(Axis::new(nodes, 20.0), Axis::new(nodes / 3, 20.0))?;
    let width = grid.x().end();
    let layered = |p: Point| 1500.0 + 8000.0 * p.z / width;
    let lens = |p: Point| 300.0 * (-((p.x / width - 0.5).powi(2) + (p.z / width - 0.15).powi(2)) / 0.003).exp();
    let spread: Vec<Point> = (0..nodes).map(|i| Point::xz(grid.x().position(i), 20.0)).collect();
    let shot = |i: usize| Shot::new(Point::xz((i as f64 + 0.5) * width / shots as f64, 20.0), spread.clone());
    let start = Model::from_fn(grid, |p| layered(p) as f32);
    let time = TimeAxis::new(width / 2300.0, 0.004)?;
    let mut study = Study::new(start, (0..shots).map(shot).collect(), time, Wavelet::ricker(7.5, 0.2)?);
    study.truth = Some(Model::from_fn(grid, |p| (layered(p) + lens(p)) as f32));
    study.inversion.bands = vec![Band::LowPass(band)];
    study.inversion.iterations = (WARM_UP + 1).into();
    study.inversion.batch = shots.into();
    Ok(study)
}

/// Times an iteration of SL-BFGS in a low and in a high band. Returns a table, and its figures.
fn iterations(device: &Device) -> Result<(String, Vec<Value>)> {
    let is_software = device.gpus().iter().any(|gpu| gpu.adapter().is_software());
    let (nodes, shots, bands) = if is_software { (116, 2, &[3.0][..]) } else { (461, 8, &[3.0, 12.0][..]) };
    let mut rows = vec![
        ["iteration", "shots", "ms", "device", "host", "waiting", "dispatches", "stalls"].map(String::from).to_vec(),
    ];
    let mut results = Vec::new();
    for &band in bands {
        let study = line(nodes, shots, band)?;
        let mut inversion = Inversion::new(&study, device)?;
        (0..WARM_UP).try_for_each(|_| inversion.step().map(drop))?;
        let stopwatch = Stopwatch::new(device);
        inversion.step()?;
        let time = stopwatch.time();
        let counts = stopwatch.counts();
        let mut row =
            vec![format!("{} to {band} Hz", study.grid()), shots.to_string(), format!("{:.1}", 1e3 * time.total)];
        row.extend([time.device, time.host, time.waiting].map(|part| format!("{:.0} %", 100.0 * part / time.total)));
        row.extend(counts.iter().flat_map(|counts| [counts.dispatches, counts.stalls].map(|count| count.to_string())));
        rows[0].truncate(row.len());
        rows.push(row);
        results.push(json!({ "band": band, "shots": shots, "time": time, "gpu": counts }));
    }
    let reading = match device.gpus().is_empty() {
        true => "The device's share is the propagation.",
        false => "The device works beside the host. Where its share is well below 100 %, the host limits the run.",
    };
    Ok((format!("{}\n{reading}", console::table(&rows)), results))
}

/// Measures the kernels of a device beside its copy bandwidth, and then an iteration.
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
    let works = [
        ("forward", Calculation::Modelling, None),
        ("gradient", Calculation::Gradient, None),
        ("gradient with Q", Calculation::Gradient, Some((Property::Quality, 50.0))),
        ("gradient with VTI", Calculation::Gradient, Some((Property::Epsilon, 0.15))),
    ];
    for ((grid, shots, periods), (name, calculation, property)) in
        cases.into_iter().flat_map(|case| works.map(|work| (case, work)))
    {
        let speed = throughput_in(&Earth::uniform(grid, property), device, grid, calculation, shots, periods, 3.0)?
            .cells_per_second;
        let share = speed * BYTES_PER_UPDATE / bandwidth;
        let figures = [
            format!("{:.3}", speed / 1e9),
            format!("{:.1}", speed * BYTES_PER_UPDATE / 1e9),
            format!("{:.0} %", 100.0 * share),
        ];
        rows.push([grid.to_string(), name.into(), shots.to_string()].into_iter().chain(figures).collect());
        results.push(json!({ "dimensions": grid.spanned().count(), "work": name, "shots": shots, "cells_per_second": speed, "share_of_copy": share }));
    }
    let (iteration_table, iterations) = iterations(device)?;
    let text = format!(
        "{device}; copies {:.1} GB/s\n{}\nCells include the absorbing layers; none is skipped. Above 100 %, the fields are in a cache.\n\n{iteration_table}",
        bandwidth / 1e9,
        console::table(&rows)
    );
    Ok(Reply::new(
        text,
        json!({ "device": device.to_string(), "copy_bytes_per_second": bandwidth, "results": results, "iterations": iterations }),
    ))
}
