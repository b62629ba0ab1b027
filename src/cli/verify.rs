//! `verify`: tests of a device against closed forms, against its own derivatives, and against the CPU.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;
use serde_json::json;

use super::console;
use super::reply::Reply;
use crate::Result;
use crate::device::{Array, Device, Separable};
use crate::linalg::{Operator, Vector, dot_product_test};
use crate::methods::Born;
use crate::run::{Job, gradient, hessian, simulate};
use crate::signal::resample;
use crate::study::{HessianKind, Study};
use crate::survey::{Axis, Grid, Model, Point, Property, Shot, Surface, TimeAxis, Wavelet};

const VELOCITY: f64 = 2000.0;
const PEAK: f64 = 15.0;
const QUALITY: f64 = 25.0;
const EPSILON: f64 = 0.2;
/// The metres that the sloping surface descends by in a metre.
const RISE: f64 = 0.06;
/// The spacing of the frequencies that a closed form is summed over. Its traces repeat after 5 s.
const SPACING_HZ: f64 = 0.2;

fn difference(got: &[f32], want: &[f32]) -> f64 {
    got.to_vec().plus(-1.0, &want.to_vec()).norm() / want.to_vec().norm()
}

/// A small study with points off the nodes, a uniform start, and a true model with a lens in it.
fn study(is_3d: bool) -> Result<Study> {
    let axis = |nodes: usize| Axis::new(nodes, 10.0);
    let (grid, y) = if is_3d {
        (Grid::volume(axis(26), axis(10), axis(12))?, 43.0)
    } else {
        (Grid::plane(axis(61), axis(41))?, 0.0)
    };
    let (width, depth) = (grid.x().end(), grid.z().end());
    let receivers: Vec<_> = [0.25, 0.5, 0.85].iter().map(|share| Point::new(0.91 * width, y, share * depth)).collect();
    let shot = Shot::new(Point::new(0.13 * width, y, 0.41 * depth), receivers);
    let time = TimeAxis::new(0.2 + 0.9 * width / VELOCITY, 0.002)?;
    let wavelet = Wavelet::ricker(PEAK, 1.5 / PEAK)?;
    let mut study = Study::new(Model::from_fn(grid, |_| VELOCITY as f32), vec![shot], time, wavelet);
    study.truth = Some(Model::from_fn(grid, |p| {
        (VELOCITY + 150.0 * (-(p.distance(Point::new(0.5 * width, y, 0.5 * depth)) / (0.3 * depth)).powi(2)).exp())
            as f32
    }));
    Ok(study)
}

/// The pressure over time at a distance from a source in the uniform model, times a factor.
fn green(study: &Study, distance: f64, factor: f64) -> Vec<f32> {
    let ricker = |t: f64| (1.0 - 2.0 * (PI * (PEAK * t - 1.5)).powi(2)) * (-(PI * (PEAK * t - 1.5)).powi(2)).exp();
    let delay = distance / VELOCITY;
    let pressure = |t: f64| match study.grid().is_3d() {
        true => ricker(t - delay) / (4.0 * PI * distance),
        false => {
            (0..1000).map(|i| ricker(t - delay * ((f64::from(i) + 0.5) * 0.004).cosh())).sum::<f64>() * 0.004
                / (2.0 * PI)
        }
    };
    (0..study.time.samples).map(|i| (factor * pressure(study.time.time(i))) as f32).collect()
}

/// The physics that is tested.
#[derive(Clone, Copy)]
enum Case {
    Plain,
    Lossy,
    Anisotropic,
    Sloping,
}

impl Case {
    /// What follows the dimensions in the name of a check.
    fn name(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Lossy => " with Q:",
            Self::Anisotropic => " with VTI:",
            Self::Sloping => " under a slope:",
        }
    }

    /// Adds it to a study. Returns the worst error of a trace against its closed form, and the limit of that.
    fn closed_form(self, study: &mut Study, device: &Device) -> Result<(f64, f64)> {
        let grid = study.grid();
        let source = study.shots[0].source();
        let uniform = |value: f64| Some(Model::from_fn(grid, |_| value as f32));
        Ok(match self {
            Self::Plain => (worst_trace(study, device, |receiver| green(study, receiver.distance(source), 1.0))?, 1e-2),
            Self::Lossy => {
                study.q = uniform(QUALITY);
                (lossy_closed_form(study, device)?, 2e-2)
            }
            Self::Anisotropic => {
                // Where δ equals ε, the medium is the isotropic one stretched along the horizontal.
                (study.epsilon, study.delta) = (uniform(EPSILON), uniform(EPSILON));
                let stretch = (1.0 + 2.0 * EPSILON).sqrt();
                let factor = stretch.powi(if grid.is_3d() { -2 } else { -1 });
                let distance = |receiver: Point| (receiver.offset(source) / stretch).hypot(receiver.z - source.z);
                let error = worst_trace(study, device, |receiver| green(study, distance(receiver), factor))?;
                study.delta = uniform(0.25 * EPSILON);
                (error, 1e-2)
            }
            Self::Sloping => {
                let depth = |point: Point| 3.0 + RISE * point.x;
                study.surface = Some(Surface::from_fn(grid, depth)?);
                let twice = 2.0 * (source.z - depth(source)) / (1.0 + RISE * RISE);
                let image = Point::new(source.x + RISE * twice, source.y, source.z - twice);
                let exact = |receiver: Point| {
                    green(study, receiver.distance(source), 1.0)
                        .plus(-1.0, &green(study, receiver.distance(image), 1.0))
                };
                (worst_trace(study, device, exact)?, 3e-2)
            }
        })
    }
}

