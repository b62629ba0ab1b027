//! The variants of the wave shaders, and how their sources are put together.

use super::LANES;
use super::blocks::StepBlock;
use super::tiles::TILE;
use crate::gpu::{Binding, Shader};
use crate::wave::allocation::Allocation;
use crate::wave::scheme::Scheme;
use crate::wave::stencil::HALO;
use crate::wave::store::WavefieldStore;

/// The threads of a workgroup: along x and z in 2D, and along x, y and z in 3D. Each takes one quad.
pub fn workgroup(is_3d: bool) -> [usize; 3] {
    if is_3d { [8, 4, 4] } else { [16, 4, 1] }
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

impl FrameFormat {
    /// That of a store.
    pub fn of(store: &WavefieldStore) -> Self {
        match store {
            WavefieldStore::Spectral(_) => Self::Spectral,
            _ if store.value_bytes() == 2 => Self::Packed,
            _ => Self::Floats,
        }
    }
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
    pub mode: Mode,
    pub format: FrameFormat,
}

const ARGUMENTS: Binding = Binding::Arguments(size_of::<StepBlock>() as u64);

impl Variant {
    /// The one that steps so many wavefields of an allocation.
    pub fn of(allocation: &Allocation, wavefields: usize, mode: Mode) -> Self {
        let Scheme { update, images_losses, images_density } = allocation.scheme;
        Self {
            is_3d: allocation.layout.is_3d(),
            radius: allocation.layout.radius,
            has_potential: update.has_potential,
            attenuates: update.attenuates(),
            is_anisotropic: update.is_anisotropic,
            images_others: images_losses || images_density,
            wavefields,
            mode,
            format: FrameFormat::of(&allocation.store),
        }
    }

    /// The variant that is compiled in its place.
    fn compiled(self) -> Self {
        let images_others = self.images_others && self.mode != Mode::Plain;
        Self {
            // The lower orders have zeros for the weights that they lack.
            radius: if self.is_anisotropic || images_others { HALO } else { self.radius },
            format: if self.mode == Mode::Plain { FrameFormat::Floats } else { self.format },
            images_others,
            ..self
        }
    }

    /// The name of its kernel.
    pub fn name(&self) -> String {
        let Self { is_3d, radius, has_potential, attenuates, is_anisotropic, images_others, wavefields, mode, format } =
            self.compiled();
        let dimensions = 2 + u8::from(is_3d);
        let density = if has_potential { "dense" } else { "plain" };
        let features = [(attenuates, "-lossy"), (is_anisotropic, "-vti"), (images_others, "-others")];
        let features: String = features.into_iter().filter_map(|(has, name)| has.then_some(name)).collect();
        format!("step-{dimensions}d-order{}-{density}{features}-{wavefields}field-{mode:?}-{format:?}", 2 * radius)
            .to_lowercase()
    }

    /// Its kernel.
    pub fn shader(&self) -> Shader {
        use Binding::{Read, Uniform, Write};
        let Self { is_3d, radius, has_potential, attenuates, is_anisotropic, images_others, wavefields, mode, format } =
            self.compiled();
        let [width, height, depth] = workgroup(is_3d);
        let constants = format!(
            "const IS_3D = {is_3d}; const RADIUS = {radius}u; const HAS_POTENTIAL = {has_potential}; const WAVEFIELDS = {wavefields}u;\n\
             const ANISOTROPIC = {is_anisotropic}; const OTHER_PROPERTIES = {images_others};\n\
             const GROUP = vec3({width}u, {height}u, {depth}u); const TILE = vec3({}u, {}u, {}u);\n\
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
        let groups: &[&[Binding]] =
            &[&[ARGUMENTS, Uniform, Read, Write, Write, Write, Read, Write, Read, Write], &[Write]];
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
            include_str!("../../../shaders/launch.wgsl"),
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
        for mode in [Mode::Plain, Mode::Keep, Mode::Correlate] {
            for format in [FrameFormat::Floats, FrameFormat::Packed, FrameFormat::Spectral] {
                let variant = Variant {
                    is_3d,
                    radius,
                    has_potential,
                    attenuates,
                    is_anisotropic,
                    images_others,
                    wavefields,
                    mode,
                    format,
                };
                shaders.entry(variant.name()).or_insert_with(|| variant.shader());
            }
        }
    }
    shaders.into_values().collect()
}
