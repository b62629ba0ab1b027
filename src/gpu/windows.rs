//! Adding windows to an array on a GPU: the Rust side of `shaders/arrays/windows.wgsl`.

use super::kernel::{Binding, Shader};
use super::source::with_imports;
use super::stream::Launch;
use super::transfer::workgroups;
use super::vector::GpuVector;

pub(super) fn shader() -> Shader {
    use Binding::{Arguments, Read, Write};
    let groups: &[&[Binding]] = &[&[Arguments(32), Write, Read, Read, Read]];
    Shader { name: "windows".into(), source: with_imports("arrays/windows", &[]), groups }
}

impl GpuVector {
    /// The sum of an `array` on a `grid`, if there is one, and of the windows of a `shape` that this vector holds.
    ///
    /// `places` has each window's first node and its factor.
    pub fn added_as_windows(
        &self,
        shape: [usize; 3],
        places: &[([usize; 3], f32)],
        array: Option<&Self>,
        grid: [usize; 3],
    ) -> Self {
        let (gpu, length) = (self.gpu(), grid.iter().product());
        let place = |&([x, y, z], factor): &([usize; 3], f32)| [x as u32, y as u32, z as u32, factor.to_bits()];
        let table = gpu.upload(&Vec::from_iter(places.iter().map(place)));
        let input = array.map_or_else(|| gpu.unread.clone(), |array| array.span().buffer);
        let windows = self.span().buffer;
        let output = gpu.buffer(length);
        let kernel = &gpu.kernel("windows", shader);
        let arguments = [grid[0], grid[1], grid[2], places.len(), shape[0], shape[1], shape[2], array.is_none().into()];
        gpu.launch(Launch {
            kernel,
            group: gpu.bind(kernel, 0, &[&output, &input, &windows, &table]),
            second_group: None,
            arguments: bytemuck::cast_slice(&arguments.map(|n| n as u32)),
            workgroups: workgroups(4 * length),
            work: 0.5 * (length + self.length()) as f64,
        });
        Self::stored(gpu, output, length)
    }
}
