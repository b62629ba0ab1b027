//! `bench`: how fast a device is, and what limits an inversion on it.

use serde_json::{Value, json};

use super::reply::Reply;
use crate::Result;
use crate::device::Device;
use crate::report::table;
use crate::run::{Inversion, Stopwatch};
use crate::study::{Band, Misfit, Study, Weight};
use crate::survey::{Axis, Grid, Model, Point, Property, Shot, TimeAxis, Wavelet};
use crate::wave::{Calculation, Earth, copy_bandwidth, grid_of, launch_cost, throughput_in};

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
    study.inversion.encode = 1.into();
    study.inversion.misfit = Misfit::L2.into();
    study.priors.vp.total_variation = Some(Weight::default());
    Ok(study)
}

/// Times an iteration of SL-BFGS in a low and in a high band. Returns a table, and its figures.
fn iterations(device: &Device) -> Result<(String, Vec<Value>)> {
    let is_software = device.gpus().iter().any(|gpu| gpu.adapter().is_software());
    let (nodes, shots, bands) = if is_software { (116, 2, &[3.0][..]) } else { (461, 8, &[3.0, 12.0][..]) };
    let mut heading = vec!["iteration", "shots", "ms", "device", "host", "waiting", "dispatches", "stalls"];
    let mut rows = Vec::new();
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
        heading.truncate(row.len());
        rows.push(row);
        results.push(json!({ "band": band, "shots": shots, "time": time, "gpu": counts }));
    }
    let reading = match device.gpus().is_empty() {
        true => "The device's share is the propagation.",
        false => "The device works beside the host. Where its share is well below 100 %, the host limits the run.",
    };
    Ok((format!("{}\n{reading}", table(&heading, rows)), results))
}

/// One grid that the kernels are timed on.
struct Case {
    name: &'static str,
    grid: Grid,
    shots: usize,
    /// The length of a propagation.
    periods: f64,
}

/// A small line, and a line and a cube whose fields outgrow the caches of a device with some bandwidth.
fn cases(device: &Device, bandwidth: f64) -> Result<[Case; 3]> {
    let is_software = device.gpus().iter().any(|gpu| gpu.adapter().is_software());
    let shots = if device.gpus().is_empty() { [2, 1, 1].map(|each| each * device.threads()) } else { [10, 2, 1] };
    // A step of a large grid takes a sixth of a millisecond or more. A gradient needs about 400 bytes a node.
    let large = (1e-5 * bandwidth).clamp(2e6, 3.2e7).min(device.default_memory() as f64 / 400.0) as usize;
    let ([small, line, cube], periods) = match is_software {
        true => ([2000, 40_000, 20_000], [2.0, 0.5, 0.5]),
        false => ([70_000, (large / shots[1]).max(1 << 20), (large / shots[2]).max(1 << 20)], [30.0, 6.0, 4.0]),
    };
    Ok([
        Case { name: "small 2D", grid: grid_of(small, false)?, shots: shots[0], periods: periods[0] },
        Case { name: "large 2D", grid: grid_of(line, false)?, shots: shots[1], periods: periods[1] },
        Case { name: "large 3D", grid: grid_of(cube, true)?, shots: shots[2], periods: periods[2] },
    ])
}

/// Measures the copy bandwidth of a device, the cost of a launch, its kernels, and then an iteration.
pub fn bench(device: &Device) -> Result<Reply> {
    let bandwidth = copy_bandwidth(device)?;
    let launch = launch_cost(device)?;
    let heading = ["grid", "nodes", "shots", "work", "G cells/s", "of copy"];
    let mut rows = Vec::new();
    let mut results = Vec::new();
    let works = [
        ("forward", Calculation::Modelling, None),
        ("gradient", Calculation::Gradient, None),
        ("forward with Q", Calculation::Modelling, Some((Property::Quality, 50.0))),
        ("forward with VTI", Calculation::Modelling, Some((Property::Epsilon, 0.15))),
    ];
    for Case { name, grid, shots, periods } in cases(device, bandwidth)? {
        for (work, calculation, property) in works {
            let earth = Earth::uniform(grid, property);
            let speed = throughput_in(&earth, device, grid, calculation, shots, periods, 1.0)?.cells_per_second;
            let share = speed * BYTES_PER_UPDATE / bandwidth;
            let nodes: Vec<usize> = grid.spanned().map(|a| grid.shape()[a]).collect();
            rows.push(vec![
                name.into(),
                Vec::from_iter(nodes.iter().map(usize::to_string)).join(" x "),
                shots.to_string(),
                work.into(),
                format!("{:.3}", speed / 1e9),
                format!("{:.0} %", 100.0 * share),
            ]);
            results.push(json!({
                "grid": name, "dimensions": nodes.len(), "nodes": nodes, "work": work, "shots": shots,
                "cells_per_second": speed, "share_of_copy": share,
            }));
        }
    }
    let (iteration_table, iterations) = iterations(device)?;
    let text = format!(
        "{device}\nIt copies {:.1} GB/s{}.\n\n{}\nCells include the absorbing layers, and none is skipped. The share of the copy \
         counts {BYTES_PER_UPDATE} bytes a cell; above 100 %, the fields are in a cache.\n\n{iteration_table}",
        bandwidth / 1e9,
        launch.map_or(String::new(), |seconds| format!(", and a dependent launch takes {:.1} µs", 1e6 * seconds)),
        table(&heading, rows)
    );
    let json = json!({
        "device": device.to_string(), "copy_bytes_per_second": bandwidth, "launch_seconds": launch, "results": results,
        "iterations": iterations,
    });
    Ok(Reply::new(text, json))
}
