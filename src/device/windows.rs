//! Parts of a grid with their values, and their sum on the whole grid.

use super::array::{Array, Place};
use crate::gpu::GpuVector;

/// Windows of one shape at several places of a grid.
pub struct Windows<A = Array> {
    /// Their values, one window after the other.
    pub values: A,
    /// The nodes of each along x, y and z.
    pub shape: [usize; 3],
    /// The first node of each in the grid, and what its values are multiplied by.
    pub places: Vec<([usize; 3], f32)>,
}

impl Windows {
    /// Adds them in their order to an array on a grid, or to zeros. The twin of `shaders/arrays/windows.wgsl`.
    pub fn added_to(&self, array: Option<Array>, grid: [usize; 3]) -> Array {
        let Self { values, shape: [width, breadth, depth], places } = self;
        if let Some(vector) = values.on_gpu() {
            let array = array.as_ref().map(|array| array.on(vector.gpu()));
            return vector.added_as_windows(self.shape, places, array.as_deref(), grid).into();
        }
        let mut sum = array.map_or_else(|| vec![0.0; grid.iter().product()], Array::into_values);
        for (window, &([x, y, z], factor)) in values.values_or_nan().chunks_exact(width * breadth * depth).zip(places) {
            for (row, values) in window.chunks_exact(*width).enumerate() {
                let first = ((z + row / breadth) * grid[1] + y + row % breadth) * grid[0] + x;
                sum[first..].iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
            }
        }
        Place::Host.array(sum)
    }
}

impl Place {
    /// The values of some arrays, one array after the other.
    pub fn joined(&self, arrays: &[&Array]) -> Array {
        match (self, arrays) {
            (_, [only]) => self.fetch(only).into_owned(),
            (Self::Host, _) => self.array(arrays.iter().flat_map(|array| array.values_or_nan().into_owned()).collect()),
            (Self::Gpu(gpu), _) => {
                GpuVector::joined(gpu, &Vec::from_iter(arrays.iter().map(|array| array.on(gpu).span()))).into()
            }
        }
    }
}
