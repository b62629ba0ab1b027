//! The header of a checkpoint. These types are the format, so none of their names may change.
//!
//! `upgrade` brings earlier versions to this form, and `optimize::stored` has the solver's part.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::methods::{Adaptation, Iteration, RowSpeeds, Stop, Terms, Weights};
use crate::optimize::{Solver, Stopper};
use crate::problem::{Choice, Gains, Power, Recipe, Spectra, Stations};
use crate::run::bands::judge::{BandRecord, Setback};
use crate::run::bands::{Progress, Snapshot};
use crate::study::{Arrival, Arrivals, Band, ByTrace, Misfit, PerBand};
use crate::survey::Property;
use crate::wave::SpeedRange;

/// The version that is written.
pub const VERSION: u32 = 5;

/// Declares the stored twin of a struct, with conversions both ways. A change to the struct then fails to compile here.
macro_rules! twin {
    ($stored:ident of $live:ident { $($field:ident: $kind:ty),* $(,)? }) => {
        #[derive(Serialize, Deserialize)]
        struct $stored { $($field: $kind),* }

        impl From<$live> for $stored {
            fn from($live { $($field),* }: $live) -> Self {
                Self { $($field),* }
            }
        }

        impl From<$stored> for $live {
            fn from($stored { $($field),* }: $stored) -> Self {
                Self { $($field),* }
            }
        }
    };
}

twin!(StoredSetback of Setback { band: usize, kept_after: usize, ratio: f64 });
twin!(StoredChoice of Choice { key: String, value: String, reason: String });
twin!(StoredPower of Power { frequency: f64, signal: f64, noise: f64 });

fn converted<A, B: From<A>>(values: Vec<A>) -> Vec<B> {
    values.into_iter().map(B::from).collect()
}

/// What precedes the vectors, with the state `S` of the objective.
#[derive(Serialize, Deserialize)]
pub struct Header<S> {
    /// The settings of the problem by key, with checksums in place of arrays.
    pub fingerprint: BTreeMap<String, Value>,
    /// The keys of those arrays that wavefit made, and the user did not give.
    pub derived: Vec<String>,
    /// Whether the keys of the data describe them after retiming and reciprocity, and not as the user gave them.
    pub describes_fitted_data: bool,
    /// Whether wavefit's misfit has been corrected since the solver's was computed.
    pub is_outdated: bool,
    /// What the run ran on, as `summary.json` names it.
    pub device: Option<String>,
    pub recipe: StoredRecipe,
    /// The vectors that follow.
    pub vectors: usize,
    /// The vectors that lie in files of their own. They are numbered after those that follow.
    pub files: Vec<StoredVector>,
    /// The values in each.
    pub nodes: usize,
    pub progress: StoredProgress<S>,
}

/// A vector in a file of its own.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct StoredVector {
    /// The number in the file's name.
    pub file: u64,
    /// The CRC-32 of its bytes.
    pub checksum: u32,
}

/// The progress of a run. Each of its vectors is the number of its first block among those of the header.
///
/// The blocks follow the order vp, density, q, epsilon, as far as the fingerprint's properties change.
#[derive(Serialize, Deserialize)]
pub struct StoredProgress<S> {
    pub band: usize,
    done: usize,
    ended: Option<Stop>,
    solver: Solver<usize>,
    stopper: Stopper,
    /// Of the velocity's Tikhonov term, smoothness and total variation; and the same of other properties.
    weights: Option<[f64; 3]>,
    other_weights: Vec<(Property, [f64; 3])>,
    history: Vec<Iteration>,
    record: Option<StoredRecord>,
    setbacks: Vec<StoredSetback>,
    #[serde(flatten)]
    objective: S,
}

#[derive(Serialize, Deserialize)]
struct StoredRecord {
    best: usize,
    misfits: Vec<f64>,
}

