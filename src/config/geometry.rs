//! The shots of a configuration: from its tables, or from the headers of its data.

use std::sync::Arc;

use super::placement::{self, KnownFrame, Placement};
use super::selection::TraceChoice;
use super::tables::{Config, Place, Positions};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{Notes, ShotFiles, Spreads, range};
use crate::study::Numbering;
use crate::survey::frame::Frame;
use crate::survey::{Axis, Grid, Point, Shot, limits};
use crate::units::Metres;

/// The shots of a study in both systems of coordinates.
pub struct Survey {
    /// On the grid.
    pub shots: Vec<Shot>,
    /// The same with the true offsets of a line that is not straight, if those are kept.
    pub with_true_offsets: Option<Vec<Shot>>,
    /// On the map.
    pub on_map: Vec<Shot>,
    /// The way from one to the other.
    pub placement: Placement,
    pub numbering: Numbering,
    /// The receivers of each shot, before any are chosen.
    pub sizes: Vec<usize>,
}

fn point(place: &Place, grid: &Grid) -> Result<Point> {
    require!(place.y.is_some() || !grid.is_3d(), "the grid is 3D, so every position needs y");
    let point = Point::new(place.x, place.y.unwrap_or(0.0), place.z);
    require!(point.coordinates().iter().all(|v| v.is_finite()), "the position {point} is not finite");
    Ok(point)
}

/// Value `i` of `count` that run evenly from `from` to `to`.
fn between(from: f64, to: f64, i: usize, count: usize) -> f64 {
    from + (to - from) * i as f64 / (count - 1).max(1) as f64
}

fn points(positions: &Positions, grid: &Grid, most: usize, notes: &mut Notes) -> Result<Vec<Point>> {
    let counted = |count: usize| {
        require!((1..=most).contains(&count), "there are {count} points; give 1 to {most}");
        Ok(0..count)
    };
    let points: Vec<Point> = match positions {
        Positions { line: Some(line), grid: None, points: None, file: None, .. } => {
            let from = point(&line.from, grid)?;
            let to = point(&line.to, grid)?;
            let n = line.count;
            counted(n)?
                .map(|i| {
                    Point::new(between(from.x, to.x, i, n), between(from.y, to.y, i, n), between(from.z, to.z, i, n))
                })
                .collect()
        }
        Positions { line: None, grid: Some(patch), points: None, file: None, .. } => {
            require!(grid.is_3d(), "grid is for 3D; use line in 2D");
            let [Some(nx), Some(ny), None] = patch.count.each() else {
                refuse!("grid.count needs x and y: {{ x = 10, y = 10 }}")
            };
            let from = point(&patch.from, grid)?;
            let to = point(&patch.to, grid)?;
            require!(from.z == to.z, "a grid is horizontal, so from and to need the same z");
            counted(nx.saturating_mul(ny))?
                .map(|i| Point::new(between(from.x, to.x, i % nx, nx), between(from.y, to.y, i / nx, ny), from.z))
                .collect()
        }
        Positions { line: None, grid: None, points: Some(places), file: None, .. } => {
            places.iter().map(|place| point(place, grid)).collect::<Result<_>>()?
        }
        Positions { line: None, grid: None, points: None, file: Some(source), .. } => {
            source.points(grid.is_3d(), notes)?
        }
        _ => refuse!("give exactly one of line, grid, points and file"),
    };
    counted(points.len())?;
    Ok(points)
}

/// The number of sources that the configuration's own table has, before any grid is known.
pub fn listed_sources(config: &Config) -> Option<usize> {
    match config.source_positions()? {
        Positions { line: Some(line), .. } => Some(line.count),
        Positions { points: Some(points), .. } => Some(points.len()),
        Positions { grid: Some(patch), .. } => patch.count.x?.checked_mul(patch.count.y?),
        Positions { file, .. } => {
            let read = |three_d: bool| file.as_ref()?.points(three_d, &mut Notes::default()).ok();
            read(false).or_else(|| read(true)).map(|points| points.len())
        }
    }
}

