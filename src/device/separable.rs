//! Linear maps of gridded arrays that act on each axis in turn.

use std::sync::{Arc, Mutex};

use super::array::{Array, Place};
use crate::gpu::{Combination, GpuMatrix};
use crate::signal::{Banded, resample};
use crate::survey::{Grid, Model};
use crate::sync::lock;

/// A matrix, with its copies on the GPUs that have used it.
struct Matrix {
    banded: Banded,
    copies: Mutex<Vec<GpuMatrix>>,
}

impl Matrix {
    /// Applies it along the axis whose neighbours lie `inner` values apart.
    fn along(&self, combination: Combination, input: &Array, inner: usize) -> Array {
        let Some(vector) = input.on_gpu() else {
            return Place::Host.array(match combination {
                Combination::Product => self.banded.apply(&input.values_or_nan(), inner),
                Combination::Greatest => self.banded.greatest(&input.values_or_nan(), inner),
            });
        };
        let mut copies = lock(&self.copies);
        let place = copies.iter().position(|copy| copy.is_beside(vector)).unwrap_or_else(|| {
            copies.push(GpuMatrix::new(vector.gpu(), &self.banded));
            copies.len() - 1
        });
        copies[place].apply(combination, vector, inner).into()
    }
}

/// One matrix for each of x, y and z; an axis without one stays as it is.
#[derive(Clone)]
pub struct Separable {
    shape: [usize; 3],
    matrices: [Option<Arc<Matrix>>; 3],
}

impl Separable {
    /// The map of arrays with `shape` nodes along x, y and z that applies `matrix(axis)` along each axis.
    pub fn new(shape: [usize; 3], mut matrix: impl FnMut(usize) -> Option<Banded>) -> Self {
        let shared = |banded| Arc::new(Matrix { banded, copies: Mutex::default() });
        Self { shape, matrices: std::array::from_fn(|a| matrix(a).map(shared)) }
    }

    /// From one grid to another with the same origin, by a kernel of [`resample`].
    pub fn resampling(from: &Grid, to: &Grid, kernel: fn(usize, usize, [f64; 2]) -> Banded) -> Self {
        Self::new(from.shape(), |a| {
            let (from, to) = (from.axes()[a], to.axes()[a]);
            (from != to && from.nodes > 1)
                .then(|| kernel(from.nodes, to.nodes, [from.index(to.origin), to.spacing / from.spacing]))
        })
    }

    /// Multiplies each depth row of a grid by a factor.
    pub fn by_rows(grid: &Grid, factor: impl Fn(usize) -> f64) -> Self {
        let rows = grid.z().nodes;
        Self::new(grid.shape(), |a| {
            (a == 2).then(|| Banded::from_rows(rows, (0..rows).map(|row| [(row, factor(row))])))
        })
    }

    /// Gaussian smoothing with a standard deviation in metres along each axis.
    pub fn smoothing(grid: &Grid, sigma: [f64; 3]) -> Self {
        Self::new(grid.shape(), |a| {
            let axis = grid.axes()[a];
            (axis.nodes > 1 && sigma[a] > 0.0).then(|| resample::gaussian(axis.nodes, sigma[a] / axis.spacing))
        })
    }

    /// The shape of an output.
    pub fn output_shape(&self) -> [usize; 3] {
        std::array::from_fn(|a| self.matrices[a].as_ref().map_or(self.shape[a], |matrix| matrix.banded.rows()))
    }

    /// The adjoint.
    pub fn transposed(&self) -> Self {
        Self::new(self.output_shape(), |a| self.matrices[a].as_ref().map(|matrix| matrix.banded.transposed()))
    }

    /// Maps an array.
    pub fn apply(&self, input: &Array) -> Array {
        self.run(Combination::Product, input)
    }

    /// The greatest value that each output node covers.
    pub fn greatest(&self, input: &Array) -> Array {
        self.run(Combination::Greatest, input)
    }

    /// Maps a model on the host to one on `grid`.
    pub fn apply_to_model(&self, model: &Model, grid: Grid) -> crate::Result<Model> {
        Model::new(grid, self.apply(&Place::Host.of_model(model)).into_vec()?)
    }

    fn run(&self, combination: Combination, input: &Array) -> Array {
        // The axes that shrink most go first, which keeps the arrays in between small.
        let mut shape = self.shape;
        let output = self.output_shape();
        let mut order = [2, 1, 0];
        order.sort_by(|&a, &b| (output[a] * shape[b]).cmp(&(output[b] * shape[a])));
        let mut array = input.clone();
        for a in order {
            if let Some(matrix) = &self.matrices[a] {
                array = matrix.along(combination, &array, shape[..a].iter().product());
                shape[a] = output[a];
            }
        }
        array
    }
}

/// A map with its adjoint.
pub struct WithAdjoint {
    /// The map.
    pub forward: Separable,
    /// Its transpose.
    pub adjoint: Separable,
}

impl WithAdjoint {
    /// Transposes a map.
    pub fn new(forward: Separable) -> Self {
        Self { adjoint: forward.transposed(), forward }
    }
}
