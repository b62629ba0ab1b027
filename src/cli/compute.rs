//! `simulate`, `gradient` and `hessian`: one pass over all shots, to one file.

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use super::args::{Noise, Output};
use super::check::announce;
use super::console::{Meter, duration};
use super::output::claim_file;
use super::{Reply, Session};
use crate::Result;
use crate::error::require;
use crate::inversion::{HessianKind, Outline, gradient_with, hessian_with, simulate_each};
use crate::io::{self, Format, ModelOptions, Notes, ShotWriter};
use crate::survey::Model;
use crate::wave::Work;

/// Checks the output file and the study, and prints the plan.
fn begin(session: &Session, output: &Output, work: Work) -> Result<Outline> {
    if work != Work::Modelling {
        session.loaded.require_start()?;
    }
    let outline = Outline::single(&session.loaded.study, &session.device, work)?;
    require!(
        Format::of(&output.out).is_written(),
        "cannot write {}: use .npy, .segy, .su, .rsf or .f32",
        output.out.display()
    );
    claim_file(&output.out, output.force)?;
    if let Some(peak) = session.loaded.study.guessed_peak {
        super::console::note(format!(
            "the first guess at the wavelet is a Ricker of {peak} Hz, from the spectrum of the data"
        ));
    }
    announce(session, &outline, None, Vec::new());
    Ok(outline)
}

/// Models all shots.
pub fn simulate(session: &Session, output: &Output, born: bool, noise: &Noise) -> Result<Reply> {
    noise.check()?;
    let outline = begin(session, output, if born { Work::Born } else { Work::Modelling })?;
    let (study, began, meter) = (&session.loaded.study, Instant::now(), Meter::new(0.0));
    let (mut writer, mut done, shots) =
        (ShotWriter::create(&output.out, &session.loaded.shots_on_map, study.time)?, 0usize, study.shots.len());
    simulate_each(study, &session.device, born, |mut gather| {
        noise.add(study, done, &mut gather);
        done += 1;
        if done.is_multiple_of(shots.div_ceil(20).max(8)) {
            meter.advance(done as f64 / shots as f64, format_args!("shot {done}/{shots}"));
        }
        writer.push(&gather)
    })?;
    writer.finish()?;
    let seconds = began.elapsed().as_secs_f64();
    let json = json!({
        "out": output.out.to_string_lossy(), "shots": shots, "samples": study.time.samples, "device": session.device.to_string(),
        "wave_solves": outline.bands[0].wave_solves, "seconds": seconds,
    });
    Ok(Reply::new(
        format!("wrote {} to {} in {}", super::console::shots(shots), output.out.display(), duration(seconds)),
        json,
    ))
}

/// The misfit and its gradient.
pub fn gradient(session: &Session, output: &Output) -> Result<Reply> {
    let outline = begin(session, output, Work::Gradient)?;
    let gradient = gradient_with(&session.loaded.study, &session.device, session.team)?;
    io::write_model_at(&output.out, &gradient.values, &session.loaded.site)?;
    let json = json!({
        "out": output.out.to_string_lossy(), "misfit": gradient.misfit, "device": session.device.to_string(), "seconds": gradient.seconds,
        "wave_solves": outline.bands[0].wave_solves, "storage": outline.bands[0].storage, "memory": outline.memory(),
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
    let (study, kind) =
        (&session.loaded.study, if gauss_newton { HessianKind::GaussNewton } else { HessianKind::Exact });
    let direction = Model::new(
        study.grid(),
        io::read_model(direction, &ModelOptions::shaped(study.grid().shape()), &mut Notes::default())?.values,
    )?;
    let (outline, began) = (begin(session, output, kind.work())?, Instant::now());
    let product = hessian_with(study, &session.device, session.team, &direction, kind)?;
    io::write_model_at(&output.out, &product, &session.loaded.site)?;
    let seconds = began.elapsed().as_secs_f64();
    let json = json!({
        "out": output.out.to_string_lossy(), "hessian": kind, "device": session.device.to_string(), "seconds": seconds,
        "storage": outline.bands[0].storage, "memory": outline.memory(),
    });
    Ok(Reply::new(format!("wrote the product to {} in {}", output.out.display(), duration(seconds)), json))
}
