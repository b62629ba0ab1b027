//! The result does not depend on how the work is stored, skipped or shared out.

use wavefit::internals::{illumination, vector_kernel_error};
use wavefit::linalg::Vector;
use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis};
use wavefit::{
    Band, Device, DeviceChoice, HessianKind, InversionMethod, Memory, Result, Storage, Study, gradient, hessian,
    invert, simulate,
};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("every_storage_gives_the_same_derivatives_2d", |device| storages(false, device));
    suite.on_cpu("every_storage_gives_the_same_derivatives_3d", |device| storages(true, device));
    suite.on_both("a_running_transform_gives_the_same_update", spectral);
    suite.on_cpu("a_running_transform_is_refused_where_the_record_rings", ringing);
    suite.on_both("skipping_unreached_cells_changes_nothing", skipping);
    suite.on_both("skipped_cells_add_no_illumination", skipped_illumination);
    suite.on_cpu("skipping_keeps_every_arrival_on_unequal_cells", unequal_cells);
    suite.on_cpu("any_number_of_threads_gives_the_same_bits", threads);
    suite.on_cpu("threads_within_a_shot_give_the_same_bits", threads_within);
    suite.on_gpu("a_batch_that_is_too_small_to_skip_or_split_matches_the_cpu", small_batches);
    suite.on_gpu("the_steps_before_the_regions_are_known_change_nothing", opening);
    suite.on_gpu("every_order_and_store_gives_the_cpu_s_hessian", hessians);
    suite.on_both("unreached_tiles_within_the_box_are_skipped", tiles);
    suite.on_both("shots_in_windows_give_the_same_bits_however_they_are_batched", batching);
    suite.on_gpu("two_devices_give_the_result_of_one", two_devices);
    suite.on_gpu("vector_kernels_match_the_cpu", |device| {
        for length in [1, 43, 5003, 200_001] {
            assert_below("the difference", vector_kernel_error(device, length)?, 1e-5);
        }
        Ok(())
    });
}

fn storages(is_3d: bool, device: &Device) -> Result<()> {
    let mut study = observed(lens(is_3d, 2)?)?;
    let mut with = |storage| {
        study.solver.storage = storage;
        let product = hessian(&study, device, &ripple(&study, 0.0), HessianKind::Exact)?;
        Result::<_>::Ok([gradient(&study, device)?.values, product])
    };
    let want = with(Storage::Snapshots)?;
    for (storage, limit) in [(Storage::Checkpoints, 0.0), (Storage::Disk, 0.0), (Storage::Compressed, 2e-3)] {
        for (got, want) in with(storage)?.iter().zip(&want) {
            assert_below(&format!("the error of {storage:?}"), difference(got.values(), want.values()), limit);
        }
    }
    Ok(())
}

/// What an inversion adds to the starting model.
fn update(study: &Study, device: &Device) -> Result<Vec<f32>> {
    Ok(invert(study, device)?.values().iter().zip(study.start.values()).map(|(end, start)| end - start).collect())
}

fn spectral(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    study.time = TimeAxis::new(0.9, 0.004)?;
    study.inversion.bands = vec![Band::Discrete { frequencies: vec![12.0, 18.0] }];
    (study.inversion.iterations, study.inversion.method) = (1.into(), InversionMethod::Steepest);
    (study.solver.storage, study.solver.band_grids) = (Storage::Snapshots, false);
    let mut study = observed(study)?;
    let want = update(&study, device)?;
    study.solver.storage = Storage::Spectral;
    assert_below("the difference", difference(&update(&study, device)?, &want), 5e-2);
    Ok(())
}

/// Water between a free surface and a hard floor.
fn ringing(device: &Device) -> Result<()> {
    let mut study = uniform([61, 1, 31], Point::xz(103.0, 7.0), &[Point::xz(480.0, 140.0)], 0.9)?;
    let layers =
        |water: f32, rock: f32| Model::from_fn(*study.start.grid(), |p| if p.z < 150.0 { water } else { rock });
    (study.truth, study.density, study.start) =
        (Some(layers(1520.0, 3550.0)), Some(layers(1000.0, 2400.0)), layers(1500.0, 3500.0));
    study.inversion.bands = vec![Band::Discrete { frequencies: vec![8.0, 12.0] }];
    (study.inversion.iterations, study.solver.free_surface) = (1.into(), true);
    study.solver.storage = Storage::Spectral;
    let refusal = invert(&observed(study)?, device).expect_err("the waves last").to_string();
    assert!(refusal.contains("\"spectral\" changes the gradient"), "{refusal}");
    Ok(())
}

