//! From the header of an earlier version to today's. No other code knows what earlier versions lack.
//!
//! Every default here is a literal: it is what those runs had in effect, whatever today's default is. A new setting
//! needs a line here, and a correction that changes the misfit of stored runs sets `is_outdated`.

use serde_json::{Value, json};

use super::fingerprint::{ALL_DATA, UNKNOWN};

/// Turns a header of some version into one of [`VERSION`](super::stored::VERSION).
pub fn upgrade(version: u32, header: &mut Value) {
    if version < 2 {
        from_version_1(header);
    }
    if version < 4 {
        from_versions_2_and_3(header);
    }
    if version < 5 {
        from_version_4(header);
    }
}

/// Gives an object the keys of another that it lacks.
fn fill(object: &mut Value, defaults: Value) {
    let (Value::Object(object), Value::Object(defaults)) = (object, defaults) else { return };
    for (key, value) in defaults {
        object.entry(key).or_insert(value);
    }
}

/// Version 1 chose nothing from the data.
fn from_version_1(header: &mut Value) {
    let settings = &header["fingerprint"];
    let recipe = json!({
        "bands": settings["inversion.bands"], "batch": settings["inversion.batch"], "misfit": settings["inversion.misfit"],
        "whitening": settings["inversion.whitening"], "encode": settings["inversion.encode"], "iterations": 20, "withheld": 0,
        "edit": false, "hum": [], "gains": false, "early_arrivals": false, "choices": [],
    });
    fill(header, json!({ "recipe": recipe }));
}

/// Versions 2 and 3 gained keys without a new number, so each may lack any of these.
fn from_versions_2_and_3(header: &mut Value) {
    let (settings, recipe) = (&header["fingerprint"], &header["recipe"]);
    // The first guess at the wavelet was kept only in words, unless the spectra had replaced it.
    let guess = recipe["choices"].as_array().into_iter().flatten().find(|choice| choice["key"] == "wavelet.ricker");
    let peak = guess.and_then(|choice| choice["value"].as_str()?.strip_suffix(" Hz")?.parse::<f64>().ok());
    let ricker = recipe["ricker"].as_f64().or(peak);
    let encode = settings["inversion.encode"].clone();

    let added = json!({
        "files": [], "describes_fitted_data": true,
        // They do not say whether the user gave these.
        "derived": ["model.density", "model.surface"],
    });
    fill(header, added);
    let Some(header) = header.as_object_mut() else { return };
    let parts = [
        (
            "recipe",
            json!({ "cuts_to_early_arrivals": false, "picks_weight": 0.0, "encode": encode, "is_reciprocal": false }),
        ),
        ("fingerprint", settings_of_version_3()),
        (
            "progress",
            json!({
                "other_weights": [], "setbacks": [], "on_user_grid": false,
                "gains": { "sources": [], "stations": "channels", "receivers": [] },
            }),
        ),
    ];
    for (name, defaults) in parts {
        fill(header.entry(name).or_insert(Value::Null), defaults);
    }
    if let Some(recipe) = header["recipe"].as_object_mut() {
        recipe.insert("ricker".into(), json!(ricker));
    }
}

/// Version 4 chose no regularisation, and kept the checksum of only some shots. Its misfit has since been corrected on band grids, at a sea floor, in anisotropic
/// rock, in the absorbing layers, and on grids too coarse for the wavelet.
fn from_version_4(header: &mut Value) {
    let Some(header) = header.as_object_mut() else { return };
    header.insert("is_outdated".into(), true.into());
    let parts = [
        ("recipe", json!({ "total_variation": 0.0 })),
        (
            "fingerprint",
            json!({ ALL_DATA: UNKNOWN, "priors.sea_floor": UNKNOWN, "priors.of_update": false, "solver.refine": true }),
        ),
    ];
    for (name, defaults) in parts {
        fill(header.entry(name).or_insert(Value::Null), defaults);
    }
}

/// What a run had in effect for each setting that came after version 1.
fn settings_of_version_3() -> Value {
    json!({
        "data.picks": null, "data.spreading": "2d", "sources.kind": "pressure",
        "model.q": null, "model.q_frequency": null, "model.epsilon": null, "model.delta": null, "model.surface": null,
        "inversion.follow_gardner": false, "inversion.picks_weight": 0.0, "inversion.withheld": 0,
        "inversion.properties": "vp", "the properties that change": "vp",
        "processing.angle": null, "processing.distance": null, "processing.early_arrivals": false,
        "processing.edit": false, "processing.gains": false, "processing.hum": [],
        "solver.reciprocity": true, "solver.stretch": null, "solver.thin_layers": false,
        "wavelet.samples": UNKNOWN, "the first arrivals": UNKNOWN,
    })
}
