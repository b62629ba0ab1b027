//! Trust-region Newton with Steihaug's conjugate gradients and Fan's radius: Algorithm 3 of Adriaens et al.
//!
//! The radius is `mu` times the norm of the gradient, so `mu` is the longest step length along steepest descent.

use super::cg::Region;
use super::newton::solve;
use super::objective::{Counted, Iterate};
use super::search::{Accepted, SearchDirection};
use super::settings::RadiusRule;
use super::solver::MethodState;
use crate::Result;
use crate::linalg::Vector;

/// The least ratio of actual to predicted decrease at which a step is kept.
const ACCEPTANCE: f64 = 1e-4;
/// Regions to try before falling back to a line search, which retreats faster and needs no Hessian products.
const ATTEMPTS: usize = 6;

impl<V: Vector> MethodState<V> {
    pub fn trust_region(&mut self, counted: &mut Counted<V>, start: &Iterate<V>) -> Result<Option<Accepted<V>>> {
        let (good, shrink, grow) = match counted.settings.radius_rule {
            RadiusRule::A => (0.25, 0.2, 5.0),
            RadiusRule::B => (0.75, 0.25, 2.0),
            RadiusRule::C => (0.9, 0.5, 2.0),
        };
        let SearchDirection { vector: downhill, length: mut mu } = self.steepest(counted, start)?;
        let gradient_norm = (-start.at.gradient.dot(&downhill)).sqrt();
        drop(downhill);
        for _ in 0..ATTEMPTS {
            let radius = mu * gradient_norm;
            if !radius.is_normal() {
                break;
            }
            let step = solve(counted, start, self.forcing(&counted.settings), &Region::Ball(radius))?;
            let p = &step.direction.vector;
            let length = counted.longest(p).value().min(1.0);
            let x = counted.along(start.x, length, p);

            // The cap and the projection change the step. Taking it for a multiple of `p` with the same slope
            // spares a Hessian product, and is exact for the cap.
            let full_slope = start.at.gradient.dot(p);
            let slope = start.at.gradient.dot(&x.plus(-1.0, start.x));
            let predicted = -slope + (step.decrease + full_slope) * (slope / full_slope).powi(2);
            if slope == 0.0 {
                break;
            }
            if slope < 0.0 && predicted > 0.0 {
                let at = counted.evaluate(&x)?;
                let ratio = at.as_ref().map_or(0.0, |at| (start.at.value - at.value) / predicted);
                if let Some(at) = at.filter(|_| ratio >= ACCEPTANCE) {
                    let end = Accepted { x, at, length, curvature: None };
                    self.update_forcing(counted, start, &end, step.residual)?;
                    if ratio < good {
                        mu *= shrink;
                    } else if length * step.distance > 0.5 * radius {
                        mu *= grow;
                    }
                    self.length = Some(mu).filter(|mu| mu.is_normal());
                    return Ok(Some(end));
                }
                counted.counts.rejected += 1;
            }
            // From the step, not the radius: a region that still held the step would only give it again.
            mu = shrink * length * step.distance / gradient_norm;
        }
        Ok(None)
    }
}
