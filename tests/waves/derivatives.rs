//! Adjoint and Taylor tests, over orders, dimensions, physics, misfits and priors.

use wavefit::linalg::{Operator, Vector, dot_product_test};
use wavefit::survey::{Model, Wavelet};
use wavefit::{
    Born, Component, Device, Estimate, HessianKind, Misfit, Mute, Result, Study, Weight, gradient, hessian, simulate,
};

use crate::Suite;
use crate::own_misfit::AcrossTraces;
use crate::studies::*;

type Change = fn(&mut Study);

const PHYSICS: [(&str, Change); 9] = [
    ("free_surface", |study| study.solver.free_surface = true),
    ("density", |study| study.density = Some(layered_density(study))),
    ("vx", |study| study.component = Component::Vx),
    ("vz_density_free_surface", |study| {
        (study.component, study.solver.free_surface) = (Component::Vz, true);
        study.density = Some(layered_density(study));
    }),
    ("q_density_free_surface", |study| {
        (study.q, study.solver.free_surface) = (Some(cloudy_q(study)), true);
        study.density = Some(layered_density(study));
    }),
    ("q", |study| study.q = Some(cloudy_q(study))),
    ("vti", add_shale),
    ("topography", add_hills),
    ("vz_everything", |study| {
        add_everything(study);
        study.component = Component::Vz;
    }),
];

const TERMS: [(&str, Change); 10] = [
    ("l2", |_| ()),
    ("huber", |study| (study.inversion.misfit, study.inversion.huber) = (Misfit::Huber.into(), 0.05)),
    ("correlation", |study| study.inversion.misfit = Misfit::Correlation.into()),
    ("envelope", |study| study.inversion.misfit = Misfit::Envelope.into()),
    ("awi", |study| study.inversion.misfit = Misfit::Adaptive.into()),
    ("own", |study| study.set_misfit(AcrossTraces)),
    ("processing", |study| {
        let processing = &mut study.processing;
        (processing.offset, processing.time) = (Some([20.0, 300.0]), Some([0.05, 0.36]));
        (processing.offset_gain, processing.time_gain) = (0.5, 1.0);
        processing.mute_before = Some(Mute { time: 0.02, velocity: 3000.0 });
        processing.mute_after = Some(Mute { time: 0.25, velocity: 2000.0 });
    }),
    ("tikhonov", |study| {
        (study.priors.vp.tikhonov, study.priors.vp.reference) = (Weight::Absolute(5.0), study.truth.clone())
    }),
    ("smoothness", |study| study.priors.vp.smoothness = Weight::Absolute(3e3)),
    ("total_variation", |study| study.priors.vp.total_variation = Some(Weight::Absolute(10.0))),
];

pub fn register(suite: &mut Suite) {
    for (is_3d, dimension) in [(false, "2d"), (true, "3d")] {
        for order in [2, 4, 6, 8] {
            let test = move |device: &Device| {
                all_derivatives(is_3d, device, |study| (study.solver.order, study.solver.refine) = (order, false))
            };
            let name = format!("derivatives_{dimension}_order_{order}");
            if is_3d && order < 8 { suite.on_cpu(name, test) } else { suite.on_both(name, test) }
        }
        for (physics, change) in PHYSICS {
            let test = move |device: &Device| all_derivatives(is_3d, device, change);
            let name = format!("derivatives_{dimension}_{physics}");
            if physics.ends_with("density_free_surface") || physics.ends_with("everything") {
                suite.on_both(name, test)
            } else {
                suite.on_cpu(name, test)
            }
        }
    }
    suite.on_cpu("derivatives_3d_vy", |device| all_derivatives(true, device, |study| study.component = Component::Vy));
    for (name, change) in TERMS {
        suite.on_cpu(format!("taylor_{name}"), move |device| terms(device, change));
    }
    for (name, change) in PHYSICS {
        suite.on_cpu(format!("taylor_{name}_with_wavelets"), move |device| terms(device, change));
    }
    suite.on_cpu("the_adjoint_is_exact_when_the_record_ends_in_mid_arrival", cut_records);
    suite.on_cpu("the_adjoint_is_exact_at_every_time_step", sweep_of_time_steps);
    suite.on_both("hessians_are_symmetric", symmetry);
    suite.on_cpu("gauss_newton_curvature_is_that_of_the_traces", gauss_newton);
    suite.on_cpu("the_misfit_is_the_stated_one", stated_misfit);
}

fn moved(study: &Study, step: f64, direction: &Model) -> Result<Study> {
    let mut moved = study.clone();
    moved.start =
        Model::new(*study.start.grid(), study.start.values().to_vec().plus(step, &direction.values().to_vec()))?;
    Ok(moved)
}

/// The gradient and the Hessian on a device, against central differences on the CPU.
fn taylor(study: &Study, device: &Device, hessian_limit: f64) -> Result<()> {
    let (direction, cpu) = (ripple(study, 0.0), Device::cpu());
    // The adaptive misfit's Wiener filter amplifies rounding, to a per cent of its change over the usual step.
    let step = if study.inversion.misfit == Misfit::Adaptive.into() { 2.0 } else { 0.5 };
    let (ahead, behind) =
        (gradient(&moved(study, step, &direction)?, &cpu)?, gradient(&moved(study, -step, &direction)?, &cpu)?);
    let own = gradient(study, device)?.values;
    let slope = (ahead.misfit - behind.misfit) / (2.0 * step);
    assert_below("the error of the slope", (slope / dot(&own, &direction) - 1.0).abs(), 1e-2);
    assert_below("the distance to the CPU", difference(own.values(), gradient(study, &cpu)?.values.values()), 1e-3);
    let change = ahead.values.into_values().plus(-1.0, &behind.values.into_values()).scaled(0.5 / step);
    let product = hessian(study, device, &direction, HessianKind::Exact)?;
    assert_below("the error of the Hessian", difference(product.values(), &change), hessian_limit);
    Ok(())
}

