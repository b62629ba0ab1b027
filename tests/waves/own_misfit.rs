//! A misfit that the caller supplies.

use wavefit::survey::Gather;
use wavefit::{
    Device, Error, GatherPair, HessianKind, InversionMethod, Misfit, OwnMisfit, Result, gradient, hessian, invert,
};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("an_own_least_squares_is_the_built_in_one", least_squares);
    suite.on_cpu("the_error_of_an_own_misfit_ends_the_run", failure);
}

fn residuals(pair: GatherPair) -> Vec<f32> {
    pair.modelled.values().iter().zip(pair.observed.values()).map(|(u, d)| u - d).collect()
}

struct LeastSquares;

impl OwnMisfit for LeastSquares {
    fn measure(&self, pair: GatherPair) -> Result<(f64, Gather)> {
        let residuals = residuals(pair);
        let value = residuals.iter().map(|&r| 0.5 * f64::from(r).powi(2)).sum();
        Ok((value, Gather::new(pair.time.samples, residuals)?))
    }
}

/// A misfit that is not quadratic, and that couples each trace with the next.
pub struct AcrossTraces;

impl OwnMisfit for AcrossTraces {
    fn measure(&self, pair: GatherPair) -> Result<(f64, Gather)> {
        let (residuals, samples) = (residuals(pair), pair.time.samples);
        let (mut value, mut source) = (0.0, vec![0.0; residuals.len()]);
        for (i, step) in residuals.iter().zip(&residuals[samples..]).map(|(own, next)| next - own).enumerate() {
            value += f64::from(step).hypot(1.0) - 1.0;
            source[i] -= step / step.hypot(1.0);
            source[i + samples] += step / step.hypot(1.0);
        }
        Ok((value, Gather::new(samples, source)?))
    }
}

fn least_squares(device: &Device) -> Result<()> {
    let built_in = observed(lens(false, 2)?)?;
    let mut own = built_in.clone();
    own.set_misfit(LeastSquares);
    let (got, want) = (gradient(&own, device)?, gradient(&built_in, device)?);
    assert_below("the error of the misfit", (got.misfit / want.misfit - 1.0).abs(), 1e-5);
    assert_below("the error of the gradient", difference(got.values.values(), want.values.values()), 1e-5);
    let direction = ripple(&own, 0.0);
    let [got, want] = [&own, &built_in].map(|study| hessian(study, device, &direction, HessianKind::GaussNewton));
    assert_below("the error of the Hessian", difference(got?.values(), want?.values()), 1e-3);
    Ok(())
}

fn failure(device: &Device) -> Result<()> {
    struct Refusing;
    impl OwnMisfit for Refusing {
        fn measure(&self, _: GatherPair) -> Result<(f64, Gather)> {
            Err(Error::Input("no such gather".into()))
        }
    }
    let mut study = observed(lens(false, 2)?)?;
    study.inversion.misfit = Misfit::Own.into();
    assert!(invert(&study, device).is_err_and(|cause| cause.to_string().contains("needs a function")));
    study.set_misfit(Refusing);
    for method in [InversionMethod::Slbfgs, InversionMethod::Newton] {
        study.inversion.method = method;
        assert!(invert(&study, device).is_err_and(|cause| cause.to_string().contains("no such gather")));
    }
    Ok(())
}
