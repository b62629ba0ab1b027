//! A configuration that goes on with a stored run. What it does not state is as that run had it.

use std::sync::Arc;

use serde_json::json;
use toml::Value;

use super::proposal::completed;
use super::tables::Config;
use crate::io::Notes;
use crate::problem::Recipe;
use crate::study::{Arrivals, InversionSettings, Processing, SolverSettings, Study};
use crate::survey::{Grid, Model};

/// What a configuration asks of the run that it goes on with.
pub trait EarlierRun {
    /// The settings that were chosen from its data.
    fn recipe(&self) -> &Recipe;
    /// Its value of a key; `None` if that was not set.
    fn setting(&self, key: &str) -> Option<&serde_json::Value>;
    /// The keys of these tables that it had other values of, with those values as a configuration writes them.
    fn differences(
        &self,
        solver: &SolverSettings,
        inversion: &InversionSettings,
        processing: &Processing,
    ) -> Vec<(String, serde_json::Value)>;
    /// Its grid.
    fn grid(&self) -> Option<Grid>;
    /// Its automatic start, if that lies on a study's grid and its file is unchanged.
    fn start_of(&self, study: &Study) -> Option<Model>;
    /// Its first arrivals, if they are those of a study's traces.
    fn arrivals_of(&self, study: &Study) -> Option<Arc<Arrivals>>;
}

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
    // This is the call that `parse` makes, so the large code that it expands to is compiled once.
    let changed: Config = serde_path_to_error::deserialize(root).ok()?;
    Some(Config { stated: config.stated.clone(), warnings: config.warnings.clone(), ..changed })
}

/// Gives each setting that the configuration leaves to its default the stored run's value.
pub fn take_stored_settings(config: &mut Config, stored: &dyn EarlierRun, notes: &mut Notes) {
    let mut differences = stored.differences(&config.solver, &config.inversion, &config.processing);
    let priors = &config.priors;
    let own = [
        ("tikhonov", json!(priors.tikhonov)),
        ("smoothness", json!(priors.smoothness)),
        ("total_variation", json!(priors.total_variation.unwrap_or_default())),
        ("of_update", json!(priors.of_update)),
    ];
    // The recipe brings a regularisation that was chosen.
    for (name, now) in own.into_iter().filter(|_| stored.recipe().total_variation == 0.0) {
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
