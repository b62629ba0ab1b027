//! Models and shots, between their files and a host's arrays.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::json;

use super::parcel::{Parcel, of_grid, of_shots, of_time, split};
use crate::Result;
use crate::cli::{Files, FoundModel, claim_model, claim_shots, host};
use crate::io::{self, InputFiles, ShotWriter, Style};
use crate::survey::{Axis, Grid, Model, Point, Shot, TimeAxis};

fn show_notes(files: &Files) {
    host::current().iter().for_each(|host| files.notes.lines().for_each(|line| host.line(line)));
}

pub fn read_model(files: &mut Files) -> Result<Parcel> {
    let FoundModel { model, in_metres, .. } = files.model()?;
    show_notes(files);
    Ok(Parcel::of(json!({ "axes": of_grid(model.grid()), "in_metres": in_metres })).with("values", model.into_values()))
}

pub fn read_shots(files: &mut Files) -> Result<Parcel> {
    let shots = files.shots()?;
    files.notes.settle()?;
    show_notes(files);
    let facts = json!({
        "samples": shots.samples(), "traces": Vec::from_iter((0..shots.count()).map(|shot| shots.traces(shot))),
        "time": files.time(shots.time(), shots.samples())?.map(of_time), "shots": shots.geometry().map(of_shots),
    });
    Parcel::of(facts).with_gathers((0..shots.count()).map(|shot| shots.read(shot)))
}

/// The file for a model's `values`.
#[derive(Deserialize)]
pub struct NewModel {
    path: PathBuf,
    force: bool,
    /// The nodes, the spacing and the origin along x, y and z.
    axes: [(usize, f64, f64); 3],
}

impl NewModel {
    pub fn write(self, mut parcel: Parcel) -> Result<Parcel> {
        let Self { path, force, axes } = self;
        let grid = Grid::from_axes(axes.map(|(nodes, spacing, origin)| Axis { nodes, spacing, origin }))?;
        let model = Model::new(grid, parcel.take("values").unwrap_or_default())?;
        claim_model(&path, force, &InputFiles::default())?;
        io::write_model(&path, &model).map(|()| Parcel::default())
    }
}

/// The file for some `traces`.
#[derive(Deserialize)]
pub struct NewShots {
    path: PathBuf,
    force: bool,
    /// The samples, their interval and the time of the first.
    time: (usize, f64, f64),
    /// Each source with its receivers, as x, y and z.
    shots: Vec<([f64; 3], Vec<[f64; 3]>)>,
}

impl NewShots {
    pub fn write(self, mut parcel: Parcel) -> Result<Parcel> {
        let Self { path, force, time: (samples, interval, start), shots } = self;
        let time = TimeAxis { samples, interval, start };
        time.check()?;
        let point = |[x, y, z]: [f64; 3]| Point::new(x, y, z);
        let shot = |(source, receivers): (_, Vec<_>)| {
            Shot::new(point(source), Vec::from_iter(receivers.into_iter().map(point)))
        };
        let shots: Vec<Shot> = shots.into_iter().map(shot).collect();
        let traces = parcel.take("traces").unwrap_or_default();
        let gather = split(&traces, shots.iter(), samples)?;
        claim_shots(&path, force, &InputFiles::default())?;
        let mut writer = ShotWriter::create(&path, &shots, time, Style::default())?;
        (0..shots.len()).try_for_each(|shot| writer.push(&gather(shot)?))?;
        writer.finish().map(|()| Parcel::default())
    }
}
