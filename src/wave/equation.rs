//! What a wave equation supplies. The CPML, the points, the storage and the schedules are shared by all equations.

use super::aperture::Aperture;
use super::attenuation::Relaxation;
use super::plan::Plan;
use super::stencil::Stencil;
use crate::device::{Array, Blocks, Place, Separable};
use crate::survey::{Grid, Point};

/// Which of a shot's two propagations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the sources.
    Forward = 0,
    /// The adjoint state: from the receivers, in reversed time.
    Adjoint = 1,
}

/// A time step with its imaging condition. Both back ends have a kernel for each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Update {
    /// Leapfrog for the pressure. Its coefficients are the squared Courant number, the density's potential if that
    /// varies, and the strength of the relaxation if there is any.
    Acoustic { variable_density: bool, relaxation: Relaxation },
}

/// What an equation keeps in each cell, and how it is stepped.
#[derive(Debug, Clone, Copy)]
pub struct Scheme {
    /// The arrays of one wavefield, counting each time level but not the CPML's memory variables.
    pub state_variables: usize,
    /// The arrays that describe the medium to the update.
    pub coefficients: usize,
    /// The step of the forward wavefield.
    pub forward: Update,
    /// The step of the adjoint wavefield.
    pub adjoint: Update,
}

impl Scheme {
    /// The state variables besides the two time levels: the memory of the relaxation.
    pub fn extra_variables(&self) -> usize {
        self.state_variables - 2
    }

    /// The step of a direction.
    pub fn update(&self, direction: Direction) -> Update {
        match direction {
            Direction::Forward => self.forward,
            Direction::Adjoint => self.adjoint,
        }
    }
}

/// A wave equation, with the properties of the medium that stay fixed.
pub trait Equation: Send + Sync {
    /// Its state variables and its updates.
    fn scheme(&self) -> Scheme;

    /// The CFL stability limit: the longest time step in seconds, for waves no faster than `fastest`.
    fn stable_step(&self, grid: &Grid, stencils: &[Stencil; 3], fastest: f64) -> f64;

    /// The nodes that it needs between the model and the CPML.
    fn margin(&self) -> usize;

    /// What the update needs of a model, on the plan's grid. The first is the squared Courant number of the fastest wave.
    fn coefficients(&self, plan: &Plan, model: &Blocks, place: &Place) -> Vec<Array>;

    /// Those coefficients as fields over one shot's aperture, in the order of [`Update`]. `padding` is the aperture's.
    fn coefficient_fields(&self, aperture: &Aperture, padding: &Separable, coefficients: &[Array]) -> Vec<Array>;

    /// What scatters the incident wavefield when the model changes: the Born source's factor.
    fn scatterer(&self, plan: &Plan, coefficients: &[Array], change: &Blocks, place: &Place) -> Array;

    /// The gradient by each property, from the correlation of the forward with the adjoint wavefield times `scale`.
    fn gradient(&self, coefficients: &[Array], correlation: Array, scale: f64) -> Blocks;

    /// What the wavelet of a source at a point is multiplied by.
    fn source_strength(&self, point: Point) -> f64;

    /// What the sum over the nodes of a receiver at a point is multiplied by.
    fn receiver_strength(&self, plan: &Plan, point: Point) -> f64;

    /// The state variable over the pressure, at a stepped node.
    fn state_per_pressure(&self, aperture: &Aperture, node: [i64; 3]) -> f64;

    /// What the recorded values are multiplied by to give pascals or metres a second.
    fn amplitude(&self, plan: &Plan) -> f64;
}
