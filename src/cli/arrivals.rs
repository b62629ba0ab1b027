//! `pick` and `start`: first arrivals, and a model from them.

use std::path::Path;
use std::time::Instant;

use serde::Serialize;
use serde_json::json;

use super::args::Output;
use super::console::{self, duration};
use super::output::{claim_file, claim_model, csv, place_for_picture, require_replaceable};
use super::{Reply, Session};
use crate::error::require;
use crate::inversion::{Arrivals, Study, find_arrivals, spread_out, tomography};
use crate::io;
use crate::signal::median;
use crate::units::Seconds;
use crate::{Result, report};

/// The gathers in the picture of the picks.
const GATHERS: usize = 6;

/// A row of the picks. Shots and receivers are counted from 1 in the whole survey.
#[derive(Serialize)]
struct PickRow {
    shot: usize,
    receiver: usize,
    time: f32,
    uncertainty: f32,
    /// What has been taken off the time in the record.
    shift: f32,
}

/// A row of the fit.
#[derive(Serialize)]
struct FitRow {
    shot: usize,
    receiver: usize,
    time: f32,
    uncertainty: f32,
    modelled: f32,
}

/// The first line of the file of the fit.
const FIT_HEADING: &str = "shot,receiver,time,uncertainty,modelled";

fn write_csv(path: &Path, rows: impl Iterator<Item = impl Serialize>) -> Result<()> {
    let text = csv(rows, true)?;
    io::write_atomic(path, |file| file.write_all(text.as_bytes()))
}

/// Prints what was found of the timing, and returns all warnings.
fn announce(session: &Session, arrivals: &Arrivals) -> Vec<String> {
    if arrivals.delay != 0.0 && !arrivals.are_given {
        console::note(format!(
            "the source begins {:.2} after time zero, which is taken off all picks",
            Seconds(arrivals.delay)
        ));
    }
    let warning = arrivals
        .mistimed_warning(&session.loaded.study.numbering)
        .inspect(|warning| console::line(format!("warning: {warning}")));
    let idle = session.loaded.idle_keys(crate::config::Task::Other);
    idle.iter().for_each(|warning| console::line(format!("warning: {warning}")));
    session.loaded.notes.warnings.iter().cloned().chain(warning).chain(idle).collect()
}

fn mistimed(study: &Study, arrivals: &Arrivals) -> Vec<serde_json::Value> {
    arrivals.mistimed().map(|(shot, error)| json!({ "shot": study.numbering.shot(shot), "shift": error })).collect()
}

/// Picks the first breaks of the observed data.
pub fn pick(session: &Session, output: &Output) -> Result<Reply> {
    let study = &Study { picks: None, ..session.loaded.study.clone() };
    let Some(records) = &study.observed else {
        return session.blame(Err(crate::Error::Input("data.observed is missing; give the shots to pick".into())));
    };
    let is_table = output
        .out
        .extension()
        .is_some_and(|extension| ["csv", "txt"].iter().any(|own| extension.eq_ignore_ascii_case(own)));
    require!(is_table, "cannot write {}: use .csv", output.out.display());
    claim_file(&output.out, output.force, &session.loaded.inputs)?;
    let picture = place_for_picture(output.out.with_extension("picks.png"), &session.loaded.inputs)?;
    let arrivals = session.blame(find_arrivals(study, session.device.threads()))?;
    let warnings = announce(session, &arrivals);

    let mut rows = Vec::new();
    for (shot, picks) in arrivals.picks.iter().enumerate() {
        let shift = (arrivals.delay + arrivals.trigger_errors[shot]) as f32;
        for (index, pick) in picks.iter().enumerate().filter_map(|(index, pick)| Some((index, (*pick)?))) {
            let [shot, receiver] = study.numbering.trace(shot, index);
            rows.push(PickRow { shot, receiver, time: pick.time as f32, uncertainty: pick.uncertainty as f32, shift });
        }
    }
    let typical = median(rows.iter().map(|row| row.uncertainty.into())).unwrap_or(0.0);
    write_csv(&output.out, rows.iter())?;

    let mut shown: Vec<usize> = arrivals.mistimed().map(|(shot, _)| shot).take(1).collect();
    shown.extend(spread_out(study.shots.len(), GATHERS - shown.len()));
    shown.sort_unstable();
    shown.dedup();
    let gathers = shown.into_iter().map(|shot| Ok((shot, records.read(shot)?))).collect::<Result<Vec<_>>>()?;
    report::picks(study, &arrivals, &gathers).save(&picture)?;

    let traces: usize = arrivals.picks.iter().map(Vec::len).sum();
    let text = format!(
        "picked {} of {traces} traces, typically to {:.2}; wrote {} and {}",
        rows.len(),
        Seconds(typical),
        output.out.display(),
        picture.display()
    );
    let json = json!({
        "out": output.out.to_string_lossy(), "picture": picture.to_string_lossy(), "picks": rows.len(), "traces": traces, "uncertainty": typical,
        "period": arrivals.period, "source_delay": arrivals.delay, "mistimed_shots": mistimed(study, &arrivals), "warnings": warnings,
    });
    Ok(Reply::new(text, json))
}

