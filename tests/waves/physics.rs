//! Traces against closed forms and symmetries.

use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis, Wavelet};
use wavefit::{Component, Device, Result, Study, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("closed_form_2d", closed_form_2d);
    suite.on_both("closed_form_3d", closed_form_3d);
    suite.on_both("a_grid_that_cannot_carry_the_wavelet_is_refined", refined);
    suite.on_both("grazing_waves_are_absorbed", grazing);
    suite.on_both("a_free_surface_is_a_negative_mirror", ghost);
    suite.on_both("a_density_step_reflects_a_third", density_step);
    suite.on_both("particle_velocity_follows_newtons_law", particle_velocity);
    suite.on_both("reciprocity", reciprocity);
    suite.on_both("a_wavelet_with_a_mean_keeps_its_tail", tail);
    suite.on_cpu("a_wavelet_with_a_mean_is_stable_for_long", stability_with_a_mean);
    suite.on_cpu("higher_orders_are_more_accurate", orders);
    suite.on_cpu("every_order_is_stable_for_long", stability);
    suite.on_cpu("traces_are_the_same_at_a_megahertz_and_at_map_coordinates", scales);
    suite.on_cpu("a_streamer_equals_its_fixed_receivers_also_in_a_window", streamer);
}

/// The worst error of a trace, against the source and its images.
fn worst(study: &Study, device: &Device, images: &[(Point, f64)]) -> Result<f64> {
    let (shot, is_3d) = (&study.shots[0], study.start.grid().y().is_some());
    let sources = [&[(shot.source(), 1.0)], images].concat();
    let error = |(trace, receiver): (&[f32], Point)| {
        let at = |t| sources.iter().map(|&(source, k)| k * green(is_3d, distance(source, receiver), t)).sum::<f64>();
        difference(trace, &(0..study.time.samples).map(|i| at(study.time.time(i)) as f32).collect::<Vec<_>>())
    };
    Ok(simulate(study, device)?[0].traces().zip(shot.receivers()).map(error).fold(0.0, f64::max))
}

fn off_the_nodes() -> Result<Study> {
    uniform([91, 1, 31], Point::xz(63.7, 146.2), &[Point::xz(300.0, 150.0), Point::xz(855.5, 247.9)], 0.62)
}

fn closed_form_2d(device: &Device) -> Result<()> {
    assert_below("the error", worst(&off_the_nodes()?, device, &[])?, 5e-3);
    Ok(())
}

fn closed_form_3d(device: &Device) -> Result<()> {
    let study = uniform([24, 9, 10], Point::new(33.7, 40.0, 46.2), &[Point::new(194.1, 48.8, 33.3)], 0.28)?;
    assert_below("the error", worst(&study, device, &[])?, 5e-3);
    Ok(())
}

/// Cells of 40 by 20 m have one and a half nodes in the shortest wavelength along x.
fn refined(device: &Device) -> Result<()> {
    let mut study =
        uniform([2, 1, 2], Point::xz(63.7, 46.2), &[Point::xz(300.0, 50.0), Point::xz(455.5, 147.9)], 0.45)?;
    study.start = Model::from_fn(Grid::plane(Axis::new(14, 40.0), Axis::new(11, 20.0))?, |_| VELOCITY as f32);
    assert_below("the error", worst(&study, device, &[])?, 0.025);
    study.solver.refine = false;
    assert!(worst(&study, &Device::cpu(), &[])? > 0.3);

    (study.solver.refine, study.solver.memory) = (true, Some("1 GiB".parse()?));
    study.start = Model::from_fn(Grid::plane(Axis::new(400, 4e3), Axis::new(100, 4e3))?, |_| VELOCITY as f32);
    let refusal = simulate(&study, device).unwrap_err().to_string();
    assert!(refusal.contains("needs a spacing of") && refusal.contains("does not fit"), "{refusal}");
    Ok(())
}

fn grazing(device: &Device) -> Result<()> {
    let study = uniform([141, 1, 11], Point::xz(20.0, 10.0), &[Point::xz(1380.0, 10.0)], 0.95)?;
    assert_below("the error", worst(&study, device, &[])?, 1e-2);
    Ok(())
}

