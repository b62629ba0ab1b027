//! A listener as the host of a command, and as its misfit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use super::configuration::Configuration;
use super::parcel::{of_grid, of_time};
use super::{Listener, Parcel};
use crate::cli::host::Host;
use crate::config::{Loaded, Loading};
use crate::error::require;
use crate::inversion::{GatherPair, Inversion, Iteration, Misfit, OwnMisfit};
use crate::survey::Gather;
use crate::{Error, Result};

#[derive(Clone)]
pub struct Hosting {
    pub configuration: Arc<Configuration>,
    pub listener: Arc<dyn Listener>,
    pub stop: Arc<AtomicBool>,
    /// Whether the listener supplies the misfit.
    pub has_misfit: bool,
    /// Whether it is asked after each iteration.
    pub follows: bool,
}

impl Hosting {
    /// The listener's answer. Without one, the command stops.
    fn ask(&self, subject: &'static str, parcel: Parcel) -> Result<Parcel> {
        self.listener.ask(subject, parcel).ok_or_else(|| {
            self.stop.store(true, Ordering::Relaxed);
            Error::Run("interrupted".into())
        })
    }
}

impl Host for Hosting {
    fn load(&self, loading: Loading) -> Result<Loaded> {
        let mut loaded = self.configuration.load(loading)?;
        if self.has_misfit {
            let named = &loaded.study.inversion.misfit;
            require!(
                named.is_open() || named.values().contains(&Misfit::Own),
                "{}: inversion.misfit leaves no band to the own misfit; leave it out, or name \"own\" for those bands",
                loaded.path.display()
            );
            loaded.study.set_misfit(self.clone());
        }
        Ok(loaded)
    }

    fn line(&self, text: String) {
        self.listener.tell("line", Parcel::of(json!({ "text": text })));
    }

    fn progress(&self, done: f64, text: String) {
        self.listener.tell("progress", Parcel::of(json!({ "done": done, "text": text })));
    }

    fn iterated(&self, row: &Iteration, inversion: &Inversion) -> Result<()> {
        if !self.follows {
            return Ok(());
        }
        let facts = json!({ "row": row, "axes": of_grid(&inversion.context().study.grid()) });
        self.ask("iteration", Parcel::of(facts).with_models(inversion.models()?)).map(drop)
    }

    fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }
}

impl OwnMisfit for Hosting {
    fn measure(&self, GatherPair { modelled, observed, time, shot }: GatherPair) -> Result<(f64, Gather)> {
        let offsets = shot.receivers().map(|receiver| receiver.offset(shot.source()) as f32).collect();
        let question = Parcel::of(of_time(time))
            .with("modelled", modelled.values().to_vec())
            .with("observed", observed.values().to_vec())
            .with("offsets", offsets);
        let mut answer = self.ask("misfit", question)?;
        // JSON has no word for a number that is not finite.
        let value = serde_json::from_str(&answer.facts).unwrap_or(f64::NAN);
        Ok((value, Gather::new(time.samples, answer.take("source").unwrap_or_default())?))
    }
}
