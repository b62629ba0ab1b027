//! The Newton system, solved inexactly by conjugate gradients, and the forcing term that says how inexactly.
//!
//! ```text
//! ‖H d + g‖ ≤ η ‖g‖          with η constant, or after Eisenstat and Walker (1996)
//! ```

use super::cg::{Cg, Outcome, Quadratic, Region};
use super::objective::{Counted, InnerSolve, InnerStop, Iterate};
use super::search::{Accepted, SearchDirection, search};
use super::settings::{Forcing, Method, Settings};
use super::solver::MethodState;
use crate::Result;
use crate::linalg::Vector;

/// The forcing term of the first iteration. It lies between Eisenstat and Walker's 0.5 and the SEISCOPE toolbox's 0.9, and
/// takes the fewest wave solves of the three on parts of Marmousi.
const FIRST_FORCING: f64 = 0.7;
/// The share of the goal that the expansion has to promise. A more exact last step would gain nothing that was asked for.
const GOAL_MARGIN: f64 = 0.9;

/// The second-order expansion of the objective in the free variables.
struct Expansion<'a, 'p, V> {
    counted: &'a mut Counted<'p, V>,
    point: &'a Iterate<'a, V>,
    normalizer: f64,
    residual: V,
}

impl<V: Vector> Quadratic<V> for Expansion<'_, '_, V> {
    type Image = V;

    fn residual(&mut self) -> Result<V> {
        Ok(self.residual.clone())
    }

    fn precondition(&mut self, residual: &V) -> Result<V> {
        self.counted.precondition(self.point, residual.scaled(self.normalizer))
    }

    fn curvature(&mut self, direction: &V) -> Result<(f64, V)> {
        let product = self.counted.hessian(self.point, direction)?;
        Ok((direction.dot(&product), product))
    }

    fn advance(&mut self, length: f64, product: V) {
        self.residual.add_scaled(-length, &product);
    }
}

/// An inexact solution `p` of `H p = -g`.
pub(super) struct NewtonStep<V> {
    pub direction: SearchDirection<V>,
    /// `-g - H p`.
    pub residual: V,
    /// The decrease that the expansion predicts.
    pub decrease: f64,
    /// The norm of `p` in the inner product whose inverse is the normalised preconditioner.
    pub distance: f64,
}

pub(super) fn solve<V: Vector>(
    counted: &mut Counted<V>,
    point: &Iterate<V>,
    forcing: f64,
    region: &Region<V>,
) -> Result<NewtonStep<V>> {
    let iterations = counted.settings.inner_iterations;
    let normalizer = counted.normalizer(point)?;
    let enough = counted.goal.map_or(f64::INFINITY, |goal| point.at.value - GOAL_MARGIN * goal);
    let mut expansion = Expansion { counted, point, normalizer, residual: point.free_gradient().scaled(-1.0) };
    let mut cg = Cg::new(point.x.filled(0.0), forcing);
    let mut stop = InnerStop::Iterations;
    for _ in 0..iterations {
        stop = match cg.step(&mut expansion, region)? {
            Outcome::Moved if cg.decrease >= enough => InnerStop::Goal,
            Outcome::Moved => continue,
            Outcome::Converged => InnerStop::Forcing,
            Outcome::Boundary => InnerStop::Radius,
            Outcome::Indefinite | Outcome::NotFinite => InnerStop::Curvature,
        };
        break;
    }
    let radius = if let Region::Ball(radius) = *region { Some(radius) } else { None };
    expansion.counted.inner_solve = Some(InnerSolve { forcing, radius, stop });
    let (decrease, distance) = (cg.decrease, cg.distance());
    Ok(NewtonStep {
        direction: SearchDirection { vector: cg.x, length: 1.0 },
        residual: expansion.residual,
        decrease,
        distance,
    })
}

/// The forcing term, if the settings hold it constant.
fn constant_forcing(settings: &Settings) -> Option<f64> {
    match settings.forcing {
        Some(Forcing::Constant(forcing)) => Some(forcing),
        None if settings.method == Method::TrustRegion => Some(0.4),
        _ => None,
    }
}

impl<V: Vector> MethodState<V> {
    pub fn forcing(&self, settings: &Settings) -> f64 {
        constant_forcing(settings).or(self.forcing).unwrap_or(FIRST_FORCING)
    }

    /// Eisenstat and Walker's first choice: the error of the gradient that the expansion predicted at `end`.
    pub fn update_forcing(
        &mut self,
        counted: &mut Counted<V>,
        start: &Iterate<V>,
        end: &Accepted<V>,
        residual: V,
    ) -> Result<()> {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        if constant_forcing(&counted.settings).is_some() {
            return Ok(());
        }
        let mut error = residual;
        error.scale(end.length);
        error.add_scaled(end.length - 1.0, &start.at.gradient);
        error.add_scaled(1.0, &end.at.gradient);
        let mut squared_norm = |v: &V| counted.precondition(start, v.clone()).map(|product| product.dot(v));
        let mut forcing = (squared_norm(&error)? / squared_norm(&start.at.gradient)?).sqrt();
        // A step that was cut short is predicted well because it is short. The direction was too exact, if anything.
        if end.length < 1.0 {
            forcing = forcing.max(self.forcing(&counted.settings));
        }
        // One lucky prediction must not buy a needlessly exact solution.
        let floor = self.forcing(&counted.settings).powf(GOLDEN_RATIO);
        if floor > 0.1 {
            forcing = forcing.max(floor);
        }
        self.forcing = Some(forcing.min(0.9));
        Ok(())
    }

    /// A step of truncated Newton: Algorithm 1 of Adriaens et al., and a line search from the whole step.
    ///
    /// `None` also when the very first direction has negative curvature.
    pub fn newton(&mut self, counted: &mut Counted<V>, start: &Iterate<V>) -> Result<Option<Accepted<V>>> {
        let step = solve(counted, start, self.forcing(&counted.settings), &Region::Anywhere)?;
        let Some(end) = search(counted, start, &step.direction)? else { return Ok(None) };
        self.update_forcing(counted, start, &end, step.residual)?;
        Ok(Some(end))
    }
}