fn ghost(device: &Device) -> Result<()> {
    let mut study =
        uniform([51, 1, 31], Point::xz(103.7, 7.5), &[Point::xz(300.0, 200.0), Point::xz(400.0, 14.0)], 0.45)?;
    study.solver.free_surface = true;
    assert_below("the error", worst(&study, device, &[(Point::xz(103.7, -7.5), -1.0)])?, 1e-2);
    Ok(())
}

fn density_step(device: &Device) -> Result<()> {
    let mut study = uniform([51, 1, 36], Point::xz(100.0, 100.0), &[Point::xz(350.0, 100.0)], 0.5)?;
    study.density = Some(Model::from_fn(*study.start.grid(), |p| if p.z < 205.0 { 1000.0 } else { 2000.0 }));
    assert_below("the error", worst(&study, device, &[(Point::xz(100.0, 310.0), 1.0 / 3.0)])?, 2e-2);
    Ok(())
}

/// `ρ dv/dt = -∇p`, with water's density.
fn particle_velocity(device: &Device) -> Result<()> {
    let (source, receiver) = (Point::xz(63.7, 46.2), Point::xz(301.0, 223.0));
    let mut study = uniform([41, 1, 31], source, &[receiver], 0.4)?;
    for (component, [dx, dz]) in [(Component::Vx, [0.5, 0.0]), (Component::Vz, [0.0, 0.5])] {
        study.component = component;
        let pressure =
            |side: f64, t| green(false, distance(source, Point::xz(301.0 + side * dx, 223.0 + side * dz)), t);
        let mut velocity = 0.0;
        let mut advance = |t: f64| {
            let now = velocity as f32;
            let moments = [0.211_325, 0.788_675].map(|share| t + share * study.time.interval);
            velocity -= moments.iter().map(|&t| pressure(1.0, t) - pressure(-1.0, t)).sum::<f64>() * 0.001 / 1000.0;
            now
        };
        let want: Vec<f32> = (0..study.time.samples).map(|i| advance(study.time.time(i))).collect();
        assert_below("the error", difference(simulate(&study, device)?[0].values(), &want), 1e-2);
    }
    Ok(())
}

fn reciprocity(device: &Device) -> Result<()> {
    let (mut study, a, b) = (lens(false, 1)?, Point::xz(33.3, 17.0), Point::xz(390.0, 188.8));
    (study.shots, study.solver.free_surface) = (vec![Shot::new(a, [b]), Shot::new(b, [a])], true);
    let gathers = simulate(&study, device)?;
    assert_below("the difference", difference(gathers[0].values(), gathers[1].values()), 1e-4);
    Ok(())
}

fn orders(device: &Device) -> Result<()> {
    let (mut study, mut before) = (off_the_nodes()?, f64::INFINITY);
    study.solver.refine = false;
    for order in [2, 4, 6, 8] {
        study.solver.order = order;
        let error = worst(&study, device, &[])?;
        assert_below(&format!("the error of order {order}"), error, 0.4 * before);
        before = error;
    }
    Ok(())
}

/// A model of random cells and a minute of traces: what is left at the end must have died away.
fn stability(device: &Device) -> Result<()> {
    let mut study = uniform([21, 1, 17], Point::xz(63.7, 46.2), &[Point::xz(151.0, 93.0)], 60.0)?;
    let noise = |p: Point, seed: f64| ((p.x * 12.9898 + p.z * 78.233 + seed).sin() * 43_758.545).rem_euclid(1.0) as f32;
    let inside = |p: Point| f32::from((30.0..170.0).contains(&p.x) && (30.0..130.0).contains(&p.z));
    study.start = Model::from_fn(*study.start.grid(), |p| 4000.0 - 2500.0 * inside(p) * noise(p, 0.0));
    study.solver.refine = false;
    for (order, dense) in [2, 4, 6, 8].into_iter().flat_map(|order| [(order, false), (order, true)]) {
        (study.solver.order, study.solver.free_surface) = (order, dense);
        study.density = dense.then(|| Model::from_fn(*study.start.grid(), |p| 1000.0 + 1500.0 * noise(p, 1.0)));
        let gather = simulate(&study, device)?.remove(0);
        let peak = |values: &[f32]| f64::from(values.iter().fold(0.0f32, |most, v| most.max(v.abs())));
        assert_below(
            &format!("the tail of order {order}"),
            peak(&gather.values()[29_000..]) / peak(gather.values()),
            1e-3,
        );
    }
    Ok(())
}