/// The dot-product test of Born modelling, with white vectors.
fn dot_products(study: &Study, device: &Device, seed: u64) -> Result<()> {
    let born = Born::new(study, device)?;
    let [image, traces] = [born.domain(), born.range()].map(|length| device.array(&vec![0.0; length]));
    assert_below("the adjoint's error", dot_product_test(&born, &image, &traces, seed)?, 1e-4);
    Ok(())
}

/// One fast node shortens the time step, and so moves the sampling of the wavefields through all its ratios.
fn sweep_of_time_steps(device: &Device) -> Result<()> {
    for rung in 0..24 {
        let mut study = lens(false, 1)?;
        let mut velocities = study.start.values().to_vec();
        velocities[0] = 2220.0 * 1.04f32.powi(rung);
        study.start = Model::new(*study.start.grid(), velocities)?;
        study.density = (rung % 2 == 1).then(|| layered_density(&study));
        dot_products(&study, device, rung as u64)?;
    }
    Ok(())
}

/// Records that are cut while a wave arrives: their traces against a long record's, and their gradient against that of
/// the linear operator.
fn cut_records(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    let (long, long_samples) = (traces(&study, device, false)?, study.time.samples);
    let (mut of_traces, mut of_gradient) = (0.0f64, 0.0f64);
    for samples in (30..70).step_by(3) {
        study.time.samples = samples;
        let (modelled, data) = (traces(&study, device, false)?, traces(&study, device, true)?);
        let cut: Vec<f32> = long.chunks(long_samples).flat_map(|trace| &trace[..samples]).copied().collect();
        of_traces = of_traces.max(difference(&modelled, &cut));
        let residual = modelled.plus(-1.0, &data).scaled(1.0 / data.dot(&data));
        let by_reflectivity = Born::new(&study, device)?.adjoint(&device.array(&residual))?.to_vec()?;
        let own = gradient(&study, device)?.values.into_values().times(&study.start.values().to_vec());
        of_gradient = of_gradient.max(difference(&own, &by_reflectivity));
    }
    assert_below("the error of the traces", of_traces, 1e-3);
    assert_below("the error of the gradient", of_gradient, 1e-3);
    all_derivatives(false, device, |study| study.time.samples = 55)
}

fn all_derivatives(is_3d: bool, device: &Device, change: impl Fn(&mut Study)) -> Result<()> {
    let mut study = lens(is_3d, 1)?;
    change(&mut study);
    dot_products(&study, device, 1)?;
    taylor(&observed(study)?, device, 1e-2)
}

/// One misfit, prior or receiver type: plain, under a free surface, and with each kind of estimated wavelet.
fn terms(device: &Device, change: Change) -> Result<()> {
    for (free_surface, estimate) in
        [(false, Estimate::None), (true, Estimate::None), (true, Estimate::Shot), (false, Estimate::Survey)]
    {
        let mut study = lens(false, 2)?;
        study.solver.free_surface = free_surface;
        change(&mut study);
        let mut study = observed(study)?;
        if estimate != Estimate::None {
            (study.estimate, study.wavelet) = (estimate, Wavelet::ricker(17.0, 0.08)?);
        }
        // Huber's second derivative jumps, which a difference smears.
        taylor(&study, device, if study.inversion.misfit == Misfit::Huber.into() { 0.1 } else { 2e-2 })?;
    }
    Ok(())
}

fn symmetry(device: &Device) -> Result<()> {
    let study = observed(lens(false, 1)?)?;
    let (a, b) = (ripple(&study, 0.0), ripple(&study, 1.3));
    for kind in [HessianKind::Exact, HessianKind::GaussNewton] {
        let (ab, ba) = (dot(&a, &hessian(&study, device, &b, kind)?), dot(&b, &hessian(&study, device, &a, kind)?));
        assert_below("the asymmetry", (ab / ba - 1.0).abs(), 1e-3);
    }
    Ok(())
}

fn traces(study: &Study, device: &Device, of_truth: bool) -> Result<Vec<f32>> {
    let mut study = study.clone();
    study.truth = study.truth.filter(|_| of_truth);
    Ok(simulate(&study, device)?.iter().flat_map(|gather| gather.values()).copied().collect())
}

fn gauss_newton(device: &Device) -> Result<()> {
    let study = lens(false, 2)?;
    let direction = ripple(&study, 0.0);
    let side = |step| traces(&moved(&study, step, &direction)?, device, false);
    let want = (side(0.5)?.plus(-1.0, &side(-0.5)?).norm() / traces(&study, device, true)?.norm()).powi(2);
    let got = dot(&direction, &hessian(&study, device, &direction, HessianKind::GaussNewton)?);
    assert_below("the error", (got / want - 1.0).abs(), 1e-2);
    Ok(())
}

fn stated_misfit(device: &Device) -> Result<()> {
    let study = lens(false, 3)?;
    let want = 0.5 * difference(&traces(&study, device, false)?, &traces(&study, device, true)?).powi(2);
    assert_below("the error", (gradient(&study, device)?.misfit / want - 1.0).abs(), 1e-4);
    Ok(())
}
