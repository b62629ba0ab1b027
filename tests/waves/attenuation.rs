//! Constant Q: against Kjartansson's closed form, over long records, and in an inversion.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;
use wavefit::survey::{Axis, Grid, Model, Point, Shot};
use wavefit::{Band, Device, Result, Study, invert, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("constant_q_decays_and_disperses_as_kjartansson_says", closed_form);
    suite.on_cpu("a_huge_q_changes_nothing", lossless_limit);
    suite.on_cpu("the_least_q_is_stable_for_long", stability);
    suite.on_cpu("an_inversion_that_knows_q_does_better", inversion);
}

fn with_q(mut study: Study, q: f32) -> Study {
    study.q = Some(Model::from_fn(*study.start.grid(), |_| q));
    study
}

/// The pressure of a Ricker point source in 3D, summed over frequencies.
fn lossy_green(study: &Study, q: f64, reference: f64, r: f64) -> Vec<f32> {
    let gamma = (1.0 / q).atan() / PI;
    let line = |f: f64, t: f64| {
        let ricker = 2.0 / PI.sqrt() * f * f / PEAK.powi(3) * (-(f / PEAK).powi(2)).exp();
        let k = 2.0 * PI * f / VELOCITY * (f / reference).powf(-gamma) * Complex64::new(1.0, -(PI * gamma / 2.0).tan());
        ricker * (Complex64::I * (2.0 * PI * f * (t - 1.5 / PEAK) - k * r)).exp().re / (4.0 * PI * r)
    };
    let at = |t: f64| (0..300).map(|i| 0.4 * line(0.2 * (f64::from(i) + 0.5), t)).sum::<f64>() as f32;
    (0..study.time.samples).map(|i| at(study.time.time(i))).collect()
}

fn closed_form(device: &Device) -> Result<()> {
    let (source, receiver) = (Point::new(33.7, 40.0, 46.2), Point::new(294.1, 48.8, 33.3));
    for (q, reference) in [(8.0, Some(40.0)), (40.0, None)] {
        let mut study = with_q(uniform([34, 9, 10], source, &[receiver], 0.36)?, q as f32);
        study.q_frequency = reference;
        let want = lossy_green(&study, q, reference.unwrap_or(PEAK), distance(source, receiver));
        assert_below(&format!("the error at Q = {q}"), difference(simulate(&study, device)?[0].values(), &want), 0.012);
    }
    Ok(())
}

fn lossless_limit(device: &Device) -> Result<()> {
    let study = lens(false, 1)?;
    for q in [1e6, 1e30] {
        let (got, want) = (simulate(&with_q(study.clone(), q), device)?, simulate(&study, device)?);
        assert_below("the difference", difference(got[0].values(), want[0].values()), 1e-3);
    }
    Ok(())
}

/// Cells of the least and of a huge Q in turn, at the greatest velocity, for a minute.
fn stability(device: &Device) -> Result<()> {
    let mut study = uniform([21, 1, 17], Point::xz(63.7, 46.2), &[Point::xz(151.0, 93.0)], 60.0)?;
    let chequered = Model::from_fn(*study.start.grid(), |p| if (p.x + p.z) % 30.0 == 0.0 { 1e5 } else { 3.0 });
    for (q, reference) in [(chequered, 1.0), (Model::from_fn(*study.start.grid(), |_| 3.0), 1000.0)] {
        (study.q, study.q_frequency) = (Some(q), Some(reference));
        // Rounding leaves a slow drift of 10⁻⁴ or so, as it does without losses.
        assert_below("what is left", what_is_left(&study, device)?, 1e-3);
    }
    Ok(())
}

/// Between two wells, on the grids of two bands. The best to hope for is the result in an earth without losses.
fn inversion(device: &Device) -> Result<()> {
    let mut study = lens(false, 1)?;
    let grid = Grid::plane(Axis::new(61, 7.0), Axis::new(61, 7.0))?;
    let well: Vec<Point> = (0..21).map(|i| Point::xz(410.0, 10.0 + 20.0 * f64::from(i))).collect();
    study.shots = (0..9).map(|i| Shot::new(Point::xz(10.0, 10.0 + 50.0 * f64::from(i)), well.clone())).collect();
    study.start = Model::from_fn(grid, |_| VELOCITY as f32);
    let truth = Model::from_fn(grid, |p| {
        (VELOCITY + 200.0 * (-(distance(p, Point::xz(210.0, 210.0)) / 70.0).powi(2)).exp()) as f32
    });
    (study.truth, study.q) = (Some(truth.clone()), Some(cloudy_q(&study)));
    (study.inversion.bands, study.inversion.iterations) = (vec![Band::LowPass(12.0), Band::LowPass(25.0)], 10.into());
    let left = |study: &Study| Result::<_>::Ok(invert(study, device)?.error(&truth)? / study.start.error(&truth)?);
    let mut lossless = study.clone();
    lossless.q = None;
    let at_best = left(&observed(lossless.clone())?)?;
    let study = observed(study)?;
    lossless.observed = study.observed.clone();
    let (knowing, ignoring) = (left(&study)?, left(&lossless)?);
    assert!(knowing < 1.2 * at_best && at_best < 0.7 && ignoring > 1.0, "{knowing}, {at_best} and {ignoring}");
    Ok(())
}