/// The σ in seconds of a Gaussian pulse, and the time of its peak.
const PULSE_WIDTH: f64 = 0.02;
const PULSE_DELAY: f64 = 0.1;

fn with_a_mean(duration: f64) -> Result<Study> {
    let mut study = uniform([21, 1, 17], Point::xz(63.7, 46.2), &[Point::xz(151.0, 93.0)], duration)?;
    let pulse = |i: u8| (-0.5 * ((0.002 * f64::from(i) - PULSE_DELAY) / PULSE_WIDTH).powi(2)).exp() as f32;
    study.wavelet = Wavelet::sampled(0.0, 0.002, (0..101).map(pulse).collect())?;
    Ok(study)
}

/// In 2D the pressure falls as the wavelet's integral over 2πt, long after all waves have crossed the model.
fn tail(device: &Device) -> Result<()> {
    let mut study = with_a_mean(4.0)?;
    let grid = *study.start.grid();
    let denser_below = Model::from_fn(grid, |p| if p.z < 125.0 { 1000.0 } else { 2000.0 });
    let integral = PULSE_WIDTH * std::f64::consts::TAU.sqrt();
    // The step in density reflects a third.
    for (order, density, strength) in [(8, None, 1.0), (2, None, 1.0), (8, Some(denser_below), 4.0 / 3.0)] {
        (study.solver.order, study.density) = (order, density);
        let trace = simulate(&study, device)?.remove(0);
        for sample in [500, 1000, 1950] {
            let want = strength * integral / (std::f64::consts::TAU * (study.time.time(sample) - PULSE_DELAY));
            let error = (f64::from(trace.values()[sample]) / want - 1.0).abs();
            assert_below(&format!("the error at order {order} and sample {sample}"), error, 0.03);
        }
    }
    Ok(())
}

/// After a minute the true tail is 10⁻³ of the peak.
fn stability_with_a_mean(device: &Device) -> Result<()> {
    let mut study = with_a_mean(60.0)?;
    let uneven = Model::from_fn(*study.start.grid(), |p| (1500.0 + 400.0 * (p.x / 17.0 + p.z / 9.0).sin()) as f32);
    for (order, density) in [(2, None), (8, Some(uneven))] {
        (study.solver.order, study.density) = (order, density);
        assert_below(&format!("what is left at order {order}"), what_is_left(&study, device)?, 3e-3);
    }
    Ok(())
}

fn scales(device: &Device) -> Result<()> {
    let traces = |scale: f64, east: f64| {
        let mut x = Axis::new(41, 10.0 * scale);
        x.origin = east;
        let start = Model::from_fn(Grid::plane(x, Axis::new(31, 10.0 * scale))?, |p| (VELOCITY + p.z / scale) as f32);
        let at = |x: f64, z: f64| Point::xz(east + x * scale, z * scale);
        let (time, shot) = (TimeAxis::new(0.4 * scale, 0.002 * scale)?, Shot::new(at(63.7, 46.2), [at(301.1, 223.0)]));
        simulate(&Study::new(start, vec![shot], time, Wavelet::ricker(PEAK / scale, 0.1 * scale)?), device)
    };
    let want = traces(1.0, 0.0)?;
    for (scale, east) in [(1.5e-5, 0.0), (1.0, 6_543_210.987), (1e3, 0.0)] {
        assert_below("the difference", difference(traces(scale, east)?[0].values(), want[0].values()), 1e-3);
    }
    Ok(())
}

fn streamer(device: &Device) -> Result<()> {
    let mut study =
        uniform([301, 1, 21], Point::xz(1500.0, 20.0), &[Point::xz(1600.0, 35.0), Point::xz(1850.0, 35.0)], 0.5)?;
    study.start = Model::from_fn(*study.start.grid(), |p| (VELOCITY + 0.2 * p.x + 2.0 * p.z) as f32);
    let want = simulate(&study, device)?;
    study.shots = vec![Shot::towed(Point::xz(1500.0, 20.0), [Point::xz(100.0, 35.0), Point::xz(350.0, 35.0)])];
    assert_eq!(simulate(&study, device)?[0].values(), want[0].values());
    study.solver.aperture = Some(100.0);
    let error = difference(simulate(&study, device)?[0].values(), want[0].values());
    assert!(error > 0.0 && error < 1e-2, "the window changes the traces by {error}");
    Ok(())
}
