//! A host's configuration, whose files are read once for each purpose.

use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use serde_json::json;

use super::parcel::{Parcel, of_grid, of_shots, of_time};
use crate::config::{self, Config, Loaded, Loading, Purpose};
use crate::error::refuse;
use crate::sync::lock;
use crate::{Error, Result, io};

pub struct Configuration {
    /// What messages call it. Its folder is where relative paths begin.
    path: PathBuf,
    text: OnceLock<Result<String>>,
    loaded: Mutex<Vec<(Purpose, Loaded)>>,
}

impl Configuration {
    pub fn new(path: PathBuf, text: Option<String>) -> Self {
        Self { path, text: text.map_or_else(OnceLock::new, |text| Ok(text).into()), loaded: Mutex::default() }
    }

    fn text(&self) -> Result<&str> {
        self.text.get_or_init(|| io::read_text(&self.path)).as_deref().map_err(Error::clone)
    }

    fn parsed(&self) -> Result<Config> {
        config::parse(&self.path, self.text()?, &[])
    }

    /// Its keys as they are written, if it has only known ones.
    pub fn keys(&self) -> Result<Parcel> {
        self.parsed()?;
        Ok(Parcel::of(json!(config::keys(&self.path, self.text()?)?)))
    }

    pub fn load(&self, loading: Loading) -> Result<Loaded> {
        if loading.stored.is_some() {
            return Loaded::of(&self.path, self.parsed()?, loading);
        }
        let (purpose, mut all) = (loading.purpose, lock(&self.loaded));
        if let Some((_, loaded)) = all.iter().find(|(own, _)| *own == purpose) {
            return Ok(loaded.clone());
        }
        let loaded = Loaded::of(&self.path, self.parsed()?, loading)?;
        all.push((purpose, loaded.clone()));
        Ok(loaded)
    }

    /// The study of a fit if there are observed data, unless it is `simulating`.
    pub fn for_modelling(&self, simulating: bool) -> Result<Loaded> {
        let fits = !simulating && self.parsed()?.data.observed.is_some();
        let purpose = if fits { Purpose::Fitting } else { Purpose::Simulating };
        self.load(Loading { purpose, threads: None, stored: None })
    }

    pub fn describe(&self, simulating: bool) -> Result<Parcel> {
        let Loaded { study, shots_on_map, .. } = self.for_modelling(simulating)?;
        let facts = json!({
            "axes": of_grid(&study.grid()), "time": of_time(study.time), "wavelet": of_time(study.wavelet.time()),
            "shots": of_shots(&shots_on_map),
        });
        let models = study.models().into_map(|property, model| study.with_stated_air(property, model));
        Ok(Parcel::of(facts).with("wavelet", study.wavelet.samples().to_vec()).with_models(models))
    }

    pub fn observed(&self) -> Result<Parcel> {
        let study = self.for_modelling(false)?.study;
        let Some(records) = &study.observed else {
            refuse!("{}: data.observed is missing; give it, or simulate the shots", self.path.display())
        };
        Parcel::default().with_gathers((0..study.shots.len()).map(|shot| records.read(shot)))
    }
}
