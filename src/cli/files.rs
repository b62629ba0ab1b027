//! `info`, `convert` and `plot`: looking at files of models and shots.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::args::Reading;
use super::output::claim_file;
use super::{Reply, console};
use crate::config::Axes;
use crate::device::Separable;
use crate::error::{refuse, require};
use crate::io::{self, Format, HeaderOptions, ModelOptions, ShotFiles, ShotWriter};
use crate::report::Gain;
use crate::signal::resample;
use crate::survey::{Axis, Gather, Grid, Model, TimeAxis};
use crate::{Error, Result, report};

impl Reading {
    fn headers(&self) -> Result<HeaderOptions> {
        let mut table = toml::Table::new();
        for setting in &self.header {
            let Some((key, text)) = setting.split_once('=') else {
                refuse!("--header {setting}: write it as key=value")
            };
            table.insert(key.trim().into(), text.trim().parse().unwrap_or_else(|_| text.trim().into()));
        }
        table.try_into().map_err(|cause: toml::de::Error| Error::Input(format!("--header: {}", cause.message())))
    }

    fn is_traces_format(&self) -> bool {
        matches!(Format::of(&self.file), Format::Segy | Format::Su)
    }

    fn is_declared_model(&self) -> bool {
        self.model || self.shape.is_some() || self.spacing.is_some() || self.origin.is_some() || self.axes.is_some()
    }

    /// Whether the file is to be read as a model: by the flags, or else by what it holds.
    fn is_model(&self) -> Result<bool> {
        Ok(match Format::of(&self.file) {
            _ if self.is_declared_model() => true,
            _ if self.interval.is_some() || !self.header.is_empty() => false,
            Format::Segy | Format::Su => io::holds_model(&self.file)?,
            // Of arrays with three axes, shots have both signs and velocities do not.
            Format::Npy => !self.shots().is_ok_and(|files| {
                files.count() > 1 && files.read(0).is_ok_and(|gather| gather.values().iter().any(|&v| v < 0.0))
            }),
            _ => true,
        })
    }

    fn shots(&self) -> Result<ShotFiles> {
        ShotFiles::open(std::slice::from_ref(&self.file), &self.headers()?)
    }

    fn time(&self, recorded: Option<TimeAxis>, samples: usize) -> Result<Option<TimeAxis>> {
        let given = self.interval.map(|interval| TimeAxis {
            samples,
            interval,
            start: recorded.map_or(0.0, |time| time.start),
        });
        given.map_or(Ok(()), |time| time.check()).map_err(|cause| cause.at("--interval"))?;
        Ok(given.or(recorded))
    }

    /// The model, and whether its spacing is known.
    fn read_model(&self) -> Result<(Model, bool)> {
        let shape = match self.shape.map(|shape| shape.each()) {
            Some([Some(x), y, Some(z)]) => Some([x, y.unwrap_or(1), z]),
            Some(_) => refuse!("--shape needs x and z, as in x=461,z=151"),
            None => None,
        };
        require!(
            shape.is_some() || Format::of(&self.file) != Format::Raw || !self.file.is_file(),
            "{} is raw and does not give its shape; add --shape x=461,z=151",
            self.file.display()
        );
        let file = io::read_model(&self.file, &ModelOptions { shape, axes: self.axes.clone() })?;
        let pick = |given: Option<Axes<f64>>, own: [Option<f64>; 3], a: usize| {
            given.and_then(|axes| axes.each()[a]).or(own[a])
        };
        let known = (0..3).all(|a| file.shape[a] == 1 || pick(self.spacing, file.spacing, a).is_some());
        let axis = |a: usize| match known {
            true => Axis {
                nodes: file.shape[a],
                spacing: pick(self.spacing, file.spacing, a).unwrap_or(1.0),
                origin: pick(self.origin, file.origin, a).unwrap_or(0.0),
            },
            false => Axis::new(file.shape[a], 1.0),
        };
        let grid = Grid::from_axes([0, 1, 2].map(axis)).map_err(|cause| cause.at(self.file.display()))?;
        Ok((Model::new(grid, file.values)?, known))
    }
}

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
        (facts["spacing"], facts["origin"]) =
            (by_axis(&|axis| axis.spacing.into()), by_axis(&|axis| axis.origin.into()));
    }
    facts
}

/// Prints what was understood of a file.
pub fn info(reading: &Reading) -> Result<Reply> {
    let (mut facts, mut notes) = (json!({ "kind": "shots" }), Vec::new());
    if reading.is_model()? {
        let (model, known) = reading.read_model()?;
        facts = describe_model(&model, known);
    } else {
        let files = reading.shots()?;
        files.describe().as_object().into_iter().flatten().for_each(|(key, value)| facts[key] = value.clone());
        notes.extend_from_slice(files.notes());
        let line = files.geometry().and_then(|shots| io::project_line(shots).ok());
        notes.extend(line.and_then(|line| line.1).map(|note| format!("in a 2D run, {note}")));
    }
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
    let text: String = lines.chain(notes.iter().map(|note| format!("note: {note}\n"))).collect();
    facts["notes"] = notes.into();
    Ok(Reply::new(text, facts))
}

