//! Timing the kernels and the memory of a device.

use std::sync::Arc;
use std::time::Instant;

use super::{Demand, Engine, Firing, KernelShape, Physics, Plan, Setup, Storage, Task, Work};
use crate::Result;
use crate::device::{Device, Place};
use crate::survey::{Grid, Point, Shot, TimeAxis, Wavelet};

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
pub fn throughput(
    device: &Device,
    grid: Grid,
    work: Work,
    shots: usize,
    periods: f64,
    seconds: f64,
) -> Result<Throughput> {
    let [x, y, z] = grid.axes();
    let (velocity, middle) = (3000.0, Point::new(0.5 * x.end(), 0.5 * y.end(), z.position(1)));
    let shot = Shot::new(middle, (0..x.nodes).map(|i| Point { x: x.position(i), ..middle }).collect::<Vec<_>>());
    let peak = velocity / (25.0 * x.spacing);
    let (wavelet, shots) = (Wavelet::ricker(peak, 0.5 / peak)?, vec![shot; shots]);
    let (model, firings) = (
        device.array(&vec![velocity.powi(-2) as f32; grid.nodes()]),
        shots.iter().map(Firing::from).collect::<Vec<_>>(),
    );
    let demand = Demand {
        work,
        firings: shots.len(),
        storage: Storage::Auto,
        kernel: KernelShape::Auto,
        frequencies: Vec::new(),
        budget: device.default_memory().min(2 << 30),
        reserved: 0,
    };
    let plan = Arc::new(Plan::new(&Setup {
        grid,
        fit: None,
        physics: Physics { skip: false, ..Physics::default() },
        velocities: [velocity; 2],
        density: None,
        wavelet: &wavelet,
        band: None,
        run_out: false,
        traces: TimeAxis::new(periods / peak, 0.03 / peak)?,
        shots: &shots,
        blended: true,
    })?);
    let mut engine = Engine::new(plan.clone(), device, &demand)?;
    let mut run = |firings: &[Firing]| {
        let start = Instant::now();
        let echo = |_, traces| Ok(((), if work == Work::Gradient { traces } else { Vec::new() }));
        engine.run(Task { work, model: &model, change: None }, firings, echo)?;
        engine.finish().map(|()| start.elapsed().as_secs_f64())
    };
    run(&firings[..device.gpus().len().min(1)])?;
    let (began, mut best) = (Instant::now(), run(&firings)?);
    while began.elapsed().as_secs_f64() + best < seconds {
        best = best.min(run(&firings)?);
    }
    let updates = plan.cell_updates() * (work.solves() * shots.len() as u64) as f64;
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
            let [from, to] = [(); 2].map(|()| gpu.storage(BYTES as u64));
            time(&mut || {
                gpu.submit(|encoder| {
                    (0..COPIES).for_each(|_| encoder.copy_buffer_to_buffer(&from, 0, &to, 0, BYTES as u64))
                });
                gpu.read(&to, 1).map(drop)
            })?;
        }
        Place::Host => {
            let (from, mut to, share) = (vec![1u8; BYTES], vec![2u8; BYTES], BYTES.div_ceil(device.threads()));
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
