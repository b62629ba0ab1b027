//! Small inversions that must bring the model closer to the truth.

use std::sync::Arc;

use wavefit::survey::{Gather, Model, Wavelet};
use wavefit::{
    Band, Device, Estimate, Inversion, InversionMethod as Method, Parameter, Result, Study, invert, simulate,
};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    for method in [
        Method::Slbfgs,
        Method::Sgd,
        Method::Steepest,
        Method::Nlcg,
        Method::Lbfgs,
        Method::Plbfgs,
        Method::Newton,
        Method::TrustRegion,
    ] {
        suite.on_both(format!("{method}_lowers_the_error_within_active_bounds"), move |device| bounded(method, device));
    }
    suite.on_both("a_3d_inversion_lowers_the_error", |device| {
        let mut study = small(true, 2)?;
        (study.inversion.iterations, study.inversion.batch) = (2.into(), 1.into());
        improves(&study, device, 0.97)
    });
    suite.on_cpu("every_kind_of_band_and_parameter_lowers_the_error", kinds);
    suite.on_cpu("an_estimated_wavelet_makes_the_datas_unit_irrelevant", unknown_wavelet);
    suite.on_cpu("bad_traces_are_left_out", bad_traces);
    suite.on_cpu("hopeless_data_stay_within_the_widest_bounds", hopeless);
    suite.on_cpu("a_perfect_start_stays_as_it_is", perfect);
}

fn small(is_3d: bool, shots: usize) -> Result<Study> {
    let mut study = observed(lens(is_3d, shots)?)?;
    study.inversion.bands = vec![Band::LowPass(22.0)];
    (study.inversion.iterations, study.inversion.batch) = (8.into(), 3.into());
    Ok(study)
}

/// The model error over that of the start.
fn error_left(study: &Study, model: &Model) -> Result<f64> {
    let truth = study.truth.as_ref().expect("the study has a true model");
    Ok(model.error(truth)? / study.start.error(truth)?)
}

#[track_caller]
fn improves(study: &Study, device: &Device, limit: f64) -> Result<()> {
    assert_below("the error left", error_left(study, &invert(study, device)?)?, limit);
    Ok(())
}

fn bounded(method: Method, device: &Device) -> Result<()> {
    let mut study = small(false, 3)?;
    let upper = Model::from_fn(*study.start.grid(), |p| (VELOCITY + p.z + 50.0) as f32);
    let settings = &mut study.inversion;
    (settings.method, settings.iterations, settings.inner_iterations) = (method, 3.into(), 2);
    (settings.batch, settings.fixed_above, study.priors.vp.upper) = (2.into(), Some(15.0), Some(upper.clone()));
    let model = invert(&study, device)?;
    assert_below("the error left", error_left(&study, &model)?, 0.92);
    assert!(model.values().iter().zip(upper.values()).all(|(v, bound)| v <= bound));
    assert!(model.values().iter().zip(upper.values()).any(|(v, bound)| bound - v < 1e-2), "the bound is not reached");
    assert_eq!(model.values()[..2 * 37], study.start.values()[..2 * 37]);
    Ok(())
}

fn kinds(device: &Device) -> Result<()> {
    let changes: [fn(&mut Study); 7] = [
        |study| study.inversion.bands = vec![Band::LowPass(9.0), Band::LowPass(22.0)],
        |study| study.inversion.bands = vec![Band::BandPass { low: 8.0, high: 22.0 }],
        |study| study.inversion.bands = vec![Band::Discrete { frequencies: vec![10.0, 15.0, 21.0] }],
        |study| study.inversion.parameter = Parameter::Slowness,
        |study| study.inversion.parameter = Parameter::SquaredSlowness,
        |study| (study.inversion.batch, study.inversion.encode) = (1.into(), 6.into()),
        |study| study.inversion.smoothing_length = 150.0.into(),
    ];
    for change in changes {
        let mut study = small(false, 6)?;
        change(&mut study);
        improves(&study, device, 0.6)?;
    }
    Ok(())
}

/// The study with each observed value changed, given its index in the gather.
fn with_data(study: &Study, change: impl Fn(usize, f32) -> f32) -> Result<Study> {
    let changed = |gather: &Gather| {
        Gather::new(gather.samples(), gather.values().iter().enumerate().map(|(i, &v)| change(i, v)).collect())
    };
    let gathers: Vec<Gather> = simulate(study, &Device::cpu())?.iter().map(changed).collect::<Result<_>>()?;
    let mut study = study.clone();
    study.observed = Some(Arc::new(gathers));
    Ok(study)
}

fn unknown_wavelet(device: &Device) -> Result<()> {
    for estimate in [Estimate::Shot, Estimate::Survey] {
        let run = |unit: f32| {
            let mut study = with_data(&small(false, 6)?, |_, v| unit * v)?;
            (study.estimate, study.wavelet) = (estimate, Wavelet::ricker(18.0, 0.07)?);
            error_left(&study, &invert(&study, device)?)
        };
        let (plain, huge, tiny) = (run(1.0)?, run(-3e12)?, run(1e-15)?);
        assert_below("the error left", plain, 0.7);
        assert_below("the effect of the unit", (huge - plain).abs().max((tiny - plain).abs()), 1e-2);
    }
    Ok(())
}

fn bad_traces(device: &Device) -> Result<()> {
    let clean = small(false, 6)?;
    let samples = clean.time.samples;
    let dead = with_data(&clean, |i, v| if i / samples == 3 { 0.0 } else { v })?;
    let broken = with_data(&clean, |i, v| if i == 3 * samples + 20 { f32::NAN } else { v })?;
    assert_eq!(invert(&broken, device)?, invert(&dead, device)?);
    improves(&dead, device, 0.6)
}

/// Data of the wrong sign and size, with steps that are far too long.
fn hopeless(device: &Device) -> Result<()> {
    let mut study = with_data(&small(false, 4)?, |_, v| -4.0 * v)?;
    (study.inversion.first_step, study.inversion.max_step) = (Some(1e5), Some(1e6));
    let mut inversion = Inversion::new(&study, device)?;
    while let Some(iteration) = inversion.step()? {
        assert!(iteration.misfit.is_finite() && iteration.misfit <= iteration.misfit_before);
    }
    let model = inversion.model()?;
    assert!(model.values().iter().all(|v| (0.35 * 2000.0..=3.5 * 2220.0 + 0.01).contains(v)));
    assert!(model.values().iter().any(|&v| v <= 1400.0), "the first lower bound is not reached");
    Ok(())
}

/// The residuals are only the scheme's own error, so gradients and curvature are next to nothing.
fn perfect(device: &Device) -> Result<()> {
    for method in [Method::Slbfgs, Method::Plbfgs, Method::Newton] {
        let mut study = lens(false, 3)?;
        (study.truth, study.solver.band_grids) = (Some(study.start.clone()), false);
        study.inversion = small(false, 1)?.inversion;
        study.inversion.method = method;
        assert_below("the change", invert(&study, device)?.error(&study.start)?, 2e-3);
    }
    Ok(())
}
