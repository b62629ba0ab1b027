//! The `[solver]` and `[inversion]` tables. docs/configuration.md explains each key.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::band::Band;
use super::choices::{HessianKind, Misfit, Parameter};
use super::memory::Memory;
use super::per_band::PerBand;
use super::properties::{PropertySettings, read_lists, write_lists};
use crate::optimize::{LineSearch, Method, RadiusRule};
use crate::survey::Property;
use crate::wave::Storage;

/// The most iterations in a band, by default.
pub const ITERATIONS: usize = 20;
/// The shots in a batch, by default, unless the survey needs more to cover it.
pub const BATCH: usize = 8;
/// The most that whitening raises a frequency by default.
pub const WHITENING: f64 = 5.0;

/// How waves are propagated.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SolverSettings {
    /// Whether the top row of nodes is a pressure-free surface.
    pub free_surface: bool,
    /// The order in space: 2, 4, 6 or 8.
    pub order: usize,
    /// The budget for the whole run on one device.
    pub memory: Option<Memory>,
    /// How the forward field is kept.
    pub storage: Storage,
    /// Cells in each absorbing layer.
    pub absorbing_cells: usize,
    /// Whether those that no wave grazes are thinner. If absent, they are while `absorbing_cells` is left alone.
    pub thin_layers: Option<bool>,
    /// Metres of model kept beside each shot's source and receivers.
    pub aperture: Option<f64>,
    /// Whether to skip the cells that cannot affect the traces.
    pub skip_unreached: bool,
    /// Whether each band runs on the coarsest grid that carries it.
    pub band_grids: bool,
    /// Whether the rows grow taller with the velocity beneath the stations. If absent, as `band_grids`.
    pub stretch: Option<bool>,
    /// Points per wavelength of those grids. The default follows from the order.
    pub points_per_wavelength: Option<f64>,
    /// Whether a finer grid is stepped where the user's cannot carry the wavelet.
    pub refine: bool,
    /// Whether a survey with fewer receiver stations than shots is propagated from the stations.
    pub reciprocity: bool,
}

impl Default for SolverSettings {
    fn default() -> Self {
        Self {
            free_surface: false,
            order: 8,
            memory: None,
            storage: Storage::Auto,
            absorbing_cells: 12,
            thin_layers: None,
            stretch: None,
            aperture: None,
            skip_unreached: true,
            band_grids: true,
            points_per_wavelength: None,
            refine: true,
            reciprocity: true,
        }
    }
}

impl SolverSettings {
    /// Whether layers that no wave grazes are thinner.
    pub(crate) fn thins_layers(&self) -> bool {
        self.thin_layers.unwrap_or(self.absorbing_cells == Self::default().absorbing_cells)
    }

    /// The points per wavelength that the order needs where the spectrum has fallen to a tenth of its peak.
    pub(crate) fn needed_points(&self) -> f64 {
        [14.0, 5.5, 4.0, 3.4][self.order / 2 - 1]
    }

    /// The same, or the user's if those are fewer.
    pub(crate) fn least_points(&self) -> f64 {
        self.points_per_wavelength.unwrap_or(f64::MAX).min(self.needed_points())
    }
}

/// The optimisation method of an inversion.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InversionMethod {
    /// Stochastic L-BFGS.
    #[default]
    Slbfgs,
    /// Stochastic gradient descent.
    Sgd,
    /// Steepest descent on all shots.
    Steepest,
    /// Nonlinear conjugate gradients on all shots.
    Nlcg,
    /// L-BFGS on all shots, without a preconditioner.
    Lbfgs,
    /// L-BFGS on all shots, with the preconditioner.
    Plbfgs,
    /// Truncated Newton on all shots.
    Newton,
    /// Trust-region Newton on all shots.
    TrustRegion,
}

impl InversionMethod {
    pub(crate) fn solver(self) -> Method {
        match self {
            Self::Slbfgs => Method::Slbfgs,
            Self::Sgd => Method::Sgd,
            Self::Steepest => Method::Steepest,
            Self::Nlcg => Method::Nlcg,
            Self::Lbfgs | Self::Plbfgs => Method::Lbfgs,
            Self::Newton => Method::Newton,
            Self::TrustRegion => Method::TrustRegion,
        }
    }
}

impl fmt::Display for InversionMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(serde_json::json!(self).as_str().unwrap_or_default())
    }
}

/// How a stochastic method picks its shots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Draw {
    /// One shot from each of as many stretches of the survey.
    #[default]
    Stratified,
    /// Any shots, as in the paper.
    Uniform,
}

