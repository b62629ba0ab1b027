//! The study that a single gradient, a Hessian product or a migration works on.

use crate::Result;
use crate::inversion::arrivals::with_arrivals;
use crate::inversion::problem::{Estimate, Misfit, Study};

impl Study {
    /// The study with its data retimed or cut as its first arrivals ask. Sources and receivers are exchanged if that
    /// saves propagations, and if the misfit knows nothing of gathers. Doing it twice changes nothing.
    pub(crate) fn for_derivatives(&self) -> Result<Self> {
        let cuts = self.processing.early_arrivals == Some(true);
        let study = with_arrivals(self, cuts)?;
        let is_by_trace = study.inversion.misfit_in(0) == Misfit::L2
            && study.processing.edit != Some(true)
            && study.estimate != Estimate::Shot
            && !cuts;
        Ok(is_by_trace.then(|| study.exchanged()).flatten().unwrap_or(study))
    }
}
