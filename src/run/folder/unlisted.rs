//! What a run wrote in a folder that has no list of its files, as those of wavefit 0.1.0 have none.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::names::band_name;
use crate::io::is_own_model;
use crate::run::checkpoint::Checkpoints;
use crate::survey::Property;

/// The CRC-32 of the 2D and the 3D `demo.toml` of 0.1.0, before a user edits them.
const DEMOS: [u32; 2] = [0xf0b4_7791, 0xe8d6_1a07];

/// The files of the run in a folder, judged by its checkpoints, its summary and its resolved configuration.
pub fn written_without_list(folder: &Path) -> Vec<String> {
    let text = |name: &str| fs::read_to_string(folder.join(name)).unwrap_or_default();
    let summary: Value = serde_json::from_str(&text("summary.json")).unwrap_or_default();
    let resolved: Value = toml::from_str(&text("resolved.toml")).unwrap_or_default();
    let has_summary = summary["version"] == 1 && summary["device"].is_string();
    let has_resolved = resolved["version"].is_number() && resolved["solver"]["absorbing_cells"].is_number();
    let has_checkpoint = Checkpoints::FILES.iter().any(|name| Checkpoints::is_one(&folder.join(name)));
    let is_inversion = has_checkpoint || (has_summary && summary.get("stop_reason").is_some());
    let is_migration = has_summary && summary.get("subtracted_background").is_some();
    let methods = summary["methods"].as_array().filter(|_| has_summary);
    let is_judged = is_inversion && summary["verdict"].is_string();
    let estimate = resolved["wavelet"]["estimate"].as_str().filter(|_| is_inversion);

    let groups: [(bool, &[&str]); 13] = [
        (has_summary, &["summary.json"]),
        (has_resolved, &["resolved.toml"]),
        (is_migration || text("history.csv").starts_with("iteration,band,batch,misfit_before,"), &["history.csv"]),
        (is_migration, &["image.npy", "image.segy", "image.png"]),
        (methods.is_some(), &["compare.csv", "compare.png", "models.png"]),
        (is_inversion, &["report.html", Checkpoints::NEWER, Checkpoints::OLDER]),
        (is_inversion && has_summary, &["models.png"]),
        (is_inversion && resolved["model"]["start"] == "auto", &["vp-start.npy"]),
        (is_judged, &["constraint.npy"]),
        (is_judged && text("gains.csv").starts_with("kind,number,x,y,z,gain"), &["gains.csv"]),
        (estimate.is_some_and(|estimate| estimate != "none"), &["wavelet.csv"]),
        (is_judged && estimate == Some("shot"), &["wavelets.npy"]),
        (DEMOS.contains(&crc32fast::hash(text("demo.toml").as_bytes())), &["demo.toml", "true.npy"]),
    ];
    let mut names: Vec<String> = groups
        .iter()
        .filter(|(holds, _)| *holds)
        .flat_map(|(_, names)| names.iter().map(|&name| name.into()))
        .collect();
    for method in methods.into_iter().flatten().filter_map(|row| row["method"].as_str()) {
        let method: String = method.chars().filter(|&letter| letter.is_ascii_lowercase() || letter == '-').collect();
        names.extend([format!("vp-{method}.npy"), format!("history-{method}.csv")]);
    }
    for property in Property::INVERTIBLE.into_iter().filter(|_| is_inversion) {
        let bands = (0..).map(|band| band_name(property, band)).take_while(|name| folder.join(name).is_file());
        names.extend(bands);
        let is_listed = summary["properties"].as_array().is_some_and(|all| all.contains(&property.to_string().into()));
        if is_listed || property == Property::Velocity {
            names.push(format!("{property}.npy"));
            names.extend(Some(format!("{property}.segy")).filter(|name| is_own_model(&folder.join(name))));
            names.extend((property != Property::Velocity).then(|| "properties.png".into()));
        }
    }
    names
}
