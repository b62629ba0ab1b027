//! The models of a problem as the waves meet them: without the air, and with δ no greater than ε.

use super::definition::Problem;
use super::warning::{Subject, Warning};
use crate::Result;
use crate::linalg::Vector;
use crate::signal::median;
use crate::survey::{Medium, Model, Point, Property};
use crate::units::Metres;
use crate::wave::Component;

/// The relief of the receivers, in cells, from which a flat surface is questioned.
const LEAST_RELIEF: f64 = 0.5;
/// The cells under the surface down to which a geophone stands on it.
const DEEPEST_STAND: f64 = 0.25;
/// The most stations of each kind that are looked at for that.
const STATIONS: usize = 300;

impl Problem {
    /// The models that it has, the velocity's first.
    pub(crate) fn models(&self) -> Medium<Model> {
        let all = [Property::Velocity].into_iter().chain(Property::OTHERS);
        all.filter_map(|property| Some((property, self.property(property)?.clone()))).collect()
    }

    /// Whether the model is bounded above by a free surface, flat or not.
    pub(crate) fn has_free_surface(&self) -> bool {
        self.solver.free_surface || self.surface.is_some()
    }

    /// The problem as it is modelled. Above the surface, each model repeats its top value. δ is lowered to ε,
    /// unless that would show.
    pub(crate) fn effective(&self) -> Self {
        let mut problem = self.clone();
        if let Some(surface) = &self.surface {
            // A model on another grid is left for the checks to refuse.
            let filled =
                |model: &Model| if model.grid() == surface.grid() { surface.filled(model) } else { model.clone() };
            for (property, model) in self.models() {
                if self.stated.get(property).is_none_or(|stated| filled(stated) != model) {
                    problem.stated.set(property, model.clone());
                }
                problem.set_property(property, filled(&model));
            }
            for model in problem.priors.models_mut().chain([&mut problem.truth]).flatten() {
                *model = filled(model);
            }
        }
        if let Some(delta) = problem.lowered_delta() {
            problem.delta = Some(delta);
        }
        problem
    }

    /// Whether a node lies under the surface, if there is one.
    pub(crate) fn is_ground(&self, node: usize) -> bool {
        self.surface.as_ref().is_none_or(|surface| surface.covers(node))
    }

    /// A result with the finite values that the user gave above the surface.
    pub(crate) fn with_stated_air(&self, property: Property, model: Model) -> Model {
        let Some(stated) = self.stated.get(property).filter(|_| self.surface.is_some()) else { return model };
        let keeps = |node: usize| !self.is_ground(node) && stated.values()[node].is_finite();
        model.map_nodes(|node, value| if keeps(node) { stated.values()[node] } else { value })
    }

    /// A model for a picture: with NaN above the surface.
    pub(crate) fn blanked(&self, model: &Model) -> Model {
        self.surface.as_ref().map_or_else(|| model.clone(), |surface| surface.blanked(model))
    }

    /// The relative error of a velocity model in the ground, if the true one is known.
    pub(crate) fn error_of(&self, model: &Model) -> Result<Option<f64>> {
        let in_ground = |model: &Model| model.map_nodes(|node, value| if self.is_ground(node) { value } else { 0.0 });
        self.truth.as_ref().map(|truth| in_ground(model).error(&in_ground(truth))).transpose()
    }

    /// The greatest depth in metres of a source, a receiver or the free surface.
    pub(crate) fn deepest_station(&self) -> f64 {
        let is_new = |i: &usize| *i == 0 || !self.shots[*i].has_receivers_of(&self.shots[i - 1]);
        let receivers = (0..self.shots.len()).filter(is_new).flat_map(|i| self.shots[i].receivers());
        let stations = self.shots.iter().map(|shot| shot.source()).chain(receivers).map(|point| point.z);
        stations
            .chain(self.surface.iter().flat_map(|surface| surface.depths()).copied())
            .fold(self.grid().z().origin, f64::max)
    }

    /// Whether most receivers are geophones that stand on a free surface.
    pub(crate) fn is_on_land(&self) -> bool {
        let shots = self.shots.iter().step_by(self.shots.len().div_ceil(STATIONS));
        let covers = shots.flat_map(|shot| shot.receivers()).map(|receiver| self.cover(receiver));
        self.component != Component::Pressure && median(covers).is_some_and(|cover| cover < DEEPEST_STAND)
    }

    /// The warning that the stations follow a relief, under a surface that is flat.
    ///
    /// On the sea bed and in wells the receivers' depths vary too, but the sources' do not follow them.
    pub(crate) fn contradicted_surface(&self) -> Option<Warning> {
        if !self.physics().free_surface {
            return None;
        }
        let shots = || self.shots.iter().step_by(self.shots.len().div_ceil(STATIONS));
        let of_shot = |shot: &crate::survey::Shot| {
            shot.receivers().step_by(shot.receivers().len().div_ceil(STATIONS)).collect::<Vec<_>>()
        };
        let receivers: Vec<Point> = shots().flat_map(of_shot).collect();
        let sources: Vec<Point> = shots().map(|shot| shot.source()).collect();
        let range = |points: &[Point]| crate::io::range(points.iter().map(|point| point.z));
        let [top, bottom] = range(&receivers);
        let relief = bottom - top;
        let cell = self.grid().z().spacing;
        let extent = receivers.iter().map(|receiver| receiver.offset(receivers[0])).collect::<Vec<_>>().norm_max();
        let [highest, lowest] = range(&sources);
        let sources_rise =
            lowest - highest > 0.25 * relief || (sources.len() == 1 && self.component != Component::Pressure);
        let step = |source: &Point| {
            let nearest = receivers.iter().min_by(|a, b| a.offset(*source).total_cmp(&b.offset(*source)))?;
            Some([(nearest.z - source.z).abs(), nearest.offset(*source)])
        };
        let typical =
            |part: usize| median(sources.iter().filter_map(|source| Some(step(source)?[part]))).unwrap_or(f64::MAX);
        let share_the_ground = typical(0) < 0.25 * relief + 2.0 * cell && typical(1) < 0.25 * extent;
        (relief > LEAST_RELIEF * cell && extent > 2.0 * relief && sources_rise && share_the_ground).then(|| {
            Subject::Other.warning(format!(
                "the receivers lie at depths of {} to {} and the sources follow them, but solver.free_surface is flat, at {}. \
                 If they stand on the ground, set model.surface = \"stations\", or give its depths",
                Metres(top),
                Metres(bottom),
                Metres(self.grid().z().origin)
            ))
        })
    }
}