fn skipping(device: &Device) -> Result<()> {
    let mut study = uniform([121, 1, 61], Point::xz(203.0, 20.0), &[Point::xz(480.0, 33.0)], 0.5)?;
    let layers = |contrast: f32| Model::from_fn(*study.start.grid(), |p| 1800.0 + contrast * f32::from(p.z > 200.0));
    (study.start, study.truth) = (layers(900.0), Some(layers(1200.0)));
    let mut study = observed(study)?;
    let got = gradient(&study, device)?.values;
    study.solver.skip_unreached = false;
    assert_below("the difference", difference(got.values(), gradient(&study, device)?.values.values()), 1e-3);
    assert_eq!(got.values().last(), Some(&0.0), "the far corner is never stepped");
    Ok(())
}

/// Skipping leaves out energy that cannot return to a receiver. Cells that are no longer stepped must add none.
fn skipped_illumination(device: &Device) -> Result<()> {
    let mut study = uniform([161, 1, 81], Point::xz(300.0, 20.0), &[Point::xz(1200.0, 30.0)], 0.85)?;
    study.truth = Some(Model::from_fn(*study.start.grid(), |_| 2050.0));
    study.solver.thin_layers = Some(false);
    let mut study = observed(study)?;
    let skipping = illumination(&study, device)?;
    study.solver.skip_unreached = false;
    let whole = illumination(&study, device)?;
    let floor = 1e-6 * whole.norm_max() as f32;
    let ratios: Vec<f32> = skipping.iter().zip(&whole).map(|(part, all)| part / (all + floor)).collect();
    // The edge of the stepped cells reflects, which about doubles the energy beside it. Old values would give 14.
    assert_below("the greatest ratio", ratios.norm_max(), 3.0);
    let midway = 20 * 161 + 75;
    assert_below("the loss on the way to the receiver", (1.0 - ratios[midway]).abs().into(), 0.02);
    Ok(())
}

fn unequal_cells(device: &Device) -> Result<()> {
    let axis = |length: f64, spacing: f64| Axis::new((length / spacing) as usize + 1, spacing);
    for [dx, dz] in [[20.0, 5.0], [5.0, 20.0]] {
        let receivers = [Point::xz(1900.0, 1500.0), Point::xz(1500.0, 1900.0)];
        let mut study = uniform([2, 1, 2], Point::xz(50.0, 50.0), &receivers, 1.35)?;
        study.start = Model::from_fn(Grid::plane(axis(2000.0, dx), axis(2000.0, dz))?, |_| 2000.0);
        let got = simulate(&study, device)?;
        study.solver.skip_unreached = false;
        assert_below("the difference", difference(got[0].values(), simulate(&study, device)?[0].values()), 1e-3);
    }
    Ok(())
}

fn threads(device: &Device) -> Result<()> {
    let mut study = lens(false, 9)?;
    study.inversion.bands = vec![Band::LowPass(10.0), Band::LowPass(25.0)];
    (study.inversion.iterations, study.inversion.batch) = (4.into(), 5.into());
    let want = invert(&study, &device.clone().with_threads(1))?;
    for threads in [2, 3, 7] {
        assert_eq!(invert(&study, &device.clone().with_threads(threads))?, want, "{threads} threads");
    }
    study.inversion.seed += 1;
    assert_ne!(invert(&study, device)?, want);
    // Five of seven threads are spare, and prepare the blends.
    (study.inversion.batch, study.inversion.encode) = (2.into(), 3.into());
    assert_eq!(invert(&study, &device.clone().with_threads(7))?, invert(&study, &device.clone().with_threads(1))?);
    Ok(())
}

fn threads_within(device: &Device) -> Result<()> {
    let axis = |nodes| Axis::new(nodes, 14.0);
    for grid in [Grid::plane(axis(420), axis(170))?, Grid::volume(axis(60), axis(47), axis(33))?] {
        let mut study = lens(false, 1)?;
        let at = |x, z| Point::new(x, grid.y().map_or(0.0, |y| 0.45 * y.end()), z);
        (study.start, study.truth) = (Model::from_fn(grid, |_| 2000.0), Some(Model::from_fn(grid, |_| 2100.0)));
        study.shots = vec![Shot::new(at(303.0, 217.0), [at(590.0, 20.0), at(100.0, 400.0)])];
        (study.solver.skip_unreached, study.solver.free_surface) = (false, true);
        let with = |threads| gradient(&study, &device.clone().with_threads(threads)).map(|result| result.values);
        assert_eq!(with(3)?, with(1)?);
    }
    Ok(())
}

