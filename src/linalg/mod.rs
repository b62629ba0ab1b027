//! Vectors, and linear and nonlinear operators on them.
//!
//! ```
//! use wavefit::linalg::{Operator, chain, diagonal, dot_product_test, matrix};
//!
//! let sum_and_difference = matrix(2, 2, vec![1.0, 1.0, 1.0, -1.0])?;
//! let weighted = chain(diagonal(vec![10.0, 1.0]), sum_and_difference)?;
//! let x: Vec<f64> = vec![3.0, 2.0];
//! assert_eq!(weighted.apply(&x)?, [50.0, 1.0]);
//! assert!(dot_product_test(&weighted, &x, &x, 1)? < 1e-12);
//! assert!(weighted.apply(&vec![1.0; 3]).is_err());
//! # Ok::<(), wavefit::Error>(())
//! ```

mod basic;
mod combine;
mod nonlinear;
mod operator;
mod probe;
mod scalar;
mod vector;

pub use basic::{diagonal, from_fn, identity, matrix};
pub use combine::{adjoint, chain, scale, stack};
pub use nonlinear::{NonlinearOperator, compose, linear};
pub use operator::Operator;
pub(crate) use operator::check_length;
pub use probe::{dot_product_test, power_iteration};
pub(crate) use scalar::{Arithmetic, Deferred, Scalar};
pub use vector::Vector;
pub(crate) use vector::{greatest_size, sum_pairs};
