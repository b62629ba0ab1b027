//! Text as people and spreadsheets save it.

mod decode;
mod heading;
mod number;
mod points;
mod series;
mod table;
#[cfg(test)]
mod tests;

pub use decode::{looks_like_text, read_text};
pub use points::read_points;
pub use series::read_series;
