//! What an equation has to supply, as plain data, and the earth that it is given.

mod earth;
mod mechanisms;
mod scheme;
mod supplies;

pub use earth::{Earth, Varied};
pub use mechanisms::{MOST_MECHANISMS, MechanismStep, Relaxation};
pub use scheme::{Direction, HORIZONTAL_STRESS, Part, Product, Scheme, Sum, Update};
pub use supplies::{Coefficients, Correlations, Equation};
