//! Timing the kernels and the memory of a device.

use std::hint::black_box;
use std::time::Instant;

use super::engine::{Calculation, MemoryRequest, PropagationTask, Simulation};
use super::equation::Earth;
use super::grid::{Adjoint, Physics, PlanSpec, SpeedRange, Storage, Supershot};
use super::sharing::Engine;
use crate::Result;
use crate::device::{Blocks, Device};
use crate::gpu::Gpu;
use crate::survey::{Axis, Grid, Point, Property, Shot, TimeAxis, Wavelet};
use crate::sync::fork;

/// A measured speed.
#[derive(Debug, Clone, Copy)]
pub struct Throughput {
    /// Cell updates a second, absorbing layers included and nothing skipped.
    pub cells_per_second: f64,
    /// The time of the fastest run.
    pub seconds: f64,
}

/// A grid of about so many nodes, with the proportions of a survey.
pub fn grid_of(nodes: usize, is_3d: bool) -> Result<Grid> {
    let axis = |nodes: f64| Axis::new(nodes.round().max(8.0) as usize, 20.0);
    if is_3d {
        let depth = (nodes as f64 / 4.0).cbrt();
        Grid::volume(axis(2.0 * depth), axis(2.0 * depth), axis(depth))
    } else {
        let depth = (nodes as f64 / 3.0).sqrt();
        Grid::plane(axis(3.0 * depth), axis(depth))
    }
}

/// Times `shots` shots of `periods` periods through a uniform model, with all host work, again and again for about
/// `seconds`. A first run, which may compile shaders, is not counted.
#[cfg(feature = "internals")]
pub fn throughput(
    device: &Device,
    grid: Grid,
    calculation: Calculation,
    shots: usize,
    periods: f64,
    seconds: f64,
) -> Result<Throughput> {
    throughput_in(&Earth::default(), device, grid, calculation, shots, periods, seconds)
}

/// The same in an earth that is not plain.
pub fn throughput_in(
    earth: &Earth,
    device: &Device,
    grid: Grid,
    calculation: Calculation,
    shots: usize,
    periods: f64,
    seconds: f64,
) -> Result<Throughput> {
    let [x, y, z] = grid.axes();
    let velocity: f64 = 3000.0;
    let middle = Point::new(0.5 * x.end(), 0.5 * y.end(), z.position(1));
    let shot = Shot::new(middle, (0..x.nodes).map(|i| Point { x: x.position(i), ..middle }).collect::<Vec<_>>());
    let peak = velocity / (25.0 * x.spacing);
    let wavelet = Wavelet::ricker(peak, 0.5 / peak)?;
    let shots = vec![shot; shots];
    let model = Blocks::of(Property::Velocity, device.array(&vec![velocity.powi(-2) as f32; grid.nodes()]));
    let supershots: Vec<_> = shots.iter().map(Supershot::from).collect();
    let request = MemoryRequest {
        holds_tapes: false,
        calculation,
        supershots: shots.len(),
        storage: Storage::Auto,
        frequencies: Vec::new(),
        budget: device.default_memory().min(12 << 30),
        first_budget: None,
        reserved: 0,
    };
    let spec = PlanSpec {
        grid,
        stretch: None,
        fastest_in_rows: None,
        fit: None,
        surface: None,
        physics: Physics { skip: false, q_frequency: peak, ..Physics::default() },
        velocities: SpeedRange { slowest: velocity, fastest: velocity },
        wavelet: &wavelet,
        wavelet_mean: 0.0,
        wavelength: 0.0,
        band: None,
        adjoint: Adjoint::OfMisfit,
        traces: TimeAxis::new(periods / peak, 0.03 / peak)?,
        shots: &shots,
        blended: true,
    };
    let simulation = Simulation::new(&spec, earth)?;
    let mut engine = Engine::new(simulation.clone(), device, &request)?;
    let mut run = |supershots: &[Supershot]| {
        let start = Instant::now();
        let echo = |_, traces| Ok(((), if calculation == Calculation::Gradient { traces } else { Vec::new() }));
        engine.run(PropagationTask { calculation, model: &model, change: None }, supershots, echo)?;
        engine.finish().map(|()| start.elapsed().as_secs_f64())
    };
    run(&supershots[..device.gpus().len().min(1)])?;
    let (began, mut best) = (Instant::now(), run(&supershots)?);
    while began.elapsed().as_secs_f64() + best < seconds {
        best = best.min(run(&supershots)?);
    }
    let updates = simulation.plan.cell_updates() * (calculation.solves() * shots.len() as u64) as f64;
    Ok(Throughput { cells_per_second: updates / best, seconds: best })
}

/// The seconds of one of many repetitions. Their number doubles until they take a tenth of a second, and the best of
/// three such rounds counts.
fn seconds_of_one(mut repeat: impl FnMut(usize) -> Result<()>) -> Result<f64> {
    let mut time = |count: usize| {
        let began = Instant::now();
        repeat(count).map(|()| began.elapsed().as_secs_f64())
    };
    // The first round may compile a kernel.
    time(1)?;
    let mut count = 1;
    while time(count)? < 0.1 {
        count *= 2;
    }
    Ok(time(count)?.min(time(count)?).min(time(count)?) / count as f64)
}

/// Has a GPU copy so many words back and forth. Each copy has to wait for the one before.
fn copies(gpu: &Gpu, words: usize) -> Result<f64> {
    let buffers = [(); 2].map(|()| gpu.buffer(words));
    seconds_of_one(|count| {
        (0..count).for_each(|i| gpu.copy(&buffers[i % 2].span(0, words), &buffers[1 - i % 2], 0));
        gpu.finish()
    })
}

/// The seconds from one dispatch to the next that depends on it, if neither has any work; `None` on the CPU.
///
/// It is the greater of what the GPU takes and what the host takes to record one.
pub fn launch_cost(device: &Device) -> Result<Option<f64>> {
    device.gpus().first().map(|gpu| copies(gpu, 1)).transpose()
}

/// Bytes read plus bytes written a second, when arrays larger than the caches are copied.
pub fn copy_bandwidth(device: &Device) -> Result<f64> {
    const BYTES: usize = 512 << 20;
    let (bytes, seconds) = match device.gpus().first() {
        Some(gpu) => {
            let bytes = BYTES.min(gpu.adapter().binding_bytes().min(device.default_memory() / 4) as usize);
            (bytes, copies(gpu, bytes / 4)?)
        }
        None => {
            let bytes = BYTES.min(device.default_memory() as usize / 4);
            let (from, mut to) = (vec![1u8; bytes], vec![2u8; bytes]);
            let share = bytes.div_ceil(device.threads());
            let seconds = seconds_of_one(|count| {
                let parts = from.chunks(share).zip(to.chunks_mut(share)).collect();
                let copy =
                    |(from, to): (&[u8], &mut [u8])| (0..count).for_each(|_| black_box(&mut *to).copy_from_slice(from));
                fork(device.threads(), parts, copy);
                Ok(())
            });
            (bytes, seconds?)
        }
    };
    Ok(2.0 * bytes as f64 / seconds)
}
