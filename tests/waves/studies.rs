//! Small studies, and measures of their results.

use std::f64::consts::PI;
use std::sync::Arc;

use wavefit::linalg::Vector;
use wavefit::survey::{Axis, Grid, Model, Point, Shot, Surface, TimeAxis, Wavelet};
use wavefit::{Device, Result, Study, simulate};

pub const VELOCITY: f64 = 2000.0;
pub const PEAK: f64 = 15.0;

/// `‖got - want‖ / ‖want‖`
pub fn difference(got: &[f32], want: &[f32]) -> f64 {
    assert_eq!(got.len(), want.len());
    got.to_vec().plus(-1.0, &want.to_vec()).norm() / want.to_vec().norm()
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a.x - b.x).hypot(a.y - b.y).hypot(a.z - b.z)
}

#[track_caller]
pub fn assert_below(what: &str, figure: f64, limit: f64) {
    assert!(figure <= limit, "{what} is {figure:.3e}, above {limit:.1e}");
}

/// One shot in a uniform model of 10 m cells. A `y` of one node makes it 2D.
pub fn uniform([x, y, z]: [usize; 3], source: Point, receivers: &[Point], duration: f64) -> Result<Study> {
    let axis = |nodes| Axis::new(nodes, 10.0);
    let grid = if y == 1 { Grid::plane(axis(x), axis(z))? } else { Grid::volume(axis(x), axis(y), axis(z))? };
    let (time, wavelet) = (TimeAxis::new(duration, 0.002)?, Wavelet::ricker(PEAK, 1.5 / PEAK)?);
    let start = Model::from_fn(grid, |_| VELOCITY as f32);
    Ok(Study::new(start, vec![Shot::new(source, receivers)], time, wavelet))
}

/// Points off the nodes of unequal cells, a start that grows with depth, and a true model with a lens in it.
pub fn lens(is_3d: bool, shots: usize) -> Result<Study> {
    let grid = match is_3d {
        true => Grid::volume(Axis::new(15, 14.0), Axis::new(7, 15.0), Axis::new(9, 12.0))?,
        false => Grid::plane(Axis::new(37, 12.0), Axis::new(23, 10.0))?,
    };
    let (width, y, depth) = (grid.x().end(), if is_3d { 43.0 } else { 0.0 }, grid.z().end());
    let receivers: Arc<[Point]> =
        (0..9).map(|i| Point::new((0.04 + 0.115 * i as f64) * width, y, [0.13, 0.88][i % 2] * depth)).collect();
    let source = |i: usize| Point::new((i as f64 + 0.37) / shots as f64 * width, 0.9 * y, 0.19 * depth);
    let shots = (0..shots).map(|i| Shot::new(source(i), receivers.clone())).collect();
    let trend = |p: Point| VELOCITY + p.z;
    let bump = |p: Point| (-(distance(p, Point::new(0.5 * width, y, 0.5 * depth)) / (0.25 * depth)).powi(2)).exp();
    let (time, wavelet) = (TimeAxis::new(0.2 + width / VELOCITY, 0.004)?, Wavelet::ricker(PEAK, 1.3 / PEAK)?);
    let mut study = Study::new(Model::from_fn(grid, |p| trend(p) as f32), shots, time, wavelet);
    study.truth = Some(Model::from_fn(grid, |p| (trend(p) + 250.0 * bump(p)) as f32));
    study.solver.absorbing_cells = if is_3d { 6 } else { 8 };
    // The tests of the methods need settings that do not follow from the data.
    let settings = &mut study.inversion;
    (settings.iterations, settings.batch, settings.encode) = (20.into(), 8.into(), 1.into());
    (settings.misfit, settings.whitening) = (wavefit::Misfit::L2.into(), Some(5.0));
    study.priors.vp.total_variation = Some(wavefit::Weight::default());
    Ok(study)
}

