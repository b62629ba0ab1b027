//! VTI: against closed forms and the exact P wave, and over long records.

use std::f64::consts::PI;

use wavefit::linalg::Vector;
use wavefit::survey::{Model, Point};
use wavefit::{Device, Result, Study, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("an_elliptical_medium_is_a_stretched_one", elliptical);
    suite.on_cpu("points_in_anelliptic_rock_see_only_the_p_wave", pure_p);
    suite.on_cpu("the_false_shear_wave_has_no_focus_under_a_source_in_3d", pure_p_in_3d);
    suite.on_cpu("a_tiny_epsilon_changes_nothing", isotropic_limit);
    suite.on_cpu("a_delta_above_epsilon_counts_as_epsilon", limited_delta);
    suite.on_cpu("sharp_anisotropy_is_stable_for_long", stability);
}

fn elliptical(device: &Device) -> Result<()> {
    let (source, receiver) = (Point::new(33.7, 40.0, 26.2), Point::new(194.1, 68.8, 113.3));
    let mut study = uniform([24, 10, 14], source, &[receiver], 0.28)?;
    (study.epsilon, study.delta) = (constant(&study, 0.3), constant(&study, 0.3));
    let shrunk = |p: Point| Point::new(p.x / 1.6f64.sqrt(), p.y / 1.6f64.sqrt(), p.z);
    let want = sampled(&study, |t| green(true, distance(shrunk(source), shrunk(receiver)), t) / 1.6);
    assert_below("the error", difference(simulate(&study, device)?[0].values(), &want), 5e-3);
    Ok(())
}

/// The P wave of Alkhalifah's dispersion relation, as a sum of plane or cylindrical waves, up to a factor.
fn exact_p(study: &Study, epsilon: f64, delta: f64, [x, z]: [f64; 2]) -> Vec<f32> {
    // The modes, gathered in narrow bins of frequency.
    let mut bins = vec![0.0; 3000];
    for (kx, kz) in (0..400 * 400).map(|i| [i % 400, i / 400].map(|i| 5e-4 * (f64::from(i) + 0.5)).into()) {
        let trace: f64 = (1.0 + 2.0 * epsilon) * kx * kx + kz * kz;
        let root = (trace * trace - 8.0 * (epsilon - delta) * (kx * kz).powi(2)).sqrt();
        let place = VELOCITY * (0.5 * (trace + root)).sqrt() / (2.0 * PI) / 0.02;
        let across = if study.start.grid().y().is_some() { kx * libm::j0(kx * x) } else { (kx * x).cos() };
        for (bin, share) in [(place as usize, 1.0 - place.fract()), (place as usize + 1, place.fract())] {
            bins.get_mut(bin).into_iter().for_each(|bin| *bin += share * across * (kz * z).cos());
        }
    }
    let impulse = |t: f64| (1..3000).map(|i| bins[i] * (0.04 * PI * i as f64 * t).sin() / i as f64).sum::<f64>();
    let response = sampled(study, impulse);
    let at = |n: usize| (0..=n).map(|i| f64::from(response[i]) * ricker(study.time.time(n - i))).sum::<f64>() as f32;
    (0..study.time.samples).map(at).collect()
}

/// The shapes of traces in shale, against the P wave's. The false shear wave would pass the receivers within the record.
fn assert_pure_p(shape: [usize; 3], source: Point, offsets: &[[f64; 2]], limit: f64, device: &Device) -> Result<()> {
    let receivers = Vec::from_iter(offsets.iter().map(|[x, z]| Point::new(source.x + x, source.y, source.z + z)));
    let mut study = uniform(shape, source, &receivers, 1.0)?;
    (study.epsilon, study.delta) = (constant(&study, 0.25), constant(&study, 0.05));
    let unit = |trace: Vec<f32>| trace.scaled(1.0 / trace.norm());
    for (trace, &offset) in simulate(&study, device)?[0].traces().zip(offsets) {
        let error = difference(&unit(trace.to_vec()), &unit(exact_p(&study, 0.25, 0.05, offset)));
        assert_below(&format!("the error at {offset:?}"), error, limit);
    }
    Ok(())
}

/// Along the axes, plain points would see more of the shear wave than of the P wave.
fn pure_p(device: &Device) -> Result<()> {
    let offsets = [[300.0, 0.0], [200.0, 200.0], [0.0, 300.0], [270.0, 110.0]];
    assert_pure_p([51, 1, 51], Point::xz(103.0, 96.0), &offsets, 0.06, device)
}

/// The vertical is a caustic of the shear wave, which a mix that serves in 2D leaves several times as strong as the P wave.
fn pure_p_in_3d(device: &Device) -> Result<()> {
    let offsets = [[0.0, 300.0], [15.0, 300.0], [45.0, 300.0], [200.0, 200.0], [300.0, 0.0]];
    assert_pure_p([41, 11, 41], Point::new(53.0, 51.0, 46.0), &offsets, 0.15, device)
}

fn isotropic_limit(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    (study.density, study.solver.free_surface) = (Some(layered_density(&study)), true);
    // The wider points of a VTI medium move the absorbing layers, so those have to reflect next to nothing.
    study.solver.absorbing_cells = 30;
    let want = simulate(&study, device)?;
    study.epsilon = constant(&study, 1e-6);
    assert_below("the difference", difference(simulate(&study, device)?[0].values(), want[0].values()), 1e-3);
    Ok(())
}

fn limited_delta(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    (study.epsilon, study.delta) = (constant(&study, 0.1), constant(&study, 0.1));
    let want = simulate(&study, device)?;
    study.delta = constant(&study, 0.3);
    assert!(simulate(&study, device)?[0].values() == want[0].values());
    Ok(())
}

/// A minute, up to the absorbing layers: in uniform shale, and with cells of extreme ε and δ in turn.
///
/// Isotropic cells trap the shear wave, so there it only has to stay bounded.
fn stability(device: &Device) -> Result<()> {
    let mut study = uniform([31, 1, 27], Point::xz(63.7, 46.2), &[Point::xz(151.0, 93.0)], 60.0)?;
    let grid = *study.start.grid();
    let chequered =
        |a: f32, b: f32| Some(Model::from_fn(grid, |p| if (p.x + 2.0 * p.z) % 70.0 < 30.0 { a } else { b }));
    for (free_surface, density) in [(false, None), (true, Some(layered_density(&study)))] {
        (study.solver.free_surface, study.density) = (free_surface, density);
        (study.epsilon, study.delta) = (constant(&study, 0.3), constant(&study, -0.1));
        assert_below("what is left in uniform shale", what_is_left(&study, device)?, 1e-2);
        (study.epsilon, study.delta) = (chequered(0.8, 0.0), chequered(-0.2, 0.0));
        assert_below("what is left between the cells", what_is_left(&study, device)?, 0.5);
    }
    Ok(())
}
