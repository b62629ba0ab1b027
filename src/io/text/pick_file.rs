//! The picks of a file, whatever its format.

use std::path::Path;

use crate::Result;
use crate::io::ensure;
use crate::io::notes::Notes;
use crate::survey::{Pick, Point};

/// The picks of a file.
pub struct PickFile {
    /// Each with its line. They count shots and receivers from zero, or else `sensors`.
    pub picks: Vec<(usize, Pick)>,
    /// The positions of an `.sgt`, with z downwards.
    pub sensors: Option<Vec<Point>>,
}

impl PickFile {
    /// The same without the rows that have no pick. `path` is what messages call it.
    pub fn without_blanks(mut self, path: &Path, notes: &mut Notes) -> Result<Self> {
        let rows = self.picks.len();
        // A blank has become NaN, which is no positive time either.
        self.picks.retain(|(_, pick)| pick.time > 0.0);
        ensure!(!self.picks.is_empty(), path, "none of its rows has a positive time");
        if self.picks.len() < rows {
            notes.tell(format!(
                "{} rows of {} have no pick: a blank, NaN, 0 or less",
                rows - self.picks.len(),
                path.display()
            ));
            notes.corrected.insert("data.picks");
        }
        Ok(self)
    }
}

/// A number that counts from 1, as an index.
pub(super) fn index(path: &Path, line: usize, number: f64) -> Result<usize> {
    ensure!(
        (1.0..1e9).contains(&number) && number.fract() == 0.0,
        path,
        "line {line} has {number}; shots and receivers are counted from 1"
    );
    Ok(number as usize - 1)
}
