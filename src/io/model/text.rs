//! Models as text: a grid of numbers, a row for each node, or one long column.

use std::path::Path;

use super::axes::{Statement, Stored, describe, parse};
use super::dimension::Dimension;
use super::options::{ModelOptions, Vertical};
use crate::Result;
use crate::io::array::Entry;
use crate::io::binary::elements;
use crate::io::notes::Notes;
use crate::io::text::{DEPTH, HEIGHT, Table, X, Y, Z};
use crate::io::units::metres_in;
use crate::io::{ensure, even_step, reject};

/// The axis that some coordinates lie on, and the node of each; `None` unless they are evenly spaced.
fn axis_of(coordinates: &[f64]) -> Option<(Dimension, Vec<usize>)> {
    let mut levels = coordinates.to_vec();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let (origin, spacing) = (levels[0], even_step(levels.get(..levels.len().max(2))?)?);
    let places = coordinates.iter().map(|coordinate| ((coordinate - origin) / spacing).round() as usize);
    Some((
        Dimension { spacing: Some(spacing), origin: Some(origin), ..Dimension::bare(levels.len()) },
        places.collect(),
    ))
}

/// The grid whose nodes have these coordinates, slowest axis first; `None` unless each node comes once.
fn gridded(coordinates: &[Vec<f64>], values: &[f64]) -> Option<Stored> {
    let axes: Vec<_> = coordinates.iter().map(|along| axis_of(along)).collect::<Option<_>>()?;
    let nodes = elements(&axes.iter().map(|axis| axis.0.nodes).collect::<Vec<_>>())?;
    let mut placed = vec![None; (nodes == values.len()).then_some(nodes)?];
    for (row, &value) in values.iter().enumerate() {
        placed[axes.iter().fold(0, |place, (axis, nodes)| place * axis.nodes + nodes[row])] = Some(value as f32);
    }
    let dimensions: Vec<_> = axes.iter().map(|axis| axis.0).collect();
    Some(Stored::new(
        if axes.len() == 2 { "zx" } else { "zyx" },
        dimensions,
        placed.into_iter().collect::<Option<_>>()?,
    ))
}

/// A table with a heading, and a row for each node.
fn read_named(path: &Path, table: &Table, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    let (x, y) = (table.find(X)?, table.find(Y)?);
    let verticals = [
        (table.find(DEPTH)?, Statement::Stated(Vertical::Depth)),
        (table.find(HEIGHT)?, Statement::Stated(Vertical::Height)),
        (table.find(Z)?, Statement::Z),
    ];
    let mut stated = verticals.into_iter().filter_map(|(column, statement)| Some((column?, statement)));
    let (Some(x), Some((z, vertical))) = (x, stated.next().or(y.map(|y| (y, Statement::Open)))) else {
        reject!(path, "name its columns x, y in 3D, depth or elevation, and the value")
    };
    ensure!(stated.next().is_none(), path, "it has several of the columns z, depth and elevation; keep one");
    let axes: Vec<usize> = [Some(z), y.filter(|&y| y != z), Some(x)].into_iter().flatten().collect();
    let others: Vec<usize> = (0..table.width()).filter(|column| !axes.contains(column)).collect();
    ensure!(!others.is_empty(), path, "it has only coordinates; add a column with the values");
    let entry = |&column: &usize| Entry { name: table.headings[column].whole.clone(), shape: None, obstacle: None };
    let value = others[options.wanted().pick(path, &Vec::from_iter(others.iter().map(entry)), notes)?];

    let decimal = table.decimal_mark(&[&axes[..], &[value]].concat())?;
    let metres = |&column: &usize| -> Result<Vec<f64>> {
        let unit = table.unit(column, metres_in, "m, km or ft")?.unwrap_or(1.0);
        Ok(table.numbers(column, decimal)?.into_iter().map(|value| value * unit).collect())
    };
    let mut coordinates: Vec<_> = axes.iter().map(metres).collect::<Result<_>>()?;
    // A section may have a column y with one value.
    if axes.len() == 3 && coordinates[1].iter().all(|&y| y == coordinates[1][0]) {
        coordinates.remove(1);
    }
    let Some(stored) = gridded(&coordinates, &table.numbers_or_nan(value, decimal)?) else {
        reject!(path, "its {} rows do not fill an evenly spaced grid; interpolate them to one", table.rows.len())
    };
    Ok(Stored { vertical, unit: table.headings[value].unit.clone(), ..stored })
}

/// A grid with a row for each depth. The titles of an Esri ASCII grid give its cell and its mark of a missing value.
fn grid_of_rows(table: &Table, mut values: Vec<f32>) -> Stored {
    let title = |key: &str| {
        let of_line = |line: &String| line.trim().to_lowercase().strip_prefix(key)?.trim().parse::<f64>().ok();
        table.titles.iter().find_map(of_line)
    };
    if let Some(missing) = title("nodata_value") {
        values.iter_mut().filter(|value| **value == missing as f32).for_each(|value| *value = f32::NAN);
    }
    let axis = |nodes: usize, key: &str| {
        let spacing = title("cellsize").or_else(|| title(key)).filter(|spacing| spacing.is_normal() && *spacing > 0.0);
        Dimension { spacing, ..Dimension::bare(nodes) }
    };
    Stored::new("zx", vec![axis(table.rows.len(), "dy"), axis(table.width(), "dx")], values)
}

pub fn read(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    let table = Table::read(path, |heading| [X, Y, Z, DEPTH, HEIGHT].iter().any(|names| heading.is(names)), true)?;
    if !table.headings.is_empty() {
        return read_named(path, &table, options, notes);
    }
    let width = table.width();
    let decimal = table.decimal_mark(&Vec::from_iter(0..width))?;
    let columns: Vec<Vec<f64>> =
        (0..width).map(|column| table.numbers_or_nan(column, decimal)).collect::<Result<_>>()?;
    if let Some((values, coordinates)) = columns.split_last().filter(|_| matches!(width, 3 | 4))
        && let Some(stored) = gridded(&coordinates.iter().rev().cloned().collect::<Vec<_>>(), values)
    {
        let y = if width == 4 { "y, " } else { "" };
        notes.tell(format!("the columns of {} are x, {y}z and the value", path.display()));
        return Ok(stored);
    }
    let rows = table.rows.len();
    let values: Vec<f32> = (0..rows).flat_map(|row| columns.iter().map(move |column| column[row] as f32)).collect();
    if rows > 1 && width > 1 {
        return Ok(grid_of_rows(&table, values));
    }
    let Some(shape) = options.shape.filter(|shape| elements(shape) == Some(values.len())) else {
        let given = options.shape.map_or(String::new(), |shape| format!(", not {}", describe(shape)));
        reject!(path, "it lists {} values one after the other; give a shape with as many nodes{given}", values.len())
    };
    let axes = if shape[1] == 1 { "xz" } else { "yxz" };
    let order = parse(path, options.axes.as_deref().unwrap_or(axes))?;
    ensure!(order.len() == 3 || shape[1] == 1, path, "the shape is 3D, but axes has no y; name each axis");
    Ok(Stored::new(axes, order.into_iter().map(|a| Dimension::bare(shape[a])).collect(), values))
}
