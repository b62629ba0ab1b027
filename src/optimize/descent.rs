//! One iteration of a deterministic method: its own step if that lowers the value, and else steepest descent.

use super::bounds;
use super::lbfgs::CurvaturePairs;
use super::nlcg::Conjugate;
use super::objective::{Counted, Iterate};
use super::search::{Accepted, SearchDirection, search};
use super::settings::Method;
use super::solver::{MethodState, Solver, Standing, Step};
use crate::Result;
use crate::linalg::Vector;

impl<V: Vector> Solver<V> {
    /// `None` if the objective is not finite at the start.
    pub(super) fn descend(&mut self, counted: &mut Counted<V>) -> Result<Option<Step>> {
        let at = match &mut self.at {
            Some(at) => at,
            empty => {
                counted.objective.project(&mut self.x);
                let Some(at) = counted.evaluate(&self.x)? else { return Ok(None) };
                empty.insert(at)
            }
        };
        let start = counted.point(&self.x, at);
        let before = Standing::at(&start);
        let end = match self.memory.own_step(counted, &start)? {
            Some(end) => Some(end),
            None => {
                counted.restarted = counted.inner_solve.is_some() || self.memory.length.is_some();
                self.memory.fall_back(counted, start)?
            }
        };
        let Some(end) = end else { return Ok(Some(Step { stuck: true, ..before.stay() })) };
        self.x = end.x;
        let after = Standing::at(&counted.point(&self.x, self.at.insert(end.at)));
        Ok(Some(before.step_to(&after, end.length)))
    }
}

impl<V: Vector> MethodState<V> {
    /// The preconditioned direction of steepest descent, to be tried with the last step length.
    pub fn steepest(&self, counted: &mut Counted<V>, point: &Iterate<V>) -> Result<SearchDirection<V>> {
        let vector = counted.downhill(point)?;
        Ok(SearchDirection { length: self.length.unwrap_or_else(|| counted.first_length(point, &vector)), vector })
    }

    fn own_step(&mut self, counted: &mut Counted<V>, start: &Iterate<V>) -> Result<Option<Accepted<V>>> {
        let direction = match (counted.settings.method, &self.conjugate, self.length) {
            (Method::Newton, ..) => return self.newton(counted, start),
            (Method::TrustRegion, ..) => return self.trust_region(counted, start),
            (Method::Lbfgs, ..) => self.history.direction(counted, start)?,
            (Method::Nlcg, Some(last), Some(length)) => last.direction(counted, start, length)?,
            (Method::Steepest, _, Some(_)) => Some(self.steepest(counted, start)?),
            _ => None,
        };
        direction.map_or(Ok(None), |direction| self.follow(counted, start, direction))
    }

    /// Searches along `direction`, and learns from the step what the method needs.
    fn follow(
        &mut self,
        counted: &mut Counted<V>,
        start: &Iterate<V>,
        direction: SearchDirection<V>,
    ) -> Result<Option<Accepted<V>>> {
        let Some(end) = search(counted, start, &direction)? else { return Ok(None) };
        drop(direction);
        match counted.settings.method {
            Method::Lbfgs => self.history.record(counted, start, &end)?,
            Method::Nlcg => self.conjugate = Some(Conjugate::new(start, &end)),
            _ => {}
        }
        self.length = Some(end.length);
        Ok(Some(end))
    }

    /// Steepest descent, with which every line-search method also starts.
    fn fall_back(&mut self, counted: &mut Counted<V>, mut start: Iterate<V>) -> Result<Option<Accepted<V>>> {
        // Whatever led to a failure is not to be trusted, but Newton's last length comes from this very search.
        if counted.settings.method != Method::Newton {
            self.length = None;
        }
        (self.history, self.conjugate) = (CurvaturePairs::new(), None);
        let direction = self.steepest(counted, &start)?;
        let length = direction.length;
        let unconstrained = start.is_all_free() && {
            let inside = counted.along(start.x, length, &direction.vector);
            inside.plus(-1.0, &start.x.plus(length, &direction.vector)).norm_max() == 0.0
        };
        let end = self.follow(counted, &start, direction)?;
        if end.is_some() || unconstrained {
            return Ok(end);
        }

        // On a feasible set that is not a box, only the plain gradient is sure to lead downhill once projected.
        start.free = start.at.scaling.clone().map(bounds::positive);
        let vector = start.free_gradient().scaled(-1.0);
        let length = counted.first_length(&start, &vector);
        search(counted, &start, &SearchDirection { vector, length })
    }
}
