//! What the user says about a model's file.

use serde::{Deserialize, Serialize};

use crate::io::array::Wanted;
use crate::io::segy::SampleKind;

/// Which way the vertical coordinate of a file counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Vertical {
    /// Downwards.
    Depth,
    /// Upwards.
    Height,
}

/// What the user says about a model's file.
#[derive(Debug, Clone, Default)]
pub struct ModelOptions {
    /// Nodes along x, y and z. In 2D, y has one node.
    pub shape: Option<[usize; 3]>,
    /// The file's axes, slowest first, such as "xz".
    pub axes: Option<String>,
    /// Whether the file may have another shape, if it states its spacing.
    pub may_differ: bool,
    /// The spacing that the user has given it along x, y and z. With any, it may have another shape in any case.
    pub spacing: [Option<f64>; 3],
    /// Which way its vertical axis counts, whatever its label says.
    pub vertical: Option<Vertical>,
    /// Whether the user has given the unit of its values, so that they are left as they are.
    pub has_unit: bool,
    /// The name of the array or the column, in a file of several.
    pub variable: Option<String>,
    /// The names that it usually has.
    pub usual: &'static [&'static str],
    /// Whether an array whose name is that of another quantity is refused.
    pub is_strict: bool,
    /// What the floats of SEG-Y are, whatever its binary header says.
    pub sample_format: Option<SampleKind>,
}

impl ModelOptions {
    /// The options for a file that has to have this shape.
    pub fn shaped(shape: [usize; 3]) -> Self {
        Self { shape: Some(shape), ..Self::default() }
    }

    pub(super) fn wanted(&self) -> Wanted<'_> {
        Wanted { variable: self.variable.as_deref(), usual: self.usual, is_strict: self.is_strict, is_trace: false }
    }
}