fn resampled(model: &Model, spacing: Axes<f64>) -> Result<Model> {
    let axis = |a: usize| {
        let old = model.grid().axes()[a];
        let spacing = spacing.each()[a].unwrap_or(old.spacing);
        Axis { nodes: (((old.end() - old.origin) / spacing + 1e-6) as usize).saturating_add(1), spacing, ..old }
    };
    let grid = Grid::from_axes([0, 1, 2].map(axis)).map_err(|cause| cause.at("--resample"))?;
    require!(grid.is_3d() == model.grid().is_3d(), "--resample leaves one node along y; use a finer spacing");
    Separable::resampling(model.grid(), &grid, resample::linear).apply_to_model(model, grid)
}

fn convert_traces(reading: &Reading, out: &Path) -> Result<String> {
    let to_traces = matches!(Format::of(out), Format::Segy | Format::Su);
    if let Some(files) = (reading.is_traces_format() && to_traces).then(|| reading.shots().ok()).flatten()
        && let (Some(shots), Some(time)) = (files.geometry(), reading.time(files.time(), files.samples())?)
    {
        files.notes().iter().for_each(console::note);
        let mut writer = ShotWriter::create(out, shots, time)?;
        (0..shots.len()).try_for_each(|shot| writer.push(&files.read(shot)?))?;
        return writer.finish().map(|()| format!("{} shots", shots.len()));
    }
    let (gather, time, shape) = if reading.is_traces_format() {
        let (gather, time) = io::read_traces(&reading.file, &reading.headers()?)?;
        let shape = vec![gather.traces().len(), gather.samples()];
        (gather, time, shape)
    } else {
        let (shape, values) = io::read_npy(&reading.file)?;
        (Gather::new(shape.last().copied().unwrap_or(1), values)?, None, shape)
    };
    match (Format::of(out), reading.time(time, gather.samples())?) {
        (Format::Npy, _) => io::write_npy(out, &shape, gather.values())?,
        (Format::Raw, _) => {
            io::write_atomic(out, |file| gather.values().iter().try_for_each(|v| file.write_all(&v.to_le_bytes())))?
        }
        (_, Some(time)) if to_traces => io::write_traces(out, &gather, time)?,
        _ if to_traces => {
            refuse!("{} does not give the interval of its traces; add --interval, in seconds", reading.file.display())
        }
        _ => refuse!(
            "cannot write traces to {}: use .npy, .segy, .su or .f32; add --model if they are a model",
            out.display()
        ),
    }
    Ok(format!("{} traces of {} samples", gather.traces().len(), gather.samples()))
}

/// Converts a file to the format that `out` ends in.
pub fn convert(reading: &Reading, out: &Path, spacing: Option<Axes<f64>>, force: bool) -> Result<Reply> {
    let plain_traces = reading.is_traces_format() && Format::of(out) == Format::Npy && !reading.is_declared_model();
    require!(Format::of(out) != Format::Text, "cannot write {}: use .npy, .segy, .su, .rsf or .f32", out.display());
    claim_file(out, force)?;
    let written = if spacing.is_some() || (!plain_traces && reading.is_model()?) {
        let (model, known) = reading.read_model()?;
        let bare = spacing.is_none() && matches!(Format::of(out), Format::Npy | Format::Raw);
        require!(known || bare, "{} does not give its spacing; add --spacing, in metres", reading.file.display());
        let model = spacing.map(|spacing| resampled(&model, spacing)).transpose()?.unwrap_or(model);
        io::write_model(out, &model)?;
        format!("a model of {}", model.grid())
    } else {
        if plain_traces && io::holds_model(&reading.file).unwrap_or(false) {
            console::note("this looks like a model, but is written as (trace, sample); add --model to get (z, x)");
        }
        convert_traces(reading, out)?
    };
    Ok(Reply::new(
        format!("wrote {written} to {}", out.display()),
        json!({ "out": out.to_string_lossy(), "written": written }),
    ))
}

/// Draws a model, or one shot.
pub fn plot(
    reading: &Reading,
    out: Option<PathBuf>,
    shot: Option<usize>,
    gain: Option<Gain>,
    force: bool,
) -> Result<Reply> {
    let name = reading.file.file_name().unwrap_or_default().to_string_lossy();
    let figure = if shot.is_none() && gain.is_none() && reading.is_model()? {
        let (model, known) = reading.read_model()?;
        report::model(&model, &name, known)
    } else {
        let files = reading.shots()?;
        let shot = shot.unwrap_or(files.count() / 2 + 1);
        require!(
            (1..=files.count()).contains(&shot),
            "--shot is {shot}, but {} has shots 1 to {}",
            reading.file.display(),
            files.count()
        );
        report::gather(
            &files.read(shot - 1)?,
            reading.time(files.time(), files.samples())?,
            gain.unwrap_or(Gain::Trace),
            &format!("{name}, shot {shot} of {}", files.count()),
        )
    };
    let out = out.unwrap_or_else(|| reading.file.with_extension("png"));
    claim_file(&out, force)?;
    figure.save(&out)?;
    Ok(Reply::new(format!("wrote {}", out.display()), json!({ "out": out.to_string_lossy() })))
}
