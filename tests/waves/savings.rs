//! The ways to do less work give the results of the plain ways: tall rows, thin layers, reciprocity, and passes of several steps.

use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis};
use wavefit::{
    Band, Component, Device, HessianKind, Inversion, Result, SourceKind, Study, gradient, hessian, invert, simulate,
};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("tall_rows_and_thin_layers_keep_the_traces_and_the_gradient", tall_rows);
    suite.on_both("the_gradient_is_exact_in_tall_rows", exact_in_tall_rows);
    suite.on_cpu("the_time_step_follows_a_model_that_outgrows_it", outgrown);
    suite.on_cpu("the_true_model_fits_on_a_band_grid_also_near_the_sources", near_field);
    suite.on_both("few_stations_are_propagated_from", |device| exchanged(Component::Pressure, device));
    suite.on_cpu("few_geophones_are_propagated_from", |device| exchanged(Component::Vz, device));
    suite.on_both("a_force_is_a_dipole", force);
    suite.on_cpu("passes_in_strips_give_the_bits_of_single_steps", strips);
}

/// Stations near the top of rock that gets twice as fast with depth. The true model has a reflector in it.
fn deepening() -> Result<Study> {
    let receivers = [40.0, 250.0, 480.0].map(|x| Point::xz(x, 23.0));
    let mut study = uniform([53, 1, 71], Point::xz(131.0, 17.0), &receivers, 0.6)?;
    let model = |step: f64| {
        Model::from_fn(*study.start.grid(), |p| (VELOCITY + 3.5 * p.z + step * ((p.z - 400.0) / 15.0).tanh()) as f32)
    };
    (study.start, study.truth) = (model(0.0), Some(model(150.0)));
    Ok(study)
}

fn tall_rows(device: &Device) -> Result<()> {
    let mut study = observed(deepening()?)?;
    let results = |study: &Study| {
        Result::<_>::Ok([simulate(study, device)?[0].values().to_vec(), gradient(study, device)?.values.into_values()])
    };
    let got = results(&study)?;
    for (stretch, thin_layers) in [(false, true), (true, false)] {
        (study.solver.stretch, study.solver.thin_layers) = (Some(stretch), Some(thin_layers));
        let want = results(&study)?;
        assert_ne!(got[0], want[0]);
        assert_below("the change of the traces", difference(&got[0], &want[0]), 3e-3);
        assert_below("the change of the gradient", difference(&got[1], &want[1]), 3e-2);
    }
    Ok(())
}

/// The change leaves the slowest and the fastest node of each row alone, so the rows stay as they are.
///
/// The true model differs by the same change. Any other residual would add its rounding to the difference of misfits.
fn exact_in_tall_rows(device: &Device) -> Result<()> {
    let mut study = deepening()?;
    let grid = *study.start.grid();
    let ends = |p: Point| if p.x < 5.0 { -30.0 } else { 30.0 * f64::from(p.x > 515.0) };
    let bump = |p: Point| 20.0 * (-(distance(p, Point::xz(260.0, 330.0)) / 60.0).powi(2)).exp();
    let moved = |step: f64| Model::from_fn(grid, |p| (VELOCITY + 3.5 * p.z + ends(p) + step * bump(p)) as f32);
    study.truth = Some(moved(-1.0));
    study = observed(study)?;
    let mut at = |step: f64| {
        study.start = moved(step);
        gradient(&study, device)
    };
    let slope = dot(&at(0.0)?.values, &Model::from_fn(grid, |p| bump(p) as f32));
    assert_below("the error of the slope", ((at(0.5)?.misfit - at(-0.5)?.misfit) / slope - 1.0).abs(), 2e-3);
    Ok(())
}

/// Without the fading of the nearest traces, these misfits are 0.003 to 0.08.
fn near_field(device: &Device) -> Result<()> {
    let set_ups = [
        (1, Component::Pressure, SourceKind::Pressure, true),
        (1, Component::Vx, SourceKind::Pressure, false),
        (1, Component::Vz, SourceKind::ForceZ, false),
        (21, Component::Pressure, SourceKind::Pressure, true),
    ];
    for (y, component, kind, free_surface) in set_ups {
        let across = if y == 1 { 0.0 } else { 103.0 };
        let receivers = Vec::from_iter((0..50).map(|i| Point::new(12.0 * f64::from(i), across, 22.0)));
        let mut study = uniform([61, y, 21], Point::new(155.0, across, 20.0), &receivers, 0.6)?;
        (study.component, study.source_kind, study.solver.free_surface) = (component, kind, free_surface);
        (study.inversion.bands, study.inversion.iterations) = (vec![Band::LowPass(10.0)], 1.into());
        let first = Inversion::new(&observed(study)?, device)?.step()?.expect("there is one iteration");
        assert_below(&format!("the misfit of {component:?} from {kind:?}"), first.misfit_before, 5e-4);
    }
    Ok(())
}

