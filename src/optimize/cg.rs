//! The conjugate-gradient iteration behind truncated Newton, Steihaug's method and the linear solvers.

use super::bounds::Bounds;
use crate::Result;
use crate::linalg::Vector;

/// A quadratic function with Hessian `H`, which follows the iterate as it moves.
pub(super) trait Quadratic<V: Vector> {
    /// What [`curvature`](Self::curvature) computes and [`advance`](Self::advance) needs again.
    type Image;
    /// Minus the gradient at the iterate.
    fn residual(&mut self) -> Result<V>;
    fn precondition(&mut self, residual: &V) -> Result<V> {
        Ok(residual.clone())
    }
    /// `direction . H direction`.
    fn curvature(&mut self, direction: &V) -> Result<(f64, Self::Image)>;
    /// The iterate has moved by `length` times the direction that gave `image`.
    fn advance(&mut self, length: f64, image: Self::Image);
}

/// Where the iterate must stay.
pub(super) enum Region<'a, V> {
    Anywhere,
    /// Within this distance of the start, in the norm whose inverse is the preconditioner.
    Ball(f64),
    Box(&'a Bounds<V>),
}

/// How one iteration ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Moved,
    /// The residual was already within the tolerance.
    Converged,
    /// The iterate moved to the surface of the ball.
    Boundary,
    /// The curvature was not positive, and the iterate stayed.
    Indefinite,
    NotFinite,
}

pub(super) struct Cg<V> {
    pub x: V,
    /// How far the quadratic has fallen.
    pub decrease: f64,
    tolerance: f64,
    direction: Option<V>,
    /// The first and the latest `r . z`, where `r` is the residual and `z` the preconditioned residual.
    first_rz: Option<f64>,
    rz: f64,
    /// Inner products of the displacement `x` and the direction `p` in the norm of the ball. They come from
    /// Steihaug's recurrences, as only the inverse of that norm's matrix can be applied.
    xx: f64,
    xp: f64,
    pp: f64,
    /// In a box only: the latest `z`, and the length at which the next direction is bent to fit.
    z: Option<V>,
    reach: f64,
}

impl<V: Vector> Cg<V> {
    pub fn new(x: V, tolerance: f64) -> Self {
        let direction = None;
        let first_rz = None;
        let z = None;
        Self { x, decrease: 0.0, tolerance, direction, first_rz, rz: 0.0, xx: 0.0, xp: 0.0, pp: 0.0, z, reach: 0.0 }
    }

    /// The distance from the start, in the norm of the ball.
    pub fn distance(&self) -> f64 {
        self.xx.sqrt()
    }

    /// One iteration: one residual and at most one curvature. An error leaves the iterate as it was.
    pub fn step(&mut self, quadratic: &mut impl Quadratic<V>, region: &Region<V>) -> Result<Outcome> {
        let mut residual = quadratic.residual()?;
        if let Region::Box(bounds) = region {
            residual.multiply(&bounds.free(&self.x, &residual.scaled(-1.0)));
        }
        let z = quadratic.precondition(&residual)?;
        let rz = residual.dot(&z);
        if !rz.is_finite() {
            return Ok(Outcome::NotFinite);
        }
        if rz <= self.tolerance.powi(2) * self.first_rz.get_or_insert(rz).max(0.0) {
            return Ok(Outcome::Converged);
        }

        // A box spoils conjugacy. Polak and Ribière's factor then fades by itself, and is otherwise the same.
        let overlap = self.z.as_ref().map_or(0.0, |z| residual.dot(z));
        let beta = if self.direction.is_some() { (rz - overlap).max(0.0) / self.rz } else { 0.0 };
        let mut direction = self.direction.as_ref().map_or_else(|| z.clone(), |last| z.plus(beta, last));
        let z = match region {
            Region::Box(bounds) => {
                bounds.bend(&self.x, self.reach, &mut direction);
                if residual.dot(&direction) <= 0.0 {
                    direction.clone_from(&z);
                    bounds.bend(&self.x, self.reach, &mut direction);
                }
                Some(z)
            }
            _ => None,
        };
        // Equal to `rz` in exact arithmetic, but only this keeps the iteration stable past convergence.
        let slope = residual.dot(&direction);
        drop(residual);

        let (curvature, image) = quadratic.curvature(&direction)?;
        if !curvature.is_finite() {
            return Ok(Outcome::NotFinite);
        }
        let xp = beta * self.xp;
        let pp = rz + beta * beta * self.pp;
        let exact = slope / curvature;
        let (length, outcome) = match *region {
            Region::Ball(radius) => {
                let to_surface = ((xp * xp + pp * (radius * radius - self.xx).max(0.0)).sqrt() - xp) / pp;
                let inside = curvature > 0.0 && exact < to_surface;
                if inside { (exact, Outcome::Moved) } else { (to_surface, Outcome::Boundary) }
            }
            _ if curvature < 0.0 => return Ok(Outcome::Indefinite),
            _ if curvature == 0.0 => return Ok(if slope > 0.0 { Outcome::Indefinite } else { Outcome::Converged }),
            Region::Anywhere => (exact, Outcome::Moved),
            Region::Box(bounds) => (bounds.shorten(&self.x, &direction, exact, self.reach), Outcome::Moved),
        };

        self.x.add_scaled(length, &direction);
        if let Region::Box(bounds) = region {
            bounds.project(&mut self.x);
            self.reach = 1.5 * exact.max(0.0);
        }
        quadratic.advance(length, image);
        self.decrease += length * (slope - 0.5 * length * curvature);
        self.xx += length * (2.0 * xp + length * pp);
        self.xp = xp + length * pp;
        self.pp = pp;
        self.rz = rz;
        (self.direction, self.z) = (Some(direction), z);
        Ok(outcome)
    }
}
