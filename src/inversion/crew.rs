//! Evaluating misfits on all processes of a team. Rank 0 decides everything; the others follow its orders.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::data::Gains;
use super::draw::{Blend, singly};
use super::propagation::Purpose;
use super::stage::{Outcome, Setting, Stage};
use super::{Recipe, Study, Team};
use crate::device::{Array, Device};
use crate::wave::{Task, Work};
use crate::{Error, Result};

#[derive(Serialize, Deserialize)]
enum Order {
    /// Fill in the settings that the study leaves open.
    Follow(Box<Recipe>),
    /// Divide the observed traces of the open band by these gains.
    Balance(Gains),
    /// Open a band, after making the synthetic data of the shots listed for each rank.
    Open {
        band: Option<usize>,
        purpose: Purpose,
        needed: Vec<Vec<usize>>,
    },
    /// Evaluate a batch. The model follows, and then its change if the work scatters.
    Evaluate {
        work: Work,
        batch: Vec<Blend>,
    },
    Leave,
}

/// One process's side of the team's work.
pub struct Crew {
    /// What all bands share.
    pub setting: Setting,
    stage: Option<Stage>,
}

impl Crew {
    /// A crew with no band open.
    pub fn new(study: Arc<Study>, device: &Device, team: Team) -> Self {
        Self { setting: Setting::new(study, device, team), stage: None }
    }

    /// Tells the other ranks the recipe that this one's study follows.
    pub fn share(&self, recipe: &Recipe) -> Result<()> {
        self.send(&Order::Follow(Box::new(recipe.clone())), &[])
    }

    /// Sets the gains of the open band on every rank.
    pub fn balance(&mut self, gains: &Gains) -> Result<()> {
        let order = Order::Balance(gains.clone());
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    fn send(&self, order: &Order, arrays: &[&Array]) -> Result<()> {
        let team = self.setting.team;
        if team.size > 1 {
            let arrays = arrays.iter().map(|array| array.to_vec()).collect::<Result<Vec<_>>>()?;
            team.broadcast(serde_json::to_vec(order).map_err(|cause| Error::Run(cause.to_string()))?);
            arrays.into_iter().for_each(|values| drop(team.broadcast(values)));
        }
        Ok(())
    }

    /// Opens a band of the study, or the unfiltered data, on every rank. `batches` are those that will be evaluated.
    pub fn open(
        &mut self,
        band: Option<usize>,
        purpose: Purpose,
        batches: impl Iterator<Item = Vec<Blend>>,
    ) -> Result<()> {
        let (study, size) = (&self.setting.study, self.setting.team.size);
        // Making synthetic data first lets their simulator go before the band's memory is allocated.
        let mut needed = vec![std::collections::BTreeSet::new(); size];
        for batch in batches.take(if study.observed.is_none() { 1000 } else { 0 }) {
            batch.iter().enumerate().for_each(|(i, blend)| needed[i % size].extend(blend.iter().map(|shot| shot.0)));
        }
        let purpose = Purpose { firings: purpose.firings.div_ceil(size), ..purpose };
        let order = Order::Open { band, purpose, needed: needed.into_iter().map(Vec::from_iter).collect() };
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    /// The open band.
    pub fn stage(&mut self) -> Result<(&mut Stage, &Setting)> {
        let stage = self.stage.as_mut().ok_or_else(|| Error::Run("no band is open".into()))?;
        Ok((stage, &self.setting))
    }

    /// Does a task for a batch on every rank.
    pub fn evaluate(&mut self, task: Task, batch: &[Blend]) -> Result<Outcome> {
        let arrays: Vec<&Array> = [task.model].into_iter().chain(task.change).collect();
        self.send(&Order::Evaluate { work: task.work, batch: batch.to_vec() }, &arrays)?;
        let (stage, setting) = self.stage()?;
        stage.evaluate(setting, task, batch)
    }

    /// Carries out an order as any rank; false after the last.
    fn obey(&mut self, order: Order) -> Result<bool> {
        match order {
            Order::Follow(recipe) => {
                let Setting { study, device, team, .. } = &self.setting;
                *self = Self::new(Arc::new(recipe.apply(study)?), device, *team);
            }
            Order::Balance(gains) => self.stage()?.0.set_gains(gains),
            Order::Open { band, purpose, needed } => {
                self.stage = None;
                let (setting, bands) = (&self.setting, self.setting.study.bands());
                setting.prepare(&singly(needed[setting.team.rank].iter().copied()))?;
                self.stage = Some(Stage::new(setting, band.map(|index| &bands[index]), band.unwrap_or(0), &purpose)?);
            }
            Order::Evaluate { work, batch } => {
                let (stage, setting) = self.stage()?;
                let receive = || setting.device.place().array(setting.team.broadcast(Vec::new()));
                let (model, change) = (receive(), (work.forward_fields() == 2).then(receive));
                stage.evaluate(setting, Task { work, model: &model, change: change.as_ref() }, &batch)?;
            }
            Order::Leave => return Ok(false),
        }
        Ok(true)
    }
}

/// On rank 0, runs `lead` and then dismisses the others. On those, follows rank 0's orders and returns `None`.
pub fn serve<T>(study: &Study, device: &Device, team: Team, lead: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    let mut crew = Crew::new(Arc::new(study.clone()), device, team);
    if team.rank == 0 {
        let result = lead()?;
        return crew.send(&Order::Leave, &[]).map(|()| Some(result));
    }
    let next = || {
        serde_json::from_slice(&team.broadcast(Vec::new()))
            .map_err(|cause| Error::Run(format!("rank 0 runs another version of wavefit: {cause}")))
    };
    while crew.obey(next()?)? {}
    Ok(None)
}
