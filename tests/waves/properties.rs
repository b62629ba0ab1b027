//! Density, Q and ε as unknowns: their derivatives, and inversions for them.

use wavefit::internals::FirstBand;
use wavefit::linalg::Vector;
use wavefit::survey::Property::{Density, Epsilon, Quality, Velocity};
use wavefit::survey::{Axis, Grid, Model, Point, Property, Shot, TimeAxis};
use wavefit::{Band, Component, Device, HessianKind, Inversion, InversionMethod, Job, Result, Storage, Study, Weight};

use crate::Suite;
use crate::studies::*;

type Change = fn(&mut Study);

const CASES: [(&str, Change); 4] = [
    ("everything", add_everything),
    ("geophones", |study| {
        add_everything(study);
        study.component = Component::Vz;
    }),
    ("open_edges", |study| {
        add_everything(study);
        study.surface = None;
    }),
    ("isotropic_free_surface", |study| {
        (study.density, study.q) = (constant(study, 2000.0), Some(cloudy_q(study)));
        study.solver.free_surface = true;
    }),
];

pub fn register(suite: &mut Suite) {
    for (name, change) in CASES {
        suite.on_both(format!("gradients_by_each_property_2d_{name}"), move |device| taylor(false, device, change));
        suite.on_cpu(format!("gradients_by_each_property_3d_{name}"), move |device| taylor(true, device, change));
    }
    suite.on_gpu("gradients_by_each_property_3d_geophones", |device| taylor(true, device, CASES[1].1));
    suite.on_both("every_storage_gives_the_same_gradients_by_all_properties", storages);
    suite.on_cpu("the_objective_of_all_properties_has_exact_derivatives_on_a_band_grid", on_band_grid);
    suite.on_cpu("each_property_is_recovered_between_two_wells", recovery);
    suite.on_cpu("a_band_moves_only_its_own_properties", by_band);
}

fn moved(study: &Study, property: Property, change: &[f32], sign: f64) -> Result<Study> {
    let values = study.property(property).unwrap().values().to_vec().plus(sign, &change.to_vec());
    let mut moved = study.clone();
    moved.set_property(property, Model::new(*study.start.grid(), values)?);
    Ok(moved)
}

/// Along a change of Q, within one band. Separate studies would each fit their own mechanisms and time step.
fn slope_error_by_q(study: &Study, change: &[f32]) -> Result<f64> {
    let mut study = study.clone();
    (study.inversion.properties, study.inversion.bands) = (vec![vec![Quality]], vec![Band::LowPass(2.0 * PEAK)]);
    let mut objective = FirstBand::new(&study, &Device::cpu())?;
    let start = objective.start();
    // The variable is the velocity's block, and then `1/Q`.
    let by_q =
        |values: &[f64]| Vec::from_iter(values.iter().zip(&start[change.len()..]).map(|(v, loss)| -v * loss * loss));
    let change = Vec::from_iter(change.iter().map(|&v| f64::from(v)));
    let direction = [vec![0.0; change.len()], by_q(&change)].concat();
    let gradient = by_q(&objective.evaluate(&start)?.1[change.len()..]);
    let rise =
        objective.evaluate(&start.plus(1.0, &direction))?.0 - objective.evaluate(&start.plus(-1.0, &direction))?.0;
    Ok((0.5 * rise - gradient.dot(&change)) / (gradient.norm() * change.norm()))
}

/// Along the gradient itself, which is rough and strongest at the points, and along a smooth change that reaches the edges.
fn taylor(is_3d: bool, device: &Device, change: Change) -> Result<()> {
    let mut study = lens(is_3d, 1)?;
    change(&mut study);
    let (study, cpu) = (observed(study)?, Device::cpu());
    // Density and ε at a point scale its traces, so the misfit is cubic beyond a small step. A small step in Q is lost
    // in rounding.
    for (property, step) in [(Density, 3.0), (Quality, 1.5), (Epsilon, 0.0003)] {
        if study.property(property).is_none() {
            continue;
        }
        let own = Job::new(&study).on(device).gradient(property)?.values.into_values();
        let of_cpu = Job::new(&study).on(&cpu).gradient(property)?.values.into_values();
        assert_below(&format!("the distance to the CPU by {property}"), difference(&own, &of_cpu), 1e-3);
        for direction in [own.clone(), ripple(&study, 0.0).into_values()] {
            let direction = direction.scaled(step / direction.norm_max());
            let misfit = |sign| {
                Result::<_>::Ok(
                    Job::new(moved(&study, property, &direction, sign)?).on(&cpu).gradient(property)?.misfit,
                )
            };
            let error = match property {
                Quality => slope_error_by_q(&study, &direction)?,
                _ => (0.5 * (misfit(1.0)? - misfit(-1.0)?) - own.dot(&direction)) / (own.norm() * direction.norm()),
            };
            assert_below(&format!("the error of the slope by {property}"), error.abs(), 3e-3);
        }
    }
    Ok(())
}

