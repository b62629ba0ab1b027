//! The shots of a configuration: from its tables, or from the headers of its data.

use std::sync::Arc;

use super::Config;
use super::tables::{Place, Positions};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{self, ShotFiles};
use crate::survey::{Grid, Point, Shot, limits};

fn point(place: &Place, grid: &Grid) -> Result<Point> {
    let point = match (place.y, grid.is_3d()) {
        (None, true) => refuse!("the grid is 3D, so every position needs y"),
        (Some(y), false) if y != 0.0 => {
            refuse!("a position has y = {y}, but the grid is 2D; leave y out, or give grid.shape a y")
        }
        (y, _) => Point::new(place.x, y.unwrap_or(0.0), place.z),
    };
    require!(point.coordinates().iter().all(|v| v.is_finite()), "the position {point} is not finite");
    Ok(point)
}

/// Value `i` of `count` that run evenly from `from` to `to`.
fn between(from: f64, to: f64, i: usize, count: usize) -> f64 {
    from + (to - from) * i as f64 / (count - 1).max(1) as f64
}

fn points(positions: &Positions, grid: &Grid, most: usize) -> Result<Vec<Point>> {
    let counted = |count: usize| {
        require!((1..=most).contains(&count), "there are {count} points; give 1 to {most}");
        Ok(0..count)
    };
    let points: Vec<Point> = match positions {
        Positions { line: Some(line), grid: None, points: None, file: None } => {
            let (from, to, n) = (point(&line.from, grid)?, point(&line.to, grid)?, line.count);
            counted(n)?
                .map(|i| {
                    Point::new(between(from.x, to.x, i, n), between(from.y, to.y, i, n), between(from.z, to.z, i, n))
                })
                .collect()
        }
        Positions { line: None, grid: Some(patch), points: None, file: None } => {
            require!(grid.is_3d(), "grid is for 3D; use line in 2D");
            let [Some(nx), Some(ny), None] = patch.count.each() else {
                refuse!("grid.count needs x and y: {{ x = 10, y = 10 }}")
            };
            let (from, to) = (point(&patch.from, grid)?, point(&patch.to, grid)?);
            require!(from.z == to.z, "a grid is horizontal, so from and to need the same z");
            counted(nx.saturating_mul(ny))?
                .map(|i| Point::new(between(from.x, to.x, i % nx, nx), between(from.y, to.y, i / nx, ny), from.z))
                .collect()
        }
        Positions { line: None, grid: None, points: Some(places), file: None } => {
            places.iter().map(|place| point(place, grid)).collect::<Result<_>>()?
        }
        Positions { line: None, grid: None, points: None, file: Some(path) } => io::read_points(path, grid.is_3d())?,
        _ => refuse!("give exactly one of line, grid, points and file"),
    };
    counted(points.len())?;
    Ok(points)
}

/// The shots. The tables take precedence over the headers, each for its own side.
pub fn shots(config: &Config, grid: &Grid, files: Option<&ShotFiles>, notes: &mut Vec<String>) -> Result<Vec<Shot>> {
    let sources = config
        .sources
        .as_ref()
        .map(|table| points(table, grid, limits::SHOTS))
        .transpose()
        .map_err(|cause| cause.at("sources"))?;
    let receivers = config.receivers.is_given().then(|| points(&config.receivers.positions(), grid, limits::RECEIVERS));
    let receivers: Option<Arc<[Point]>> = receivers.transpose().map_err(|cause| cause.at("receivers"))?.map(Arc::from);
    require!(
        receivers.is_some() || !config.receivers.relative,
        "receivers.relative needs offsets: give line, grid, points or file"
    );

    let mut headers = Vec::new();
    if sources.is_none() || receivers.is_none() {
        let missing = if sources.is_none() { "[sources]" } else { "[receivers]" };
        let Some(recorded) = files.and_then(ShotFiles::geometry) else {
            refuse!("{missing} is missing, and no headers give the positions; add it with line, grid, points or file");
        };
        let (line, note) = if grid.is_3d() {
            (recorded.to_vec(), None)
        } else {
            io::project_line(recorded).map_err(|cause| cause.at("data.observed"))?
        };
        notes.extend(note);
        headers = line;
    }
    let sources = sources.unwrap_or_else(|| headers.iter().map(Shot::source).collect());
    if let Some(files) = files {
        require!(
            files.count() == sources.len(),
            "data.observed has {} shots, but [sources] has {}",
            files.count(),
            sources.len()
        );
    }
    let shot = |(i, source): (usize, Point)| match &receivers {
        Some(spread) if config.receivers.relative => Shot::towed(source, spread.clone()),
        Some(spread) => Shot::new(source, spread.clone()),
        None if source == headers[i].source() => headers[i].clone(),
        None => Shot::new(source, headers[i].receivers().collect::<Vec<_>>()),
    };
    let shots: Vec<Shot> = sources.into_iter().enumerate().map(shot).collect();
    for (i, shot) in shots.iter().enumerate() {
        let (traces, receivers) = (files.map(|files| files.traces(i)), shot.receivers().len());
        require!(
            traces.is_none_or(|traces| traces == receivers),
            "shot {} of data.observed has {} traces, but [receivers] has {receivers}",
            i + 1,
            traces.unwrap_or(0)
        );
    }
    Ok(shots)
}
