//! From the order of a file's axes to that of a grid.

use std::path::Path;
use std::sync::Arc;

use super::{Footprint, ModelFile, ModelOptions};
use crate::Result;
use crate::io::binary::permute;
use crate::io::{ensure, reject};
use crate::survey::AXIS_NAMES;

/// One axis of a file.
#[derive(Debug, Clone, Copy)]
pub struct Dimension {
    pub nodes: usize,
    pub spacing: Option<f64>,
    pub origin: Option<f64>,
}

impl Dimension {
    pub fn bare(nodes: usize) -> Self {
        Self { nodes, spacing: None, origin: None }
    }
}

/// An array as its file holds it.
pub struct Stored {
    /// Slowest first.
    pub dimensions: Vec<Dimension>,
    /// What the dimensions are unless the user says otherwise.
    pub axes: &'static str,
    pub values: Vec<f32>,
    /// Its trace headers, if it has any.
    pub footprint: Option<Footprint>,
}

impl Stored {
    pub fn new(axes: &'static str, dimensions: Vec<Dimension>, values: Vec<f32>) -> Self {
        Self { dimensions, axes, values, footprint: None }
    }

    /// Names the axes, checks the shape and puts x fastest.
    pub fn arrange(self, path: &Path, options: &ModelOptions) -> Result<ModelFile> {
        let stored: Vec<usize> = self.dimensions.iter().map(|dimension| dimension.nodes).collect();
        let usable = matches!(stored.len(), 2 | 3) && !stored.contains(&0);
        ensure!(usable, path, "its shape is {stored:?}; a model needs two or three axes with nodes along each");
        let names = options.axes.as_deref().unwrap_or(self.axes);
        let axes = parse(path, names)?;
        ensure!(
            axes.len() == stored.len(),
            path,
            "axes = {names:?} does not suit its shape {stored:?}; name each axis"
        );
        let along = |axes: &[usize]| {
            [0, 1, 2].map(|a| axes.iter().position(|&b| a == b).map_or(Dimension::bare(1), |k| self.dimensions[k]))
        };
        let dimensions = along(&axes);
        let shape = dimensions.map(|dimension| dimension.nodes);
        let placed =
            options.resampled || dimensions.iter().all(|d| d.nodes == 1 || d.spacing.is_some()) && options.may_differ;
        if let Some(wanted) = options.shape.filter(|&wanted| wanted != shape && !placed) {
            let fits = |axes: Vec<usize>| axes.len() == stored.len() && along(&axes).map(|d| d.nodes) == wanted;
            let other = ["xz", "zx", "xyz", "yxz", "zyx", "zxy", "xzy", "yzx"];
            let mend = match other.into_iter().find(|names| parse(path, names).is_ok_and(fits)) {
                Some(names) => format!("if its axes are in another order, give axes = {names:?}"),
                None => "correct the shape, or give the model's own `spacing` so that it is resampled".to_owned(),
            };
            reject!(path, "it has {}, not {}; {mend}", describe(shape), describe(wanted));
        }
        let order: Vec<usize> = [2, 1, 0].iter().filter_map(|a| axes.iter().position(|b| a == b)).collect();
        let values = if order.is_sorted() { self.values } else { permute(&self.values, &stored, &order) };
        let footprint = self.footprint.filter(|_| names == self.axes).map(Arc::new);
        Ok(ModelFile {
            shape,
            values,
            spacing: dimensions.map(|d| d.spacing),
            origin: dimensions.map(|d| d.origin),
            footprint,
        })
    }
}

/// The index of each named axis: 0 for x, 1 for y and 2 for z.
pub fn parse(path: &Path, names: &str) -> Result<Vec<usize>> {
    let index = |name: char| AXIS_NAMES.iter().position(|known| known.eq_ignore_ascii_case(&name)).unwrap_or(3);
    let axes: Vec<usize> = names.chars().map(index).collect();
    let mut sorted = axes.clone();
    sorted.sort_unstable();
    ensure!(
        sorted == [0, 2] || sorted == [0, 1, 2],
        path,
        "axes is {names:?}; give x and z, and y in 3D, once each and slowest first, such as \"xz\""
    );
    Ok(axes)
}

/// A shape, for messages.
pub fn describe([x, y, z]: [usize; 3]) -> String {
    if y == 1 { format!("{x} x {z} nodes (x, z)") } else { format!("{x} x {y} x {z} nodes (x, y, z)") }
}