/// The headers' shots, with y as the depth if a 2D study can only mean that.
fn recorded(shots: &[Shot], config: &Config, grid: &Grid, notes: &mut Notes) -> Result<Vec<Shot>> {
    let points = || placement::points(shots);
    let [least, greatest] = range(points().map(|point| point.y));
    let z = grid.z();
    let lacks_depths = !grid.is_3d() && config.data.headers.y.is_none() && points().all(|point| point.z == 0.0);
    let within = |low: f64, high: f64| low >= z.origin && high <= z.end();
    if !lacks_depths || greatest - least < 0.1 * z.spacing || placement::is_straight(shots, 0.1 * z.spacing) {
        return Ok(shots.to_vec());
    }
    let axis = match () {
        () if least >= 0.0 && within(least, greatest) && least < 0.5 * (z.origin + z.end()) => "depth",
        () if greatest <= 0.0 && within(-greatest, -least) => "height",
        () if within(least, greatest) => refuse!(
            "the headers hold no depths, and y runs from {}, in the lower half of the model. Set \
             data.headers.y to \"depth\", to \"north\", or to \"height\" with grid.origin.z at minus the model's height",
            Metres::span(least, greatest)
        ),
        () => return Ok(shots.to_vec()),
    };
    notes.doubt(format!(
        "the headers hold no depths, and y may be the {axis}; set data.headers.y to {axis:?} or to \"north\""
    ));
    let upright = |point: Point| Point::xz(point.x, point.y.abs());
    Ok(placement::moved(shots, upright, upright))
}

/// The receivers of each shot from a table: the same for all, or a row for each trace of the files.
fn spreads(table: Vec<Point>, shots: usize, files: Option<&ShotFiles>) -> Vec<Arc<[Point]>> {
    let by_trace = files
        .filter(|files| files.count() > 1 && (0..files.count()).map(|i| files.traces(i)).sum::<usize>() == table.len());
    let Some(files) = by_trace else { return vec![table.into(); shots] };
    let (mut shared, mut rest) = (Spreads::default(), &table[..]);
    (0..files.count()).map(|shot| shared.share(rest.split_off(..files.traces(shot)).unwrap_or_default())).collect()
}

/// The mend for an array that would have the `wanted` shots, receivers and samples if its axes were in another order.
pub fn other_order(files: &ShotFiles, wanted: [Option<usize>; 3]) -> Option<String> {
    let shape = files.array_shape()?;
    let fits = |order: &[usize; 3]| (0..3).all(|place| wanted[order[place]].is_none_or(|count| count == shape[place]));
    let order = [[0, 2, 1], [2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2]].into_iter().find(fits)?;
    let names = order.map(|axis| ["shot", "receiver", "sample"][axis]);
    Some(format!(
        "an array is read as (shot, receiver, sample). If its axes are {names:?}, give that as data.headers.axes"
    ))
}

/// The shots as they are given. The tables take the place of the headers, each for its own side.
fn given(config: &Config, grid: &Grid, files: Option<&ShotFiles>, notes: &mut Notes) -> Result<Vec<Shot>> {
    let sources = config.source_positions().map(|table| points(table, grid, limits::SHOTS, notes));
    let sources = sources.transpose().map_err(|cause| cause.at("sources"))?;
    let receivers =
        config.receivers.is_given().then(|| points(&config.receivers.positions(), grid, limits::RECEIVERS, notes));
    let receivers = receivers.transpose().map_err(|cause| cause.at("receivers"))?;
    require!(
        receivers.is_some() || !config.receivers.relative,
        "receivers.relative needs offsets: give line, grid, points or file"
    );

    let mut headers = Vec::new();
    if sources.is_none() || receivers.is_none() {
        let missing = if sources.is_none() { "[sources]" } else { "[receivers]" };
        let Some(shots) = files.and_then(ShotFiles::geometry) else {
            refuse!("{missing} is missing, and no headers give the positions; add it with line, grid, points or file");
        };
        headers = recorded(shots, config, grid, notes).map_err(|cause| cause.at("data.observed"))?;
    }
    let sources = sources.unwrap_or_else(|| headers.iter().map(Shot::source).collect());
    let count = files.map_or(sources.len(), ShotFiles::count);
    let listed = [Some(sources.len()), receivers.as_ref().map(Vec::len), None];
    let order = files.and_then(|files| other_order(files, listed));
    require!(
        count == sources.len(),
        "data.observed has {count} shots, but [sources] has {}; {}",
        sources.len(),
        order.as_deref().unwrap_or("give one for each shot")
    );
    let spreads = receivers.map(|table| spreads(table, count, files));
    let shot = |(i, source): (usize, Point)| match &spreads {
        Some(spreads) if config.receivers.relative => Shot::towed(source, spreads[i].clone()),
        Some(spreads) => Shot::new(source, spreads[i].clone()),
        None => headers[i].with_source(source),
    };
    let shots: Vec<Shot> = sources.into_iter().enumerate().map(shot).collect();
    for (i, shot) in shots.iter().enumerate() {
        let traces = files.map(|files| files.traces(i));
        let receivers = shot.receivers().len();
        require!(
            traces.is_none_or(|traces| traces == receivers),
            "shot {} of data.observed has {} traces, but [receivers] has {receivers}; {}",
            i + 1,
            traces.unwrap_or(0),
            order.as_deref().unwrap_or("give one for each trace of a shot, or of all shots")
        );
    }
    Ok(shots)
}

