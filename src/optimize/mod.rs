//! Solvers for any smooth objective or linear problem, on any [`Vector`](crate::linalg::Vector).
//!
//! Implement [`Objective`], then call [`minimize`], or drive a [`Solver`] one iteration at a time. For linear problems
//! there are [`ConjugateGradient`] and [`Ista`].
//!
//! ```
//! use wavefit::optimize::{Evaluation, Method, Objective, Settings, StopRules, minimize};
//!
//! /// `exp(x) - 2 x`, least at `ln 2`.
//! struct Bowl;
//!
//! impl Objective<Vec<f64>> for Bowl {
//!     fn evaluate(&mut self, x: &Vec<f64>) -> wavefit::Result<Evaluation<Vec<f64>>> {
//!         Ok(Evaluation::new(x[0].exp() - 2.0 * x[0], vec![x[0].exp() - 2.0]))
//!     }
//! }
//!
//! let minimum = minimize(&mut Bowl, vec![3.0], Settings::new(Method::Lbfgs), StopRules::after(20))?;
//! assert!((minimum.x[0] - 2f64.ln()).abs() < 1e-6);
//! # Ok::<(), wavefit::Error>(())
//! ```

mod bounds;
mod cg;
mod curvature;
mod descent;
mod ista;
mod lbfgs;
mod least_squares;
mod linear_cg;
mod newton;
mod nlcg;
mod nonlinear_least_squares;
mod objective;
mod search;
mod settings;
mod slbfgs;
mod solver;
mod stop;
mod stored;
mod symmetric;
mod trust_region;
mod variable_projection;

pub use ista::{Ista, Lasso, Shrinkage};
pub use least_squares::LeastSquares;
pub use linear_cg::ConjugateGradient;
pub use nonlinear_least_squares::NonlinearLeastSquares;
pub use objective::{Counts, Evaluation, InnerSolve, InnerStop, Objective};
pub use settings::{Forcing, LineSearch, Method, RadiusRule, Settings};
pub use solver::{Minimum, Solver, Step, minimize};
pub use stop::{StopReason, StopRules, Stopper};
pub use symmetric::Symmetric;
pub use variable_projection::{Separable, VariableProjection};

pub(crate) use solver::NOT_FINITE;
