//! Shots in files: indexed when opened, and read one at a time.

mod expand;
mod files;
mod group;
mod index;
mod line;
mod scan;
mod spreads;
#[cfg(test)]
mod tests;
mod writer;

pub use expand::expand;
pub use files::ShotFiles;
pub use line::project_line;
pub use writer::ShotWriter;
