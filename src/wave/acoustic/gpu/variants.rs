//! The variants of the wave shaders, and how their sources are put together.

use crate::gpu::{Binding, Shader, with_imports};
use crate::wave::engine::{Allocation, WavefieldStore};
use crate::wave::equation::{HORIZONTAL_STRESS, Scheme, Update};
use crate::wave::gpu::lanes::LANES;
use crate::wave::gpu::{StepBlock, TILE};
use crate::wave::grid::HALO;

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

    /// The module `variant` of the shaders.
    fn constants(&self) -> String {
        let Self { is_3d, radius, has_potential, attenuates, is_anisotropic, images_others, wavefields, mode, format } =
            *self;
        let truths = [
            ("IS_3D", is_3d),
            ("HAS_POTENTIAL", has_potential),
            ("ATTENUATES", attenuates),
            ("ANISOTROPIC", is_anisotropic),
            ("OTHER_PROPERTIES", images_others),
            ("SPECTRAL", format == FrameFormat::Spectral),
        ];
        let update = Update { is_anisotropic, ..Update::default() };
        let counts = [
            ("RADIUS", radius),
            ("WAVEFIELDS", wavefields),
            ("COMPONENTS", update.components()),
            ("LEVEL_FIELDS", update.level_fields()),
            ("HORIZONTAL_STRESS", HORIZONTAL_STRESS),
            ("IMAGING", mode as usize),
            ("PLAIN", Mode::Plain as usize),
            ("KEEP", Mode::Keep as usize),
            ("CORRELATE", Mode::Correlate as usize),
        ];
        let extents = [("GROUP", workgroup(is_3d)), ("TILE", [TILE[0] / LANES, TILE[1], TILE[2]])];
        let truths = truths.map(|(name, truth)| format!("const {name} = {truth};\n"));
        let counts = counts.map(|(name, count)| format!("const {name} = {count}u;\n"));
        let extents = extents.map(|(name, [x, y, z])| format!("const {name} = vec3({x}u, {y}u, {z}u);\n"));
        truths.concat() + &counts.concat() + &extents.concat()
    }

    /// The WGSL of one of the wave shaders' files in this variant.
    fn source(&self, file: &str) -> String {
        let stored = match self.format {
            FrameFormat::Packed => "#import shared/packed",
            FrameFormat::Floats | FrameFormat::Spectral => "#import shared/floats",
        };
        with_imports(file, &[("variant", &self.constants()), ("stored", stored)])
    }

    /// Its kernel.
    pub fn shader(&self) -> Shader {
        use Binding::{Read, Uniform, Write};
        let groups: &[&[Binding]] =
            &[&[ARGUMENTS, Uniform, Read, Write, Write, Write, Read, Write, Read, Write], &[Write]];
        Shader { name: self.name(), source: self.compiled().source("acoustic/launch"), groups }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_file_of_the_wave_shaders_needs_no_more_than_it_imports() {
        let variant = Variant {
            is_3d: true,
            radius: HALO,
            has_potential: true,
            attenuates: true,
            is_anisotropic: true,
            images_others: true,
            wavefields: 1,
            mode: Mode::Keep,
            format: FrameFormat::Floats,
        };
        for (file, _) in crate::gpu::FILES.iter().filter(|(file, _)| !file.starts_with("arrays/")) {
            let source = variant.source(file);
            naga::front::wgsl::parse_str(&source).unwrap_or_else(|cause| panic!("{file}: {}", cause.message()));
        }
    }
}