/// Makes a starting model from first arrivals.
pub fn start(session: &Session, output: &Output) -> Result<Reply> {
    let study = &session.loaded.study;
    let inputs = &session.loaded.inputs;
    claim_model(&output.out, output.force, inputs)?;
    let [coverage, fit, picture] =
        ["coverage.npy", "fit.csv", "fit.png"].map(|ending| output.out.with_extension(ending));
    // An array cannot say who wrote it, so the fit that is written with the coverage speaks for both.
    let is_own = || io::read_text(&fit).is_ok_and(|text| text.lines().next() == Some(FIT_HEADING));
    [&coverage, &fit].into_iter().try_for_each(|path| require_replaceable(path, is_own, inputs))?;
    let picture = place_for_picture(picture, inputs)?;
    let began = Instant::now();
    let arrivals = session.blame(find_arrivals(study, session.device.threads()))?;
    let mut warnings = announce(session, &arrivals);
    let result = session.blame(tomography(study, &arrivals, session.device.threads()))?;
    let seconds = began.elapsed().as_secs_f64();
    warnings.extend(result.warning().inspect(|warning| console::line(format!("warning: {warning}"))));

    io::write_model_at(&output.out, &result.velocity, &session.loaded.site)?;
    let rows = result.fits.iter().map(|&((shot, receiver), pick, modelled)| {
        let [shot, receiver] = study.numbering.trace(shot, receiver);
        FitRow {
            shot,
            receiver,
            time: pick.time as f32,
            uncertainty: pick.uncertainty as f32,
            modelled: modelled as f32,
        }
    });
    write_csv(&fit, rows)?;
    io::write_model(&coverage, &result.coverage)?;
    report::tomography(study, &result).save(&picture)?;

    let grid = study.grid();
    let text = format!(
        "{}, in {}\nwrote {} on {grid} over {}; see {}",
        result.describe(),
        duration(seconds),
        output.out.display(),
        grid.extent(),
        picture.display()
    );
    let axes: Vec<_> = grid
        .spanned()
        .map(|a| grid.axes()[a])
        .map(|axis| json!({ "nodes": axis.nodes, "spacing": axis.spacing, "origin": axis.origin }))
        .collect();
    let json = json!({
        "out": output.out.to_string_lossy(), "coverage": coverage.to_string_lossy(), "fit": fit.to_string_lossy(), "picture": picture.to_string_lossy(),
        "axes": axes, "picks": result.fits.len(), "error": result.error, "layered_error": result.layered_error, "chi_squared": result.chi_squared,
        "water_velocity": result.water, "iterations": result.iterations, "seconds": seconds, "mistimed_shots": mistimed(study, &arrivals), "warnings": warnings,
    });
    Ok(Reply::new(text, json))
}