/// Spectral storage fits the adjoint's steady state. The false shear wave never settles, so its rock is elliptic.
fn storages(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    add_everything(&mut study);
    study.time = TimeAxis::new(0.9, 0.004)?;
    study.inversion.bands = vec![Band::Discrete { frequencies: vec![12.0, 18.0] }];
    study.inversion.properties = vec![vec![Velocity, Density, Quality, Epsilon]];
    (study.solver.storage, study.solver.band_grids) = (Storage::Snapshots, false);
    let mut study = observed(study)?;
    let gradient = |study: &Study, device: &Device| {
        let mut objective = FirstBand::new(study, device)?;
        Result::<Vec<f32>>::Ok(objective.evaluate(&objective.start())?.1.into_iter().map(|v| v as f32).collect())
    };

    for (storage, limit) in [(Storage::Checkpoints, 1e-3), (Storage::Compressed, 1e-3), (Storage::Spectral, 5e-2)] {
        if storage == Storage::Spectral {
            study.delta = study.epsilon.clone();
        }
        study.solver.storage = Storage::Snapshots;
        let want = gradient(&study, &Device::cpu())?;
        study.solver.storage = storage;
        let got = gradient(&study, device)?;
        for (block, (got, want)) in got.chunks(got.len() / 4).zip(want.chunks(want.len() / 4)).enumerate() {
            let error = difference(got, want);
            assert_below(&format!("the difference of block {block} with {storage:?}"), error, limit);
        }
    }
    Ok(())
}

/// With blended shots and priors. At the true model the Gauss-Newton Hessian is the exact one.
fn on_band_grid(device: &Device) -> Result<()> {
    let mut study = lens(false, 4)?;
    let grid = Grid::plane(Axis::new(73, 6.0), Axis::new(38, 6.0))?;
    study.start = Model::from_fn(grid, |p| (VELOCITY + p.z) as f32);
    add_everything(&mut study);
    study.inversion.properties = vec![vec![Velocity, Density, Quality, Epsilon]];
    (study.inversion.bands, study.inversion.encode) = (vec![Band::LowPass(12.0)], 2.into());
    (study.inversion.method, study.solver.points_per_wavelength) = (InversionMethod::Newton, Some(5.0));
    study.priors.epsilon.smoothness = Weight::Absolute(1.0);
    for (kind, excess, limit) in [(HessianKind::Exact, 100.0, 1e-2), (HessianKind::GaussNewton, 0.0, 5e-2)] {
        study.truth = Some(Model::from_fn(grid, |p| (VELOCITY + p.z + excess * (p.x / 70.0).sin()) as f32));
        // On a band's grid even the true model leaves residuals.
        (study.inversion.hessian, study.solver.band_grids) = (kind, kind == HessianKind::Exact);
        let mut objective = FirstBand::new(&observed(study.clone())?, device)?;
        let start = objective.start();
        let gradient = objective.evaluate(&start)?.1;
        let is_free = gradient[..grid.nodes()].iter().map(|&slope| f64::from(slope != 0.0));
        let change: Vec<f64> =
            ripple(&study, 0.0).values().iter().zip(is_free).map(|(&v, free)| f64::from(v) / 7.0 * free).collect();
        for block in 0..4 {
            let direction: Vec<f64> = (0..4).flat_map(|own| change.scaled(f64::from(own == block))).collect();
            let step = [2e-3, 1e-2, 5e-5, 2e-3][block];
            let (ahead, behind) = (
                objective.evaluate(&start.plus(step, &direction))?,
                objective.evaluate(&start.plus(-step, &direction))?,
            );
            let size = gradient[block * grid.nodes()..][..grid.nodes()].to_vec().norm() * direction.norm();
            let error = ((ahead.0 - behind.0) / (2.0 * step) - gradient.dot(&direction)).abs() / size;
            if kind == HessianKind::Exact {
                assert_below(&format!("the error of the slope of block {block}"), error, 5e-3);
            }
            let want = ahead.1.plus(-1.0, &behind.1).scaled(0.5 / step);
            let error = objective.hessian(&direction)?.plus(-1.0, &want).norm() / want.norm();
            assert_below(&format!("the error of the {kind:?} Hessian of block {block}"), error, limit);
        }
    }
    Ok(())
}