/// The worst error of a trace in the starting model, against the `exact` one at its receiver.
fn worst_trace(study: &Study, device: &Device, exact: impl Fn(Point) -> Vec<f32>) -> Result<f64> {
    let gathers = simulate(&Study { truth: None, ..study.clone() }, device)?;
    let traces = gathers[0].traces().zip(study.shots[0].receivers());
    Ok(traces.map(|(trace, receiver)| difference(trace, &exact(receiver))).fold(0.0, f64::max))
}

/// The worst error of a trace in the uniform model with a constant Q, against a sum over frequencies.
fn lossy_closed_form(study: &Study, device: &Device) -> Result<f64> {
    let gamma = (1.0 / QUALITY).atan() / PI;
    let green = |f: f64, r: f64| {
        let speed = VELOCITY * (f / PEAK).powf(gamma);
        let ikr = Complex64::new((0.5 * PI * gamma).tan(), 1.0) * 2.0 * PI * f * r / speed;
        // In 2D this is K₀(i k r) / 2π, by an integral that does not oscillate.
        let along =
            (0..100).map(|i| (f64::from(i) + 0.5) * 0.04).map(|s| 0.04 * (-s * s).exp() / (2.0 * ikr + s * s).sqrt());
        (-ikr).exp() * if study.grid().is_3d() { (0.25 / (PI * r)).into() } else { along.sum::<Complex64>() / PI }
    };
    let exact = |receiver: Point| {
        let r = receiver.distance(study.shots[0].source());
        let line = |f: f64| (f, 2.0 * SPACING_HZ * study.wavelet.spectrum(f) * green(f, r));
        let lines: Vec<_> =
            (0..(4.0 * PEAK / SPACING_HZ) as usize).map(|i| line((i as f64 + 0.5) * SPACING_HZ)).collect();
        let at = |t: f64| lines.iter().map(|(f, value)| (value * Complex64::cis(2.0 * PI * f * t)).re).sum::<f64>();
        (0..study.time.samples).map(|i| at(study.time.time(i)) as f32).collect::<Vec<_>>()
    };
    worst_trace(study, device, exact)
}

/// The errors of the gradient and of the Hessian against central differences, and that gradient.
fn taylor(study: &Study, device: &Device) -> Result<([f64; 2], Model)> {
    let direction = Model::from_fn(study.grid(), |p| (4.0 * (p.x / 170.0 + p.z / 110.0).cos()) as f32);
    let moved = |sign: f64| {
        let start = Model::new(study.grid(), study.start.values().to_vec().plus(sign, &direction.values().to_vec()))?;
        gradient(&Study { start, ..study.clone() }, device)
    };
    let here = moved(0.0)?.values;
    let ahead = moved(1.0)?;
    let behind = moved(-1.0)?;
    let slope = here.values().to_vec().dot(&direction.values().to_vec());
    let change = ahead.values.into_values().plus(-1.0, &behind.values.into_values()).scaled(0.5);
    let product = hessian(study, device, &direction, HessianKind::Exact)?;
    Ok(([((ahead.misfit - behind.misfit) / (2.0 * slope) - 1.0).abs(), difference(product.values(), &change)], here))
}

/// The errors of the gradients by density, Q and ε against central differences.
fn other_slopes(device: &Device) -> Result<Vec<(Property, f64)>> {
    let mut study = study(false)?;
    let grid = study.grid();
    let sizes =
        [(Property::Density, 2000.0, 20.0), (Property::Quality, QUALITY, 0.5), (Property::Epsilon, EPSILON, 0.002)];
    sizes
        .into_iter()
        .for_each(|(property, value, _)| study.set_property(property, Model::from_fn(grid, |_| value as f32)));
    study.surface = Some(Surface::from_fn(grid, |point| 3.0 + RISE * point.x)?);
    study.observed = Some(std::sync::Arc::new(simulate(&study, device)?));
    let error = |(property, value, step): (Property, f64, f64)| {
        let ripple = |p: Point| step * (p.x / 170.0 + p.z / 110.0).cos();
        let moved = |sign: f64| {
            let mut moved = study.clone();
            moved.set_property(property, Model::from_fn(grid, |p| (value + sign * ripple(p)) as f32));
            Job::new(moved).on(device).gradient(property)
        };
        let slope =
            moved(0.0)?.values.values().iter().zip(grid.points()).map(|(&g, p)| f64::from(g) * ripple(p)).sum::<f64>();
        Ok((property, ((moved(1.0)?.misfit - moved(-1.0)?.misfit) / (2.0 * slope) - 1.0).abs()))
    };
    sizes.into_iter().map(error).collect()
}

