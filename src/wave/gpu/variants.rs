//! The variants of the wave shaders, and how their sources are put together.

use super::LANES;
use super::blocks::StepBlock;
use crate::gpu::{Binding, Shader};
use crate::wave::KernelShape;
use crate::wave::stencil::HALO;

/// The shapes of the tiled kernel, which can be timed against each other.
pub const TILED_SHAPES: [KernelShape; 3] = [KernelShape::Short, KernelShape::Tall, KernelShape::Flat];
/// The threads of the resident kernel: the most that every GPU allows in a workgroup.
pub const RESIDENT_THREADS: usize = 256;
/// The nodes along x, y and z that are skipped as one. A thread's rows divide its depth.
pub const TILE: [usize; 3] = [16, 8, 16];

/// How a kernel divides the grid.
#[derive(Clone, Copy)]
pub struct Extent {
    /// The threads of a workgroup along x, and along the next axis.
    pub width: usize,
    pub height: usize,
    /// The rows that each marches through.
    pub rows: usize,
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
    pub has_potential: bool,
    pub attenuates: bool,
    pub is_anisotropic: bool,
    /// Whether it has the imaging conditions of Q and of density.
    pub images_others: bool,
    pub wavefields: usize,
    pub shape: KernelShape,
    pub mode: Mode,
    pub format: FrameFormat,
}

const ARGUMENTS: Binding = Binding::Arguments(size_of::<StepBlock>() as u64);

impl Variant {
    /// The variant that is compiled in its place. Marching more than one field would take twice the registers.
    fn compiled(self) -> Self {
        let is_plain = self.wavefields == 1 && !self.is_anisotropic && !self.images_others;
        Self {
            shape: if is_plain || self.shape == KernelShape::Resident { self.shape } else { KernelShape::Flat },
            // The lower orders have zeros for the weights that they lack.
            radius: if self.is_anisotropic || self.images_others { HALO } else { self.radius },
            format: if self.mode == Mode::Plain { FrameFormat::Floats } else { self.format },
            ..self
        }
    }

    /// How it divides the grid.
    pub fn extent(&self) -> Extent {
        let [width, height, rows] = match self.compiled().shape {
            KernelShape::Resident => [RESIDENT_THREADS, 1, 1],
            KernelShape::Flat => [16, 4, 1],
            KernelShape::Tall if self.is_3d => [8, 8, 16],
            KernelShape::Tall => [32, 2, 16],
            KernelShape::Short | KernelShape::Auto => [16, 4, 4],
        };
        Extent { width, height, rows }
    }

    /// The name of its kernel.
    pub fn name(&self) -> String {
        let Self {
            is_3d,
            radius,
            has_potential,
            attenuates,
            is_anisotropic,
            images_others,
            wavefields,
            shape,
            mode,
            format,
        } = self.compiled();
        let dimensions = 2 + u8::from(is_3d);
        let density = if has_potential { "dense" } else { "plain" };
        let features = [(attenuates, "-lossy"), (is_anisotropic, "-vti"), (images_others, "-others")];
        let features: String = features.into_iter().filter_map(|(has, name)| has.then_some(name)).collect();
        format!(
            "step-{dimensions}d-order{}-{density}{features}-{wavefields}field-{shape:?}-{mode:?}-{format:?}",
            2 * radius
        )
        .to_lowercase()
    }

    /// Its kernel.
    pub fn shader(&self) -> Shader {
        use Binding::{Read, Uniform, Write};
        let Self {
            is_3d,
            radius,
            has_potential,
            attenuates,
            is_anisotropic,
            images_others,
            wavefields,
            shape,
            mode,
            format,
        } = self.compiled();
        let Extent { width, height, rows } = self.extent();
        let constants = format!(
            "const IS_3D = {is_3d}; const RADIUS = {radius}u; const HAS_POTENTIAL = {has_potential}; const WAVEFIELDS = {wavefields}u;\n\
             const ANISOTROPIC = {is_anisotropic}; const OTHER_PROPERTIES = {images_others};\n\
             const WIDTH = {width}u; const HEIGHT = {height}u; const ROWS = {rows}u; const TILE = vec3({}u, {}u, {}u);\n\
             const ATTENUATES = {attenuates}; const SPECTRAL = {}; const PLAIN = {}; const KEEP = {}; const CORRELATE = {}; const IMAGING = {};\n",
            TILE[0] / LANES,
            TILE[1],
            TILE[2],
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
        let (main, groups): (_, &[&[Binding]]) = match shape {
            KernelShape::Resident => (
                include_str!("../../../shaders/resident.wgsl"),
                &[&[ARGUMENTS, Uniform, Read, Write, Write, Write, Read, Write, Write], &[Write]],
            ),
            _ => (
                include_str!("../../../shaders/tiled.wgsl"),
                &[&[ARGUMENTS, Uniform, Read, Write, Write, Write, Read, Write, Read, Write], &[Write]],
            ),
        };
        let parts = [
            &constants,
            include_str!("../../../shaders/layout.wgsl"),
            include_str!("../../../shaders/points.wgsl"),
            include_str!("../../../shaders/cpml.wgsl"),
            include_str!("../../../shaders/relaxation.wgsl"),
            include_str!("../../../shaders/step.wgsl"),
            include_str!("../../../shaders/vti.wgsl"),
            stored,
            include_str!("../../../shaders/imaging.wgsl"),
            main,
        ];
        Shader { name: self.name(), source: parts.concat(), groups }
    }
}

/// Every variant of the wave shaders.
#[cfg(feature = "internals")]
pub fn shaders() -> Vec<Shader> {
    let mut shaders = std::collections::BTreeMap::new();
    for bits in 0..256 {
        let [is_3d, has_potential, attenuates, is_anisotropic, images_others, has_two] =
            [0, 1, 2, 3, 4, 5].map(|bit| bits >> bit & 1 == 1);
        let (wavefields, radius) = (1 + usize::from(has_two), 1 + bits / 64);
        // Only gradients image other properties, and only those that the medium has.
        if images_others && (has_two || !(has_potential || attenuates)) {
            continue;
        }
        let shapes = TILED_SHAPES.into_iter().chain([KernelShape::Resident]);
        for (shape, mode) in
            shapes.flat_map(|shape| [Mode::Plain, Mode::Keep, Mode::Correlate].map(|mode| (shape, mode)))
        {
            for format in [FrameFormat::Floats, FrameFormat::Packed, FrameFormat::Spectral] {
                let variant = Variant {
                    is_3d,
                    radius,
                    has_potential,
                    attenuates,
                    is_anisotropic,
                    images_others,
                    wavefields,
                    shape,
                    mode,
                    format,
                };
                shaders.entry(variant.name()).or_insert_with(|| variant.shader());
            }
        }
    }
    shaders.into_values().collect()
}
