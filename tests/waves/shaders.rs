//! Every shader variant translates for every graphics interface, and agrees with Rust on its uniform blocks.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use wavefit::internals::{Shader, shaders, uniform_members};

use crate::Suite;

pub fn register(suite: &mut Suite) {
    suite.on_cpu("shaders_translate_to_spirv_msl_and_hlsl", |_| {
        let shaders = shaders();
        assert!(shaders.len() > 600);
        shaders.iter().for_each(translate);
        Ok(())
    });
    suite.on_cpu("uniform_blocks_have_the_same_layout_in_wgsl_and_rust", |_| {
        let module = parse(&shaders().into_iter().find(|shader| shader.name.starts_with("step")).unwrap());
        for (name, want) in uniform_members() {
            let found = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some(name));
            let Some(naga::TypeInner::Struct { members, .. }) = found.map(|(_, kind)| &kind.inner) else {
                panic!("the shader has no struct {name}");
            };
            let got: Vec<_> = members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize)).collect();
            assert_eq!(got, want, "{name}");
        }
        Ok(())
    });
}

fn parse(shader: &Shader) -> naga::Module {
    naga::front::wgsl::parse_str(&shader.source)
        .unwrap_or_else(|cause| panic!("{}: {}", shader.name, cause.emit_to_string(&shader.source)))
}

/// With `WAVEFIT_SPIRV` set to a folder, the SPIR-V is kept there for a vendor's tools.
fn translate(shader: &Shader) {
    let (name, module) = (&shader.name, parse(shader));
    let info = Validator::new(ValidationFlags::all(), Capabilities::default()).validate(&module).expect(name);
    // As in a release build, which trusts the shaders' own bounds.
    let options = spv::Options { force_loop_bounding: false, ..Default::default() };
    let words = spv::write_vec(&module, &info, &options, None).expect(name);
    if let Some(folder) = std::env::var_os("WAVEFIT_SPIRV") {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}.spv")), bytes).expect(name);
    }
    let options = msl::Options { lang_version: (2, 2), ..Default::default() };
    let (_, entries) = msl::write_string(&module, &info, &options, &Default::default()).expect(name);
    assert!(entries.entry_point_names.iter().all(Result::is_ok), "{name} has no entry point in MSL");
    let (mut text, options, pipeline) = (String::new(), hlsl::Options::default(), Default::default());
    let entries = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).expect(name);
    assert!(entries.entry_point_names.iter().all(Result::is_ok), "{name} has no entry point in HLSL");
}