/// Rules that end a band or the run before its iterations are done.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StopSettings {
    /// End a band when its misfit has fallen to this share of its first.
    pub misfit: Option<f64>,
    /// End a band when the norm of its gradient has fallen to this share of its first.
    pub gradient: Option<f64>,
    /// End a band when five iterations lower the mean misfit by less than this share.
    pub stall: Option<f64>,
    /// End a band when five iterations lower the misfit of the withheld shots by less than this share.
    pub withheld: Option<f64>,
    /// End the run before it exceeds this many wave solves.
    pub wave_solves: Option<u64>,
    /// End the run after this many seconds.
    pub seconds: Option<f64>,
}

/// How the model is updated.
///
/// A setting that is [`PerBand::Auto`] or absent is chosen from the survey and its data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InversionSettings {
    /// The optimisation method.
    pub method: InversionMethod,
    /// The bands, in turn. If empty, they are chosen from what the data hold and the grid carries.
    pub bands: Vec<Band>,
    /// The properties that are updated: one list for all bands, or one for each.
    #[serde(deserialize_with = "read_lists", serialize_with = "write_lists")]
    pub properties: Vec<Vec<Property>>,
    /// Whether each band after the first takes Gardner's density of its starting velocity, but in water.
    pub follow_gardner: bool,
    /// Iterations in a band.
    pub iterations: PerBand<usize>,
    /// Propagations in a batch of a stochastic method.
    pub batch: PerBand<usize>,
    /// Shots that each of them fires at once, with random signs.
    pub encode: PerBand<usize>,
    /// The number of shots that are never fitted, and judge the model. If absent, it is chosen from the data.
    pub withheld: Option<usize>,
    /// How the shots of a batch are picked.
    pub draw: Draw,
    /// Curvature pairs that L-BFGS keeps.
    pub history: usize,
    /// Whether the pairs carry over to the next band.
    pub keep_history: bool,
    /// The seed of the draws.
    pub seed: u64,
    /// The least and greatest velocity in m/s. By default 0.7 times the start's least, and 1.4 times its greatest.
    pub bounds: Option<[f64; 2]>,
    /// Nodes shallower than this depth in metres keep their starting value.
    pub fixed_above: Option<f64>,
    /// The measure of the fit.
    pub misfit: PerBand<Misfit>,
    /// The weight of the first arrivals' mean misfit beside that of the traces.
    pub picks_weight: PerBand<f64>,
    /// Where the Huber misfit turns linear, in units of a gather's root-mean-square amplitude.
    pub huber: f64,
    /// The most that a band's weak frequencies are raised by to flatten the wavelet's spectrum; one for not at all.
    pub whitening: Option<f64>,
    /// The quantity that is inverted for.
    pub parameter: Parameter,
    /// Whether to precondition. `lbfgs` never does, and `plbfgs` always.
    pub precondition: bool,
    /// What is added to the pseudo-Hessian before it is inverted, as a share of its mean.
    pub damping: f64,
    /// The weight of an extra update that carries layers out to the sides of the model; zero for none.
    pub edge_boost: f64,
    /// The width of a Gaussian that smooths the gradient, in wavelengths of the band.
    pub smoothing: f64,
    /// The length in metres below which the inner product penalises detail; zero for none.
    pub smoothing_length: PerBand<f64>,
    /// How step lengths are found.
    pub line_search: LineSearch,
    /// The greatest change in m/s of a band's first trial.
    pub first_step: Option<f64>,
    /// The greatest change in m/s of any one update.
    pub max_step: Option<f64>,
    /// Whether the stochastic methods make the second update of each iteration.
    pub second_update: bool,
    /// The Hessian of the Newton methods.
    pub hessian: HessianKind,
    /// A constant forcing term for them.
    pub forcing: Option<f64>,
    /// Their most Hessian products in an iteration.
    pub inner_iterations: usize,
    /// How a trust region grows and shrinks.
    pub radius_rule: RadiusRule,
    /// When to stop early.
    pub stop: StopSettings,
    /// How the density is updated, if it is.
    #[serde(skip_serializing_if = "PropertySettings::is_default")]
    pub density: PropertySettings,
    /// How Q is updated, if it is.
    #[serde(skip_serializing_if = "PropertySettings::is_default")]
    pub q: PropertySettings,
    /// How ε is updated, if it is.
    #[serde(skip_serializing_if = "PropertySettings::is_default")]
    pub epsilon: PropertySettings,
}

