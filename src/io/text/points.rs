//! Tables of source or receiver positions.

use std::path::Path;

use super::table::Table;
use crate::Result;
use crate::io::notes::Notes;
use crate::io::units::metres_in;
use crate::io::{ensure, reject};
use crate::survey::{Point, limits};

/// The headings of x.
pub const X: &[&str] = &["x", "sx", "gx", "rx", "easting", "east"];
/// The headings of y.
pub const Y: &[&str] = &["y", "sy", "gy", "ry", "northing", "north"];
/// The headings of z, of a depth, and of a height.
pub const Z: &[&str] = &["z", "sz", "gz", "rz"];
pub const DEPTH: &[&str] = &["depth", "sdepth"];
pub const HEIGHT: &[&str] = &["elevation", "elev", "height", "altitude", "selev", "gelev"];

/// Reads positions in metres from the columns x, y and z, depth or elevation. In 2D, y is optional, and needs its heading.
pub fn read_points(path: &Path, three_d: bool, notes: &mut Notes) -> Result<Vec<Point>> {
    let table = Table::read(path, |heading| [X, Y, Z, DEPTH, HEIGHT].iter().any(|names| heading.is(names)), false)?;
    let count = table.rows.len();
    ensure!(count <= limits::RECEIVERS, path, "it has {count} rows; the limit is {}", limits::RECEIVERS);
    let (x, y, z) = columns(path, &table, three_d)?;
    let decimal = table.decimal_mark(&[x, y.unwrap_or(x), z])?;
    let metres = |column: usize| -> Result<Vec<f64>> {
        let unit = table.unit(column, metres_in, "m, km or ft")?.unwrap_or(1.0);
        let values: Vec<f64> = table.numbers(column, decimal)?.into_iter().map(|value| value * unit).collect();
        if let Some(row) = values.iter().position(|value| !value.is_finite()) {
            reject!(path, "line {} has too large a number in column {}", table.rows[row].0, column + 1);
        }
        Ok(values)
    };
    let x = metres(x)?;
    let y = y.map_or_else(|| Ok(vec![0.0; count]), metres)?;
    let (column, mut z) = (z, metres(z)?);
    match table.find(HEIGHT)? {
        Some(height) if height == column => z.iter_mut().for_each(|z| *z = 0.0 - *z),
        // A depth beside an elevation may count from the ground or from the datum.
        Some(height) if table.find(Z)?.is_none() => {
            let is_plain = |(height, depth): (f64, &f64)| height == 0.0 || height == -depth;
            if !metres(height).is_ok_and(|heights| heights.into_iter().zip(&z).all(is_plain)) {
                notes.doubt(format!(
                    "{} has both a depth and an elevation; keep one, or call the depth under the model's datum z",
                    path.display()
                ));
            }
        }
        _ => {}
    }
    // Without a heading, three columns might as well be a number, x and z.
    if !three_d
        && table.headings.is_empty()
        && let Some(row) = y.iter().position(|&y| y != 0.0)
    {
        let line = table.rows[row].0;
        reject!(path, "line {line} has y = {}, but the grid is 2D; name the columns, or give a 3D grid", y[row]);
    }
    Ok((0..count).map(|i| Point::new(x[i], y[i], z[i])).collect())
}

fn columns(path: &Path, table: &Table, three_d: bool) -> Result<(usize, Option<usize>, usize)> {
    let wanted = if three_d { "x, y and z" } else { "x and z" };
    if let Some(line) = table.unknown_heading {
        reject!(path, "line {line} does not name the columns {wanted}; name them so, or start a title with #");
    }
    if table.headings.is_empty() {
        return match table.width() {
            2 if !three_d => Ok((0, None, 1)),
            3 => Ok((0, Some(1), 2)),
            width => reject!(path, "line {} has {width} cells; give {wanted}, or name the columns", table.rows[0].0),
        };
    }
    let z = table.find(&[Z, DEPTH].concat())?.or(table.find(HEIGHT)?);
    match (table.find(X)?, table.find(Y)?, z) {
        (None, ..) => reject!(path, "it has no column x; name the columns {wanted}"),
        (.., None) => reject!(path, "it has no column z, depth or elevation; name the columns {wanted}"),
        (_, None, _) if three_d => reject!(path, "it has no column y, but the grid is 3D; add one"),
        (Some(x), y, Some(z)) => Ok((x, y, z)),
    }
}
