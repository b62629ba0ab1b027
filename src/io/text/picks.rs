//! First arrivals: a table of shot, receiver and time, or pyGIMLi's `.sgt`.

use std::path::Path;

use super::decode::read_text;
use super::heading::seconds_in;
use super::table::Table;
use crate::Result;
use crate::io::{ensure, reject};
use crate::survey::{Pick, Point};

const TIME: &[&str] = &["time", "t", "pick", "picks", "traveltime", "first break", "first arrival", "pick time"];
const UNCERTAINTY: &[&str] = &["uncertainty", "error", "err", "sigma", "std"];
const SHOT: &[&str] = &["shot", "source", "src", "s", "sp"];
const RECEIVER: &[&str] = &["receiver", "rec", "rcv", "geophone", "g", "channel", "chan", "trace"];

/// The picks of a file.
pub struct PickFile {
    /// Each with its line. They count shots and receivers from zero, or else `sensors`.
    pub picks: Vec<(usize, Pick)>,
    /// The positions of an `.sgt`, with minus the elevation as the depth.
    pub sensors: Option<Vec<Point>>,
}

/// Reads picks, in the format that the extension names.
pub fn read_picks(path: &Path) -> Result<PickFile> {
    match path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sgt")) {
        true => read_sgt(path),
        false => read_table(path),
    }
}

/// A number that counts from 1, as an index.
fn index(path: &Path, line: usize, number: f64) -> Result<usize> {
    ensure!(
        (1.0..1e9).contains(&number) && number.fract() == 0.0,
        path,
        "line {line} has {number}; shots and receivers are counted from 1"
    );
    Ok(number as usize - 1)
}

fn read_table(path: &Path) -> Result<PickFile> {
    let table = Table::read(path, |name| TIME.contains(&name) || UNCERTAINTY.contains(&name), false)?;
    let counting = |names: &[&str]| {
        let counts = |rest: &str| ["", "number", "no", "nr", "index", "id"].contains(&rest);
        let is_named = |whole: &str| {
            whole.split_once(' ').map_or(names.contains(&whole), |(first, rest)| names.contains(&first) && counts(rest))
        };
        table.headings.iter().position(|heading| is_named(&heading.whole))
    };
    let (shot, receiver, time, uncertainty) = match (counting(SHOT), counting(RECEIVER), table.find(TIME)?) {
        (Some(shot), Some(receiver), Some(time)) => (shot, receiver, time, table.find(UNCERTAINTY)?),
        _ if table.headings.is_empty() && matches!(table.width(), 3 | 4) => {
            (0, 1, 2, (table.width() == 4).then_some(3))
        }
        _ => reject!(path, "it needs the columns shot, receiver and time, and may have uncertainty; name them so"),
    };
    let decimal = table.decimal_mark(&[time, uncertainty.unwrap_or(time)])?;
    let unit = table.unit(time, seconds_in, "s or ms")?.unwrap_or(1.0);
    let in_seconds = |column: usize| -> Result<Vec<f64>> {
        let unit = table.unit(column, seconds_in, "s or ms")?.unwrap_or(unit);
        Ok(table.numbers(column, decimal)?.into_iter().map(|value| value * unit).collect())
    };
    let (shots, receivers) = (table.numbers(shot, decimal)?, table.numbers(receiver, decimal)?);
    let (times, uncertainties) = (in_seconds(time)?, uncertainty.map(in_seconds).transpose()?);
    let pick = |(row, &(line, _)): (usize, &(usize, _))| {
        let pick = Pick::new(index(path, line, shots[row])?, index(path, line, receivers[row])?, times[row]);
        Ok((line, Pick { uncertainty: uncertainties.as_ref().map(|all| all[row]).filter(|&own| own > 0.0), ..pick }))
    };
    Ok(PickFile { picks: table.rows.iter().enumerate().map(pick).collect::<Result<_>>()?, sensors: None })
}

/// One block of an `.sgt`: a count, a comment that names the columns, and so many rows.
struct Block {
    names: Vec<String>,
    rows: Vec<(usize, Vec<f64>)>,
}

fn read_block<'a>(path: &Path, lines: &mut impl Iterator<Item = (usize, &'a str)>, what: &str) -> Result<Block> {
    let mut block = Block { names: Vec::new(), rows: Vec::new() };
    let mut count = None;
    while count != Some(block.rows.len()) {
        let Some((line, text)) = lines.next() else {
            reject!(path, "it ends within its {what}; an .sgt has a count before each of its two blocks")
        };
        let (data, comment) = text.split_once('#').unwrap_or((text, ""));
        let Ok(numbers) = data.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>() else {
            reject!(path, "line {line} has {:?}, where numbers belong", data.trim());
        };
        ensure!(numbers.iter().all(|number| number.is_finite()), path, "line {line} has a number that is not finite");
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

fn read_sgt(path: &Path) -> Result<PickFile> {
    let text = read_text(path)?;
    let mut lines = (1..).zip(text.lines());
    let positions = read_block(path, &mut lines, "positions")?.rows;
    let coordinate = |row: &[f64], column: usize| row.get(column).copied().unwrap_or(0.0);
    let is_used = |column: usize| positions.iter().any(|(_, row)| coordinate(row, column) != 0.0);
    // A line has its elevations in either of the last two columns, and zeros in the other.
    let is_3d = is_used(1) && is_used(2);
    let sensor = |(_, row): &(usize, Vec<f64>)| match is_3d {
        true => Point::new(row[0], coordinate(row, 1), 0.0 - coordinate(row, 2)),
        false => Point::xz(row[0], 0.0 - coordinate(row, 1) - coordinate(row, 2)),
    };
    let sensors: Vec<Point> = positions.iter().map(sensor).collect();

    let Block { mut names, rows } = read_block(path, &mut lines, "measurements")?;
    if names.is_empty() {
        names = ["s", "g", "t"].map(String::from).to_vec();
    }
    let column = |wanted: &str| names.iter().position(|name| name.split('/').next() == Some(wanted));
    let (Some(shot), Some(geophone), Some(time)) = (column("s"), column("g"), column("t")) else {
        reject!(path, "its measurements have the columns {}; they need s, g and t", names.join(" "));
    };
    let unit = |column: usize| names[column].split_once('/').and_then(|(_, unit)| seconds_in(unit)).unwrap_or(1.0);
    let mut picks = Vec::new();
    for (line, row) in rows {
        ensure!(row.len() >= names.len(), path, "line {line} has {} numbers for {} columns", row.len(), names.len());
        if column("valid").is_some_and(|valid| row[valid] == 0.0) {
            continue;
        }
        let pick = Pick::new(index(path, line, row[shot])?, index(path, line, row[geophone])?, row[time] * unit(time));
        ensure!(
            pick.shot.max(pick.receiver) < sensors.len(),
            path,
            "line {line} names a position beyond the {} that it lists",
            sensors.len()
        );
        picks.push((
            line,
            Pick { uncertainty: column("err").map(|err| row[err] * unit(err)).filter(|&err| err > 0.0), ..pick },
        ));
    }
    Ok(PickFile { picks, sensors: Some(sensors) })
}
