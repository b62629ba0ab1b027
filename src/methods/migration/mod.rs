//! Migration: the Born operator, and the images that are made with it.

mod born;
mod imaging;

pub use born::Born;
pub use imaging::{Migration, MigrationMethod, MigrationSettings, MigrationStep, image_reflectors};
