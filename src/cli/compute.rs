//! `simulate`, `gradient` and `hessian`: one pass over all shots, to one file.

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use super::args::{Noise, Output};
use super::check::announce;
use super::console::{Meter, duration};
use super::output::{claim_model, claim_shots, require_no_input, warn_of_interval};
use super::{Reply, Session};
use crate::Result;
use crate::config::{Task, sensor_of};
use crate::inversion::{CostEstimate, HessianKind, Study, gradient_with, hessian_with, simulate_each};
use crate::io::{self, InputFiles, ModelOptions, Notes, ShotWriter, Style};
use crate::survey::{Model, Property};
use crate::units::Hertz;
use crate::wave::Calculation;

/// Checks the output file and the study, and prints the plan.
fn begin(
    session: &Session,
    study: &Study,
    output: &Output,
    calculation: Calculation,
    property: Property,
) -> Result<CostEstimate> {
    let estimate = session.blame(CostEstimate::single(study, &session.device, calculation, property))?;
    match calculation {
        Calculation::Modelling | Calculation::Born => claim_shots(&output.out, output.force, &session.loaded.inputs)?,
        _ => claim_model(&output.out, output.force, &session.loaded.inputs)?,
    }
    if let Some(peak) = session.loaded.study.guessed_peak {
        super::console::note(format!(
            "the first guess at the wavelet is a Ricker of {}, from the spectrum of the data",
            Hertz(peak)
        ));
    }
    announce(session, &estimate, None, Task::Other);
    Ok(estimate)
}

/// Models all shots.
pub fn simulate(session: &Session, output: &Output, born: bool, noise: &Noise) -> Result<Reply> {
    noise.check()?;
    if born {
        session.require_start()?;
    }
    let study = &session.loaded.study;
    let calculation = if born { Calculation::Born } else { Calculation::Modelling };
    let estimate = begin(session, study, output, calculation, Property::Velocity)?;
    let began = Instant::now();
    let meter = Meter::new(0.0);
    let style = Style { records: session.loaded.records.clone(), sensor: sensor_of(study.component), su_order: None };
    let mut writer = ShotWriter::create(&output.out, &session.loaded.shots_on_map, study.time, style)?;
    warn_of_interval(&output.out, study.time);
    let mut done = 0usize;
    let shots = study.shots.len();
    session.blame(simulate_each(study, &session.device, born, |mut gather| {
        noise.add(study, done, &mut gather);
        done += 1;
        if done.is_multiple_of(shots.div_ceil(20).max(8)) {
            meter.advance(done as f64 / shots as f64, format_args!("shot {done}/{shots}"));
        }
        writer.push(&gather)
    }))?;
    writer.finish()?;
    let seconds = began.elapsed().as_secs_f64();
    let json = json!({
        "out": output.out.to_string_lossy(), "shots": shots, "samples": study.time.samples, "device": session.device.to_string(),
        "wave_solves": estimate.bands[0].wave_solves, "seconds": seconds,
    });
    Ok(Reply::new(
        format!("wrote {} to {} in {}", super::console::shots(shots), output.out.display(), duration(seconds)),
        json,
    ))
}

/// The misfit and its gradient by a property.
pub fn gradient(session: &Session, output: &Output, property: Property) -> Result<Reply> {
    let study = &session.study_for_derivatives()?;
    let estimate = begin(session, study, output, Calculation::Gradient, property)?;
    let gradient = session.blame(gradient_with(study, &session.device, session.communicator, property))?;
    io::write_model_at(&output.out, &gradient.values, &session.loaded.site)?;
    let json = json!({
        "out": output.out.to_string_lossy(), "property": property, "misfit": gradient.misfit, "device": session.device.to_string(), "seconds": gradient.seconds,
        "wave_solves": estimate.bands[0].wave_solves, "storage": estimate.bands[0].storage, "memory": estimate.memory(),
    });
    Ok(Reply::new(
        format!(
            "misfit {:.6e}; wrote the gradient to {} in {}",
            gradient.misfit,
            output.out.display(),
            duration(gradient.seconds)
        ),
        json,
    ))
}

/// A Hessian product.
pub fn hessian(session: &Session, output: &Output, direction: &Path, gauss_newton: bool) -> Result<Reply> {
    let study = &session.study_for_derivatives()?;
    let kind = if gauss_newton { HessianKind::GaussNewton } else { HessianKind::Exact };
    require_no_input(&output.out, &InputFiles::default().with([direction.to_owned()]))?;
    let direction = Model::new(
        study.grid(),
        io::read_model(direction, &ModelOptions::shaped(study.grid().shape()), &mut Notes::default())?.values,
    )?;
    let estimate = begin(session, study, output, kind.calculation(), Property::Velocity)?;
    let began = Instant::now();
    let product = session.blame(hessian_with(study, &session.device, session.communicator, &direction, kind))?;
    io::write_model_at(&output.out, &product, &session.loaded.site)?;
    let seconds = began.elapsed().as_secs_f64();
    let json = json!({
        "out": output.out.to_string_lossy(), "hessian": kind, "device": session.device.to_string(), "seconds": seconds,
        "storage": estimate.bands[0].storage, "memory": estimate.memory(),
    });
    Ok(Reply::new(format!("wrote the product to {} in {}", output.out.display(), duration(seconds)), json))
}
