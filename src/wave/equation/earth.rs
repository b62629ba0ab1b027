//! What a simulation knows of the earth besides its velocity.

use crate::survey::{Grid, Medium, Model, Property};

/// A property that each task may give another model of.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Varied {
    /// Its least and greatest value, as the user states them.
    pub bounds: [f64; 2],
    /// Whether the gradient by it is wanted.
    pub is_imaged: bool,
}

/// The properties besides the velocity. A medium that lacks one is without its effect.
#[derive(Clone, Default)]
pub struct Earth {
    /// On the simulation's grid, as the equation takes them: the buoyancy `1/ρ`, the loss `1/Q`, ε and δ.
    pub models: Medium<Model>,
    /// Those of them that tasks may change.
    pub varied: Medium<Varied>,
}

impl Earth {
    /// An earth with the same values everywhere, as the user would state them.
    pub fn uniform(grid: Grid, values: impl IntoIterator<Item = (Property, f32)>) -> Self {
        let model = |(property, value): (Property, f32)| {
            (property, Model::from_fn(grid, |_| value.powi(property.modelled_exponent())))
        };
        Self { models: values.into_iter().map(model).collect(), varied: Medium::default() }
    }

    /// Whether the gradient by a property is wanted.
    pub fn images(&self, property: Property) -> bool {
        self.varied.get(property).is_some_and(|varied| varied.is_imaged)
    }
}
