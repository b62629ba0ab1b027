//! Models as text: a grid of numbers, a row for each node, or one long column.

use std::path::Path;

use super::ModelOptions;
use super::axes::{Dimension, Stored, describe, parse};
use crate::Result;
use crate::io::binary::elements;
use crate::io::text::{Table, X, Y, Z};
use crate::io::{Notes, ensure, metres_in, reject};

/// The axis that some coordinates lie on, and the node of each; `None` unless they are evenly spaced.
fn axis_of(coordinates: &[f64]) -> Option<(Dimension, Vec<usize>)> {
    let mut levels = coordinates.to_vec();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let (nodes, origin) = (levels.len(), levels[0]);
    // Twelve digits drop the rounding of the subtraction.
    let spacing: f64 = format!("{:.11e}", (levels[nodes - 1] - origin) / (nodes - 1) as f64).parse().ok()?;
    let even = levels.iter().enumerate().all(|(i, level)| (level - origin - i as f64 * spacing).abs() < 0.05 * spacing);
    let places = coordinates.iter().map(|coordinate| ((coordinate - origin) / spacing).round() as usize);
    even.then(|| (Dimension { nodes, spacing: Some(spacing), origin: Some(origin) }, places.collect()))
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

pub fn read(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    let table = Table::read(path, |name| [X, Y, Z].iter().any(|names| names.contains(&name)), true)?;
    let width = table.width();
    let decimal = table.decimal_mark(&Vec::from_iter(0..width))?;
    let metres = |column: usize| -> Result<Vec<f64>> {
        let unit = table.unit(column, metres_in, "m, km or ft")?.unwrap_or(1.0);
        Ok(table.numbers(column, decimal)?.into_iter().map(|value| value * unit).collect())
    };
    if !table.headings.is_empty() {
        let axes: Vec<usize> = [table.find(Z)?, table.find(Y)?, table.find(X)?].into_iter().flatten().collect();
        ensure!(
            table.find(Z)?.and(table.find(X)?).is_some(),
            path,
            "name its columns x, y in 3D, z or depth, and the value"
        );
        let others: Vec<usize> = (0..width).filter(|column| !axes.contains(column)).collect();
        ensure!(!others.is_empty(), path, "it has only coordinates; add a column with the values");
        let names: Vec<&str> = others.iter().map(|&column| table.headings[column].name.as_str()).collect();
        let is_wanted = |name: &&str| {
            options.variable.as_ref().map_or(options.usual.contains(name), |own| own.eq_ignore_ascii_case(name))
        };
        let only = (others.len() == 1 && options.variable.is_none()).then_some(0);
        let Some(value) = only.or(names.iter().position(is_wanted)) else {
            reject!(path, "besides the coordinates it has the columns {names:?}; name one as `variable`")
        };
        let coordinates: Vec<_> = axes.into_iter().map(metres).collect::<Result<_>>()?;
        let Some(stored) = gridded(&coordinates, &table.numbers(others[value], decimal)?) else {
            reject!(path, "its {} rows do not fill an evenly spaced grid; interpolate them to one", table.rows.len())
        };
        return Ok(stored);
    }

    let columns: Vec<Vec<f64>> = (0..width).map(|column| table.numbers(column, decimal)).collect::<Result<_>>()?;
    if let Some((values, coordinates)) = columns.split_last().filter(|_| matches!(width, 3 | 4))
        && let Some(stored) = gridded(&coordinates.iter().rev().cloned().collect::<Vec<_>>(), values)
    {
        notes.guess(format!(
            "the columns of {} are taken as x, {}depth and the value",
            path.display(),
            if width == 4 { "y, " } else { "" }
        ));
        return Ok(stored);
    }
    let rows = table.rows.len();
    let values: Vec<f32> = (0..rows).flat_map(|row| columns.iter().map(move |column| column[row] as f32)).collect();
    if rows > 1 && width > 1 {
        return Ok(Stored::new("zx", vec![Dimension::bare(rows), Dimension::bare(width)], values));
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
