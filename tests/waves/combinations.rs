//! Q, VTI and topography, alone and together, through every way that a wavefield is stepped and kept.

use wavefit::survey::{Point, Shot};
use wavefit::{Device, HessianKind, Result, Storage, Study, gradient, hessian, simulate};

use crate::Suite;
use crate::studies::*;

type Change = fn(&mut Study);

const PHYSICS: [(&str, Change); 4] = [
    ("q", |study| study.q = Some(cloudy_q(study))),
    ("vti", add_shale),
    ("topography", add_hills),
    ("everything", add_everything),
];

pub fn register(suite: &mut Suite) {
    for (name, change) in PHYSICS {
        suite.on_both(format!("reciprocity_holds_with_{name}"), move |device| reciprocity(false, device, change));
        suite.on_cpu(format!("reciprocity_holds_in_3d_with_{name}"), move |device| reciprocity(true, device, change));
        suite.on_both(format!("every_storage_and_skipping_give_the_same_derivatives_with_{name}"), move |device| {
            storages(device, change)
        });
        suite.on_cpu(format!("threads_within_a_shot_give_the_same_bits_with_{name}"), move |device| {
            threads(device, change)
        });
    }
    suite.on_cpu("a_window_gives_the_traces_of_the_whole_grid_with_everything", window);
}

/// A source counts by the buoyancy where it stands, so both points lie in the upper layer of density.
fn reciprocity(is_3d: bool, device: &Device, change: Change) -> Result<()> {
    let mut study = lens(is_3d, 1)?;
    let grid = *study.start.grid();
    let at = |x: f64, y: f64, z: f64| Point::new(x * grid.x().end(), y * f64::from(is_3d), z * grid.z().end());
    let (a, b) = (at(0.08, 20.0, 0.125), at(0.9, 63.0, 0.38));
    study.shots = vec![Shot::new(a, [b]), Shot::new(b, [a])];
    change(&mut study);
    let gathers = simulate(&study, device)?;
    assert_below("the difference", difference(gathers[0].values(), gathers[1].values()), 1e-4);
    Ok(())
}

fn storages(device: &Device, change: Change) -> Result<()> {
    let mut study = lens(false, 2)?;
    study.solver.skip_unreached = false;
    change(&mut study);
    let mut study = observed(study)?;
    let direction = ripple(&study, 0.0);
    let both = |study: &Study, device: &Device| {
        Result::<_>::Ok([
            gradient(study, device)?.values,
            hessian(study, device, &direction, HessianKind::GaussNewton)?,
        ])
    };
    let want = both(&study, &Device::cpu())?;
    study.solver.skip_unreached = true;
    for storage in [Storage::Checkpoints, Storage::Compressed] {
        study.solver.storage = storage;
        for (got, want) in both(&study, device)?.iter().zip(&want) {
            assert_below(&format!("the difference with {storage:?}"), difference(got.values(), want.values()), 1e-3);
        }
    }
    Ok(())
}

fn threads(device: &Device, change: Change) -> Result<()> {
    let mut study = uniform([301, 1, 201], Point::xz(1500.0, 1000.0), &[Point::xz(2000.0, 400.0)], 0.55)?;
    study.solver.skip_unreached = false;
    change(&mut study);
    let with = |threads| simulate(&study, &device.clone().with_threads(threads));
    assert!(with(3)?[0].values() == with(1)?[0].values());
    Ok(())
}

/// The record is so short that each shot steps a part of the line only, and skips most of that.
fn window(device: &Device) -> Result<()> {
    let mut study =
        uniform([401, 1, 41], Point::xz(2503.0, 55.0), &[Point::xz(2950.0, 52.0), Point::xz(2200.0, 300.0)], 0.5)?;
    add_everything(&mut study);
    let got = simulate(&study, device)?;
    study.shots.push(Shot::new(Point::xz(0.0, 60.0), [Point::xz(4000.0, 60.0)]));
    study.solver.skip_unreached = false;
    assert_below("the difference", difference(got[0].values(), simulate(&study, device)?[0].values()), 1e-3);
    Ok(())
}
