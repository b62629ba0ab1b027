//! What a resumed run must have in common with the run that wrote its checkpoint.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::{Value, json};

use super::stored::Header;
use crate::Result;
use crate::error::refuse;
use crate::problem::{Problem, spread_out};
use crate::study::{Arrivals, InversionSettings, Priors, Processing, SolverSettings, Weight};
use crate::survey::{Model, Point, Property, Wavelet};
use crate::sync::{fork, own_threads};

/// Keys that may change, because they leave the problem and the work that is done as they are.
const FREE: [&str; 4] = ["inversion.iterations", "inversion.stop", "solver.memory", "solver.storage"];
/// Keys with a value for each band, which may change for bands that have not begun.
const BY_BAND: [&str; 7] = [
    "inversion.bands",
    "inversion.picks_weight",
    "inversion.properties",
    "inversion.batch",
    "inversion.encode",
    "inversion.misfit",
    "inversion.smoothing_length",
];
/// The value of a key that an earlier version did not store. It is not compared.
pub const UNKNOWN: &str = "(not stored)";
/// The key of the first arrivals, and those of the data that follow from them.
pub const ARRIVALS: &str = "the first arrivals";
const RETIMED: [&str; 2] = ["time", "data.observed"];
/// The key of all observed data, and the most bytes of them that `data.observed` stands for.
pub const ALL_DATA: &str = "data.observed, after data.kill,";
const SAMPLED_BYTES: usize = 128 << 20;

/// The settings of a problem by key, with checksums in place of arrays.
pub type Keyed = BTreeMap<String, Value>;

/// The keys of a problem's values that may differ from a stored run's, though the user has changed nothing.
#[derive(Default)]
pub struct Origins {
    /// Those that the user gave by a rule.
    pub derived: Vec<String>,
    /// Those that are read otherwise than before version 5.
    pub corrected: Vec<String>,
}

/// What a problem is compared with a checkpoint's by.
pub struct Fingerprint {
    /// What a checkpoint stores.
    pub settings: Keyed,
    /// The keys of the arrays that wavefit has made, and the user has not given.
    pub derived: Vec<String>,
    /// The keys whose values are read otherwise than before version 5.
    corrected: Vec<String>,
    /// The problem as it is fitted.
    fitted: Arc<Problem>,
    /// The bounds that the problem would have if it set none.
    default_bounds: [f64; 2],
}

fn checksum(parts: impl Iterator<Item = Vec<u8>>) -> Value {
    let mut hasher = crc32fast::Hasher::new();
    parts.for_each(|part| hasher.update(&part));
    json!({ "checksum": hasher.finalize() })
}

fn of_floats(values: &[f32]) -> Vec<u8> {
    Vec::from_iter(values.iter().map(|v| v.to_le_bytes())).into_flattened()
}

/// The checksum of a model's values.
pub fn of_model(values: &[f32]) -> Value {
    checksum(values.chunks(1 << 16).map(of_floats))
}

/// The checksum of first arrivals.
pub fn of_arrivals(arrivals: &Arrivals) -> Value {
    let picks =
        arrivals.picks.iter().flatten().flat_map(|pick| pick.map_or([-1.0; 2], |pick| [pick.time, pick.uncertainty]));
    let numbers = picks.chain(arrivals.trigger_errors.iter().copied()).chain(arrivals.period).chain([arrivals.delay]);
    checksum([numbers.flat_map(f64::to_le_bytes).collect()].into_iter())
}

/// The samples of a wavelet to four digits of its peak, whatever its unit. A Ricker wavelet's last bits depend on the
/// machine's `exp`.
fn of_wavelet(wavelet: &Wavelet) -> Value {
    let peak = wavelet.samples().iter().fold(f64::MIN_POSITIVE, |peak, &v| peak.max(f64::from(v).abs()));
    let samples =
        wavelet.samples().iter().map(|&v| ((1e4 * f64::from(v) / peak).round() as i32).to_le_bytes().to_vec());
    checksum(samples.chain([format!("{peak:.4e}").into_bytes()]))
}

/// The keys of the three tables of settings.
pub fn tables(solver: &SolverSettings, inversion: &InversionSettings, processing: &Processing) -> Keyed {
    let mut settings = Keyed::new();
    for (table, values) in
        [("solver", json!(solver)), ("inversion", json!(inversion)), ("processing", json!(processing))]
    {
        settings.extend(
            values.as_object().into_iter().flatten().map(|(key, value)| (format!("{table}.{key}"), value.clone())),
        );
    }
    settings.insert("inversion.whitening".into(), json!(inversion.whitening()));
    settings.insert("solver.thin_layers".into(), json!(solver.thins_layers()));
    // A band's properties count as one value. All that ever change decide which blocks a vector has.
    let names =
        |properties: Vec<Property>| json!(properties.iter().map(Property::to_string).collect::<Vec<_>>().join(" + "));
    let by_band: Vec<_> = (0..inversion.properties.len()).map(|band| names(inversion.properties_in(band))).collect();
    let properties = if by_band.len() > 1 { by_band.into() } else { names(inversion.properties_in(0)) };
    settings.insert("inversion.properties".into(), properties);
    settings.insert("the properties that change".into(), names(inversion.variables()));
    settings
}