impl<S> StoredProgress<S> {
    pub fn new(progress: Progress<usize>, weights: Option<&Weights>, objective: S) -> Self {
        let Progress { band, done, ended, solver, stopper, history, record, setbacks } = progress;
        let stored = |(property, terms): (Property, &Terms<f64>)| {
            (property, [terms.tikhonov, terms.smoothness, terms.total_variation])
        };
        let mut other_weights: Vec<_> = weights.into_iter().flat_map(Weights::iter).map(stored).collect();
        let weights = other_weights.extract_if(.., |entry| entry.0 == Property::Velocity).next().map(|entry| entry.1);
        let record = record.map(|BandRecord { best, misfits }| StoredRecord { best, misfits });
        Self {
            band,
            done,
            ended,
            solver,
            stopper,
            weights,
            other_weights,
            history,
            record,
            setbacks: converted(setbacks),
            objective,
        }
    }

    pub fn restore(self) -> Snapshot<Progress<usize>, S> {
        let Self { band, done, ended, solver, stopper, weights, other_weights, history, record, setbacks, objective } =
            self;
        let all = weights.map(|weights| (Property::Velocity, weights)).into_iter().chain(other_weights);
        let all: Weights = all
            .map(|(property, [tikhonov, smoothness, total_variation])| {
                (property, Terms { tikhonov, smoothness, total_variation })
            })
            .collect();
        let weights = all.iter().next().is_some().then(|| all.clone());
        let record = record.map(|StoredRecord { best, misfits }| BandRecord { best, misfits });
        let progress = Progress { band, done, ended, solver, stopper, history, record, setbacks: converted(setbacks) };
        Snapshot { progress, weights, objective }
    }
}

/// What an objective has to remember, beside the driver's progress.
pub trait StoredState {
    /// Its form in a checkpoint.
    type Stored: Serialize + DeserializeOwned;
    fn store(&self) -> Self::Stored;
    fn restore(stored: Self::Stored) -> Self;
}