fn outgrown(device: &Device) -> Result<()> {
    let mut study = lens(false, 4)?;
    let grid = *study.start.grid();
    (study.start, study.truth) = (Model::from_fn(grid, |_| 2000.0), Some(Model::from_fn(grid, |_| 2500.0)));
    (study.inversion.bands, study.inversion.iterations) = (vec![Band::LowPass(6.0)], 25.into());
    let result = invert(&observed(study)?, device)?;
    let mean = f64::from(result.values().iter().sum::<f32>()) / grid.nodes() as f64;
    assert_below("the error of the mean", (mean / 2500.0 - 1.0).abs(), 0.04);
    Ok(())
}

fn exchanged(component: Component, device: &Device) -> Result<()> {
    let mut study = lens(false, 5)?;
    let stations = [Point::xz(101.0, 150.0), Point::xz(333.0, 61.0)];
    // The last shot has one of the stations only.
    let shot = |(index, shot): (usize, &Shot)| Shot::new(shot.source(), stations[index / 4..].to_vec());
    study.shots = study.shots.iter().enumerate().map(shot).collect();
    (study.density, study.component) = (Some(layered_density(&study)), component);
    let mut study = observed(study)?;
    let mut with = |reciprocity: bool| {
        study.solver.reciprocity = reciprocity;
        let traces = simulate(&study, device)?.iter().flat_map(|gather| gather.values().to_vec()).collect();
        let product = hessian(&study, device, &ripple(&study, 0.0), HessianKind::GaussNewton)?;
        Result::<_>::Ok([traces, gradient(&study, device)?.values.into_values(), product.into_values()])
    };
    for (got, want) in with(true)?.iter().zip(&with(false)?) {
        assert_ne!(got, want);
        assert_below("the difference", difference(got, want), 2e-3);
    }
    Ok(())
}

/// A force is a dipole of pressure sources. Between a force and a geophone, the ends can change places.
fn force(device: &Device) -> Result<()> {
    let (source, receiver) = (Point::xz(63.7, 46.2), Point::xz(301.0, 223.0));
    let mut study = uniform([41, 1, 31], source, &[receiver], 0.4)?;
    study.source_kind = SourceKind::ForceZ;
    let pressure = |side: f64, t| green(false, distance(Point::xz(63.7, 46.2 + 0.5 * side), receiver), t);
    let want = sampled(&study, |t| pressure(1.0, t) - pressure(-1.0, t));
    assert_below("the error", difference(simulate(&study, device)?[0].values(), &want), 1e-2);

    let (a, b) = (Point::xz(63.7, 0.0), Point::xz(301.0, 123.0));
    (study.shots, study.component) = (vec![Shot::new(a, [b]), Shot::new(b, [a])], Component::Vz);
    study.solver.free_surface = true;
    let gathers = simulate(&study, device)?;
    assert_below("the difference", difference(gathers[0].values(), gathers[1].values()), 1e-4);
    Ok(())
}

/// One thread makes several steps in a pass, over planes too large for the cache. Two share each single step.
fn strips(device: &Device) -> Result<()> {
    let axis = |nodes| Axis::new(nodes, 14.0);
    let grid = Grid::volume(axis(230), axis(150), axis(14))?;
    let mut study = lens(false, 1)?;
    (study.start, study.truth) = (Model::from_fn(grid, |_| 2000.0), None);
    let receivers = Vec::from_iter((0..20).map(|i| Point::new(1650.0, 700.0 + 35.0 * f64::from(i), 30.0)));
    study.shots = vec![Shot::new(Point::new(1600.0, 1060.0, 40.0), receivers)];
    (study.time, study.solver.skip_unreached, study.solver.free_surface) = (TimeAxis::new(0.25, 0.004)?, false, true);
    study.solver.aperture = Some(5000.0);
    let with = |threads| simulate(&study, &device.clone().with_threads(threads));
    assert_eq!(with(1)?[0].values(), with(2)?[0].values());
    Ok(())
}
