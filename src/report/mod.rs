//! Pictures, and the HTML report.

mod arrivals;
mod canvas;
mod curves;
mod data;
mod figure;
mod fit;
mod gather;
mod page;
mod pictures;
mod section;
mod text;

pub use arrivals::{picks, tomography};
pub use figure::is_own_picture;
pub use gather::{Gain, shot};
pub use page::{Page, Status};
pub use pictures::{comparison, migration, model, models, properties, setup};
pub use text::{count_of_shots, csv, duration, table};
