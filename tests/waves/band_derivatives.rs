//! Taylor tests of the objective that an inversion really minimises: in a band, on its grid, with all its processing.
//!
//! With an exact gradient, `X(x + h δ) − X(x) − h ∇X·δ` falls as `h²`. With an error in it, only as `h`.

use wavefit::internals::FirstBand;
use wavefit::linalg::Vector;
use wavefit::survey::{Axis, Grid, Model, Wavelet};
use wavefit::{Band, Device, Estimate, HessianKind, InversionMethod, Mute, Parameter, Result, Study, Weight};

use crate::Suite;
use crate::studies::*;

type Change = fn(&mut Study);

fn estimated(study: &mut Study, estimate: Estimate) {
    study.estimate = estimate;
    study.wavelet = Wavelet::ricker(17.0, 0.08).unwrap();
}

const CASES: [(&str, Change); 18] = [
    ("band_grid", |study| study.inversion.whitening = Some(1.0)),
    ("users_grid", |study| study.solver.band_grids = false),
    ("whitening", |_| ()),
    ("band_pass", |study| study.inversion.bands = vec![Band::BandPass { low: 5.0, high: 12.0 }]),
    ("discrete_frequencies", |study| study.inversion.bands = vec![Band::Discrete { frequencies: vec![7.0, 11.0] }]),
    ("encoding", |study| study.inversion.encode = 2.into()),
    ("slowness", |study| study.inversion.parameter = Parameter::Slowness),
    ("squared_slowness", |study| study.inversion.parameter = Parameter::SquaredSlowness),
    ("density_free_surface", |study| {
        (study.density, study.solver.free_surface) = (Some(layered_density(study)), true);
        study.solver.points_per_wavelength = Some(4.0);
    }),
    ("wavelet_of_each_shot", |study| estimated(study, Estimate::Shot)),
    ("wavelet_of_the_survey", |study| estimated(study, Estimate::Survey)),
    ("wavelet_under_a_mute", |study| {
        estimated(study, Estimate::Shot);
        study.processing.mute_after = Some(Mute { time: 0.25, velocity: 2000.0 });
    }),
    ("slowness_with_priors", |study| {
        study.inversion.parameter = Parameter::Slowness;
        (study.priors.vp.smoothness, study.priors.vp.tikhonov) =
            (Weight::Relative { relative: 0.3 }, Weight::Absolute(2.0));
    }),
    ("q", |study| study.q = Some(cloudy_q(study))),
    ("vti", |study| {
        add_shale(study);
        study.solver.points_per_wavelength = Some(4.0);
    }),
    ("topography", add_hills),
    ("everything", |study| {
        add_everything(study);
        study.solver.points_per_wavelength = Some(5.0);
    }),
    ("finer_grid", |study| (study.solver.order, study.inversion.bands) = (2, vec![Band::LowPass(25.0)])),
];

pub fn register(suite: &mut Suite) {
    for (name, change) in CASES {
        suite.on_cpu(format!("taylor_slopes_{name}"), move |device| slopes(device, change));
    }
    suite.on_gpu("taylor_slopes_on_a_band_grid", |device| slopes(device, CASES[8].1));
}

/// The lens on cells of 6 m, so that a band to 12 Hz has a much coarser grid of its own.
fn study() -> Result<Study> {
    let mut study = lens(false, 4)?;
    let grid = Grid::plane(Axis::new(73, 6.0), Axis::new(38, 6.0))?;
    let bump = |x: f64, z: f64| 250.0 * (-((x - 216.0).hypot(z - 110.0) / 55.0).powi(2)).exp();
    study.start = Model::from_fn(grid, |p| (VELOCITY + p.z) as f32);
    study.truth = Some(Model::from_fn(grid, |p| (VELOCITY + p.z + bump(p.x, p.z)) as f32));
    study.inversion.bands = vec![Band::LowPass(12.0)];
    (study.inversion.method, study.inversion.hessian) = (InversionMethod::Newton, HessianKind::Exact);
    observed(study)
}

fn slopes(device: &Device, change: Change) -> Result<()> {
    let mut study = study()?;
    change(&mut study);
    let mut objective = FirstBand::new(&study, device)?;
    let start = objective.start();
    let direction: Vec<f64> = ripple(&study, 0.0).values().iter().map(|&v| f64::from(v) / 7.0).collect();
    let (value, gradient) = objective.evaluate(&start)?;
    let slope = gradient.dot(&direction);
    let mut at = |step: f64| objective.evaluate(&start.plus(step, &direction));

    // Single precision rounds the traces by about 2e-7 of their size, and so each of two misfits by that times the
    // residual's size.
    let rounding = 2.0 * 2e-7 * (2.0 * value).sqrt();
    let steps = [1.6e-2, 8e-3, 4e-3, 2e-3];
    let mut remainders = Vec::new();
    for step in steps {
        remainders.push((at(step)?.0 - value - step * slope).abs());
    }
    for pair in remainders.windows(2) {
        assert_below(
            &format!("the order's distance from 2 in {remainders:?}"),
            ((pair[0] / pair[1]).log2() - 2.0).abs(),
            (1.0 + rounding / pair[1]).log2().max(0.15),
        );
    }

    let step = steps[3];
    let (ahead, behind) = (at(step)?, at(-step)?);
    assert_below("the error of the slope", ((ahead.0 - behind.0) / (2.0 * step * slope) - 1.0).abs(), 1e-3);
    let change = ahead.1.plus(-1.0, &behind.1).scaled(0.5 / step);
    assert_below(
        "the error of the Hessian",
        objective.hessian(&direction)?.plus(-1.0, &change).norm() / change.norm(),
        1e-3,
    );
    Ok(())
}
