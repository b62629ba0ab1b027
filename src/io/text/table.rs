//! Finds the heading, the separator and the rows of a table.

use std::path::Path;

use super::decode::read_text;
use super::heading::{Heading, is_unit};
use super::number::{self, MARKS, is_missing, is_number};
use crate::host_memory::require_memory;
use crate::io::{ensure, reject};
use crate::{Error, Result};

/// The separators, with those that rarely mean anything else first. A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b";\t|, ";
/// In a table of one column, a separator that no text holds.
const NO_SEPARATOR: u8 = 0;
/// How many lines are searched for the heading.
const PREAMBLE: usize = 500;

/// A line's number and its text.
type Line<'a> = (usize, &'a str);

/// The cells of a table, as text.
pub struct Table<'a> {
    path: &'a Path,
    /// Empty if the table has no heading.
    pub headings: Vec<Heading>,
    /// The line of the heading, if it was found by its place alone and may be a title.
    pub unknown_heading: Option<usize>,
    /// The line number and the cells of each row. There is at least one.
    pub rows: Vec<(usize, Vec<String>)>,
    /// The lines above a table without a heading.
    pub titles: Vec<String>,
    /// The number of columns.
    width: usize,
    separator: u8,
}

impl<'a> Table<'a> {
    /// Reads a table whose heading, if it has one, has a column that is `known`. If `series`, one column is enough.
    pub fn read(path: &'a Path, known: impl Fn(&Heading) -> bool, series: bool) -> Result<Self> {
        let text = read_text(path)?;
        // Each cell is a string of its own, which takes many times its few bytes.
        require_memory(
            4 * text.len(),
            format_args!("the table in {}", path.display()),
            "save it as .npy, or split it",
        )?;
        let mut lines: Vec<Line> = (1..).zip(text.lines()).filter(|(_, line)| !is_blank(line)).collect();
        let declared = lines.first().and_then(|(_, line)| declared_separator(line));
        lines.drain(..usize::from(declared.is_some()));
        let (comments, lines): (Vec<Line>, Vec<Line>) =
            lines.into_iter().partition(|(_, line)| comment(line).is_some());
        let separators = declared.map_or(SEPARATORS.to_vec(), |separator| vec![separator]);
        let numeric = lines.iter().take(PREAMBLE).position(|(_, line)| is_numeric(line));
        // Titles can hold the same words, so the line that names the most columns wins, and then the last.
        let named = lines[..numeric.unwrap_or(lines.len().min(PREAMBLE))].iter().enumerate();
        let named = named.filter_map(|(i, (_, line))| Some((i, heading(line, &separators, &known)?)));
        let named = named.max_by_key(|(_, (_, headings))| headings.iter().filter(|h| known(h)).count());

        // One name above several columns is a title.
        let one_column = || numeric.is_some_and(|first| guess_separator(&lines[first..], series) == NO_SEPARATOR);
        let named = named.filter(|(_, (_, headings))| headings.len() > 1 || numeric.is_none() || one_column());

        let mut table = Self {
            path,
            headings: Vec::new(),
            unknown_heading: None,
            rows: Vec::new(),
            titles: Vec::new(),
            width: 0,
            separator: b',',
        };
        if let Some((i, (separator, headings))) = named {
            table.separator = if headings.len() == 1 { NO_SEPARATOR } else { separator };
            table.headings = headings;
            table.split_rows(&lines[i + 1..])?;
            table.take_units();
            table.width = table.headings.len();
        } else {
            let Some(first) = numeric else {
                reject!(path, "it has neither a heading that names its columns nor a line of numbers alone")
            };
            table.separator = declared.unwrap_or_else(|| guess_separator(&lines[first..], series));
            table.split_rows(&lines[first..])?;
            // Empty cells at the end of the first row are columns if another row fills them.
            let widest = table.rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
            table.width = widest.min(cells_of(lines[first].1, table.separator).len());
            table.check_titles(&lines[..first])?;
            // NumPy writes the heading as a comment.
            let above = comments.iter().rev().filter(|(number, _)| *number < lines[first].0).take(PREAMBLE);
            let mut found = above.filter_map(|(_, line)| heading(comment(line)?, &SEPARATORS, &known));
            let whole = |all: &[Heading]| {
                all.len() == table.width() && all.iter().filter(|h| !known(h)).count() <= all.len() / 2
            };
            if let Some((_, headings)) = found.find(|(_, headings)| whole(headings)) {
                table.headings = headings;
            }
        }
        ensure!(!table.rows.is_empty(), path, "it has no rows of numbers");
        let width = table.width();
        if let Some((line, cells)) = table.rows.iter().find(|(_, cells)| cells.len() > width) {
            reject!(
                path,
                "line {line} has {} cells, but the table has {width} columns; name each column, and use semicolons \
                 between numbers with decimal commas",
                cells.len()
            );
        }
        let is_total = |cell: &String| {
            ["total", "sum", "average", "mean"].contains(&cell.trim_end_matches(':').to_lowercase().as_str())
        };
        if let Some((line, _)) = table.rows.last().filter(|(_, cells)| cells.iter().any(is_total)) {
            reject!(path, "line {line} sums up the rows above it; remove it");
        }
        Ok(table)
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The one column with any of these names.
    pub fn find(&self, names: &[&str]) -> Result<Option<usize>> {
        self.only(names[0], |heading| heading.is(names))
    }

    /// The one column that counts things with any of these names.
    pub fn counting(&self, names: &[&str]) -> Result<Option<usize>> {
        self.only(names[0], |heading| heading.counts(names))
    }

    fn only(&self, what: &str, gives: impl Fn(&Heading) -> bool) -> Result<Option<usize>> {
        let mut found = (0..self.headings.len()).filter(|&column| gives(&self.headings[column]));
        match (found.next(), found.next()) {
            (Some(a), Some(b)) => {
                reject!(self.path, "columns {} and {} both give {what}; keep one", a + 1, b + 1)
            }
            (column, _) => Ok(column),
        }
    }

    /// The size of a column's unit according to `size`, if its heading has one.
    pub fn unit(&self, column: usize, size: fn(&str) -> Option<f64>, choices: &str) -> Result<Option<f64>> {
        let Some(unit) = self.headings.get(column).and_then(|heading| heading.unit.as_ref()) else { return Ok(None) };
        ensure!(size(unit).is_some(), self.path, "column {} is in {unit:?}; give it in {choices}", column + 1);
        Ok(size(unit))
    }

    /// The finite values in a column.
    pub fn numbers(&self, column: usize, decimal: char) -> Result<Vec<f64>> {
        self.values(column, decimal, false)
    }

    /// The same, with NaN for the missing ones.
    pub fn numbers_or_nan(&self, column: usize, decimal: char) -> Result<Vec<f64>> {
        self.values(column, decimal, true)
    }

    fn values(&self, column: usize, decimal: char, may_lack: bool) -> Result<Vec<f64>> {
        let value = |(line, cell): Line| match number::parse(cell, decimal) {
            _ if may_lack && is_missing(cell) => Ok(f64::NAN),
            Some(value) if value.is_finite() => Ok(value),
            None if is_number(cell) => {
                reject!(
                    self.path,
                    "line {line} has {cell:?}, but other numbers have {decimal:?} as decimal mark; use one"
                )
            }
            _ => reject!(self.path, "line {line} has {cell:?} in column {}; give a finite number", column + 1),
        };
        self.cells(column).map(value).collect()
    }

    /// The decimal mark of these columns, unless a number in them could be read in two ways.
    pub fn decimal_mark(&self, columns: &[usize]) -> Result<char> {
        let mut cells = columns.iter().flat_map(|&column| self.cells(column));
        if let Some(mark) = cells.find_map(|(_, cell)| number::proven_mark(cell)) {
            return Ok(mark);
        }
        for &column in columns {
            let Some((line, cell)) = self.cells(column).find(|(_, cell)| cell.contains(MARKS) && is_number(cell))
            else {
                continue;
            };
            // A point is decimal unless semicolons suggest a decimal comma, or 950 stands next to 1.000.
            let hundreds = self
                .cells(column)
                .any(|(_, cell)| cell.parse::<i64>().is_ok_and(|n| (100..1000).contains(&n.unsigned_abs())));
            ensure!(
                !cell.contains(',') && self.separator != b';' && !hundreds,
                self.path,
                "line {line} has {cell:?}, whose mark may be decimal or stand between thousands; leave out marks \
                 between thousands, or add a zero to the decimals"
            );
        }
        Ok('.')
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = Line<'_>> {
        self.rows.iter().map(move |(line, cells)| (*line, cells.get(column).map_or("", String::as_str)))
    }

    fn split_rows(&mut self, lines: &[Line]) -> Result<()> {
        let body: String = lines.iter().map(|(_, line)| prepare(line, self.separator) + "\n").collect();
        for record in reader(&body, self.separator).into_records() {
            let record = record.map_err(|cause| Error::reading(self.path, cause))?;
            let line = lines.get(record.position().map_or(0, |at| at.line() as usize - 1)).map_or(0, |line| line.0);
            // An open quote swallows every line after it, down to the last line end.
            let open = record.iter().next_back().is_some_and(|cell| cell.ends_with('\n'));
            ensure!(!open, self.path, "line {line} opens a quote that is never closed; close it");
            self.rows.push((line, tidy(&record)));
        }
        Ok(())
    }

    /// Moves a row of units under the heading into it.
    fn take_units(&mut self) {
        let Some((_, cells)) = self.rows.first() else { return };
        let units: Vec<String> =
            cells.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']']).to_lowercase()).collect();
        if units.iter().any(|unit| is_unit(unit)) && !units.iter().any(|unit| is_number(unit)) {
            for (heading, unit) in self.headings.iter_mut().zip(units).filter(|(_, unit)| !unit.is_empty()) {
                heading.unit = Some(unit);
            }
            self.rows.remove(0);
        }
    }

    /// Makes sure that the lines above the numbers are titles, and not rows with a slip in them.
    fn check_titles(&mut self, titles: &[Line]) -> Result<()> {
        let starts_as_number =
            |cell: &String| cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
        for (i, &(number, line)) in titles.iter().enumerate() {
            let cells = split(line, self.separator);
            let numbers = cells.iter().filter(|cell| starts_as_number(cell)).count();
            let is_last_and_wide = i + 1 == titles.len() && cells.len() == self.width;
            let is_row = (is_last_and_wide && numbers > 0) || (numbers > 1 && 2 * numbers > cells.len());
            ensure!(!is_row, self.path, "line {number} has {line:?}; give numbers alone, or start a title with #");
            if is_last_and_wide {
                self.unknown_heading = Some(number);
                self.headings = cells.iter().map(|cell| Heading::parse(cell)).collect();
            }
            self.titles.push(line.into());
        }
        Ok(())
    }
}

fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
}

/// Excel's first line, `sep=;`.
fn declared_separator(line: &str) -> Option<u8> {
    let line = line.trim_start_matches('"').to_ascii_lowercase();
    line.strip_prefix("sep=")?.bytes().next().filter(u8::is_ascii)
}

/// The text of a comment line. A spreadsheet's error values are cells, and skipping them would drop a row.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let failed = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?"].iter().any(|value| line.starts_with(value));
    ["#", "%", "//"].iter().find_map(|start| line.strip_prefix(start)).filter(|_| !failed)
}

fn is_numeric(line: &str) -> bool {
    SEPARATORS.iter().any(|&separator| are_numbers(&split(line, separator)))
}

/// Whether some cells are numbers, and the others missing values.
fn are_numbers(cells: &[String]) -> bool {
    cells.iter().any(|cell| is_number(cell)) && cells.iter().all(|cell| is_number(cell) || is_missing(cell))
}

/// The separator and the headings, if the line names a known column and holds no number.
fn heading(line: &str, separators: &[u8], known: impl Fn(&Heading) -> bool) -> Option<(u8, Vec<Heading>)> {
    let readings = separators.iter().rev().filter_map(|&separator| {
        let cells = split(line, separator);
        let headings: Vec<Heading> = cells.iter().map(|cell| Heading::parse(cell)).collect();
        let count = headings.iter().filter(|heading| known(heading)).count();
        // Any sentence splits at its spaces, so that takes two known names.
        let enough = if separator == b' ' && cells.len() > 1 { 2 } else { 1 };
        (count >= enough && !cells.iter().any(|cell| is_number(cell))).then_some((count, separator, headings))
    });
    readings.max_by_key(|reading| reading.0).map(|(_, separator, headings)| (separator, headings))
}

