//! The variants of the wave shaders, and how their sources are put together.

use super::tables::StepBlock;
use crate::gpu::{Binding, Shader};
use crate::wave::KernelShape;

/// The shapes that can be timed against each other.
pub const SHAPES: [KernelShape; 3] = [KernelShape::Short, KernelShape::Tall, KernelShape::Flat];

/// The threads of a workgroup along x and along the next axis, and the rows that each marches through.
pub fn extent(shape: KernelShape, is_3d: bool) -> [usize; 3] {
    match shape {
        KernelShape::Flat => [16, 4, 1],
        KernelShape::Tall if is_3d => [8, 8, 16],
        KernelShape::Tall => [32, 2, 16],
        KernelShape::Short | KernelShape::Auto => [16, 4, 4],
    }
}

/// What a step does with its result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Plain,
    Keep,
    Correlate,
}

/// How frames are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameFormat {
    Floats,
    Packed,
    Spectral,
}

/// One compiled form of the stepping kernel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Variant {
    pub is_3d: bool,
    pub radius: usize,
    pub variable_density: bool,
    pub wavefields: usize,
    pub shape: KernelShape,
    pub mode: Mode,
    pub format: FrameFormat,
}

const STEP: Binding = Binding::Moving(size_of::<StepBlock>() as u64);

impl Variant {
    /// The name of the stepping kernel.
    pub fn step_name(&self) -> String {
        let Self { is_3d, radius, variable_density, wavefields, shape, mode, format } = *self;
        let format = if mode == Mode::Plain { FrameFormat::Floats } else { format };
        let dimensions = 2 + u8::from(is_3d);
        let density = if variable_density { "dense" } else { "plain" };
        format!("step-{dimensions}d-order{}-{density}-{wavefields}field-{shape:?}-{mode:?}-{format:?}", 2 * radius)
            .to_lowercase()
    }

    /// The stepping kernel.
    pub fn step(&self) -> Shader {
        use Binding::{Read, Uniform, Write};
        let Self { is_3d, radius, variable_density, wavefields, shape, mode, format } = *self;
        let [width, height, rows] = extent(shape, is_3d);
        let constants = format!(
            "const IS_3D = {is_3d}; const RADIUS = {radius}u; const VARIABLE_DENSITY = {variable_density}; const WAVEFIELDS = {wavefields}u;\n\
             const WIDTH = {width}u; const HEIGHT = {height}u; const ROWS = {rows}u; const SPECTRAL = {};\n\
             const PLAIN = {}; const KEEP = {}; const CORRELATE = {}; const IMAGING = {};\n",
            format == FrameFormat::Spectral,
            Mode::Plain as u32,
            Mode::Keep as u32,
            Mode::Correlate as u32,
            mode as u32,
        );
        let stored = match format {
            FrameFormat::Packed => include_str!("../../../shaders/packed.wgsl"),
            FrameFormat::Floats | FrameFormat::Spectral => include_str!("../../../shaders/floats.wgsl"),
        };
        let parts = [
            &constants,
            LAYOUT,
            stored,
            include_str!("../../../shaders/imaging.wgsl"),
            include_str!("../../../shaders/step.wgsl"),
        ];
        let groups: &[&[Binding]] = &[&[Uniform, STEP, Read, Read, Write, Write, Read, Write, Write], &[Write]];
        Shader { name: self.step_name(), source: parts.concat(), groups }
    }

    /// The name of the points kernel that goes with it.
    pub fn points_name(&self) -> String {
        format!("points-{}d-{}field", 2 + u8::from(self.is_3d), self.wavefields)
    }

    /// The points kernel that goes with it.
    pub fn points(&self) -> Shader {
        use Binding::{Read, Uniform, Write};
        let constants = format!("const IS_3D = {}; const WAVEFIELDS = {}u;\n", self.is_3d, self.wavefields);
        let groups: &[&[Binding]] = &[&[Uniform, STEP, Read, Read, Write, Write, Read, Read, Write, Write]];
        Shader {
            name: self.points_name(),
            source: [&constants, LAYOUT, include_str!("../../../shaders/points.wgsl")].concat(),
            groups,
        }
    }
}

const LAYOUT: &str = include_str!("../../../shaders/layout.wgsl");

/// Every variant of the wave shaders.
#[cfg(feature = "internals")]
pub fn shaders() -> Vec<Shader> {
    let mut shaders = std::collections::BTreeMap::new();
    for (is_3d, variable_density, wavefields, radius) in
        (0..32).map(|i| (i % 2 == 1, i / 2 % 2 == 1, 1 + i / 4 % 2, 1 + i / 8))
    {
        for (shape, mode) in
            SHAPES.into_iter().flat_map(|shape| [Mode::Plain, Mode::Keep, Mode::Correlate].map(|mode| (shape, mode)))
        {
            for format in [FrameFormat::Floats, FrameFormat::Packed, FrameFormat::Spectral] {
                let variant = Variant { is_3d, radius, variable_density, wavefields, shape, mode, format };
                shaders.entry(variant.step_name()).or_insert_with(|| variant.step());
                shaders.entry(variant.points_name()).or_insert_with(|| variant.points());
            }
        }
    }
    shaders.into_values().collect()
}
