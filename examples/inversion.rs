//! An inversion from Rust: a fast lens under a line of shots, followed iteration by iteration.

use std::sync::Arc;

use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis, Wavelet};
use wavefit::{Band, Device, DeviceChoice, Inversion, Result, Study};

fn main() -> Result<()> {
    let grid = Grid::plane(Axis::new(151, 20.0), Axis::new(51, 20.0))?;
    let trend = |point: Point| 1800.0 + point.z;
    let lens =
        |point: Point| 400.0 * (-((point.x - 1500.0) / 300.0).powi(2) - ((point.z - 450.0) / 100.0).powi(2)).exp();
    let start = Model::from_fn(grid, |point| trend(point) as f32);
    let truth = Model::from_fn(grid, |point| (trend(point) + lens(point)) as f32);

    let receivers: Arc<[Point]> = (0..=75).map(|i| Point::xz(40.0 * f64::from(i), 20.0)).collect();
    let shots = (0..=30).map(|i| Shot::new(Point::xz(100.0 * f64::from(i), 20.0), receivers.clone())).collect();
    let (time, wavelet) = (TimeAxis::new(2.2, 0.004)?, Wavelet::ricker(8.0, 0.2)?);

    // Stand-ins for recorded gathers: any `Records` will do, such as a `Vec<Gather>`.
    let mut study = Study::new(truth.clone(), shots, time, wavelet);
    let device = Device::for_study(&DeviceChoice::Auto, &study)?;
    study.observed = Some(Arc::new(wavefit::simulate(&study, &device)?));
    study.start = start;
    study.inversion.bands = [3.0, 6.0, 11.0].map(Band::LowPass).to_vec();
    (study.inversion.iterations, study.inversion.batch) = (8.into(), 4.into());

    println!("on {device}; the start's error is {:.4}", study.start.error(&truth)?);
    let mut inversion = Inversion::new(&study, &device)?;
    while let Some(step) = inversion.step()? {
        println!("band {}  misfit {:.2e}  error {:.4}", step.band, step.misfit, inversion.model()?.error(&truth)?);
    }
    Ok(())
}