/// The separator of rows without a heading, of which there is at least one.
fn guess_separator(lines: &[Line], series: bool) -> u8 {
    let first = lines[0].1;
    let splits = |&separator: &u8| {
        let cells = split(first, separator);
        cells.len() > 1 && are_numbers(&cells) && !cells.iter().any(|cell| cell.ends_with(','))
    };
    // Spaces go before commas here, since "1,5 2,5" has two cells.
    let separator = b";\t| ,".iter().copied().find(splits);
    // "0,25" is one amplitude, unless the numbers before the commas rise as times do.
    let lead = |(_, line): &Line| line.split(',').next().and_then(|cell| cell.trim().parse::<i64>().ok());
    let single = |(_, line): &Line| number::parse(line.trim(), ',').is_some() && !line.contains('.');
    match separator {
        Some(b',') if series && lines.iter().all(single) && !lines.iter().map(lead).is_sorted_by(|a, b| a < b) => {
            NO_SEPARATOR
        }
        Some(separator) => separator,
        None => {
            SEPARATORS[..4].iter().copied().find(|&s| first.trim_end().ends_with(char::from(s))).unwrap_or(NO_SEPARATOR)
        }
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes())
}

/// A line without its trailing comment, and with single spaces if those separate its cells.
fn prepare(line: &str, separator: u8) -> String {
    let line = line
        .split_once(" # ")
        .filter(|(row, _)| !row.contains('"') && !row.trim().is_empty())
        .map_or(line, |(row, _)| row);
    if separator != b' ' {
        return line.to_owned();
    }
    line.split_whitespace().collect::<Vec<_>>().join(" ").replace(" (", "(").replace(" [", "[")
}

/// The cells of a line, with the empty ones at its end.
fn cells_of(line: &str, separator: u8) -> csv::StringRecord {
    reader(&prepare(line, separator), separator).into_records().flatten().next().unwrap_or_default()
}

fn split(line: &str, separator: u8) -> Vec<String> {
    tidy(&cells_of(line, separator))
}

/// The cells without blanks and quotes around them, and without the empty ones at the end.
fn tidy(record: &csv::StringRecord) -> Vec<String> {
    let padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}');
    let mut cells: Vec<String> = record.iter().map(|cell| cell.trim_matches(padding).to_owned()).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}
