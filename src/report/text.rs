//! Counts, durations and tables in plain text.

use comfy_table::{CellAlignment, Row, Table};

use crate::{Error, Result};

/// A count of shots in words.
pub fn count_of_shots(count: usize) -> String {
    format!("{count} shot{}", if count == 1 { "" } else { "s" })
}

/// Seconds in the units that a person would use.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// Rows under a heading, in aligned columns: the first to the left, the others to the right.
pub fn table(heading: &[&str], rows: impl IntoIterator<Item: Into<Row>>) -> String {
    let mut table = Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(heading).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        column.set_cell_alignment(if index == 0 { CellAlignment::Left } else { CellAlignment::Right });
    }
    table.trim_fmt()
}

/// Rows as CSV, under a heading of their fields' names if asked.
pub fn csv<T: serde::Serialize>(rows: impl IntoIterator<Item = T>, has_heading: bool) -> Result<String> {
    let mut writer = csv::WriterBuilder::new().has_headers(has_heading).from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(|cause| Error::Run(cause.to_string()))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|cause| Error::Run(cause.to_string()))?).into())
}
