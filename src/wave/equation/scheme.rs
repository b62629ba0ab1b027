//! What a back end has to hold, step and correlate for an equation.

use super::mechanisms::Relaxation;

/// Which of a shot's two propagations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the sources.
    Forward = 0,
    /// The adjoint state: from the receivers, in reversed time.
    Adjoint = 1,
}

/// The place of the horizontal stress among the fields of a time level. The two components come before it.
pub const HORIZONTAL_STRESS: usize = 2;

/// A leapfrog step of the acoustic equation. Both back ends have a kernel for each form.
///
/// Its coefficients are the squared Courant number, the potential of each component, the strength of the relaxation,
/// and `n` and `χ` of `anisotropy`; each as far as it has them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Update {
    /// Whether a varying density or a free surface between the nodes adds a potential.
    pub has_potential: bool,
    pub relaxation: Relaxation,
    pub is_anisotropic: bool,
}

impl Update {
    /// Whether the medium absorbs.
    pub fn attenuates(&self) -> bool {
        !self.relaxation.mechanisms().is_empty()
    }

    /// The fields that are stepped by leapfrog.
    pub fn components(&self) -> usize {
        1 + usize::from(self.is_anisotropic)
    }

    /// The fields in one time level.
    pub fn level_fields(&self) -> usize {
        if self.is_anisotropic { HORIZONTAL_STRESS + 1 } else { 1 }
    }

    /// The fields of the relaxation's memory variables.
    pub fn relaxed_fields(&self) -> usize {
        self.components() * self.relaxation.mechanisms().len()
    }

    /// The number of its coefficients.
    pub fn coefficients(&self) -> usize {
        1 + self.components() * usize::from(self.has_potential)
            + usize::from(self.attenuates())
            + 2 * usize::from(self.is_anisotropic)
    }
}

/// What a stored frame holds of one component of the forward wavefield.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Its relaxed time difference.
    Difference,
    /// What the mechanisms add to that for each unit of `τ`; for the gradient by Q.
    Relaxed,
    /// The stress that the component's stencil acts on; for the gradient by density.
    Stress,
}

/// A sum over the intervals of a shot, for one component.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Product {
    /// [`Part::Difference`] times the adjoint's time difference.
    Mass,
    /// [`Part::Relaxed`] times the same.
    Losses,
    /// [`Part::Stress`] times the adjoint stress, stretched as in the CPML.
    Potential,
    /// [`Part::Stress`] times the adjoint source.
    Receivers,
    /// The wavelet times the adjoint stress.
    Sources,
    /// The adjoint stress alone, which that stretching needs.
    Integral,
}

/// A field that a back end sums over the intervals of a shot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sum {
    /// The first component's time difference, squared.
    Illumination,
    /// A product, and its component.
    Of(Product, usize),
}

/// An equation's update, and the imaging conditions besides that of the velocity.
///
/// The operator is symmetric, so the adjoint state has the same update.
#[derive(Debug, Clone, Copy)]
pub struct Scheme {
    pub update: Update,
    pub images_losses: bool,
    pub images_density: bool,
}

impl Scheme {
    /// The fields that a frame holds of one wavefield.
    pub fn parts(&self) -> usize {
        self.part(Part::Stress, 0) + self.update.components() * usize::from(self.images_density)
    }

    /// The place of a component's part among them.
    pub fn part(&self, part: Part, component: usize) -> usize {
        let lacking = usize::from(part == Part::Stress && !self.images_losses);
        (part as usize - lacking) * self.update.components() + component
    }

    /// The sums that are added up over the shots as they are. The gradient by density needs each shot's own.
    pub fn folded_sums(&self) -> Vec<Sum> {
        let products = [Product::Mass, Product::Losses].into_iter().take(1 + usize::from(self.images_losses));
        let of_components = |product| (0..self.update.components()).map(move |component| Sum::Of(product, component));
        products.flat_map(of_components).chain([Sum::Illumination]).collect()
    }

    /// The fields of products.
    pub fn products(&self) -> usize {
        match self.images_density {
            true => self.product(Product::Integral, self.update.components()),
            false => self.product(Product::Potential, 0),
        }
    }

    /// The place of a component's product among them.
    pub fn product(&self, product: Product, component: usize) -> usize {
        let lacking = usize::from(product as usize > Product::Losses as usize && !self.images_losses);
        (product as usize - lacking) * self.update.components() + component
    }
}
