//! The commands on a configuration. Each calls a method of [`Job`], and puts what that returns into words.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::args::{JobArguments, Output};
use super::console::{Terminal, plain_observer};
use super::reply::Reply;
use super::signals::{interrupted, stop_cleanly, stop_flag};
use crate::config::Configuration;
use crate::io::{InputFiles, ModelOptions, Notes, write_bytes};
use crate::methods::{Contender, dismiss};
use crate::ranks::Communicator;
use crate::report::{count_of_shots, duration, table};
use crate::run::{
    Checked, Compared, Gradient, HessianProduct, Job, Migrated, Noise, Outcome, Picked, Simulated, Start, Summary,
    batch_in_words, claim_picture, place_for_picture, require_no_input,
};
use crate::study::{HessianKind, InversionMethod};
use crate::survey::{Grid, Model, Property};
use crate::units::{Bytes, Seconds};
use crate::{Result, io};

/// The job of some arguments, which shows itself on the terminal.
pub fn job_of(arguments: &JobArguments) -> Result<Job> {
    let configuration = Configuration::read_with(&arguments.config, &arguments.set)?;
    let job = Job::new(configuration).on(arguments.hardware.open());
    Ok(job.observed_by(Terminal::new(stop_cleanly)).stopped_by(stop_flag()))
}

/// The same, with where it writes.
pub fn job_into(arguments: &JobArguments, output: &Output) -> Result<Job> {
    Ok(job_of(arguments)?.out(&output.out).force(output.force))
}

/// Has rank 0 `lead` a job, while any other ranks evaluate what it asks them to. Those have no reply.
pub fn shared(job: Job, communicator: Communicator, lead: impl FnOnce(Job) -> Result<Reply>) -> Result<Option<Reply>> {
    let job = job.among(communicator);
    if communicator.rank > 0 {
        return job.follow().map(|()| None);
    }
    let reply = lead(job)?;
    dismiss(communicator).map(|()| Some(reply))
}

pub fn check(arguments: &JobArguments, out: Option<PathBuf>, force: bool) -> Result<Reply> {
    let job = job_of(arguments)?.force(force);
    let checked = if let Some(path) = &out { job.out(path).check()? } else { job.check()? };
    let picture = match out {
        Some(path) => path,
        // This picture follows from the configuration alone, so an older one is no result to protect.
        None => {
            let path =
                place_for_picture(arguments.config.with_extension("setup.png"), &checked.inputs, &plain_observer())?;
            claim_picture(&path, true, &checked.inputs)?;
            write_bytes(&path, &checked.picture).map(|()| path)?
        }
    };
    let Checked { plan, method, wave_solves, seconds, warnings, summary, .. } = checked;
    let task = match method {
        Some(method) => format!("inversion by {method}"),
        None => "simulation only (an inversion needs model.start, and data.observed or model.true)".into(),
    };
    let text = format!(
        "{plan}\n{task}: {wave_solves} wave solves, {} of memory, roughly {}\n{}the survey{} drawn in {}",
        Bytes(plan.cost.memory()),
        duration(seconds),
        String::from_iter(warnings.iter().map(|warning| format!("warning: {warning}\n"))),
        if summary["spectra"].is_null() { " is" } else { " and the spectra are" },
        picture.display()
    );
    Ok(Reply::new(text, summary).with_file("picture", &picture))
}

pub fn simulate(job: Job, out: &Path, born: bool, noise: Noise) -> Result<Reply> {
    let Simulated { shots, seconds, summary } = job.simulate(born, noise)?;
    let shots = count_of_shots(shots.geometry.map_or(0, |geometry| geometry.len()));
    Ok(Reply::new(format!("wrote {shots} to {} in {}", out.display(), duration(seconds)), summary)
        .with_file("out", out))
}

pub fn gradient(job: Job, out: &Path, property: Property) -> Result<Reply> {
    let Gradient { misfit, seconds, summary, .. } = job.gradient(property)?;
    let text = format!("misfit {misfit:.6e}; wrote the gradient to {} in {}", out.display(), duration(seconds));
    Ok(Reply::new(text, summary).with_file("out", out))
}

