//! Configurations: from TOML, files and arrays to a [`Study`](crate::Study).

mod configuration;
mod either;
mod geometry;
mod horizon;
mod idle;
mod inputs;
mod kept_arrays;
mod keys;
mod loaded;
mod loading;
mod model_files;
mod models;
mod numbers;
mod open_survey;
mod parse;
mod picks;
mod placement;
mod proposal;
mod quantity;
mod regrid;
mod resuming;
mod selection;
mod signature;
mod source;
mod tables;
mod version;

pub use configuration::Configuration;
pub use idle::Task;
pub use loaded::Loaded;
pub use loading::{Loading, Purpose, sensor_of};
pub use placement::describe_line;
pub use quantity::Quantity;
pub use resuming::EarlierRun;
pub use source::Values;
pub use tables::Axes;
