//! The versions of the configuration's format, and the way from each to the next.

use toml::Value;

use crate::Result;
use crate::error::{refuse, require};

/// The version that is written.
pub const VERSION: u32 = 2;

/// Brings the keys of a configuration to [`VERSION`], and returns a warning for each that it has to drop.
///
/// One that states no version has version 1.
pub fn migrate(root: &mut Value) -> Result<Vec<String>> {
    let Some(root) = root.as_table_mut() else { return Ok(Vec::new()) };
    let version = match root.insert("version".into(), VERSION.into()) {
        None => 1,
        Some(Value::Integer(version)) => version,
        Some(other) => refuse!("version is {other}; give a whole number, such as {VERSION}"),
    };
    require!(
        (1..=i64::from(VERSION)).contains(&version),
        "version is {version}, but this wavefit reads versions 1 to {VERSION}"
    );
    let mut warnings = Vec::new();
    if version < 2 {
        let kernel = root.get_mut("solver").and_then(Value::as_table_mut).and_then(|solver| solver.remove("kernel"));
        if kernel.is_some_and(|shape| !shape.as_str().is_some_and(|shape| shape.eq_ignore_ascii_case("auto"))) {
            warnings.push("solver.kernel has no effect, as the GPU's kernel now has one shape; leave it out".into());
        }
    }
    Ok(warnings)
}
