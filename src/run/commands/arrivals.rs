//! `pick` and `start`: first arrivals, and a model from them.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;
use serde_json::{Value, json};

use crate::config::{Purpose, Task};
use crate::error::require;
use crate::io::write_bytes;
use crate::methods::{Tomography, tomography};
use crate::problem::{Problem, find_arrivals, spread_out};
use crate::report::csv;
use crate::run::job::{Job, Session};
use crate::run::output::{claim_file, claim_model, place_for_picture, require_replaceable};
use crate::signal::median;
use crate::study::{Arrival, Arrivals, Records};
use crate::survey::{Axis, Model};
use crate::units::Seconds;
use crate::{Error, Result, io, report};

/// The gathers in the picture of the picks.
const GATHERS: usize = 6;
/// The first line of the file of the fit.
const FIT_HEADING: &str = "shot,receiver,time,uncertainty,modelled";

/// The first arrival of one trace. Times are in seconds.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct PickRow {
    /// Counted from 1 in the whole survey.
    pub shot: usize,
    /// Counted from 1 in that shot.
    pub receiver: usize,
    /// From the onset of the source.
    pub time: f32,
    /// One standard deviation.
    pub uncertainty: f32,
    /// What has been taken off the time in the record.
    pub shift: f32,
}

/// A pick beside its time in a model. The other fields are those of a [`PickRow`].
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are explained at PickRow")]
pub struct FitRow {
    pub shot: usize,
    pub receiver: usize,
    pub time: f32,
    pub uncertainty: f32,
    /// The time in the model.
    pub modelled: f32,
}

/// What [`Job::pick`] has found.
#[non_exhaustive]
pub struct Picked {
    /// A row for each trace that has a pick.
    pub picks: Vec<PickRow>,
    /// The traces that were looked at.
    pub traces: usize,
    /// The median uncertainty in seconds.
    pub uncertainty: f64,
    /// Some gathers with their picks, as PNG.
    pub picture: Vec<u8>,
    /// The JSON of the command, which names any files.
    pub summary: Value,
}

/// What [`Job::start`] has made.
#[non_exhaustive]
pub struct Start {
    /// The velocity in m/s.
    pub model: Model,
    /// The metres of ray in each node's cell.
    pub coverage: Model,
    /// A row for each pick that was fitted.
    pub fit: Vec<FitRow>,
    /// Their root-mean-square residual in seconds.
    pub error: f64,
    /// The fit in a sentence.
    pub description: String,
    /// The wall time.
    pub seconds: f64,
    /// The model, its rays and the fit, as PNG.
    pub picture: Vec<u8>,
    /// The JSON of the command, which names any files.
    pub summary: Value,
}

/// Tells what was found of the timing, and returns all warnings.
fn announce(session: &Session, arrivals: &Arrivals) -> Vec<String> {
    let observer = session.observer();
    if arrivals.delay != 0.0 && !arrivals.are_given {
        let delay = Seconds(arrivals.delay);
        observer.note(format!("the source begins {delay:.2} after time zero, which is taken off all picks"));
    }
    let mut warnings = Vec::from_iter(arrivals.mistimed_warning(&session.problem.numbering));
    warnings.extend(session.loaded.idle_keys(Task::Other));
    for warning in &warnings {
        observer.warn(warning);
    }
    [session.loaded.notes.warnings.clone(), warnings].concat()
}

fn mistimed(problem: &Problem, arrivals: &Arrivals) -> Vec<Value> {
    arrivals.mistimed().map(|(shot, error)| json!({ "shot": problem.numbering.shot(shot), "shift": error })).collect()
}

fn rows_of(problem: &Problem, arrivals: &Arrivals) -> Vec<PickRow> {
    let mut rows = Vec::new();
    for (shot, picks) in arrivals.picks.iter().enumerate() {
        let shift = (arrivals.delay + arrivals.trigger_errors[shot]) as f32;
        for (index, pick) in picks.iter().enumerate().filter_map(|(index, pick)| Some((index, (*pick)?))) {
            let [shot, receiver] = problem.numbering.trace(shot, index);
            rows.push(PickRow { shot, receiver, time: pick.time as f32, uncertainty: pick.uncertainty as f32, shift });
        }
    }
    rows
}

/// Some gathers from all over the survey with their picks, and one of any that are mistimed.
fn picture_of_picks(problem: &Problem, records: &dyn Records, arrivals: &Arrivals) -> Result<Vec<u8>> {
    let mut shown: Vec<usize> = arrivals.mistimed().map(|(shot, _)| shot).take(1).collect();
    shown.extend(spread_out(problem.shots.len(), GATHERS - shown.len()));
    shown.sort_unstable();
    shown.dedup();
    let gathers = shown.into_iter().map(|shot| Ok((shot, records.read(shot)?))).collect::<Result<Vec<_>>>()?;
    report::picks(problem, arrivals, &gathers).png()
}

/// Checks that picks may be written to a file, and returns where their picture goes.
fn claim_picks(session: &Session, path: &Path) -> Result<PathBuf> {
    let is_table =
        path.extension().is_some_and(|ending| ["csv", "txt"].iter().any(|own| ending.eq_ignore_ascii_case(own)));
    require!(is_table, "cannot write {}: use .csv", path.display());
    claim_file(path, session.job.force, &session.loaded.inputs)?;
    place_for_picture(path.with_extension("picks.png"), &session.loaded.inputs, session.observer())
}

