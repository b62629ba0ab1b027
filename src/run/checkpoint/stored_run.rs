//! What a run began with: its settings, its grid, its start, its first arrivals and its device.
//!
//! A resumed run takes these wherever its configuration is silent. So it does not depend on today's defaults, on
//! today's picker, or on today's tomography.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fingerprint::Keyed;
use super::stored::StoredArrivals;
use super::{Checkpoints, file, fingerprint};
use crate::config::EarlierRun;
use crate::io;
use crate::io::Notes;
use crate::problem::Recipe;
use crate::ranks::Communicator;
use crate::study::{Arrivals, InversionSettings, Processing, SolverSettings, Study};
use crate::survey::{Axis, Grid, Model};

/// The settings that the recipe fills in.
const OF_RECIPE: [&str; 11] = [
    "inversion.bands",
    "inversion.batch",
    "inversion.encode",
    "inversion.withheld",
    "inversion.misfit",
    "inversion.whitening",
    "inversion.picks_weight",
    "processing.edit",
    "processing.hum",
    "processing.gains",
    "processing.early_arrivals",
];

/// The beginning of the run in a folder.
#[derive(Serialize, Deserialize)]
pub struct StoredRun {
    settings: Keyed,
    /// The settings that were chosen from its data.
    pub recipe: Recipe,
    /// What it ran on, as `summary.json` names it.
    pub device: Option<String>,
    arrivals: Option<StoredArrivals>,
    /// The values of its automatic start; empty if it had none, or if their file is gone.
    #[serde(skip)]
    start: Vec<f32>,
}

/// `inversion.properties` as a configuration writes it.
fn listed(properties: &Value) -> Value {
    match properties {
        Value::Array(bands) => bands.iter().map(listed).collect(),
        names => names.as_str().unwrap_or_default().split(" + ").collect(),
    }
}

impl StoredRun {
    /// The run in a folder, if that has a whole checkpoint. Rank 0 reads it for all ranks, which all have to call this.
    pub fn read(folder: &Path, communicator: Communicator) -> Option<Self> {
        let own = (communicator.rank == 0).then(|| Self::in_folder(folder)).flatten();
        if communicator.size == 1 {
            return own;
        }
        let facts = communicator.broadcast(json!(own).to_string().into_bytes());
        let start = communicator.broadcast(own.map(|own| own.start).unwrap_or_default());
        serde_json::from_slice(&facts).ok().map(|run| Self { start, ..run })
    }

    fn in_folder(folder: &Path) -> Option<Self> {
        let header = Checkpoints::FILES.iter().find_map(|name| file::open::<Value>(&folder.join(name)).ok())?.header;
        let settings = header.fingerprint;
        let start = io::read_array(&folder.join(Checkpoints::START), None, &mut Notes::default()).ok();
        let in_summary = || {
            let summary: Value = serde_json::from_slice(&std::fs::read(folder.join("summary.json")).ok()?).ok()?;
            summary["device"].as_str().map(String::from)
        };
        let arrivals = file::read_header(&folder.join(Checkpoints::ARRIVALS)).ok();
        Some(Self {
            recipe: header.recipe.into(),
            device: header.device.or_else(in_summary),
            arrivals: arrivals.map(|(_, arrivals, _)| arrivals),
            start: start.map(|(_, values)| values).unwrap_or_default(),
            settings,
        })
    }
}

impl EarlierRun for StoredRun {
    fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    fn setting(&self, key: &str) -> Option<&Value> {
        self.settings.get(key).filter(|value| !value.is_null())
    }

    fn differences(
        &self,
        solver: &SolverSettings,
        inversion: &InversionSettings,
        processing: &Processing,
    ) -> Vec<(String, Value)> {
        let now = fingerprint::tables(solver, inversion, processing);
        let is_in_tables =
            |key: &str| ["solver.", "inversion.", "processing."].iter().any(|table| key.starts_with(table));
        let differing = self.settings.iter().filter(|&(key, value)| {
            is_in_tables(key) && !OF_RECIPE.contains(&key.as_str()) && now.get(key) != Some(value)
        });
        let written = |(key, value): (&String, &Value)| {
            (key.clone(), if key == "inversion.properties" { listed(value) } else { value.clone() })
        };
        differing.map(written).collect()
    }

    fn grid(&self) -> Option<Grid> {
        let axes: [(usize, f64, f64); 3] = serde_json::from_value(self.setting("grid")?.clone()).ok()?;
        Grid::from_axes(axes.map(|(nodes, spacing, origin)| Axis { nodes, spacing, origin })).ok()
    }

    fn start_of(&self, study: &Study) -> Option<Model> {
        let start = Model::new(*study.start.grid(), self.start.clone()).ok()?;
        let modelled = study.surface.as_ref().map_or_else(|| start.clone(), |surface| surface.filled(&start));
        (self.setting("model.start")? == &fingerprint::of_model(modelled.values())).then_some(start)
    }

    fn arrivals_of(&self, study: &Study) -> Option<Arc<Arrivals>> {
        let arrivals = Arrivals::from(self.arrivals.as_ref()?);
        self.setting(fingerprint::ARRIVALS).filter(|&stored| *stored == fingerprint::of_arrivals(&arrivals))?;
        let has_its_traces =
            arrivals.picks.iter().map(Vec::len).eq(study.shots.iter().map(|shot| shot.receivers().len()));
        (has_its_traces && arrivals.trigger_errors.len() == study.shots.len()).then(|| Arc::new(arrivals))
    }
}
