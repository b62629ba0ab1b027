//! Text as people and spreadsheets save it.

mod decode;
mod heading;
mod kills;
mod number;
mod pick_file;
mod picks;
mod points;
mod series;
mod sgt;
mod table;
#[cfg(test)]
mod tests;

pub use decode::{looks_like_text, read_text};
pub use kills::read_kill_list;
pub use pick_file::PickFile;
pub use picks::read_picks;
pub use points::{DEPTH, HEIGHT, X, Y, Z, read_points};
pub use series::{WaveletFile, read_series};
pub use table::Table;
