//! A configuration that goes on with a stored run. What it does not state is as that run had it.

use serde_json::json;
use toml::Value;

use super::Config;
use super::proposal::completed;
use crate::inversion::StoredRun;
use crate::io::Notes;

/// The configuration with one key set, or unset by a null; `None` if the key cannot have that value.
fn with_setting(config: &Config, key: &str, value: &serde_json::Value) -> Option<Config> {
    let mut root = Value::try_from(config).ok()?;
    let (table, name) = key.split_once('.')?;
    let table = root.get_mut(table)?.as_table_mut()?;
    if value.is_null() {
        table.remove(name);
    } else {
        table.insert(name.into(), Value::try_from(value).ok()?);
    }
    Some(Config { stated: config.stated.clone(), warnings: config.warnings.clone(), ..root.try_into().ok()? })
}

/// Gives each setting that the configuration leaves to its default the stored run's value.
pub fn take_stored_settings(config: &mut Config, stored: &StoredRun, notes: &mut Notes) {
    let mut differences = stored.differences(&config.solver, &config.inversion, &config.processing);
    let priors = &config.priors;
    let own = [
        ("tikhonov", json!(priors.tikhonov)),
        ("smoothness", json!(priors.smoothness)),
        ("total_variation", json!(priors.total_variation)),
        ("of_update", json!(priors.of_update)),
    ];
    // The recipe brings a regularisation that was chosen.
    for (name, now) in own.into_iter().filter(|_| stored.recipe.total_variation == 0.0) {
        let key = format!("priors.{name}");
        differences.extend(stored.setting(&key).filter(|&then| *then != now).map(|then| (key, then.clone())));
    }
    for (key, value) in differences {
        if let Some(changed) = with_setting(config, &key, &value).filter(|_| !config.stated.contains(&key)) {
            *config = changed;
            notes.tell(format!("{key} stays {value}, as the stored run had it"));
        }
    }
    // Earlier versions took the nodes of a model with a spacing of its own for the grid's.
    let has_own_spacing = config.model.tables().any(|table| table.spacing.is_some());
    if let Some(grid) = stored.grid().filter(|_| has_own_spacing && config.grid.shape.is_none()) {
        config.grid.shape = completed(&config.grid, &grid).shape;
    }
    if config.model.q.is_some() && config.model.q_frequency.is_none() {
        config.model.q_frequency = stored.setting("model.q_frequency").and_then(serde_json::Value::as_f64);
    }
}
