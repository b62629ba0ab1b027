//! First arrivals: a table of shot, receiver and time, or pyGIMLi's `.sgt`.

use std::path::Path;

use super::decode::read_text;
use super::heading::{RECEIVER, SHOT};
use super::pick_file::{PickFile, index};
use super::sgt;
use super::table::Table;
use crate::Result;
use crate::io::notes::Notes;
use crate::io::reject;
use crate::io::segy::SecondAxis;
use crate::io::units::seconds_in;
use crate::survey::Pick;

const TIME: &[&str] =
    &["time", "t", "pick", "picks", "traveltime", "tt", "firstbreak", "fb", "firstarrival", "picktime"];
const UNCERTAINTY: &[&str] = &["uncertainty", "error", "err", "sigma", "std"];

/// Reads picks, in the format that the content shows. `y` is what the user says of the second column of an `.sgt`.
pub fn read_picks(path: &Path, y: Option<SecondAxis>, notes: &mut Notes) -> Result<PickFile> {
    let text = read_text(path)?;
    let is_named_so = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sgt"));
    let file = match sgt::has_its_counts(&text) {
        true => sgt::read(path, &text, y, notes)?,
        // The reader of the format that the ending names says what is wrong.
        false => {
            read_table(path).or_else(|cause| if is_named_so { sgt::read(path, &text, y, notes) } else { Err(cause) })?
        }
    };
    file.without_blanks(path, notes)
}

fn read_table(path: &Path) -> Result<PickFile> {
    let table = Table::read(
        path,
        |own| own.is(TIME) || own.is(UNCERTAINTY) || own.counts(SHOT) || own.counts(RECEIVER),
        false,
    )?;
    let (shot, receiver, time, uncertainty) =
        match (table.counting(SHOT)?, table.counting(RECEIVER)?, table.find(TIME)?) {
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
        Ok(table.numbers_or_nan(column, decimal)?.into_iter().map(|value| value * unit).collect())
    };
    let (shots, receivers) = (table.numbers(shot, decimal)?, table.numbers(receiver, decimal)?);
    let (times, uncertainties) = (in_seconds(time)?, uncertainty.map(in_seconds).transpose()?);
    let pick = |(row, &(line, _)): (usize, &(usize, _))| {
        let pick = Pick::new(index(path, line, shots[row])?, index(path, line, receivers[row])?, times[row]);
        Ok((line, Pick { uncertainty: uncertainties.as_ref().map(|all| all[row]).filter(|&own| own > 0.0), ..pick }))
    };
    Ok(PickFile { picks: table.rows.iter().enumerate().map(pick).collect::<Result<_>>()?, sensors: None })
}
