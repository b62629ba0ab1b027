//! The steppable conjugate-gradient solver for linear problems.

use super::bounds::Bounds;
use super::cg::{Cg, Outcome, Region};
use super::least_squares::{LeastSquares, check_vector, diverged};
use super::symmetric::Symmetric;
use crate::Result;
use crate::error::{refuse, require};
use crate::linalg::Vector;

enum System<'a, V> {
    LeastSquares(LeastSquares<'a, V>),
    Symmetric(Symmetric<'a, V>),
}

/// Conjugate gradients for [`LeastSquares`] and [`Symmetric`] problems.
///
/// A step applies each operator once, and for least squares its adjoint once, with or without bounds. A start other
/// than zero costs one more application.
///
/// ```
/// use wavefit::linalg::matrix;
/// use wavefit::optimize::{ConjugateGradient, LeastSquares};
///
/// // The straight line nearest to (0, 1), (1, 2) and (2, 6).
/// let line = matrix(3, 2, vec![1.0, 0.0, 1.0, 1.0, 1.0, 2.0])?;
/// let problem = LeastSquares::new(line, vec![1.0f64, 2.0, 6.0])?;
/// let mut solver = ConjugateGradient::least_squares(problem, vec![0.0; 2])?;
/// solver.step()?;
/// assert!((solver.step()? - 0.75).abs() < 1e-12);
/// assert!((solver.x()[0] - 0.5).abs() < 1e-12 && (solver.x()[1] - 2.5).abs() < 1e-12);
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct ConjugateGradient<'a, V> {
    system: System<'a, V>,
    cg: Cg<V>,
    bounds: Option<Bounds<V>>,
    started: bool,
}

impl<'a, V: Vector> ConjugateGradient<'a, V> {
    /// A solver for `problem` that starts from `x`.
    pub fn least_squares(problem: LeastSquares<'a, V>, x: V) -> Result<Self> {
        Self::new(problem.unknowns(), System::LeastSquares(problem), x)
    }

    /// A solver for `problem` that starts from `x`.
    pub fn symmetric(problem: Symmetric<'a, V>, x: V) -> Result<Self> {
        Self::new(problem.unknowns(), System::Symmetric(problem), x)
    }

    fn new(unknowns: usize, system: System<'a, V>, x: V) -> Result<Self> {
        check_vector("the starting point", &x, unknowns)?;
        // Below rounding, the residual of the recurrence only shrinks until it underflows.
        Ok(Self { system, cg: Cg::new(x, f64::EPSILON), bounds: None, started: false })
    }

    /// Keeps every element of `x`, from the start on, between those of `lower` and `upper`, which may be infinite.
    pub fn with_bounds(mut self, lower: V, upper: V) -> Result<Self> {
        require!(!self.started, "bounds must be set before the first step");
        self.bounds.insert(Bounds::new(lower, upper, self.cg.x.dimension())?).project(&mut self.cg.x);
        Ok(self)
    }

    /// Makes one iteration, and returns the value of the objective after it.
    pub fn step(&mut self) -> Result<f64> {
        if !self.started {
            match &mut self.system {
                System::LeastSquares(problem) => problem.start_from(&self.cg.x)?,
                System::Symmetric(problem) => problem.start_from(&self.cg.x)?,
            }
            self.started = true;
        }
        let region = self.bounds.as_ref().map_or(Region::Anywhere, Region::Box);
        let (outcome, value) = match &mut self.system {
            System::LeastSquares(problem) => (self.cg.step(problem, &region)?, problem.value()),
            System::Symmetric(problem) => (self.cg.step(problem, &region)?, problem.value(&self.cg.x)),
        };
        match (outcome, &self.system) {
            (Outcome::NotFinite, _) => Err(diverged()),
            (Outcome::Indefinite, System::Symmetric(_)) => refuse!("the operator is not positive definite"),
            _ => Ok(value),
        }
    }

    /// The current solution.
    pub fn x(&self) -> &V {
        &self.cg.x
    }

    /// The current solution, without a copy.
    pub fn into_x(self) -> V {
        self.cg.x
    }
}
