//! Models as bare little-endian float32.

use std::path::Path;

use super::axes::{Stored, describe, parse};
use super::dimension::Dimension;
use super::options::ModelOptions;
use crate::Result;
use crate::host_memory::require_memory;
use crate::io::binary::{ByteOrder, Encoding, Input, elements, is_garbled};
use crate::io::{ensure, reject};
use crate::survey::limits;

pub fn read(path: &Path, options: &ModelOptions) -> Result<Stored> {
    let mut input = Input::open(path)?;
    let length = input.length;
    let Some(shape) = options.shape else {
        reject!(path, "a raw file does not state its shape; give one with {} nodes in all", length / 4)
    };
    let Some(nodes) = elements(&shape).filter(|nodes| (1..=limits::NODES).contains(nodes)) else {
        reject!(path, "a model cannot have {}; give 1 to {} in all", describe(shape), limits::NODES)
    };
    let needed = 4 * nodes as u64;
    let mend = match length == 2 * needed {
        true => "twice the size suggests float64, so convert it to float32",
        false if length == needed + 8 => {
            "8 bytes more suggest the record marks of Fortran, so write it with access='stream'"
        }
        false => "check the shape, and that the file is whole and has no header",
    };
    ensure!(length == needed, path, "it has {length} bytes, but {} of float32 need {needed}; {mend}", describe(shape));
    require_memory(2 * nodes, path.display(), "use a coarser model")?;
    let values = input.values(0, nodes, Encoding::Single, ByteOrder::Little)?;
    ensure!(!looks_swapped(&values), path, "its bytes look like big-endian float32; convert it to little-endian");
    let axes = if shape[1] == 1 { "xz" } else { "yxz" };
    let order = parse(path, options.axes.as_deref().unwrap_or(axes))?;
    ensure!(order.len() == 3 || shape[1] == 1, path, "the shape is 3D, but axes has no y; name each axis");
    Ok(Stored::new(axes, order.into_iter().map(|a| Dimension::bare(shape[a])).collect(), values))
}

/// Whether the values are nonsense as they are, and all velocities or densities with their bytes reversed.
fn looks_swapped(values: &[f32]) -> bool {
    let swapped = |value: &f32| f32::from_bits(value.to_bits().swap_bytes());
    values.iter().all(|value| (0.1..1e5).contains(&swapped(value)))
        && values.iter().filter(|&&value| is_garbled(value)).count() > values.len() / 10
}
