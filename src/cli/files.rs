//! `info`, `convert` and `plot`: looking at files of models and shots.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::console;
use super::console::plain_observer;
use super::reply::Reply;
use crate::config::{Axes, describe_line};
use crate::device::Separable;
use crate::error::{refuse, require};
use crate::files::{Files, FoundModel};
use crate::host_memory::require_memory;
use crate::io::{Format, ShotWriter, Style, interval_warning};
use crate::report::{Gain, count_of_shots};
use crate::run::{claim_model, claim_picture, place_for_picture};
use crate::signal::resample;
use crate::survey::{Axis, Gather, Grid, Model};
use crate::{Result, io, report};

fn describe_model(model: &Model, known: bool) -> Value {
    let (grid, (least, greatest)) = (model.grid(), model.range());
    let by_axis = |value: &dyn Fn(Axis) -> Value| {
        grid.spanned().map(|a| (crate::survey::AXIS_NAMES[a].to_string(), value(grid.axes()[a]))).collect::<Value>()
    };
    let mut facts = json!({
        "kind": "model", "shape": by_axis(&|axis| axis.nodes.into()), "values": [least, greatest],
        "not_finite": model.values().iter().filter(|v| !v.is_finite()).count(),
    });
    if known {
        facts["spacing"] = by_axis(&|axis| axis.spacing.into());
        facts["origin"] = by_axis(&|axis| axis.origin.into());
    }
    facts
}

/// Prints what was understood of a file.
pub fn info(files: &mut Files) -> Result<Reply> {
    let mut facts = json!({ "kind": "shots" });
    if files.is_model()? {
        let FoundModel { model, in_metres, .. } = files.model()?;
        facts = describe_model(&model, in_metres);
    } else {
        let shots = files.shots()?;
        shots.describe().as_object().into_iter().flatten().for_each(|(key, value)| facts[key] = value.clone());
        if let Some(line) = shots.geometry().and_then(describe_line) {
            files.notes.tell(line);
        }
    }
    files.notes.waive();
    let plain = |value: &Value| match value {
        Value::String(text) => text.clone(),
        Value::Array(range) if range.len() == 2 => format!("{} to {}", range[0], range[1]),
        Value::Object(axes) => {
            axes.iter().map(|(axis, value)| format!("{axis} = {value}")).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    };
    let lines = facts
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| format!("{:<20}{}\n", key.replace('_', " "), plain(value)));
    let text: String = lines.chain(files.notes.lines().map(|line| line + "\n")).collect();
    facts["notes"] = [&files.notes.readings[..], &files.notes.warnings].concat().into();
    facts["warnings"] = files.notes.warnings.clone().into();
    Ok(Reply::new(text, facts))
}

fn resampled(model: &Model, spacing: Axes<f64>) -> Result<Model> {
    // A property is positive but for its null values, which all have one value. A mask, an image or a gradient is not.
    let (least, greatest) = model.range();
    let is_property =
        greatest > 1.0 && model.values().iter().all(|&value| value > 0.0 || value == least || value.is_nan());
    if is_property { model.check_within(1e-3, 1e7) } else { model.check_within(f32::MIN, f32::MAX) }
        .map_err(|cause| cause.at("--resample"))?;
    let axis = |a: usize| {
        let old = model.grid().axes()[a];
        let spacing = spacing.each()[a].unwrap_or(old.spacing);
        Axis { nodes: (((old.end() - old.origin) / spacing + 1e-6) as usize).saturating_add(1), spacing, ..old }
    };
    let grid = Grid::from_axes([0, 1, 2].map(axis)).map_err(|cause| cause.at("--resample"))?;
    require!(grid.is_3d() == model.grid().is_3d(), "--resample leaves one node along y; use a finer spacing");
    require_memory(3 * grid.nodes(), format_args!("--resample gives {grid}, which"), "the spacing is in metres")?;
    Separable::resampling(model.grid(), &grid, resample::linear).apply_to_model(model, grid)
}

/// The traces of the files as one array, with its shape.
fn all_traces(files: &mut Files) -> Result<(Vec<usize>, Gather)> {
    if files.paths.len() > 1 || files.headers.component.is_some() || !files.format.has_traces() {
        let shots = files.shots()?;
        let count = (0..shots.count()).map(|shot| shots.traces(shot) * shots.samples()).sum();
        require_memory(count, "all traces", "convert fewer files at a time")?;
        let mut values = Vec::with_capacity(count);
        for shot in 0..shots.count() {
            values.extend_from_slice(shots.read(shot)?.values());
        }
        let gather = Gather::new(shots.samples(), values)?;
        let even = (0..shots.count()).all(|shot| shots.traces(shot) == shots.traces(0));
        let rows = if even && (files.paths.len() > 1 || (shots.count() > 1 && !files.format.has_traces())) {
            vec![shots.count(), shots.traces(0)]
        } else {
            vec![gather.traces().len()]
        };
        return Ok(([rows, vec![shots.samples()]].concat(), gather));
    }
    let (gather, _) = io::read_traces(&files.paths[0], &files.headers, &mut files.notes)?;
    Ok((vec![gather.traces().len(), gather.samples()], gather))
}

