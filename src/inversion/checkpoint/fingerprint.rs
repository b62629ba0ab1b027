//! What a resumed run must have in common with the run that wrote its checkpoint.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::Result;
use crate::error::refuse;
use crate::inversion::problem::{InversionSettings, Priors, Processing, SolverSettings, Study};
use crate::inversion::sharing::spread_out;
use crate::inversion::tuning::Recipe;
use crate::survey::{Model, Property, Wavelet};

/// Keys that may change, because they leave the problem and the work that is done as they are.
const FREE: [&str; 5] = ["inversion.iterations", "inversion.stop", "solver.memory", "solver.storage", "solver.kernel"];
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
/// Keys that tell more about what an older key covers. They are not compared with a checkpoint that lacks them.
const REFINEMENTS: [&str; 2] = ["wavelet.samples", "solver.thin_layers"];
/// The most bytes of observed data that are read for their checksum.
const SAMPLED_BYTES: usize = 128 << 20;

/// The settings of a study by key, with checksums in place of arrays.
type Keyed = BTreeMap<String, Value>;

/// What a study is compared with a checkpoint's by.
pub struct Fingerprint {
    /// What a checkpoint stores.
    pub settings: Keyed,
    /// The bounds that the study would have if it set none.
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

/// The samples of a wavelet to four digits of its peak, whatever its unit. A Ricker wavelet's last bits depend on the
/// machine's `exp`.
fn of_wavelet(wavelet: &Wavelet) -> Value {
    let peak = wavelet.samples().iter().fold(f64::MIN_POSITIVE, |peak, &v| peak.max(f64::from(v).abs()));
    let samples =
        wavelet.samples().iter().map(|&v| ((1e4 * f64::from(v) / peak).round() as i32).to_le_bytes().to_vec());
    checksum(samples.chain([format!("{peak:.4e}").into_bytes()]))
}

/// The keys of the three tables of settings.
fn tables(solver: &SolverSettings, inversion: &InversionSettings, processing: &Processing) -> Keyed {
    let mut settings = Keyed::new();
    for (table, values) in
        [("solver", json!(solver)), ("inversion", json!(inversion)), ("processing", json!(processing))]
    {
        settings.extend(
            values.as_object().into_iter().flatten().map(|(key, value)| (format!("{table}.{key}"), value.clone())),
        );
    }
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

fn settings(study: &Study) -> Result<Keyed> {
    let model = |model: Option<&Model>| {
        model.map_or(Value::Null, |model| checksum(model.values().chunks(1 << 16).map(of_floats)))
    };
    let position = |point: crate::survey::Point| point.coordinates().map(f64::to_le_bytes).concat();
    let gather_bytes = 4 * study.shots[0].receivers().len() * study.time.samples;
    let sampled = spread_out(study.shots.len(), (SAMPLED_BYTES / gather_bytes).max(3));
    let mut observed = Vec::new();
    for shot in sampled.iter().filter_map(|&shot| Some(study.observed.as_ref()?.read(shot))) {
        observed.push(checksum([of_floats(shot?.values())].into_iter()).to_string().into_bytes());
    }
    let moved = |i: &usize| *i == 0 || !study.shots[*i].has_receivers_of(&study.shots[i - 1]);
    let priors = &study.priors;
    let time = study.time;
    let wavelet = study.wavelet.time();
    let mut print: Keyed = [
        ("grid", json!(study.grid().axes().map(|axis| (axis.nodes, axis.spacing, axis.origin)))),
        ("model.start", model(Some(&study.start))),
        ("model.true", model(study.truth.as_ref().filter(|_| study.observed.is_none()))),
        ("model.density", model(study.density.as_ref())),
        ("model.q", model(study.q.as_ref())),
        ("model.q_frequency", json!(study.reference_frequency())),
        ("model.epsilon", model(study.epsilon.as_ref())),
        ("model.delta", model(study.delta.as_ref())),
        (
            "model.surface",
            study.surface.as_ref().map_or(Value::Null, |surface| {
                checksum(surface.depths().iter().map(|&depth| of_floats(&[depth as f32])))
            }),
        ),
        ("sources", checksum(study.shots.iter().map(|shot| position(shot.source())))),
        (
            "receivers",
            checksum((0..study.shots.len()).filter(moved).flat_map(|i| study.shots[i].receivers()).map(position)),
        ),
        ("sources.kind", json!(study.source_kind)),
        (
            "data.picks",
            study.picks.as_ref().map_or(Value::Null, |picks| {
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
        ("receivers.component", json!(study.component)),
        ("time", json!((time.samples, time.interval, time.start))),
        ("wavelet.samples", of_wavelet(&study.wavelet)),
        (
            "wavelet",
            checksum(
                [format!("{:.4?} {:.6e} {:.6e}", study.wavelet.samples(), wavelet.start, wavelet.interval)
                    .into_bytes()]
                .into_iter(),
            ),
        ),
        ("wavelet.estimate", json!(study.estimate)),
        ("data.spreading", json!(study.spreading)),
        ("data.observed", checksum(observed.into_iter())),
        ("priors.mask", model(priors.mask.as_ref())),
        ("priors.lower", model(priors.lower.as_ref())),
        ("priors.upper", model(priors.upper.as_ref())),
        ("priors.reference", model(priors.reference.as_ref())),
        ("priors.tikhonov", json!(priors.tikhonov)),
        ("priors.smoothness", json!(priors.smoothness)),
        ("priors.total_variation", json!(priors.total_variation)),
    ]
    .map(|(key, value)| (key.to_owned(), value))
    .into();
    for (property, priors) in study.other_priors.iter().filter(|(_, priors)| **priors != Priors::default()) {
        let models = priors.models().map(|own| model(own.as_ref()));
        let all = json!((models, priors.tikhonov, priors.smoothness, priors.total_variation));
        print.insert(format!("priors.{property}"), checksum([all.to_string().into_bytes()].into_iter()));
    }
    print.extend(tables(&study.solver, &study.inversion, &study.processing));
    print.insert("inversion.bands".into(), json!(study.bands()));
    print.retain(|key, _| !FREE.contains(&key.as_str()));
    Ok(print)
}

/// The recipe of a run whose checkpoint has version 1. It had fixed defaults, and did not look at its data.
pub fn recipe(stored: &Keyed) -> Option<Recipe> {
    let value = |key: &str| stored.get(key).cloned();
    Some(Recipe {
        bands: serde_json::from_value(value("inversion.bands")?).ok()?,
        batch: serde_json::from_value(value("inversion.batch")?).ok()?,
        misfit: serde_json::from_value(value("inversion.misfit")?).ok()?,
        whitening: value("inversion.whitening")?.as_f64()?,
        unencoded: true,
        ..Recipe::default()
    })
}

/// Whether the misfit that a checkpoint of version 1 holds has been corrected since: with an estimated wavelet, and on
/// band grids with a density or a free surface.
pub fn was_corrected(stored: &Keyed) -> bool {
    let differs = |key: &str, plain: Value| stored.get(key).is_some_and(|value| *value != plain);
    differs("wavelet.estimate", json!("none"))
        || differs("model.density", Value::Null)
        || differs("solver.free_surface", json!(false))
}

/// What a run had in effect for a key that its checkpoint does not know: the default, with nothing chosen from the data.
/// A key that is not listed here either counts as not set.
fn defaults() -> Keyed {
    let mut defaults = tables(&SolverSettings::default(), &InversionSettings::default(), &Processing::default());
    let unchosen = [
        ("data.spreading", json!("2d")),
        ("inversion.withheld", json!(0)),
        ("inversion.picks_weight", json!(0.0)),
        ("sources.kind", json!("pressure")),
        ("processing.early_arrivals", json!(false)),
        ("processing.edit", json!(false)),
        ("processing.gains", json!(false)),
        ("processing.hum", json!([])),
    ];
    defaults.extend(unchosen.map(|(key, value)| (key.to_owned(), value)));
    defaults
}

impl Fingerprint {
    /// The fingerprint of a study.
    pub fn of(study: &Study) -> Result<Self> {
        let mut unbounded = study.clone();
        unbounded.inversion.bounds = None;
        Ok(Self { settings: settings(study)?, default_bounds: unbounded.bounds() })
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

    /// Refuses a study that differs from the one that had reached `band`.
    pub fn compare(&self, stored: &Keyed, band: usize) -> Result<()> {
        let defaults = defaults();
        let new_keys =
            self.settings.keys().filter(|key| !stored.contains_key(*key) && !REFINEMENTS.contains(&key.as_str()));
        let mut changes = Vec::new();
        for key in stored.keys().chain(new_keys) {
            let before = stored.get(key).or(defaults.get(key)).unwrap_or(&Value::Null);
            let after = self.settings.get(key).unwrap_or(&Value::Null);
            if self.in_effect(key, before, band) != self.in_effect(key, after, band) {
                let is_array = before.get("checksum").is_some() || after.get("checksum").is_some();
                changes.push(if is_array {
                    format!("{key} is different")
                } else {
                    format!("{key} was {before} and is now {after}")
                });
            }
        }
        if !changes.is_empty() {
            refuse!(
                "cannot resume, because the problem has changed: {}. Undo that, or start in another folder",
                changes.join("; ")
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_a_checkpoint_does_not_know_counts_as_its_default() {
        let with = |key: &str, value: Value| Fingerprint {
            settings: [(key.to_owned(), value)].into(),
            default_bounds: [1.0, 2.0],
        };
        for (key, default, other) in
            [("model.q", Value::Null, json!({ "checksum": 7 })), ("solver.order", json!(8), json!(4))]
        {
            assert!(with(key, default).compare(&Keyed::new(), 0).is_ok());
            assert!(with(key, other).compare(&Keyed::new(), 0).is_err_and(|error| error.to_string().contains(key)));
        }
    }
}
