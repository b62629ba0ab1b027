//! A surface within the model, such as the sea floor: a depth under each column of the grid.

use super::placement::Placement;
use super::tables::{ModelSource, ModelSourceTable};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{self, Format, Notes};
use crate::survey::{Grid, Point};

/// The depth under each column. A table's points may be map coordinates, like those of the survey.
pub fn depths(source: &ModelSource, grid: &Grid, placement: &Placement, notes: &mut Notes) -> Result<Vec<f64>> {
    let columns = grid.points().take(grid.nodes() / grid.z().nodes);
    let depths: Vec<f64> = match source.table() {
        Some(ModelSourceTable { value: Some(depth), file: None, unit: None, .. }) => columns.map(|_| *depth).collect(),
        Some(ModelSourceTable { file: Some(path), unit: None, variable, .. }) => {
            if matches!(Format::detect(path)?, Format::Npy | Format::Container(_)) {
                let (_, depths) = io::read_array(path, variable.as_deref(), notes)?;
                let count = depths.len();
                require!(
                    count == columns.count(),
                    "{} has {count} depths; give one for each column of {grid}",
                    path.display()
                );
                depths.into_iter().map(f64::from).collect()
            } else {
                let picks = io::read_points(path, grid.is_3d())?;
                let mut picks: Vec<Point> = placement.table(&picks);
                picks.sort_by(|a, b| a.x.total_cmp(&b.x));
                columns.map(|column| interpolate(&picks, column, grid.is_3d())).collect()
            }
        }
        _ => refuse!("give a depth in metres, or a file: a table of x, (y,) z or a .npy with a depth for each column"),
    };
    require!(depths.iter().all(|depth| depth.is_finite()), "a depth is not finite");
    Ok(depths)
}

/// The depth at a column: linear between picks along a line, and the nearest pick's in 3D.
fn interpolate(picks: &[Point], column: Point, solid: bool) -> f64 {
    let next = picks.partition_point(|pick| pick.x < column.x);
    match (next.checked_sub(1).map(|before| picks[before]), picks.get(next)) {
        (Some(a), Some(b)) if !solid => a.z + (b.z - a.z) * (column.x - a.x) / (b.x - a.x),
        _ => picks.iter().min_by(|a, b| a.offset(column).total_cmp(&b.offset(column))).map_or(f64::NAN, |pick| pick.z),
    }
}