/// The state of the FWI objective.
#[derive(Serialize, Deserialize)]
pub struct StoredAdaptation {
    gains: StoredGains,
    on_user_grid: bool,
    slowest: Option<f64>,
    /// The least and the greatest velocity of each row.
    speeds: Option<Vec<[f64; 2]>>,
    bounds: Option<[f64; 2]>,
    first_budget: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct StoredGains {
    sources: Vec<f64>,
    stations: StoredStations,
    receivers: Vec<([i64; 3], f64)>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredStations {
    Channels,
    Positions(f64),
}

impl StoredState for Adaptation {
    type Stored = StoredAdaptation;

    fn store(&self) -> StoredAdaptation {
        let Self { gains: Gains { sources, stations, receivers }, on_user_grid, slowest, speeds, bounds, first_budget } =
            self.clone();
        let speeds = speeds.map(|rows| rows.0.iter().map(|row| [row.slowest, row.fastest]).collect());
        let stations = match stations {
            Stations::Channels => StoredStations::Channels,
            Stations::Positions(unit) => StoredStations::Positions(unit),
        };
        StoredAdaptation {
            gains: StoredGains { sources, stations, receivers },
            on_user_grid,
            slowest,
            speeds,
            bounds,
            first_budget,
        }
    }

    fn restore(stored: StoredAdaptation) -> Self {
        let StoredAdaptation {
            gains: StoredGains { sources, stations, receivers },
            on_user_grid,
            slowest,
            speeds,
            bounds,
            first_budget,
        } = stored;
        let speeds = speeds.map(|rows| {
            RowSpeeds(rows.into_iter().map(|[slowest, fastest]| SpeedRange { slowest, fastest }).collect())
        });
        let stations = match stations {
            StoredStations::Channels => Stations::Channels,
            StoredStations::Positions(unit) => Stations::Positions(unit),
        };
        Self { gains: Gains { sources, stations, receivers }, on_user_grid, slowest, speeds, bounds, first_budget }
    }
}

/// The settings that were chosen. Bands and misfits have the forms that they have in a configuration.
#[derive(Serialize, Deserialize)]
pub struct StoredRecipe {
    bands: Vec<Band>,
    iterations: PerBand<usize>,
    least_gain: Option<f64>,
    batch: PerBand<usize>,
    withheld: usize,
    misfit: PerBand<Misfit>,
    whitening: f64,
    edit: bool,
    hum: Vec<f64>,
    gains: bool,
    ricker: Option<f64>,
    spectra: Option<Vec<StoredPower>>,
    early_arrivals: bool,
    cuts_to_early_arrivals: bool,
    picks_weight: PerBand<f64>,
    encode: PerBand<usize>,
    is_reciprocal: bool,
    total_variation: f64,
    choices: Vec<StoredChoice>,
}

impl From<Recipe> for StoredRecipe {
    fn from(recipe: Recipe) -> Self {
        Self {
            bands: recipe.bands,
            iterations: recipe.iterations,
            least_gain: recipe.least_gain,
            batch: recipe.batch,
            withheld: recipe.withheld,
            misfit: recipe.misfit,
            whitening: recipe.whitening,
            edit: recipe.edit,
            hum: recipe.hum,
            gains: recipe.gains,
            ricker: recipe.ricker,
            spectra: recipe.spectra.map(|Spectra(powers)| converted(powers)),
            early_arrivals: recipe.early_arrivals,
            cuts_to_early_arrivals: recipe.cuts_to_early_arrivals,
            picks_weight: recipe.picks_weight,
            encode: recipe.encode,
            is_reciprocal: recipe.is_reciprocal,
            total_variation: recipe.total_variation,
            choices: converted(recipe.choices),
        }
    }
}

impl From<StoredRecipe> for Recipe {
    fn from(stored: StoredRecipe) -> Self {
        Self {
            bands: stored.bands,
            iterations: stored.iterations,
            least_gain: stored.least_gain,
            batch: stored.batch,
            withheld: stored.withheld,
            misfit: stored.misfit,
            whitening: stored.whitening,
            edit: stored.edit,
            hum: stored.hum,
            gains: stored.gains,
            ricker: stored.ricker,
            spectra: stored.spectra.map(|powers| Spectra(converted(powers))),
            early_arrivals: stored.early_arrivals,
            cuts_to_early_arrivals: stored.cuts_to_early_arrivals,
            picks_weight: stored.picks_weight,
            encode: stored.encode,
            is_reciprocal: stored.is_reciprocal,
            total_variation: stored.total_variation,
            choices: converted(stored.choices),
        }
    }
}

/// The first arrivals of a run, which a file of their own holds. A pick is its time and its uncertainty.
#[derive(Serialize, Deserialize)]
pub struct StoredArrivals {
    picks: ByTrace<[f64; 2]>,
    trigger_errors: Vec<f64>,
    delay: f64,
    period: Option<f64>,
    are_given: bool,
}

fn by_trace<A: Copy, B>(picks: &ByTrace<A>, convert: impl Fn(A) -> B) -> ByTrace<B> {
    picks.iter().map(|shot| shot.iter().map(|pick| pick.map(&convert)).collect()).collect()
}

impl From<&Arrivals> for StoredArrivals {
    fn from(&Arrivals { ref picks, ref trigger_errors, delay, period, are_given }: &Arrivals) -> Self {
        let picks = by_trace(picks, |pick| [pick.time, pick.uncertainty]);
        Self { picks, trigger_errors: trigger_errors.clone(), delay, period, are_given }
    }
}

impl From<&StoredArrivals> for Arrivals {
    fn from(&StoredArrivals { ref picks, ref trigger_errors, delay, period, are_given }: &StoredArrivals) -> Self {
        let picks = by_trace(picks, |[time, uncertainty]| Arrival { time, uncertainty });
        Self { picks, trigger_errors: trigger_errors.clone(), delay, period, are_given }
    }
}
