//! A list of traces to leave out.

use std::path::Path;

use super::heading::{RECEIVER, SHOT};
use super::table::Table;
use crate::Result;
use crate::io::reject;

/// Reads rows of a shot and a channel, both counted from 1.
pub fn read_kill_list(path: &Path) -> Result<Vec<(usize, usize)>> {
    let table = Table::read(path, |heading| heading.counts(SHOT) || heading.counts(RECEIVER), false)?;
    let (shot, channel) = match (table.counting(SHOT)?, table.counting(RECEIVER)?) {
        (Some(shot), Some(channel)) => (shot, channel),
        _ if table.headings.is_empty() && table.width() == 2 => (0, 1),
        _ => reject!(path, "it needs the columns shot and channel; name them so"),
    };
    let counted = |column: usize| -> Result<Vec<usize>> {
        let numbers = table.numbers(column, '.')?;
        if let Some(row) = numbers.iter().position(|&number| number < 1.0 || number.fract() != 0.0) {
            reject!(path, "line {} has {}; shots and channels are counted from 1", table.rows[row].0, numbers[row]);
        }
        Ok(numbers.into_iter().map(|number| number as usize).collect())
    };
    Ok(counted(shot)?.into_iter().zip(counted(channel)?).collect())
}