/// Checks that a start may be written to a file, and returns where its coverage, its fit and its picture go.
fn claim_start(session: &Session, path: &Path) -> Result<[PathBuf; 3]> {
    let inputs = &session.loaded.inputs;
    claim_model(path, session.job.force, inputs)?;
    let [coverage, fit, picture] = ["coverage.npy", "fit.csv", "fit.png"].map(|ending| path.with_extension(ending));
    // An array cannot say who wrote it, so the fit that is written with the coverage speaks for both.
    let is_own = || io::read_text(&fit).is_ok_and(|text| text.lines().next() == Some(FIT_HEADING));
    require_replaceable(&coverage, is_own, inputs)?;
    require_replaceable(&fit, is_own, inputs)?;
    Ok([coverage, fit, place_for_picture(picture, inputs, session.observer())?])
}

impl Job {
    /// Picks the first breaks of the observed data. `out` is their table, and the picture goes beside it.
    pub fn pick(&self) -> Result<Picked> {
        self.work(Purpose::Arrivals, |session| {
            let problem = &Problem { picks: None, ..session.problem.clone() };
            let Some(records) = &problem.observed else {
                return session.blame(Err(Error::Input("data.observed is missing; give the shots to pick".into())));
            };
            let picture_file = session.out().map(|path| claim_picks(session, path)).transpose()?;
            let arrivals = session.blame(find_arrivals(problem, session.device.threads()))?;
            session.device.proceed()?;
            let warnings = announce(session, &arrivals);
            let picks = rows_of(problem, &arrivals);
            let picture = picture_of_picks(problem, &**records, &arrivals)?;
            let traces = arrivals.picks.iter().map(Vec::len).sum();
            let uncertainty = median(picks.iter().map(|row| row.uncertainty.into())).unwrap_or(0.0);
            let mut summary = json!({
                "picks": picks.len(),
                "traces": traces,
                "uncertainty": uncertainty,
                "period": arrivals.period,
                "source_delay": arrivals.delay,
                "mistimed_shots": mistimed(problem, &arrivals),
                "warnings": warnings,
            });
            if let Some((table_file, picture_file)) = session.out().zip(picture_file) {
                write_bytes(table_file, csv(&picks, true)?.as_bytes())?;
                write_bytes(&picture_file, &picture)?;
                summary["picture"] = picture_file.to_string_lossy().into();
            }
            Ok(Picked { picks, traces, uncertainty, picture, summary })
        })
    }

    /// Makes a starting model by tomography of the study's picks, or else of automatic ones. `out` is the model's file,
    /// and the coverage, the fit and the picture go beside it.
    pub fn start(&self) -> Result<Start> {
        self.work(Purpose::Arrivals, |session| {
            let Session { loaded, problem, device, .. } = session;
            let further_files = session.out().map(|path| claim_start(session, path)).transpose()?;
            let began = Instant::now();
            let arrivals = session.blame(find_arrivals(problem, device.threads()))?;
            device.proceed()?;
            let mut warnings = announce(session, &arrivals);
            let result = session.blame(tomography(problem, &arrivals, device.threads()))?;
            device.proceed()?;
            let seconds = began.elapsed().as_secs_f64();
            if let Some(warning) = result.warning() {
                session.observer().warn(&warning);
                warnings.push(warning);
            }
            let row = |&((shot, receiver), pick, modelled): &((usize, usize), Arrival, f64)| {
                let [shot, receiver] = problem.numbering.trace(shot, receiver);
                let [time, uncertainty, modelled] = [pick.time, pick.uncertainty, modelled].map(|time| time as f32);
                FitRow { shot, receiver, time, uncertainty, modelled }
            };
            let fit = Vec::from_iter(result.fits.iter().map(row));
            let picture = report::tomography(problem, &result).png()?;
            let grid = problem.grid();
            let axis = |axis: Axis| json!({ "nodes": axis.nodes, "spacing": axis.spacing, "origin": axis.origin });
            let mut summary = json!({
                "axes": Vec::from_iter(grid.spanned().map(|a| axis(grid.axes()[a]))),
                "picks": fit.len(),
                "error": result.error,
                "layered_error": result.layered_error,
                "chi_squared": result.chi_squared,
                "water_velocity": result.water,
                "iterations": result.iterations,
                "seconds": seconds,
                "mistimed_shots": mistimed(problem, &arrivals),
                "warnings": warnings,
            });
            if let Some((model_file, [coverage_file, fit_file, picture_file])) = session.out().zip(further_files) {
                io::write_model_at(model_file, &result.velocity, &loaded.site)?;
                write_bytes(&fit_file, csv(&fit, true)?.as_bytes())?;
                io::write_model(&coverage_file, &result.coverage)?;
                write_bytes(&picture_file, &picture)?;
                for (key, path) in [("coverage", coverage_file), ("fit", fit_file), ("picture", picture_file)] {
                    summary[key] = path.to_string_lossy().into();
                }
            }
            let description = result.describe();
            let Tomography { velocity: model, coverage, error, .. } = result;
            Ok(Start { model, coverage, fit, error, description, seconds, picture, summary })
        })
    }
}