/// The study with the traces of its true model as its data, made on the CPU.
pub fn observed(mut study: Study) -> Result<Study> {
    study.observed = Some(Arc::new(simulate(&study, &Device::cpu())?));
    Ok(study)
}

/// Water over sediments that absorb, with a cloud of gas that reaches the right edge.
pub fn cloudy_q(study: &Study) -> Model {
    let grid = *study.start.grid();
    let (width, depth) = (grid.x().end(), grid.z().end());
    Model::from_fn(grid, |p| match (p.z > 0.3 * depth, p.x > 0.6 * width && p.z < 0.7 * depth) {
        (false, _) => 1e4,
        (true, false) => 50.0,
        (true, true) => 12.0,
    })
}

/// Two layers of density, with a dipping boundary.
pub fn layered_density(study: &Study) -> Model {
    let grid = *study.start.grid();
    Model::from_fn(grid, |p| if p.z > 0.4 * grid.z().end() + 0.05 * p.x { 2200.0 } else { 1100.0 })
}

/// A smooth change of a few m/s that reaches the edges.
pub fn ripple(study: &Study, phase: f64) -> Model {
    Model::from_fn(*study.start.grid(), |p| (3.0 + 4.0 * (p.x / 90.0 + p.y / 70.0 + p.z / 60.0 + phase).cos()) as f32)
}

pub fn dot(a: &Model, b: &Model) -> f64 {
    a.values().to_vec().dot(&b.values().to_vec())
}

pub fn ricker(t: f64) -> f64 {
    let a = (PI * (PEAK * t - 1.5)).powi(2);
    (1.0 - 2.0 * a) * (-a).exp()
}

/// The pressure at distance `r`; in 2D, the integral along a line of point sources.
pub fn green(is_3d: bool, r: f64, t: f64) -> f64 {
    if is_3d {
        return ricker(t - r / VELOCITY) / (4.0 * PI * r);
    }
    (0..1200).map(|i| ricker(t - r / VELOCITY * ((f64::from(i) + 0.5) * 0.004).cosh())).sum::<f64>() * 0.004
        / (2.0 * PI)
}

/// A trace of a study, from a function of time.
pub fn sampled(study: &Study, value: impl Fn(f64) -> f64) -> Vec<f32> {
    (0..study.time.samples).map(|i| value(study.time.time(i)) as f32).collect()
}

pub fn constant(study: &Study, value: f32) -> Option<Model> {
    Some(Model::from_fn(*study.start.grid(), |_| value))
}

/// Adds shale under a dipping boundary, which reaches three edges. The rock above it is nearly isotropic.
pub fn add_shale(study: &mut Study) {
    let grid = *study.start.grid();
    let layers =
        |above, below| Model::from_fn(grid, |p| if p.z > 0.6 * grid.z().end() - 0.1 * p.x { below } else { above });
    (study.epsilon, study.delta) = (Some(layers(0.03, 0.22)), Some(layers(0.0, 0.06)));
}

/// Adds hills that leave the points of [`lens`] up to three cells under the ground.
pub fn add_hills(study: &mut Study) {
    let grid = *study.start.grid();
    let depth = |p: Point| grid.z().end() * (0.07 + 0.05 * (p.x / 47.0 + p.y / 80.0).sin());
    study.surface = Some(Surface::from_fn(grid, depth).unwrap());
}

/// Adds density, Q, VTI and topography.
pub fn add_everything(study: &mut Study) {
    (study.density, study.q) = (Some(layered_density(study)), Some(cloudy_q(study)));
    add_shale(study);
    add_hills(study);
}

/// The greatest value in the last 4 s of a study's first trace, over that in all of it.
pub fn what_is_left(study: &Study, device: &Device) -> Result<f64> {
    // So long a record would be stepped on a finer grid than the one whose stability is in question.
    let mut study = study.clone();
    study.solver.refine = false;
    let trace = simulate(&study, device)?[0].values()[..study.time.samples].to_vec();
    Ok(trace[trace.len() - 2000..].to_vec().norm_max() / trace.norm_max())
}
