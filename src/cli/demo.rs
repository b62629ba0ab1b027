//! `demo` and `init`: ways to start without any files.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::args::{HardwareArguments, JobArguments, Output};
use super::console::plain_observer;
use super::jobs::{invert, job_into};
use super::reply::Reply;
use crate::error::require;
use crate::io::{InputFiles, write_bytes};
use crate::run::{DEMO_FILES, Folder, claim_file};
use crate::survey::{Axis, Grid, Model, Point};
use crate::{Result, io};

/// The depth of the sea in metres.
const SEA: f64 = 100.0;

/// Folded beds, cut by two normal faults, around a fast intrusion and under a slow gas pocket.
fn geology(Point { x, y, z }: Point) -> f32 {
    if z < SEA {
        return 1500.0;
    }
    // Each fault drops the side that it dips under.
    let throw = 130.0 * f64::from(x > 1150.0 + 0.55 * z + 0.15 * y) - 110.0 * f64::from(x > 4950.0 - 0.5 * z);
    let fold = 150.0 * (x / 520.0 + 0.9 + y / 900.0).sin() + 45.0 * (x / 230.0).cos() + 0.02 * x;
    let age = z - (fold + throw) * ((z - SEA) / 600.0).min(1.0);
    // Beds of uneven thickness, alternately faster and slower than the trend.
    let bed = (age / 105.0 + 0.35 * (age / 170.0).sin()).floor();
    let contrast = (1.0 - 2.0 * bed.rem_euclid(2.0)) * (110.0 + 90.0 * (2.4 * bed).sin().abs());
    let ellipse =
        |[cx, cz]: [f64; 2], [rx, rz]: [f64; 2]| ((x - cx) / rx).powi(2) + (y / rx).powi(2) + ((z - cz) / rz).powi(2);
    if ellipse([3650.0, 1130.0 + 50.0 * (x / 190.0).sin()], [620.0, 190.0]) < 1.0 {
        return 4300.0;
    }
    let gas = if ellipse([2480.0, 560.0], [300.0, 65.0]) < 1.0 { -420.0 } else { contrast };
    (1650.0 + 115.0 * bed + gas).clamp(1560.0, 4200.0) as f32
}

fn true_model(is_3d: bool) -> Result<Model> {
    Ok(match is_3d {
        false => Model::from_fn(Grid::plane(Axis::new(401, 15.0), Axis::new(121, 15.0))?, geology),
        // The middle of the same structure, with its features half as wide and thick.
        true => Model::from_fn(Grid::volume(Axis::new(65, 25.0), Axis::new(49, 25.0), Axis::new(29, 25.0))?, |p| {
            geology(Point::new(1500.0 + 1.7 * p.x, 1.7 * (p.y - 600.0), 2.0 * p.z))
        }),
    })
}

/// Writes the built-in model and its configuration to a folder, and inverts it there.
pub fn demo(
    out: Option<PathBuf>,
    force: bool,
    is_3d: bool,
    set: Vec<String>,
    hardware: HardwareArguments,
) -> Result<Reply> {
    let numbered = (1..).map(|n| PathBuf::from(if n == 1 { "demo".into() } else { format!("demo-{n}") }));
    let out = out.or_else(|| numbered.into_iter().find(|path| force || !path.exists())).unwrap_or_default();
    let folder = Folder::lock(&out, &InputFiles::default(), &plain_observer())?;
    let [config_name, model_name] = DEMO_FILES;
    folder.claim(&DEMO_FILES)?;
    folder.clear(force, "")?;
    folder.deliver(model_name, |path| io::write_model(path, &true_model(is_3d)?))?;
    folder.write(config_name, if is_3d { include_str!("demo-3d.toml") } else { include_str!("demo.toml") })?;
    let config = folder.file(config_name);
    drop(folder);
    let output = Output { out, force };
    invert(job_into(&JobArguments { config, set, hardware }, &output)?, &output.out)
}

/// Writes a commented configuration.
pub fn init(named: Option<&Path>, force: bool) -> Result<Reply> {
    const TEMPLATE: &[u8] = include_bytes!("template.toml");
    let path = named.unwrap_or(Path::new("wavefit.toml"));
    require!(
        named.is_some() || !fs::read(path).is_ok_and(|bytes| bytes != TEMPLATE),
        "{0} exists, and is your own; choose another name, or replace it with `wavefit init {0} --force`",
        path.display()
    );
    claim_file(path, force, &InputFiles::default())?;
    write_bytes(path, TEMPLATE)?;
    Ok(Reply::new(
        format!("wrote {0}; edit it, then run `wavefit check {0}`", path.display()),
        json!({ "out": path.to_string_lossy() }),
    ))
}
