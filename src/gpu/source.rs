//! The files under `shaders/`, and how a shader is put together from them.
//!
//! WGSL has no imports. A line `#import shared/tables` therefore stands for the text of that file, which is added once.

macro_rules! files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../shaders/", $name, ".wgsl")))),*] };
}

/// The name and the text of each file.
pub const FILES: &[(&str, &str)] = files!(
    "arrays/banded" "arrays/copy" "arrays/program" "arrays/scalar" "arrays/tally" "arrays/vector" "arrays/windows"
    "shared/arguments" "shared/cpml" "shared/fields" "shared/floats" "shared/frames" "shared/packed" "shared/points"
    "shared/tables"
    "acoustic/imaging" "acoustic/launch" "acoustic/relaxation" "acoustic/step" "acoustic/vti"
);

/// The WGSL of a file with all that it imports. `generated` has the name and the text of the modules that are no files.
pub fn with_imports(name: &str, generated: &[(&str, &str)]) -> String {
    fn add<'a>(name: &'a str, modules: &[(&'a str, &'a str)], added: &mut Vec<&'a str>, source: &mut String) {
        if added.contains(&name) {
            return;
        }
        added.push(name);
        let (_, text) = modules.iter().find(|(own, _)| *own == name).expect("every import of a shader exists");
        for line in text.lines() {
            match line.strip_prefix("#import ") {
                Some(import) => add(import, modules, added, source),
                None => source.extend([line, "\n"]),
            }
        }
    }
    let mut source = String::new();
    add(name, &[generated, FILES].concat(), &mut Vec::new(), &mut source);
    source
}
