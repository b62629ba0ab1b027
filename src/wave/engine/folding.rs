//! From the sums of a batch's fields to windows of the plan's grid, for all its shots at once.
//!
//! The padding of a field repeats the edge of its window, so the sums in the padding are added to that edge. The map is
//! the same wherever the window lies.

use crate::device::{Array, Separable, Windows};
use crate::linalg::Vector;
use crate::survey::Property;
use crate::wave::equation::Sum;
use crate::wave::grid::{Aperture, Layout, Plan};

/// What is added up over the shots.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Term {
    /// A sum of the back end.
    Sum(Sum),
    /// The gradient by a property that needs more of each shot than its sums.
    Gradient(Property),
}

/// What a batch adds to each term, in the order of its shots.
pub type Contributions<A = Array> = Vec<(Term, Windows<A>)>;

/// The maps of one simulation.
pub struct Folding {
    /// The transposes of [`Aperture::padding`] and [`Aperture::corners`], for a grid that is just the window.
    padding: Separable,
    corners: Option<Separable>,
    /// In stretched rows: multiplying an array on the plan's grid by `J²`.
    row_mass: Option<Separable>,
}

impl Folding {
    pub fn new(plan: &Plan, layout: &Layout) -> Self {
        let aperture = Aperture { plan, layout, origin: [0; 3] };
        Self {
            padding: aperture.padding(plan.window).transposed(),
            corners: aperture.corners(plan.window).map(|corners| corners.transposed()),
            row_mass: aperture.row_mass(2),
        }
    }

    /// The windows of a sum's fields, which follow one another.
    pub fn windows(&self, sum: Sum, fields: &Array) -> Array {
        let mut windows = self.padding.apply(fields);
        if let Some(corners) = self.corners.as_ref().filter(|_| sum != Sum::Illumination) {
            windows.add_scaled(-1.0, &corners.apply(fields));
        }
        windows
    }

    /// An array on the grid, times the factor by which a stretched row has more mass.
    pub fn times_row_mass(&self, array: Array) -> Array {
        self.row_mass.iter().fold(array, |array, times| times.apply(&array))
    }
}
