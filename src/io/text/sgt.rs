//! pyGIMLi's `.sgt`: a block of positions and a block of picks, each after the number of its rows.

use std::path::Path;

use super::heading::Heading;
use super::pick_file::{PickFile, index};
use super::points::{DEPTH, HEIGHT};
use crate::Result;
use crate::io::notes::Notes;
use crate::io::segy::SecondAxis;
use crate::io::units::{metres_in, seconds_in};
use crate::io::{ensure, reject};
use crate::survey::{Pick, Point};

/// No ground lies this many metres from sea level, so a greater y is a northing.
const HIGHEST: f64 = 11_000.0;

/// Whether a text has a line with one whole number, so many rows, and then another such line.
pub fn has_its_counts(text: &str) -> bool {
    let mut rows =
        text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()).filter(|row| !row.is_empty());
    let first = rows.next().and_then(|row| row.parse::<usize>().ok());
    first.and_then(|count| rows.nth(count)).is_some_and(|row| row.parse::<usize>().is_ok())
}

/// One block: a count, a comment that names the columns, and so many rows.
struct Block {
    names: Vec<String>,
    rows: Vec<(usize, Vec<f64>)>,
}

impl Block {
    fn read<'a>(path: &Path, lines: &mut impl Iterator<Item = (usize, &'a str)>, what: &str) -> Result<Self> {
        let mut block = Self { names: Vec::new(), rows: Vec::new() };
        let mut count = None;
        while count != Some(block.rows.len()) {
            let Some((line, text)) = lines.next() else {
                reject!(path, "it ends within its {what}; an .sgt has a count before each of its two blocks")
            };
            let (data, comment) = text.split_once('#').unwrap_or((text, ""));
            let Ok(numbers) = data.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>() else {
                reject!(path, "line {line} has {:?}, where numbers belong", data.trim());
            };
            match (&numbers[..], count) {
                ([], Some(_)) if block.rows.is_empty() && !comment.trim().is_empty() => {
                    block.names = comment.split_whitespace().map(str::to_lowercase).collect()
                }
                ([], _) => {}
                (&[number], None) => count = Some(index(path, line, number)? + 1),
                (_, None) => reject!(path, "line {line} should hold the number of {what} alone"),
                _ => block.rows.push((line, numbers)),
            }
        }
        Ok(block)
    }

    /// The first column whose heading, less a unit after a slash, passes a test.
    fn column(&self, is_wanted: impl Fn(&Heading) -> bool) -> Option<usize> {
        self.names.iter().position(|name| is_wanted(&Heading::parse(name.split('/').next().unwrap_or_default())))
    }

    /// The size of a column's unit, which is written `t/ms`.
    fn unit(&self, column: usize, size: fn(&str) -> Option<f64>) -> f64 {
        self.names.get(column).and_then(|name| size(name.split_once('/')?.1)).unwrap_or(1.0)
    }
}

/// Whether positions spread over an area with positive y. A profile has one height at each x, and a well a few x.
fn cover_an_area(x: &[f64], y: &[f64]) -> bool {
    let mut places = Vec::from_iter(x.iter().zip(y));
    places.sort_by(|a, b| a.0.total_cmp(b.0).then(a.1.total_cmp(b.1)));
    let steep = places.windows(2).filter(|pair| (pair[1].1 - pair[0].1).abs() > pair[1].0 - pair[0].0).count();
    let columns = places.chunk_by(|a, b| a.0 == b.0).count();
    y.iter().all(|&y| y >= 0.0) && 2 * steep > places.len() && columns > 3
}

fn sensors(path: &Path, block: &Block, meaning: Option<SecondAxis>, notes: &mut Notes) -> Result<Vec<Point>> {
    if let Some((line, _)) = block.rows.iter().find(|(_, row)| !row.iter().all(|number| number.is_finite())) {
        reject!(path, "line {line} has a position that is not finite");
    }
    let values = |column: Option<usize>, sign: f64| {
        let unit = sign * column.map_or(1.0, |column| block.unit(column, metres_in));
        Vec::from_iter(
            block.rows.iter().map(|(_, row)| column.and_then(|column| row.get(column)).map_or(0.0, |v| unit * v) + 0.0),
        )
    };
    let named = |names: &[&str]| block.column(|heading| heading.is(names));
    let (depth, height) = (named(&[DEPTH, &["d"]].concat()), named(&[HEIGHT, &["z", "h"]].concat()));
    let (x, y, height) = match named(&["x"]) {
        Some(x) if named(&["y"]).or(depth).or(height).is_some() => (x, named(&["y"]), height),
        _ => (0, Some(1), Some(2)),
    };
    let (x, y) = (values(Some(x), 1.0), values(y, 1.0));
    let z =
        Vec::from_iter(values(depth, 1.0).into_iter().zip(values(height, -1.0)).map(|(depth, under)| depth + under));
    // pyGIMLi saves the heights of a line as y, with zeros as z.
    let is_section = z.iter().all(|&z| z == 0.0) && y.iter().all(|y| y.abs() < HIGHEST);
    if meaning.is_none() && is_section && cover_an_area(&x, &y) {
        notes.doubt(format!(
            "the y of {} may be a height or a northing; set data.headers.y to \"height\" or \"north\"",
            path.display()
        ));
    }
    let meaning = meaning.unwrap_or(if is_section { SecondAxis::Height } else { SecondAxis::North });
    Ok((0..x.len()).map(|i| meaning.apply(Point::new(x[i], y[i], z[i]))).collect())
}

pub fn read(path: &Path, text: &str, y: Option<SecondAxis>, notes: &mut Notes) -> Result<PickFile> {
    let mut lines = (1..).zip(text.lines());
    let sensors = sensors(path, &Block::read(path, &mut lines, "positions")?, y, notes)?;
    let mut block = Block::read(path, &mut lines, "measurements")?;
    if block.names.is_empty() {
        block.names = ["s", "g", "t"].map(String::from).to_vec();
    }
    let [shot, geophone, time, error, valid] =
        ["s", "g", "t", "err", "valid"].map(|name| block.column(|heading| heading.is(&[name])));
    let (Some(shot), Some(geophone), Some(time)) = (shot, geophone, time) else {
        reject!(path, "its measurements have the columns {}; they need s, g and t", block.names.join(" "));
    };
    let mut picks = Vec::new();
    for &(line, ref row) in &block.rows {
        let columns = block.names.len();
        ensure!(row.len() >= columns, path, "line {line} has {} numbers for {columns} columns", row.len());
        if valid.is_some_and(|valid| row[valid] == 0.0) {
            continue;
        }
        let seconds = |column: usize| row[column] * block.unit(column, seconds_in);
        let pick = Pick::new(index(path, line, row[shot])?, index(path, line, row[geophone])?, seconds(time));
        ensure!(!pick.time.is_infinite(), path, "line {line} has a time that is not finite");
        ensure!(
            pick.shot.max(pick.receiver) < sensors.len(),
            path,
            "line {line} names a position beyond the {} that it lists",
            sensors.len()
        );
        picks.push((
            line,
            Pick { uncertainty: error.map(seconds).filter(|&error| error > 0.0 && error.is_finite()), ..pick },
        ));
    }
    Ok(PickFile { picks, sensors: Some(sensors) })
}