/// The keys of the survey and its observed data.
fn data(problem: &Problem) -> Result<Keyed> {
    let position = |point: Point| point.coordinates().map(f64::to_le_bytes).concat();
    let gather_bytes = 4 * problem.shots[0].receivers().len() * problem.time.samples;
    let sampled = spread_out(problem.shots.len(), (SAMPLED_BYTES / gather_bytes).max(3));
    let of_shot = |shot: usize| {
        Some(problem.observed.as_ref()?.read(shot).map(|gather| of_model(gather.values()).to_string().into_bytes()))
    };
    let observed = fork(own_threads(), (0..problem.shots.len()).collect(), of_shot)
        .into_iter()
        .flatten()
        .collect::<Result<Vec<_>>>()?;
    let moved = |i: &usize| *i == 0 || !problem.shots[*i].has_receivers_of(&problem.shots[i - 1]);
    let receivers = (0..problem.shots.len()).filter(moved).flat_map(|i| problem.shots[i].receivers());
    let keys = [
        ("sources", checksum(problem.shots.iter().map(|shot| position(shot.source())))),
        ("receivers", checksum(receivers.map(position))),
        ("time", json!((problem.time.samples, problem.time.interval, problem.time.start))),
        ("data.observed", checksum(sampled.iter().filter_map(|&shot| observed.get(shot).cloned()))),
        (ALL_DATA, checksum(observed.into_iter())),
    ];
    Ok(keys.map(|(key, value)| (key.to_owned(), value)).into())
}

/// All other keys.
fn settings(problem: &Problem) -> Keyed {
    let model = |model: Option<&Model>| model.map_or(Value::Null, |model| of_model(model.values()));
    let priors = &problem.priors.vp;
    let wavelet = problem.wavelet.time();
    let mut print: Keyed = [
        ("grid", json!(problem.grid().axes().map(|axis| (axis.nodes, axis.spacing, axis.origin)))),
        ("model.start", model(Some(&problem.start))),
        ("model.true", model(problem.truth.as_ref().filter(|_| problem.observed.is_none()))),
        ("model.density", model(problem.density.as_ref())),
        ("model.q", model(problem.q.as_ref())),
        ("model.q_frequency", json!(problem.reference_frequency())),
        ("model.epsilon", model(problem.epsilon.as_ref())),
        ("model.delta", model(problem.delta.as_ref())),
        (
            "model.surface",
            problem.surface.as_ref().map_or(Value::Null, |surface| {
                checksum(surface.depths().iter().map(|&depth| of_floats(&[depth as f32])))
            }),
        ),
        ("sources.kind", json!(problem.source_kind)),
        (
            "data.picks",
            problem.picks.as_ref().map_or(Value::Null, |picks| {
                checksum(picks.iter().map(|pick| {
                    of_floats(&[
                        pick.shot as f32,
                        pick.receiver as f32,
                        pick.time as f32,
                        pick.uncertainty.unwrap_or(0.0) as f32,
                    ])
                }))
            }),
        ),
        ("receivers.component", json!(problem.component)),
        (ARRIVALS, problem.arrivals.as_deref().map_or(Value::Null, of_arrivals)),
        ("wavelet.samples", of_wavelet(&problem.wavelet)),
        (
            "wavelet",
            checksum(
                [format!("{:.4?} {:.6e} {:.6e}", problem.wavelet.samples(), wavelet.start, wavelet.interval)
                    .into_bytes()]
                .into_iter(),
            ),
        ),
        ("wavelet.estimate", json!(problem.estimate)),
        ("data.spreading", json!(problem.spreading)),
        ("priors.mask", model(priors.mask.as_ref())),
        (
            "priors.sea_floor",
            problem
                .sea_floor
                .as_ref()
                .map_or(Value::Null, |floor| checksum(floor.depths().iter().map(|&depth| of_floats(&[depth as f32])))),
        ),
        ("priors.lower", model(priors.lower.as_ref())),
        ("priors.upper", model(priors.upper.as_ref())),
        ("priors.reference", model(priors.reference.as_ref())),
        ("priors.tikhonov", json!(priors.tikhonov)),
        ("priors.smoothness", json!(priors.smoothness)),
        ("priors.of_update", json!(priors.of_update)),
        ("priors.total_variation", json!(priors.total_variation.unwrap_or_default())),
    ]
    .map(|(key, value)| (key.to_owned(), value))
    .into();
    // Only the velocity's total variation is ever chosen, so for the others none is the same as zero.
    let states_any = |priors: &Priors| {
        let total_variation = priors.total_variation.filter(|&weight| weight != Weight::default());
        Priors { total_variation, ..priors.clone() } != Priors::default()
    };
    for (property, priors) in problem.priors.each().skip(1).filter(|(_, priors)| states_any(priors)) {
        let models = priors.models().map(|own| model(own.as_ref()));
        let all = json!((models, priors.tikhonov, priors.smoothness, priors.total_variation.unwrap_or_default()));
        print.extend(priors.of_update.then(|| (format!("priors.{property}.of_update"), json!(true))));
        print.insert(format!("priors.{property}"), checksum([all.to_string().into_bytes()].into_iter()));
    }
    print.extend(tables(&problem.solver, &problem.inversion, &problem.processing));
    print.insert("inversion.bands".into(), json!(problem.bands()));
    print.retain(|key, _| !FREE.contains(&key.as_str()));
    print
}

