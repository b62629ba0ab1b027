//! The problem that a single gradient, a Hessian product or a migration works on.

use super::arrivals::with_arrivals;
use super::definition::Problem;
use crate::Result;
use crate::study::{Estimate, Misfit};

impl Problem {
    /// The problem with its data retimed or cut as its first arrivals ask. Sources and receivers are exchanged if that
    /// saves propagations, and if the misfit knows nothing of gathers. Doing it twice changes nothing.
    pub(crate) fn for_derivatives(&self) -> Result<Self> {
        let cuts = self.processing.early_arrivals == Some(true);
        let problem = with_arrivals(self, cuts)?;
        let is_by_trace = problem.inversion.misfit_in(0) == Misfit::L2
            && problem.processing.edit != Some(true)
            && problem.estimate != Estimate::Shot
            && !cuts;
        Ok(is_by_trace.then(|| problem.exchanged()).flatten().unwrap_or(problem))
    }
}
