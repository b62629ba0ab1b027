//! A serialised [`Solver`] and [`Stopper`]. These types are the format, so none of their names may change.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::lbfgs::{CurvaturePairs, Pair};
use super::nlcg::Conjugate;
use super::objective::{Counts, Evaluation};
use super::settings::Settings;
use super::solver::{MethodState, Solver};
use super::stop::{StopRules, Stopper};

#[derive(Serialize, Deserialize)]
#[serde(rename = "Solver")]
struct StoredSolver<V> {
    settings: Settings,
    x: V,
    at: Option<Evaluation<V>>,
    memory: StoredMemory<V>,
    iteration: u64,
    counts: Counts,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Memory")]
struct StoredMemory<V> {
    history: StoredHistory<V>,
    conjugate: Option<StoredConjugate<V>>,
    length: Option<f64>,
    forcing: Option<f64>,
    before_second: Option<V>,
    recent: Vec<f64>,
    failures: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "History")]
struct StoredHistory<V> {
    pairs: Vec<StoredPair<V>>,
    inherited: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Pair")]
struct StoredPair<V> {
    s: V,
    y: V,
    sy: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Conjugate")]
struct StoredConjugate<V> {
    direction: V,
    y: V,
}

impl<V: Serialize> Serialize for Solver<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { settings, x, at, memory, iteration, counts } = self;
        let MethodState { history, conjugate, length, forcing, before_second, recent, failures } = memory;
        let pairs = history.pairs.iter().map(|Pair { s, y, sy }| StoredPair { s, y, sy: *sy }).collect();
        let memory = StoredMemory {
            history: StoredHistory { pairs, inherited: history.inherited },
            conjugate: conjugate.as_ref().map(|Conjugate { direction, y }| StoredConjugate { direction, y }),
            length: *length,
            forcing: *forcing,
            before_second: before_second.as_ref(),
            recent: recent.clone(),
            failures: *failures,
        };
        let at =
            at.as_ref().map(|at| Evaluation { value: at.value, gradient: &at.gradient, scaling: at.scaling.as_ref() });
        StoredSolver { settings: *settings, x, at, memory, iteration: *iteration, counts: *counts }
            .serialize(serializer)
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Solver<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredSolver { settings, x, at, memory, iteration, counts } = StoredSolver::deserialize(deserializer)?;
        let StoredMemory { history, conjugate, length, forcing, before_second, recent, failures } = memory;
        let pairs = history.pairs.into_iter().map(|StoredPair { s, y, sy }| Pair { s, y, sy }).collect();
        let history = CurvaturePairs { pairs, inherited: history.inherited };
        let conjugate = conjugate.map(|StoredConjugate { direction, y }| Conjugate { direction, y });
        let memory = MethodState { history, conjugate, length, forcing, before_second, recent, failures };
        Ok(Self { settings, x, at, memory, iteration, counts })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Stopper")]
struct StoredStopper {
    rules: StopRules,
    iterations: u64,
    first: Option<(f64, f64)>,
    recent: Vec<f64>,
}

impl Serialize for Stopper {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { rules, iterations, first, recent } = self.clone();
        StoredStopper { rules, iterations, first, recent }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Stopper {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredStopper { rules, iterations, first, recent } = StoredStopper::deserialize(deserializer)?;
        Ok(Self { rules, iterations, first, recent })
    }
}