/// Writes shots as SEG-Y or SU, with all that their files say of them.
fn convert_shots(files: &mut Files, out: &Path) -> Result<String> {
    let found = files.shots()?;
    files.notes.settle()?;
    let Some(time) = files.time(found.time(), found.samples())? else {
        refuse!("{} does not give the interval of its traces; add --interval, in seconds", files.first().display())
    };
    if let Some(warning) = interval_warning(out, time) {
        files.notes.warn(warning);
    }
    let Some(shots) = found.geometry() else {
        return io::write_unplaced(out, &found, time).map(|()| count_of_shots(found.count()));
    };
    let records = (0..shots.len()).filter_map(|shot| found.record(shot)).collect();
    let mut writer = ShotWriter::create(out, shots, time, Style { records, sensor: None, su_order: found.su_order() })?;
    (0..shots.len()).try_for_each(|shot| writer.push_labelled(&found.read(shot)?, &found.labels(shot)?))?;
    writer.finish().map(|()| count_of_shots(shots.len()))
}

fn convert_traces(files: &mut Files, out: &Path) -> Result<String> {
    if Format::of(out).has_traces() {
        return convert_shots(files, out);
    }
    let (shape, gather) = all_traces(files)?;
    match Format::of(out) {
        Format::Npy => io::write_npy(out, &shape, gather.values())?,
        Format::Raw => {
            io::write_atomic(out, |file| gather.values().iter().try_for_each(|v| file.write_all(&v.to_le_bytes())))?
        }
        _ => refuse!(
            "cannot write traces to {}: use .npy, .segy, .su or .f32; add --model if they are a model",
            out.display()
        ),
    }
    Ok(format!("{} traces of {} samples", gather.traces().len(), gather.samples()))
}

/// Converts a file to the format that `out` ends in.
pub fn convert(files: &mut Files, out: &Path, spacing: Option<Axes<f64>>, force: bool) -> Result<Reply> {
    let plain_traces = files.format.has_traces()
        && Format::of(out) == Format::Npy
        && !files.is_declared_model()
        && !io::is_own_model(files.first());
    claim_model(out, force, &files.inputs())?;
    let written = if spacing.is_some() || (!plain_traces && files.is_model()?) {
        let FoundModel { model, in_metres, mut site } = files.model()?;
        let bare = spacing.is_none() && matches!(Format::of(out), Format::Npy | Format::Raw);
        require!(in_metres || bare, "{} does not give its spacing; add --spacing, in metres", files.first().display());
        let model = spacing.map(|spacing| resampled(&model, spacing)).transpose()?.unwrap_or(model);
        site.footprint = site.footprint.filter(|_| spacing.is_none());
        io::write_model_at(out, &model, &site)?;
        format!("a model of {}", model.grid())
    } else {
        if plain_traces && io::holds_model(files.first(), files.headers.sample_format).unwrap_or(false) {
            files.notes.tell("this looks like a model, but is written as (trace, sample); add --model to get (z, x)");
        }
        convert_traces(files, out)?
    };
    files.notes.lines().for_each(console::line);
    Ok(Reply::new(
        format!("wrote {written} to {}", out.display()),
        json!({ "out": out.to_string_lossy(), "written": written }),
    ))
}

/// Draws a model, or one shot.
pub fn plot(
    files: &mut Files,
    out: Option<PathBuf>,
    shot: Option<usize>,
    gain: Option<Gain>,
    force: bool,
) -> Result<Reply> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let figure = if shot.is_none() && gain.is_none() && files.is_model()? {
        let FoundModel { model, in_metres, .. } = files.model()?;
        report::model(&model, &name(files.first()), in_metres)
    } else {
        let shots = files.shots()?;
        let count = shots.count();
        let shot = shot.unwrap_or(shots.count() / 2 + 1);
        require!(
            (1..=count).contains(&shot),
            "--shot is {shot}, but {} has shots 1 to {count}",
            files.first().display()
        );
        let file = &files.paths[if files.paths.len() == count { shot - 1 } else { 0 }];
        report::shot(
            &shots.read(shot - 1)?,
            files.time(shots.time(), shots.samples())?,
            gain.unwrap_or(Gain::Trace),
            &format!("{}, shot {shot} of {count}", name(file)),
        )
    };
    files.notes.waive();
    for warning in &files.notes.warnings {
        console::line(format_args!("warning: {warning}"));
    }
    let inputs = files.inputs();
    let usual = if files.paths.len() > 1 { "shots.png".into() } else { files.first().with_extension("png") };
    let out = out.map_or_else(|| place_for_picture(usual, &inputs, &plain_observer()), Ok)?;
    claim_picture(&out, force, &inputs)?;
    figure.save(&out)?;
    Ok(Reply::new(format!("wrote {}", out.display()), json!({ "out": out.to_string_lossy() })))
}
