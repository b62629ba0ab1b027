//! What a resumed run must have in common with the run that wrote its checkpoint.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::draw::spread_out;
use super::{Recipe, Study};
use crate::Result;
use crate::error::refuse;
use crate::survey::Model;

/// Keys that may change, because they leave the problem and the work that is done as they are.
const FREE: [&str; 5] = ["inversion.iterations", "inversion.stop", "solver.memory", "solver.storage", "solver.kernel"];
/// Keys with a value for each band, which may change for bands that have not begun.
const BY_BAND: [&str; 5] =
    ["inversion.bands", "inversion.batch", "inversion.encode", "inversion.misfit", "inversion.smoothing_length"];
/// The most bytes of observed data that are read for their checksum.
const SAMPLED_BYTES: usize = 128 << 20;

/// The settings of a study by key, with checksums in place of arrays.
pub type Fingerprint = BTreeMap<String, Value>;

fn checksum(parts: impl Iterator<Item = Vec<u8>>) -> Value {
    let mut hasher = crc32fast::Hasher::new();
    parts.for_each(|part| hasher.update(&part));
    json!({ "checksum": hasher.finalize() })
}

fn of_floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|v| v.to_le_bytes()).collect()
}

/// The fingerprint of a study.
pub fn fingerprint(study: &Study) -> Result<Fingerprint> {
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
    let (priors, time, wavelet) = (&study.priors, study.time, study.wavelet.time());
    let mut print: Fingerprint = [
        ("grid", json!(study.grid().axes().map(|axis| (axis.nodes, axis.spacing, axis.origin)))),
        ("model.start", model(Some(&study.start))),
        ("model.true", model(study.truth.as_ref().filter(|_| study.observed.is_none()))),
        ("model.density", model(study.density.as_ref())),
        ("sources", checksum(study.shots.iter().map(|shot| position(shot.source())))),
        (
            "receivers",
            checksum((0..study.shots.len()).filter(moved).flat_map(|i| study.shots[i].receivers()).map(position)),
        ),
        ("receivers.component", json!(study.component)),
        ("time", json!((time.samples, time.interval, time.start))),
        // A Ricker wavelet's last bits depend on the machine's `exp`.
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
    for (table, settings) in [
        ("solver", json!(study.solver)),
        ("inversion", json!(study.inversion)),
        ("processing", json!(study.processing)),
    ] {
        print.extend(
            settings.as_object().into_iter().flatten().map(|(key, value)| (format!("{table}.{key}"), value.clone())),
        );
    }
    print.insert("inversion.bands".into(), json!(study.bands()));
    print.retain(|key, _| !FREE.contains(&key.as_str()));
    Ok(print)
}

/// The recipe of a run whose checkpoint has version 1. It had fixed defaults, and did not look at its data.
pub fn recipe(stored: &Fingerprint) -> Option<Recipe> {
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
pub fn was_corrected(stored: &Fingerprint) -> bool {
    let differs = |key: &str, plain: Value| stored.get(key).is_some_and(|value| *value != plain);
    differs("wavelet.estimate", json!("none"))
        || differs("model.density", Value::Null)
        || differs("solver.free_surface", json!(false))
}

/// The keys that version 1 of the checkpoint lacks, with the values that its runs had in effect.
fn later_keys() -> Fingerprint {
    let keys = [
        ("data.spreading", json!("2d")),
        ("inversion.withheld", json!(0)),
        ("processing.angle", Value::Null),
        ("processing.distance", Value::Null),
        ("processing.edit", json!(false)),
        ("processing.gains", json!(false)),
        ("processing.hum", json!([])),
    ];
    keys.map(|(key, value)| (key.to_owned(), value)).into()
}

/// Refuses a study that differs from the one that had reached `band`.
pub fn compare(stored: &Fingerprint, now: &Fingerprint, band: usize) -> Result<()> {
    let mut earlier = later_keys();
    earlier.extend(stored.clone());
    let begun = |key: &str, value: &Value| match value {
        _ if !BY_BAND.contains(&key) => value.clone(),
        Value::Array(list) => list.iter().take(band + 1).cloned().collect(),
        single => vec![single.clone(); band + 1].into(),
    };
    let change = |(key, before): (&String, &Value)| {
        let after = now.get(key).unwrap_or(&Value::Null);
        let plain = before.get("checksum").is_none() && after.get("checksum").is_none();
        (begun(key, before) != begun(key, after)).then(|| {
            if plain { format!("{key} was {before} and is now {after}") } else { format!("{key} is different") }
        })
    };
    let changes: Vec<String> = earlier.iter().filter_map(change).collect();
    if !changes.is_empty() {
        refuse!(
            "cannot resume, because the problem has changed: {}. Undo that, or start in another folder",
            changes.join("; ")
        );
    }
    Ok(())
}