/// Sources down one well and along the top, receivers down both wells and along the bottom.
fn between_wells() -> Result<Study> {
    let mut study = lens(false, 1)?;
    let along = |i: i32| 10.0 + 20.0 * f64::from(i);
    let receivers: Vec<Point> = (0..21)
        .flat_map(|i| [Point::xz(410.0, along(i)), Point::xz(along(i), 410.0), Point::xz(10.0, along(i))])
        .collect();
    let sources = (0..4).flat_map(|i| [Point::xz(12.0, along(3 + 5 * i)), Point::xz(along(3 + 5 * i), 12.0)]);
    study.shots = sources.map(|source| Shot::new(source, receivers.clone())).collect();
    study.start = Model::from_fn(Grid::plane(Axis::new(43, 10.0), Axis::new(43, 10.0))?, |_| VELOCITY as f32);
    (study.truth, study.time) = (None, TimeAxis::new(0.5, 0.004)?);
    (study.inversion.bands, study.inversion.iterations) = (vec![Band::LowPass(15.0), Band::LowPass(28.0)], 8.into());
    Ok(study)
}

fn with_anomaly(study: &Study, background: f32, excess: f32) -> Model {
    let bump = |p: Point| (-(distance(p, Point::xz(210.0, 210.0)) / 70.0).powi(2)).exp() as f32;
    Model::from_fn(*study.start.grid(), |p| background + excess * bump(p))
}

fn recovery(device: &Device) -> Result<()> {
    for (property, background, excess) in [(Density, 2000.0, 500.0), (Quality, 100.0, -80.0), (Epsilon, 0.0, 0.15)] {
        let mut study = between_wells()?;
        let (start, truth) = (with_anomaly(&study, background, 0.0), with_anomaly(&study, background, excess));
        study.set_property(property, truth.clone());
        let mut study = observed(study)?;
        study.set_property(property, start.clone());
        study.inversion.properties = vec![vec![property]];
        let mut inversion = Inversion::new(&study, device)?;
        while inversion.step()?.is_some() {}
        assert!(inversion.model()? == study.start);
        let linear = |model: &Model| {
            Vec::from_iter(model.values().iter().map(|&v| if property == Quality { 1.0 / v } else { v }))
        };
        let error = |model: &Model| difference(&linear(model), &linear(&truth));
        assert_below(
            &format!("the error left in {property}"),
            error(&inversion.property(property)?.unwrap()) / error(&start),
            0.6,
        );
    }
    Ok(())
}

/// The density follows the velocity by Gardner's rule, but for a layer of water.
fn by_band(device: &Device) -> Result<()> {
    let mut study = between_wells()?;
    let grid = *study.start.grid();
    let under_water = |model: Model, water: f32| Model::new(grid, [&[water; 43][..], &model.values()[43..]].concat());
    study.truth = Some(under_water(with_anomaly(&study, 2000.0, 200.0), 1500.0)?);
    study.start = under_water(study.start.clone(), 1500.0)?;
    (study.density, study.q) = (Some(under_water(with_anomaly(&study, 2073.0, 0.0), 1000.0)?), constant(&study, 60.0));
    (study.inversion.properties, study.inversion.follow_gardner) = (vec![vec![Velocity], vec![Quality]], true);
    study.inversion.iterations = 3.into();
    let mut inversion = Inversion::new(&study, device)?;
    let all = |inversion: &Inversion| {
        [Velocity, Density, Quality].map(|property| inversion.property(property).unwrap().unwrap())
    };
    (0..3).try_for_each(|_| inversion.step().map(drop))?;
    let [velocity, density, q] = all(&inversion);
    assert!(velocity != study.start && Some(density) == study.density);
    assert_below("the change of Q", q.error(study.q.as_ref().unwrap())?, 1e-6);
    while inversion.step()?.is_some() {}
    let [later, density, later_q] = all(&inversion);
    assert!(later == velocity && later_q != q);
    let gardner = Model::new(grid, velocity.values().iter().map(|v| 310.0 * v.powf(0.25)).collect())?;
    assert_below("the distance from Gardner's rule", density.error(&under_water(gardner, 1000.0)?)?, 1e-6);
    Ok(())
}
