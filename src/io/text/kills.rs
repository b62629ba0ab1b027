//! A list of traces to leave out.

use std::path::Path;

use super::table::Table;
use crate::Result;
use crate::io::{ensure, reject};

/// Reads rows of a shot and a channel, both counted from 1.
pub fn read_kill_list(path: &Path) -> Result<Vec<(usize, usize)>> {
    // A heading drops the words "shot" and "receiver", so the order of the columns tells them apart.
    const CHANNEL: &[&str] = &["channel", "chan", "trace", "tracf"];
    let table = Table::read(path, |name| CHANNEL.contains(&name), false)?;
    ensure!(table.width() == 2, path, "it has {} columns; give two, shot and channel", table.width());
    let channel = table.find(CHANNEL)?.unwrap_or(1);
    let counted = |column: usize| -> Result<Vec<usize>> {
        let numbers = table.numbers(column, '.')?;
        if let Some(row) = numbers.iter().position(|&number| number < 1.0 || number.fract() != 0.0) {
            reject!(path, "line {} has {}; shots and channels are counted from 1", table.rows[row].0, numbers[row]);
        }
        Ok(numbers.into_iter().map(|number| number as usize).collect())
    };
    Ok(counted(1 - channel)?.into_iter().zip(counted(channel)?).collect())
}
