//! Pictures, and the HTML report.

mod curves;
mod figure;
mod fit;
mod page;
mod pictures;
mod section;

pub use page::Page;
pub use pictures::{comparison, gather, migration, model, models, survey};