/// The worst relative difference between a vector kernel on a device and its twin on the host.
pub fn vector_kernel_error(device: &Device, length: usize) -> Result<f64> {
    let run = |device: &Device| -> Vec<Array> {
        let wave = |rate: f32, offset: f32| {
            device.array(&(0..6 * length).map(|i| (rate * (i % 9973) as f32).sin() + offset).collect::<Vec<_>>())
        };
        let x = wave(0.7, 0.1);
        let y = wave(0.31, -0.4);
        let positive = wave(1.3, 1.5);
        let mut clamped = x.clone();
        clamped.clamp_between(&y.clone().clamped(-9.0, 0.2), &positive);
        let map = Separable::new([length, 2, 3], |a| {
            Some(resample::lanczos([length, 2, 3][a], [length.div_ceil(2), 3, 2][a], [0.0, [2.0, 0.5, 2.0][a]]))
        });
        let mut results =
            vec![x.filled(0.3), x.scaled(-2.5), x.plus(0.7, &y), x.times(&y), clamped, x.clone().affine(2.0, 1.0)];
        results.extend([x.clone().where_within(&y, -0.5, 0.5), map.apply(&x), map.greatest(&positive)]);
        results.extend([-2.0, -1.0, 0.5, 1.0, 2.0].map(|exponent| positive.clone().powered(exponent)));
        results.extend([x.dot(&x.plus(0.3, &y)), y.norm_l1(), y.norm_max()].map(|scalar| x.with_values(&[scalar])));
        // A long chain with more operands than one kernel binds, and numbers that stay on the device.
        let operands = [0.11, 0.23, 0.37, 0.41, 0.53].map(|rate| wave(rate, 0.0));
        results.push(operands.iter().cycle().take(40).fold(x.clone(), |sum, term| sum.plus(0.1, term)));
        let ratio = (positive.dot_later(&positive) - y.norm_max_later()).sqrt() / positive.norm_l1_later();
        let mut mixed = x.clone().affine((-ratio.clone()).positive_or(3.0).min(y.norm_max_later() * 4.0), 0.0);
        mixed.add_scaled_by(&(ratio.max(1e-3) + 0.5), &y);
        results.push(mixed);
        results
    };
    run(device).iter().zip(run(&Device::cpu())).try_fold(0.0, |worst: f64, (got, want)| {
        let error = difference(&got.to_vec()?, &want.to_vec()?);
        Ok(if error.is_nan() { f64::INFINITY } else { worst.max(error) })
    })
}

/// Runs all tests on a device.
pub fn verify(device: &Device) -> Result<Reply> {
    let on_gpu = !device.gpus().is_empty();
    let mut checks = Vec::new();
    let mut report = |name: String, error: f64, limit: f64| {
        console::line(format!(
            "{} {name}: {error:.1e} (limit {limit:.0e})",
            if error <= limit { "ok    " } else { "FAILED" }
        ));
        checks.push(json!({ "name": name, "error": error, "limit": limit, "passed": error <= limit }));
    };
    if on_gpu {
        report("vector kernels against the CPU".into(), vector_kernel_error(device, 5003)?, 1e-5);
    }
    let cases = [Case::Plain, Case::Lossy, Case::Anisotropic, Case::Sloping];
    for (case, is_3d) in cases.into_iter().flat_map(|case| [(case, false), (case, true)]) {
        let name = format!("{}D{}", 2 + u8::from(is_3d), case.name());
        let mut study = study(is_3d)?;
        let (error, limit) = case.closed_form(&mut study, device)?;
        report(format!("{name} closed form"), error, limit);
        study.solver.absorbing_cells = 8;
        let born = Born::new(&study, device)?;
        let [image, traces] = [born.domain(), born.range()].map(|length| device.array(&vec![0.0; length]));
        report(format!("{name} adjoint"), dot_product_test(&born, &image, &traces, 1)?, 1e-4);
        study.observed = Some(std::sync::Arc::new(simulate(&study, device)?));
        let ([first, second], own) = taylor(&study, device)?;
        report(format!("{name} Taylor test of the gradient"), first, 1e-2);
        report(format!("{name} Taylor test of the Hessian"), second, 2e-2);
        if on_gpu {
            report(
                format!("{name} gradient against the CPU"),
                difference(own.values(), gradient(&study, &Device::cpu())?.values.values()),
                1e-3,
            );
        }
    }
    for (property, error) in other_slopes(device)? {
        report(format!("2D with all physics: Taylor test of the gradient by {property}"), error, 1e-2);
    }
    let failed = checks.iter().filter(|check| check["passed"] == false).count();
    let text = if failed == 0 {
        format!("all {} checks pass on {device}", checks.len())
    } else {
        format!("{failed} of {} checks fail on {device}", checks.len())
    };
    Ok(Reply {
        text,
        json: json!({ "device": device.to_string(), "passed": failed == 0, "checks": checks }),
        complete: failed == 0,
    })
}
