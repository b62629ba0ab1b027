//! One property's way from the user's grid to the one that is stepped.

use super::band_grid::BandGrid;
use super::sea_floor::{Contact, Step};
use crate::device::{Array, Place, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::signal::{Banded, resample};

/// A linear map to a band's grid: the sea floor's contact, and a kernel along each axis that differs.
pub struct Averaging {
    pub resampling: WithAdjoint,
    contact: Option<Contact>,
}

impl Averaging {
    /// Along an axis with finer cells, each of the user's values holds for its whole cell.
    pub fn new(
        problem: &Problem,
        grid: &BandGrid,
        step: Step,
        place: &Place,
        kernel: impl Fn(usize, usize) -> Banded,
    ) -> Self {
        let from = problem.grid();
        let along = |a: usize| {
            let (own, to) = (from.axes()[a], grid.nodes.axes()[a]);
            let is_finer = to.spacing < own.spacing;
            let overlap = || resample::overlap_at(own.nodes, grid.cells(problem, a).into_iter());
            (own != to && own.nodes > 1).then(|| if is_finer { overlap() } else { kernel(a, own.nodes) })
        };
        let resampling = Separable::new(from.shape(), along);
        Self {
            contact: Contact::new(problem, grid, &resampling, step, place),
            resampling: WithAdjoint::new(resampling),
        }
    }

    pub fn apply(&self, array: &Array) -> Array {
        self.contact
            .iter()
            .fold(self.resampling.forward.apply(array), |sum, contact| sum.plus(1.0, &contact.apply(array)))
    }

    pub fn adjoint(&self, array: &Array) -> Array {
        self.contact
            .iter()
            .fold(self.resampling.adjoint.apply(array), |sum, contact| sum.plus(1.0, &contact.adjoint(array)))
    }
}