pub fn hessian(job: Job, out: &Path, direction: &Path, gauss_newton: bool) -> Result<Reply> {
    require_no_input(out, &InputFiles::default().with([direction.to_owned()]))?;
    let kind = if gauss_newton { HessianKind::GaussNewton } else { HessianKind::Exact };
    let read = |grid: Grid| {
        let file = io::read_model(direction, &ModelOptions::shaped(grid.shape()), &mut Notes::default())?;
        Model::new(grid, file.values)
    };
    let HessianProduct { seconds, summary, .. } = job.hessian_along(read, kind)?;
    let text = format!("wrote the product to {} in {}", out.display(), duration(seconds));
    Ok(Reply::new(text, summary).with_file("out", out))
}

pub fn pick(job: Job, out: &Path) -> Result<Reply> {
    let Picked { picks, traces, uncertainty, summary, .. } = job.pick()?;
    let text = format!(
        "picked {} of {traces} traces, typically to {:.2}; wrote {} and {}",
        picks.len(),
        Seconds(uncertainty),
        out.display(),
        summary["picture"].as_str().unwrap_or_default()
    );
    Ok(Reply::new(text, summary).with_file("out", out))
}

pub fn start(job: Job, out: &Path) -> Result<Reply> {
    let Start { model, description, seconds, summary, .. } = job.start()?;
    let text = format!(
        "{description}, in {}\nwrote {} on {} over {}; see {}",
        duration(seconds),
        out.display(),
        model.grid(),
        model.grid().extent(),
        summary["picture"].as_str().unwrap_or_default()
    );
    Ok(Reply::new(text, summary).with_file("out", out))
}

pub fn invert(job: Job, folder: &Path) -> Result<Reply> {
    let Outcome { verdict, summary, .. } = job.invert()?;
    let Summary { iterations, wave_solves, seconds, time, .. } = summary;
    let state = if verdict.is_some() { "finished" } else { "interrupted (go on with --resume) after" };
    let mut text = format!("{state} {iterations} iterations and {wave_solves} wave solves in {}", duration(seconds));
    if let Some((now, start)) = summary.model_error.zip(summary.start_error) {
        text += &format!("; model error {now:.4}, from {start:.4}");
    }
    text += &format!("\ntime: {time}\n");
    if verdict.is_some() || iterations > 0 {
        text += &format!("the model is {}; ", folder.join("vp.npy").display());
    }
    text += &format!("see {} and {}", folder.join("models.png").display(), folder.join("report.html").display());
    if let Some(verdict) = &verdict {
        text += &format!("\nverdict: {}\n  {}", verdict.grade, verdict.reasons.join("\n  "));
    }
    Ok(Reply { text, json: json!(summary), complete: verdict.is_some() })
}

pub fn compare(job: Job, folder: &Path, methods: &[InversionMethod]) -> Result<Reply> {
    let Compared { contenders, device } = job.compare(methods)?;
    let row = |contender: &Contender| {
        [
            contender.method.to_string(),
            batch_in_words(contender.batch, contender.shots_in_batch),
            contender.budget.to_string(),
            contender.iterations.to_string(),
            contender.wave_solves.to_string(),
            contender.inner_iterations.to_string(),
            contender.rejected_steps.to_string(),
            duration(contender.seconds),
            format!("{:.3e}", contender.misfit),
            contender.model_error.map_or("-".into(), |error| format!("{error:.4}")),
        ]
    };
    let heading = [
        "method",
        "batch",
        "budget",
        "iterations",
        "wave solves",
        "inner",
        "rejected",
        "time",
        "misfit, all shots",
        "model error",
    ];
    let [curves, models] = ["compare.png", "models.png"].map(|name| folder.join(name));
    let text =
        format!("{}\nsee {} and {}", table(&heading, contenders.iter().map(row)), curves.display(), models.display());
    Ok(Reply::new(text, json!({ "version": 1, "device": device, "methods": contenders })))
}

pub fn migrate(job: Job, folder: &Path) -> Result<Reply> {
    let Migrated { history, seconds, summary, .. } = job.migrate()?;
    let mut text = format!("migrated in {}", duration(seconds));
    if let Some(last) = history.last() {
        text += &format!("; the objective fell {:.1} times", 1.0 / last.objective);
        if let Some(share) = last.recovered {
            text += &format!(", {:.0} % of the reflectivity recovered", 100.0 * share);
        }
    }
    text +=
        &format!("\nthe image is {}; see {}", folder.join("image.npy").display(), folder.join("image.png").display());
    Ok(Reply { text, json: summary, complete: !interrupted() })
}
