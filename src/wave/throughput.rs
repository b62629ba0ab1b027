//! Timing the kernels and the memory of a device.

use std::time::Instant;

use super::{
    Adjoint, Calculation, Earth, Engine, KernelShape, MemoryRequest, Physics, PlanSpec, PropagationTask, Simulation,
    SpeedRange, Storage, Supershot,
};
use crate::Result;
use crate::device::{Blocks, Device, Place};
use crate::survey::{Grid, Point, Property, Shot, TimeAxis, Wavelet};

/// A measured speed.
#[derive(Debug, Clone, Copy)]
pub struct Throughput {
    /// Cell updates a second, absorbing layers included and nothing skipped.
    pub cells_per_second: f64,
    /// The time of the fastest run.
    pub seconds: f64,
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
        kernel: KernelShape::Auto,
        frequencies: Vec::new(),
        budget: device.default_memory().min(2 << 30),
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

/// Bytes read plus bytes written a second, when arrays larger than the caches are copied.
pub fn copy_bandwidth(device: &Device) -> Result<f64> {
    const BYTES: usize = 120 << 20;
    const COPIES: usize = 4;
    let mut best = f64::INFINITY;
    let mut time = |copy: &mut dyn FnMut() -> Result<()>| {
        (0..3).try_for_each(|_| {
            let began = Instant::now();
            copy().map(|()| best = best.min(began.elapsed().as_secs_f64()))
        })
    };
    match device.place() {
        Place::Gpu(gpu) => {
            let [from, to] = [(); 2].map(|()| gpu.buffer(BYTES / 4));
            time(&mut || {
                (0..COPIES).for_each(|_| gpu.copy(&from.span(0, BYTES / 4), &to, 0));
                gpu.finish()
            })?;
        }
        Place::Host => {
            let from = vec![1u8; BYTES];
            let mut to = vec![2u8; BYTES];
            let share = BYTES.div_ceil(device.threads());
            time(&mut || {
                std::thread::scope(|scope| {
                    for (from, to) in from.chunks(share).zip(to.chunks_mut(share)) {
                        scope.spawn(move || {
                            (0..COPIES).for_each(|_| std::hint::black_box(&mut *to).copy_from_slice(from))
                        });
                    }
                });
                Ok(())
            })?;
        }
    }
    Ok((2 * BYTES * COPIES) as f64 / best)
}