/// All shots as they are given, with their y if they have one.
pub fn unplaced(config: &Config, files: Option<&ShotFiles>) -> Result<Vec<Shot>> {
    let axis = Axis::new(2, 1.0);
    // A plane this deep has no room for a y to be taken for the depth.
    let plane = Grid::plane(axis, Axis { origin: 1e9, ..axis })?;
    given(config, &Grid::volume(axis, axis, axis)?, files, &mut Notes::default())
        .or_else(|_| given(config, &plane, files, &mut Notes::default()))
}

/// Reads the survey, chooses from it, and places what is chosen on the grid.
pub fn survey(
    config: &Config,
    grid: &Grid,
    known: &KnownFrame,
    files: Option<&ShotFiles>,
    notes: &mut Notes,
) -> Result<(Survey, TraceChoice)> {
    let all = given(config, grid, files, notes)?;
    let selection = TraceChoice::new(&config.data, &all, files, notes)?;
    let given = selection.of(&all);
    // In 2D, a table without y gives distances along the line. Offsets from a source follow the grid's axes.
    let towed = config.receivers.relative;
    let is_located = |tabled: bool, mut points: Box<dyn Iterator<Item = Point> + '_>| {
        !tabled || grid.is_3d() || points.any(|p| p.y != 0.0)
    };
    let receivers = || given.chunk_by(Shot::has_receivers_of).flat_map(|alike| alike[0].receivers());
    let located_sources = is_located(config.source_positions().is_some(), Box::new(given.iter().map(Shot::source)));
    let located_receivers = !towed && is_located(config.receivers.is_given(), Box::new(receivers()));
    let located: Vec<Point> = given
        .iter()
        .map(Shot::source)
        .filter(|_| located_sources)
        .chain(receivers().filter(|_| located_receivers))
        .collect();
    let from_headers = config.source_positions().is_none() || !config.receivers.is_given();
    let placement = Placement::new(known, grid, &located, from_headers, notes)?;
    placement.require_place("a table without y", || !located_sources || (!located_receivers && !towed), notes);

    let place = |located: bool, point: Point| if located { placement.point(point) } else { point };
    let shots: Vec<Shot> = match towed {
        true => given.iter().map(|shot| shot.towed_from(place(located_sources, shot.source()), grid.is_3d())).collect(),
        false => {
            placement::moved(&given, |point| place(located_sources, point), |point| place(located_receivers, point))
        }
    };
    let all_located = located_sources && located_receivers;
    let is_projected = all_located
        && !grid.is_3d()
        && located.iter().any(|point| point.y != located[0].y || placement.frame.is_turned());
    let with_true_offsets = is_projected
        .then(|| placement::with_true_offsets(&given, &shots, grid, config.data.headers.offsets, notes))
        .flatten();
    let to_map = |point: Point| placement.frame.to_map(point);
    let on_map = match () {
        () if placement.frame == Frame::MAP && with_true_offsets.is_none() => shots.clone(),
        () if all_located && placement.is_on_map() => given,
        () => placement::moved(&shots, to_map, to_map),
    };
    let sizes = all.iter().map(|shot| shot.receivers().len()).collect();
    Ok((Survey { shots, with_true_offsets, on_map, placement, numbering: selection.numbering(&all), sizes }, selection))
}
