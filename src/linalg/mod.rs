//! Vectors, and linear and nonlinear operators on them.

mod vector;

pub use vector::Vector;
