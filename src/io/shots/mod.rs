//! Shots in files: indexed when opened, and read one at a time.

mod arrays;
mod component;
mod depths;
mod expand;
mod files;
mod group;
mod index;
mod labels;
mod records;
mod scan;
mod spreads;
#[cfg(test)]
mod tests;
mod timing;
mod writer;

pub use expand::expand;
pub use files::ShotFiles;
pub use spreads::Spreads;
pub use writer::{ShotWriter, Style, write_unplaced};