impl Default for InversionSettings {
    fn default() -> Self {
        Self {
            method: InversionMethod::Slbfgs,
            bands: Vec::new(),
            properties: vec![vec![Property::Velocity]],
            follow_gardner: false,
            iterations: PerBand::Auto,
            batch: PerBand::Auto,
            encode: PerBand::Auto,
            withheld: None,
            draw: Draw::Stratified,
            history: 12,
            keep_history: true,
            seed: 1,
            bounds: None,
            fixed_above: None,
            misfit: PerBand::Auto,
            picks_weight: PerBand::Auto,
            huber: 0.5,
            whitening: None,
            parameter: Parameter::Velocity,
            precondition: true,
            damping: 0.005,
            edge_boost: 1.5,
            smoothing: 0.0,
            smoothing_length: 0.0.into(),
            line_search: LineSearch::Wolfe,
            first_step: None,
            max_step: None,
            second_update: true,
            hessian: HessianKind::GaussNewton,
            forcing: None,
            inner_iterations: 10,
            radius_rule: RadiusRule::B,
            stop: StopSettings::default(),
            density: PropertySettings::default(),
            q: PropertySettings::default(),
            epsilon: PropertySettings::default(),
        }
    }
}

impl InversionSettings {
    pub(crate) fn iterations_in(&self, band: usize) -> usize {
        self.iterations.of(band, ITERATIONS)
    }

    pub(crate) fn batch_in(&self, band: usize) -> usize {
        self.batch.of(band, BATCH)
    }

    pub(crate) fn encode_in(&self, band: usize) -> usize {
        self.encode.of(band, 1)
    }

    pub(crate) fn misfit_in(&self, band: usize) -> Misfit {
        self.misfit.of(band, Misfit::L2)
    }

    pub(crate) fn whitening(&self) -> f64 {
        self.whitening.unwrap_or(WHITENING)
    }

    /// Whether any band counts the first arrivals.
    pub(crate) fn weighs_picks(&self) -> bool {
        self.picks_weight.values().iter().any(|&weight| weight > 0.0)
    }

    /// Whether any band fires several shots at once.
    pub(crate) fn blends(&self) -> bool {
        self.encode.values().iter().any(|&shots| shots > 1)
    }

    /// The shots that a stochastic method asks for in each iteration of a band.
    pub(crate) fn shots_in_batch(&self, band: usize) -> usize {
        self.batch_in(band).saturating_mul(self.encode_in(band))
    }

    /// The number of bands that the first list among the settings is for.
    pub(crate) fn listed_bands(&self) -> Option<usize> {
        let counts = [&self.iterations, &self.batch, &self.encode].into_iter().find_map(PerBand::listed);
        let of_properties = Some(self.properties.len()).filter(|&lists| lists > 1);
        counts
            .or(self.misfit.listed())
            .or(self.smoothing_length.listed())
            .or(self.picks_weight.listed())
            .or(of_properties)
    }

    /// Whether a method divides its gradient by the illumination.
    pub(crate) fn is_illuminated(&self, method: InversionMethod) -> bool {
        method == InversionMethod::Plbfgs || (self.precondition && method != InversionMethod::Lbfgs)
    }
}

impl InversionSettings {
    /// The properties that a band updates, in the order of [`Property::INVERTIBLE`].
    pub(crate) fn properties_in(&self, band: usize) -> Vec<Property> {
        let Some(listed) = self.properties.get(band).or(self.properties.last()) else {
            return vec![Property::Velocity];
        };
        Property::INVERTIBLE.into_iter().filter(|property| listed.contains(property)).collect()
    }

    /// Whether any band updates a property.
    pub(crate) fn inverts(&self, property: Property) -> bool {
        (0..self.properties.len().max(1)).any(|band| self.properties_in(band).contains(&property))
    }

    /// The properties that the run holds as variables: the velocity, and all others that change.
    pub(crate) fn variables(&self) -> Vec<Property> {
        let follows = |property: Property| property == Property::Density && self.follow_gardner;
        let changes =
            |&property: &Property| property == Property::Velocity || self.inverts(property) || follows(property);
        Property::INVERTIBLE.into_iter().filter(changes).collect()
    }

    /// The table of a property besides the velocity.
    pub(crate) fn of(&self, property: Property) -> PropertySettings {
        match property {
            Property::Density => self.density,
            Property::Quality => self.q,
            Property::Epsilon => self.epsilon,
            Property::Velocity | Property::Delta => PropertySettings::default(),
        }
    }

    /// The smoothing of a property's gradient, in wavelengths. Q and ε act on transmitted waves, which resolve little detail.
    pub(crate) fn smoothing_of(&self, property: Property) -> f64 {
        let default = if property.is_weakly_held() { self.smoothing.max(0.2) } else { self.smoothing };
        self.of(property).smoothing.unwrap_or(default)
    }
}