/// An adapter's own limits give a long opening, in which more cells are stepped than just after it.
fn opening(_: &Device) -> Result<()> {
    let device = &Device::open(&DeviceChoice::Gpu)?;
    let mut study = uniform([241, 1, 61], Point::xz(203.0, 20.0), &[Point::xz(680.0, 33.0)], 0.7)?;
    let layers = |contrast: f32| Model::from_fn(*study.start.grid(), |p| 1800.0 + contrast * f32::from(p.z > 300.0));
    (study.start, study.truth) = (layers(1900.0), Some(layers(2200.0)));
    let mut study = observed(study)?;
    let got = gradient(&study, device)?.values;
    study.solver.storage = Storage::Checkpoints;
    assert_below(
        "the difference of the storages",
        difference(gradient(&study, device)?.values.values(), got.values()),
        1e-5,
    );
    study.solver.skip_unreached = false;
    assert_below("the difference", difference(got.values(), gradient(&study, &Device::cpu())?.values.values()), 1e-3);
    Ok(())
}

fn small_batches(_: &Device) -> Result<()> {
    let device = &Device::open(&DeviceChoice::Gpu)?;
    for is_3d in [false, true] {
        let study = observed(lens(is_3d, if is_3d { 2 } else { 5 })?)?;
        let (got, want) = (gradient(&study, device)?.values, gradient(&study, &Device::cpu())?.values);
        assert_below("the error", difference(got.values(), want.values()), 1e-3);
    }
    Ok(())
}

/// Each shot has a window of its own, and the budgets hold all shots at once, or one.
fn batching(device: &Device) -> Result<()> {
    let mut study = uniform([141, 1, 21], Point::xz(0.0, 0.0), &[Point::xz(0.0, 0.0)], 0.3)?;
    let shot = |x: f64| Shot::new(Point::xz(x, 43.0), [Point::xz(x + 130.0, 27.0), Point::xz(x - 90.0, 151.0)]);
    study.shots = [150.0, 420.0, 470.0, 900.0, 1250.0].map(shot).into();
    study.truth = Some(Model::from_fn(*study.start.grid(), |p| 2040.0 + 0.1 * p.x as f32));
    (study.solver.aperture, study.solver.storage) = (Some(60.0), Storage::Snapshots);
    let mut study = observed(study)?;
    let whole = gradient(&study, device)?.values;
    assert_below("the error", difference(whole.values(), gradient(&study, &Device::cpu())?.values.values()), 1e-3);
    let within = |kibibytes: u64| {
        study.solver.memory = Some(Memory(kibibytes << 10));
        gradient(&study, device).ok()
    };
    let one_by_one = (24 << 10..30 << 10).step_by(100).find_map(within).expect("30 MiB hold a shot");
    assert!(one_by_one.values == whole);
    Ok(())
}

/// With two wavefields, a free surface and a density.
fn hessians(device: &Device) -> Result<()> {
    for (order, storage) in [(8, Storage::Snapshots), (4, Storage::Checkpoints), (2, Storage::Compressed)] {
        let mut study = lens(false, 2)?;
        study.density = Some(layered_density(&study));
        (study.solver.free_surface, study.solver.order, study.solver.storage) = (true, order, storage);
        study.solver.refine = false;
        study.solver.skip_unreached = false;
        let study = observed(study)?;
        let direction = ripple(&study, 0.3);
        let product = |device| hessian(&study, device, &direction, HessianKind::Exact);
        let cpu = Device::cpu();
        assert_below(
            &format!("the error at order {order}"),
            difference(product(device)?.values(), product(&cpu)?.values()),
            1e-3,
        );
    }
    Ok(())
}

/// A wave from the left end along the top never reaches the lower right of the box around it.
fn tiles(device: &Device) -> Result<()> {
    let mut study =
        uniform([101, 1, 101], Point::xz(20.0, 20.0), &[Point::xz(980.0, 20.0), Point::xz(20.0, 980.0)], 0.65)?;
    study.truth = Some(Model::from_fn(*study.start.grid(), |_| 2050.0));
    let got = gradient(&observed(study)?, device)?.values;
    let at = |x: usize, z: usize| got.values()[101 * z + x];
    assert!(at(90, 2) != 0.0 && at(2, 90) != 0.0 && at(90, 90) == 0.0, "{:e}", at(90, 90));
    Ok(())
}

fn two_devices(device: &Device) -> Result<()> {
    let (study, both) = (observed(lens(false, 7)?)?, Device::open(&DeviceChoice::Adapters(vec![0, 0]))?);
    let (got, want) = (gradient(&study, &both)?, gradient(&study, device)?);
    assert_below("the difference", difference(got.values.values(), want.values.values()), 1e-5);
    assert_below("the difference in misfit", (got.misfit / want.misfit - 1.0).abs(), 1e-6);
    Ok(())
}
