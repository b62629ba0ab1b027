//! A free surface between the nodes: against mirror images, and on any relief.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wavefit::survey::{Model, Point, Surface};
use wavefit::{Band, Component, Device, Result, Study, gradient, invert, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("a_slope_is_a_negative_mirror_2d", slope_2d);
    suite.on_cpu("a_slope_is_a_negative_mirror_3d", slope_3d);
    suite.on_cpu("geophones_on_a_slope_record_its_motion", geophones);
    suite.on_cpu("a_surface_on_the_top_row_is_the_flat_one", flat);
    suite.on_cpu("the_air_is_ignored_and_never_updated", air);
    suite.on_cpu("any_relief_is_stable_for_long", stability);
}

/// A plane that descends by so much along x and y.
#[derive(Clone, Copy)]
struct Plane {
    top: f64,
    descents: [f64; 2],
}

impl Plane {
    fn under(self, x: f64, y: f64, depth: f64) -> Point {
        Point::new(x, y, self.top + self.descents[0] * x + self.descents[1] * y + depth)
    }

    fn image(self, p: Point) -> Point {
        let [a, b] = self.descents;
        let twice = 2.0 * (p.z - self.under(p.x, p.y, 0.0).z) / (1.0 + a * a + b * b);
        Point::new(p.x + a * twice, p.y + b * twice, p.z - twice)
    }

    /// The worst error of a trace. `exact` gets the pressure as a function of place and time.
    fn worst(
        self,
        mut study: Study,
        device: &Device,
        exact: impl Fn(&dyn Fn(Point, f64) -> f64, Point, f64) -> f64,
    ) -> Result<f64> {
        study.surface = Some(Surface::from_fn(*study.start.grid(), |p| self.under(p.x, p.y, 0.0).z)?);
        let (source, is_3d) = (study.shots[0].source(), study.start.grid().y().is_some());
        let pressure =
            |p: Point, t: f64| green(is_3d, distance(source, p), t) - green(is_3d, distance(self.image(source), p), t);
        let error = |(trace, receiver)| difference(trace, &sampled(&study, |t| exact(&pressure, receiver, t)));
        Ok(simulate(&study, device)?[0].traces().zip(study.shots[0].receivers()).map(error).fold(0.0, f64::max))
    }
}

/// The surface is level beyond the grid, and the records end before that shows.
fn slope_2d(device: &Device) -> Result<()> {
    for plane in [Plane { top: 3.0, descents: [0.3, 0.0] }, Plane { top: 27.7, descents: [0.0, 0.0] }] {
        let receivers = [plane.under(600.0, 0.0, 100.0), plane.under(250.0, 0.0, 31.0), plane.under(643.0, 0.0, 8.0)];
        let study = uniform([91, 1, 41], plane.under(453.7, 0.0, 24.0), &receivers, 0.3)?;
        assert_below("the error", plane.worst(study, device, |pressure, p, t| pressure(p, t))?, 0.02);
    }
    Ok(())
}

fn slope_3d(device: &Device) -> Result<()> {
    let plane = Plane { top: 93.0, descents: [0.2, -0.15] };
    let receivers = [plane.under(400.0, 330.0, 70.0), plane.under(215.0, 243.0, 9.0)];
    let study = uniform([61, 61, 31], plane.under(303.7, 296.0, 17.0), &receivers, 0.24)?;
    assert_below("the error", plane.worst(study, device, |pressure, p, t| pressure(p, t))?, 0.02);
    Ok(())
}

/// Newton's law, in water: the velocity is minus the integral of the pressure's gradient, over the density.
fn geophones(device: &Device) -> Result<()> {
    let plane = Plane { top: 3.0, descents: [0.3, 0.0] };
    for (component, [x, z]) in [(Component::Vz, [0.0, 0.5]), (Component::Vx, [0.5, 0.0])] {
        let receivers = [plane.under(600.0, 0.0, 0.0), plane.under(315.0, 0.0, 0.0), plane.under(543.0, 0.0, 6.0)];
        let mut study = uniform([91, 1, 41], plane.under(453.7, 0.0, 94.0), &receivers, 0.3)?;
        study.component = component;
        let velocity = |pressure: &dyn Fn(Point, f64) -> f64, p: Point, t: f64| {
            let slope = |t: f64| pressure(Point::xz(p.x + x, p.z + z), t) - pressure(Point::xz(p.x - x, p.z - z), t);
            -(0..(t / 0.002).round() as usize).map(|i| 0.002 * slope(0.002 * (i as f64 + 0.5))).sum::<f64>() / 1000.0
        };
        assert_below(&format!("the error of {component:?}"), plane.worst(study, device, velocity)?, 0.06);
    }
    Ok(())
}

fn flat(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    study.solver.free_surface = true;
    let want = simulate(&study, device)?;
    study.surface = Some(Surface::from_fn(*study.start.grid(), |_| 0.0)?);
    assert_below("the difference", difference(simulate(&study, device)?[0].values(), want[0].values()), 5e-3);
    Ok(())
}

fn air(device: &Device) -> Result<()> {
    let mut study = lens(false, 2)?;
    add_everything(&mut study);
    (study.inversion.bands, study.inversion.iterations) = (vec![Band::LowPass(9.0)], 2.into());
    let mut study = observed(study)?;
    let (want, result) = (gradient(&study, device)?.values, invert(&study, device)?);
    let (grid, surface) = (*study.start.grid(), study.surface.clone().unwrap());
    let spoilt = |model: &Model, air: f32| {
        let mut values = model.values().iter();
        Model::from_fn(grid, |p| values.next().copied().filter(|_| p.z > surface.depth_at(p)).unwrap_or(air))
    };
    assert!(spoilt(&want, 0.0) == want);
    study.start = spoilt(&study.start, 340.0);
    for model in [&mut study.density, &mut study.q, &mut study.epsilon] {
        *model = model.as_ref().map(|model| spoilt(model, f32::NAN));
    }
    assert!(gradient(&study, device)?.values == want);
    assert!(invert(&study, device)? == spoilt(&result, 340.0));
    Ok(())
}

/// Cliffs, spikes and slots of random height, for 20 s at every order, and in anisotropic rock.
fn stability(device: &Device) -> Result<()> {
    for seed in 0..16 {
        let mut study = uniform([41, 1, 25], Point::xz(163.7, 146.2), &[Point::xz(251.0, 133.0)], 20.0)?;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let relief = [4.0, 15.0, 60.0, 120.0][seed as usize % 4];
        let mut depth = 0.0;
        let mut next = |_| {
            depth = if random.random_bool(0.6) { random.random_range(0.0..relief) } else { depth };
            depth
        };
        study.surface = Some(Surface::from_fn(*study.start.grid(), &mut next)?);
        study.solver.order = [8, 6, 4, 2][seed as usize / 4];
        assert_below(&format!("what is left with seed {seed}"), what_is_left(&study, device)?, 1e-2);
        (study.epsilon, study.density) = (constant(&study, 0.3), Some(layered_density(&study)));
        assert_below(&format!("what is left in VTI with seed {seed}"), what_is_left(&study, device)?, 0.5);
    }
    Ok(())
}
