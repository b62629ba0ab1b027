//! Every shader variant translates for every graphics interface, and agrees with Rust on its uniform blocks.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use wavefit::internals::{Shader, shaders, uniform_members};

use crate::Suite;

pub fn register(suite: &mut Suite) {
    suite.on_cpu("shaders_translate_to_spirv_msl_and_hlsl", |_| {
        let shaders = shaders();
        assert!(shaders.len() > 300);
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

/// Keeps a translation for a vendor's tools, if a variable such as `WAVEFIT_SPIRV` names a folder.
fn keep(variable: &str, file: String, bytes: &[u8]) {
    if let Some(folder) = std::env::var_os(variable) {
        std::fs::create_dir_all(&folder).expect(variable);
        std::fs::write(std::path::Path::new(&folder).join(file), bytes).expect(variable);
    }
}

/// Gives each binding of a shader a place of its own, as a device does.
fn places(module: &naga::Module) -> impl Iterator<Item = (naga::ResourceBinding, u8)> {
    module.global_variables.iter().filter_map(|(_, variable)| variable.binding).zip(0..)
}

fn translate(shader: &Shader) {
    let (name, module) = (&shader.name, parse(shader));
    let info = Validator::new(ValidationFlags::all(), Capabilities::default()).validate(&module).expect(name);
    // As in a release build, which trusts the shaders' own bounds.
    let options = spv::Options { force_loop_bounding: false, ..Default::default() };
    let words = spv::write_vec(&module, &info, &options, None).expect(name);
    keep("WAVEFIT_SPIRV", format!("{name}.spv"), &Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes())));

    let target =
        |(binding, place)| (binding, msl::BindTarget { buffer: Some(place), mutable: true, ..Default::default() });
    let resources = msl::EntryPointResources {
        resources: places(&module).map(target).collect(),
        sizes_buffer: Some(30),
        ..Default::default()
    };
    let per_entry_point_map = [("main".to_owned(), resources)].into();
    let options =
        msl::Options { lang_version: (2, 2), per_entry_point_map, fake_missing_bindings: false, ..Default::default() };
    let (text, entries) = msl::write_string(&module, &info, &options, &Default::default()).expect(name);
    assert!(entries.entry_point_names.iter().all(Result::is_ok), "{name} has no entry point in MSL");
    keep("WAVEFIT_MSL", format!("{name}.metal"), text.as_bytes());

    let target = |register: u8| hlsl::BindTarget { register: register.into(), ..Default::default() };
    let options = hlsl::Options {
        binding_map: places(&module).map(|(binding, place)| (binding, target(place))).collect(),
        special_constants_binding: Some(target(12)),
        fake_missing_bindings: false,
        force_loop_bounding: false,
        ..Default::default()
    };
    let (mut text, pipeline) = (String::new(), Default::default());
    let entries = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).expect(name);
    assert!(entries.entry_point_names.iter().all(Result::is_ok), "{name} has no entry point in HLSL");
    keep("WAVEFIT_HLSL", format!("{name}.hlsl"), text.as_bytes());
}