impl Fingerprint {
    /// The fingerprint of a problem as the user has `stated` it, and as it is `fitted`.
    pub fn of(stated: &Problem, fitted: &Arc<Problem>, Origins { mut derived, corrected }: Origins) -> Result<Self> {
        let mut unbounded = Problem::clone(fitted);
        unbounded.inversion.bounds = None;
        let mut settings = settings(fitted);
        settings.extend(data(stated)?);
        derived.push(ARRIVALS.into());
        Ok(Self { settings, derived, corrected, fitted: fitted.clone(), default_bounds: unbounded.first_bounds() })
    }

    /// The part of a key's value that has had an effect by `band`.
    fn in_effect(&self, key: &str, value: &Value, band: usize) -> Value {
        match value {
            Value::Null if key == "inversion.bounds" => json!(self.default_bounds),
            _ if !BY_BAND.contains(&key) => value.clone(),
            Value::Array(list) => list.iter().take(band + 1).cloned().collect(),
            single => vec![single.clone(); band + 1].into(),
        }
    }

    /// Refuses a problem that differs from the one that had reached `band`, in what the user has stated.
    ///
    /// Returns the keys of the arrays that differ only because wavefit now makes them otherwise.
    pub fn compare<S>(&self, header: &Header<S>, band: usize) -> Result<Vec<String>> {
        let mut settings = self.settings.clone();
        if header.describes_fitted_data {
            settings.extend(data(&self.fitted)?);
        }
        let follows_lost_picks = header.describes_fitted_data && self.fitted.arrivals.is_some();
        let is_derived = |key: &String| {
            (header.derived.contains(key) && self.derived.contains(key))
                || (header.is_outdated && self.corrected.contains(key))
                || (follows_lost_picks && RETIMED.contains(&key.as_str()))
        };
        let (mut changes, mut remade) = (Vec::new(), Vec::new());
        for key in BTreeSet::from_iter(header.fingerprint.keys().chain(settings.keys())) {
            let [before, after] = [&header.fingerprint, &settings].map(|keys| keys.get(key).unwrap_or(&Value::Null));
            if before == UNKNOWN || self.in_effect(key, before, band) == self.in_effect(key, after, band) {
                continue;
            }
            if key == ALL_DATA && changes.last().is_some_and(|last: &String| last.starts_with("data.observed")) {
                continue;
            }
            if is_derived(key) && !before.is_null() && !after.is_null() {
                remade.push(key.clone());
            } else if before.get("checksum").is_some() || after.get("checksum").is_some() {
                changes.push(format!("{key} is different"));
            } else {
                changes.push(format!("{key} was {before} and is now {after}"));
            }
        }
        if !changes.is_empty() {
            refuse!(
                "cannot resume, because the study has changed: {}. Undo that, or start in another folder",
                changes.join("; ")
            );
        }
        Ok(remade)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::run::checkpoint::file;
    use crate::study::Study;
    use crate::survey::{Axis, Grid, Shot, TimeAxis};

    /// A setting that is added without a line in `upgrade` would refuse these runs, or change them in silence.
    #[test]
    fn every_stored_version_gets_a_value_for_every_setting() {
        let start = Model::from_fn(Grid::plane(Axis::new(9, 10.0), Axis::new(9, 10.0)).unwrap(), |_| 2000.0);
        let shots = vec![Shot::new(Point::xz(10.0, 10.0), [Point::xz(50.0, 10.0)])];
        let study = Study::new(start, shots, TimeAxis::new(0.2, 0.004).unwrap(), Wavelet::ricker(20.0, 0.07).unwrap());
        let problem = Problem::new(&study);
        for run in ["version-1", "version-2", "version-3", "marine/run"] {
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(run).join("checkpoint.bin");
            let stored = file::open::<Value>(&path).ok().expect(run).header.fingerprint;
            let lacking = Vec::from_iter(settings(&problem).into_keys().filter(|key| !stored.contains_key(key)));
            assert!(lacking.is_empty(), "{run} lacks {lacking:?}");
        }
    }
}
