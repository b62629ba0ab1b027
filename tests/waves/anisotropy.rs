//! VTI: against closed forms and the exact P wave, and over long records.

use std::f64::consts::PI;

use wavefit::internals::FirstBand;
use wavefit::linalg::Vector;
use wavefit::survey::{Axis, Grid, Model, Point, TimeAxis};
use wavefit::{Band, Device, Result, Study, gradient, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("an_elliptical_medium_is_a_stretched_one", elliptical);
    suite.on_cpu("points_in_anelliptic_rock_see_only_the_p_wave", pure_p);
    suite.on_cpu("the_false_shear_wave_has_no_focus_under_a_source_in_3d", pure_p_in_3d);
    suite.on_cpu("a_tiny_epsilon_changes_nothing", isotropic_limit);
    suite.on_cpu("finer_and_oblong_cells_keep_the_p_wave", finer_cells);
    suite.on_gpu("the_wide_points_of_a_fine_grid_give_the_cpu_s_gradient", wide_points);
    suite.on_cpu("finer_cells_keep_the_p_wave_in_3d", finer_cells_in_3d);
    suite.on_cpu("a_delta_above_epsilon_is_lowered_only_where_that_does_not_show", excess_of_delta);
    suite.on_cpu("tall_rows_keep_the_traces_of_anisotropic_beds", tall_rows_in_beds);
    suite.on_cpu("a_band_has_its_own_grid_only_where_that_carries_the_anisotropy", band_grids);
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
fn assert_pure_p(
    grid: Grid,
    source: Point,
    offsets: &[[f64; 2]],
    duration: f64,
    limit: f64,
    device: &Device,
) -> Result<()> {
    let receivers = Vec::from_iter(offsets.iter().map(|[x, z]| Point::new(source.x + x, source.y, source.z + z)));
    let mut study = uniform([2, 1, 2], source, &receivers, duration)?;
    study.start = Model::from_fn(grid, |_| VELOCITY as f32);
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
    let side = Axis::new(51, 10.0);
    assert_pure_p(Grid::plane(side, side)?, Point::xz(103.0, 96.0), &offsets, 1.0, 0.06, device)
}

/// The vertical is a caustic of the shear wave, which a mix that serves in 2D leaves several times as strong as the P wave.
fn pure_p_in_3d(device: &Device) -> Result<()> {
    let offsets = [[0.0, 300.0], [15.0, 300.0], [45.0, 300.0], [200.0, 200.0], [300.0, 0.0]];
    let side = Axis::new(41, 10.0);
    let grid = Grid::volume(side, Axis::new(11, 10.0), side)?;
    assert_pure_p(grid, Point::new(53.0, 51.0, 46.0), &offsets, 1.0, 0.15, device)
}

/// A finer grid holds shorter shear waves, and those travel along the axes.
fn finer_cells(device: &Device) -> Result<()> {
    let offsets = [[300.0, 0.0], [210.0, 210.0], [0.0, 300.0]];
    let axis = |spacing: f64| Axis::new((320.0 / spacing) as usize + 1, spacing);
    for [dx, dz] in [[2.5, 2.5], [10.0, 4.0], [4.0, 10.0]] {
        assert_pure_p(Grid::plane(axis(dx), axis(dz))?, Point::xz(11.0, 8.6), &offsets, 0.8, 0.06, device)?;
    }
    Ok(())
}

/// The CPU steps all cells, so this also holds skipping to the points' reach.
fn wide_points(device: &Device) -> Result<()> {
    let mut study = uniform([2, 1, 2], Point::xz(31.0, 8.6), &[Point::xz(342.0, 50.0)], 0.3)?;
    let grid = Grid::plane(Axis::new(91, 4.0), Axis::new(21, 4.0))?;
    (study.start, study.truth) = (Model::from_fn(grid, |_| 2000.0), Some(Model::from_fn(grid, |_| 2100.0)));
    (study.epsilon, study.delta) = (constant(&study, 0.25), constant(&study, 0.05));
    let mut study = observed(study)?;
    let got = gradient(&study, device)?.values;
    study.solver.skip_unreached = false;
    assert_below("the difference", difference(got.values(), gradient(&study, &Device::cpu())?.values.values()), 1e-3);
    Ok(())
}

fn finer_cells_in_3d(device: &Device) -> Result<()> {
    let offsets = [[0.0, 200.0], [140.0, 140.0], [200.0, 0.0]];
    let grid = Grid::volume(Axis::new(43, 5.0), Axis::new(4, 5.0), Axis::new(43, 5.0))?;
    assert_pure_p(grid, Point::new(6.0, 7.0, 3.0), &offsets, 0.6, 0.08, device)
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

fn excess_of_delta(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    let grid = *study.start.grid();
    (study.epsilon, study.delta) = (constant(&study, 0.1), constant(&study, 0.1));
    let want = simulate(&study, device)?;
    let mut with_delta_within = |radius: f64, delta: f32| {
        let is_within = |p: Point| distance(p, Point::xz(200.0, 100.0)) < radius;
        study.delta = Some(Model::from_fn(grid, |p| if is_within(p) { delta } else { 0.1 }));
        simulate(&study, device)
    };
    for (radius, delta) in [(20.0, 0.13), (1000.0, 0.102)] {
        assert!(with_delta_within(radius, delta)?[0].values() == want[0].values());
    }
    for (radius, delta) in [(60.0, 0.3), (1000.0, 0.13)] {
        let refusal = with_delta_within(radius, delta).expect_err("the excess shows").to_string();
        assert!(refusal.contains("model.delta exceeds model.epsilon"), "{refusal}");
    }
    Ok(())
}

/// Stations on top of rock that gets faster with depth. `share` gives the share of an ε and a δ at each depth.
fn bedded(epsilon: f32, delta: f32, share: impl Fn(f64) -> f32) -> Result<Study> {
    let receivers = [400.0, 600.0, 780.0].map(|x| Point::xz(x, 23.0));
    let mut study = uniform([81, 1, 81], Point::xz(131.0, 17.0), &receivers, 0.8)?;
    let grid = *study.start.grid();
    study.start = Model::from_fn(grid, |p| (VELOCITY + 4.0 * p.z) as f32);
    study.epsilon = Some(Model::from_fn(grid, |p| epsilon * share(p.z)));
    study.delta = Some(Model::from_fn(grid, |p| delta * share(p.z)));
    Ok(study)
}

/// Beds of 40 m from 100 to 400 m. Rows grow within elliptical ones, and only beneath anelliptic ones.
fn tall_rows_in_beds(device: &Device) -> Result<()> {
    for (epsilon, delta) in [(0.3, 0.3), (0.35, -0.1)] {
        let mut study = bedded(epsilon, delta, |z| f32::from((100.0..400.0).contains(&z) && z % 80.0 < 40.0))?;
        let got = simulate(&study, device)?;
        study.solver.stretch = Some(false);
        let want = simulate(&study, device)?;
        assert_ne!(got[0].values(), want[0].values());
        for (got, want) in got[0].traces().zip(want[0].traces()) {
            assert_below(&format!("the change with δ = {delta}"), difference(got, want), 1e-2);
        }
    }
    Ok(())
}

/// The start is 2 % too slow, so its residuals do not show what the grid adds.
fn band_grids(device: &Device) -> Result<()> {
    let misfit = |mut study: Study, band_grids: bool| {
        study.time = TimeAxis::new(0.8, 0.004)?;
        study.truth = Some(Model::new(*study.start.grid(), study.start.values().to_vec().scaled(1.02))?);
        (study.inversion.bands, study.solver.band_grids) = (vec![Band::LowPass(6.0)], band_grids);
        study.solver.stretch = Some(false);
        let mut objective = FirstBand::new(&observed(study)?, device)?;
        Result::<_>::Ok(objective.evaluate(&objective.start())?.0)
    };
    let sharp = bedded(0.25, 0.05, |z| f32::from((200.0..400.0).contains(&z)))?;
    assert_eq!(misfit(sharp.clone(), true)?, misfit(sharp, false)?);
    let smooth = bedded(0.25, 0.05, |z| ((z - 100.0) / 700.0).max(0.0) as f32)?;
    let (coarse, own) = (misfit(smooth.clone(), true)?, misfit(smooth, false)?);
    assert_ne!(coarse, own);
    assert_below("the change of the misfit", (coarse / own - 1.0).abs(), 0.1);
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
