//! From the order of a file's axes to that of a grid.

use std::path::Path;
use std::sync::Arc;

use super::dimension::Dimension;
use super::file::ModelFile;
use super::footprint::Footprint;
use super::options::{ModelOptions, Vertical};
use crate::Result;
use crate::io::binary::permute;
use crate::io::units::in_si;
use crate::io::{ensure, reject};
use crate::survey::AXIS_NAMES;
use crate::units::Metres;

/// What a file says of the direction of its vertical coordinate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Statement {
    Stated(Vertical),
    /// It is called z, or nothing. That is a depth, unless most of the model would lie above the datum.
    Z,
    /// It is called y.
    Open,
}

/// An array as its file holds it.
pub struct Stored {
    /// Slowest first.
    pub dimensions: Vec<Dimension>,
    /// What the dimensions are unless the user says otherwise.
    pub axes: String,
    pub vertical: Statement,
    pub values: Vec<f32>,
    /// That of the values, if the file states one.
    pub unit: Option<String>,
    /// Its trace headers, if it has any.
    pub footprint: Option<Footprint>,
}

impl Stored {
    pub fn new(axes: &str, dimensions: Vec<Dimension>, values: Vec<f32>) -> Self {
        Self { dimensions, axes: axes.into(), vertical: Statement::Z, values, unit: None, footprint: None }
    }

    /// The vertical axis with depths as its coordinates.
    fn in_depth(&self, z: Dimension, path: &Path, options: &ModelOptions) -> Result<Dimension> {
        let rising = z.rising();
        let ends = rising.origin.zip(rising.spacing).map(|(low, step)| [low, low + step * (z.nodes - 1) as f64]);
        let vertical = match (options.vertical, self.vertical, ends) {
            (Some(vertical), ..) | (_, Statement::Stated(vertical), _) => vertical,
            (_, Statement::Z, Some([low, high])) if low + high < 0.0 => reject!(
                path,
                "its z runs from {} to {}, which may be a depth or a height; give vertical = \"height\", or \"depth\" if it counts downwards",
                Metres(low),
                Metres(high)
            ),
            (_, Statement::Z, _) => Vertical::Depth,
            (_, Statement::Open, _) => {
                reject!(
                    path,
                    "its y may be a depth or a height; give vertical = \"height\", or \"depth\" if it counts downwards"
                )
            }
        };
        Ok(match vertical {
            Vertical::Depth => z,
            Vertical::Height => Dimension { origin: z.origin.map(|height| 0.0 - height), descends: !z.descends, ..z },
        })
    }

    /// Names the axes, checks the shape, puts x fastest and the top first, and converts the values to SI units.
    pub fn arrange(mut self, path: &Path, options: &ModelOptions) -> Result<ModelFile> {
        let stored: Vec<usize> = self.dimensions.iter().map(|dimension| dimension.nodes).collect();
        let usable = matches!(stored.len(), 2 | 3) && !stored.contains(&0);
        ensure!(usable, path, "its shape is {stored:?}; a model needs two or three axes with nodes along each");
        let names = options.axes.as_deref().unwrap_or(&self.axes).to_owned();
        let names = names.as_str();
        let axes = parse(path, names)?;
        ensure!(
            axes.len() == stored.len(),
            path,
            "axes = {names:?} does not suit its shape {stored:?}; name each axis"
        );
        let z = axes.iter().position(|&a| a == 2).unwrap_or(0);
        self.dimensions[z] = self.in_depth(self.dimensions[z], path, options)?;
        for (k, dimension) in self.dimensions.iter_mut().enumerate().filter(|(_, dimension)| dimension.descends) {
            reverse(&mut self.values, &stored, k);
            *dimension = dimension.rising();
        }
        let along = |axes: &[usize]| {
            [0, 1, 2].map(|a| axes.iter().position(|&b| a == b).map_or(Dimension::bare(1), |k| self.dimensions[k]))
        };
        let dimensions = along(&axes);
        let shape = dimensions.map(|dimension| dimension.nodes);
        let placed = options.spacing.iter().any(Option::is_some)
            || dimensions.iter().all(|d| d.nodes == 1 || d.spacing.is_some()) && options.may_differ;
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
        let mut values = if order.is_sorted() { self.values } else { permute(&self.values, &stored, &order) };
        let mut unit = self.unit.filter(|unit| !options.has_unit && !unit.trim().is_empty());
        if let Some((si, size)) = unit.as_deref().and_then(in_si) {
            values.iter_mut().for_each(|value| *value = (f64::from(*value) * size) as f32);
            unit = Some(si.into());
        }
        let footprint = self.footprint.filter(|_| names == self.axes).map(Arc::new);
        Ok(ModelFile {
            shape,
            values,
            unit,
            spacing: dimensions.map(|d| d.spacing),
            origin: dimensions.map(|d| d.origin),
            footprint,
        })
    }
}

/// Reverses one axis of an array in C order.
fn reverse(values: &mut [f32], shape: &[usize], axis: usize) {
    let inner: usize = shape[axis + 1..].iter().product();
    for block in values.chunks_mut(shape[axis] * inner) {
        block.reverse();
        block.chunks_mut(inner).for_each(<[f32]>::reverse);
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
