//! Evaluating misfits on all processes of a job. Rank 0 decides everything; the others follow its orders.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::band_misfit::{BandMisfit, Outcome};
use crate::device::{Blocks, Device};
use crate::methods::modelling::{RunContext, SimulationNeeds};
use crate::problem::{Blend, Gains, Problem, Recipe, singly};
use crate::ranks::Communicator;
use crate::survey::Property;
use crate::wave::{Calculation, PropagationTask};
use crate::{Error, Result};

#[derive(Serialize, Deserialize)]
enum Order {
    /// Fill in the settings that the problem leaves open.
    Follow(Box<Recipe>),
    /// Take the problem for a single gradient or Hessian product.
    Derive,
    /// Divide the observed traces of the open band by these gains.
    Balance(Gains),
    /// Open a band, after making the synthetic data of the shots listed for each rank.
    Open {
        band: Option<usize>,
        needs: SimulationNeeds,
        needed: Vec<Vec<usize>>,
    },
    /// Plan the open band for other needs.
    Replan {
        band: usize,
        needs: SimulationNeeds,
    },
    /// Have the data of this batch ready after the next evaluation.
    Expect(Vec<Blend>),
    /// Evaluate a batch. The model follows, and then its change if the calculation scatters: a block for each property.
    Evaluate {
        calculation: Calculation,
        batch: Vec<Blend>,
        properties: Vec<Property>,
    },
    Leave,
}

/// One process's side of the job's work.
pub struct DistributedMisfit {
    /// What all bands share.
    pub context: RunContext,
    band_misfit: Option<BandMisfit>,
}

impl DistributedMisfit {
    /// With no band open.
    pub fn new(context: RunContext) -> Self {
        Self { context, band_misfit: None }
    }

    /// Tells the other ranks the recipe that this one's problem follows.
    pub fn share(&self, recipe: &Recipe) -> Result<()> {
        self.send(&Order::Follow(Box::new(recipe.clone())), &[])
    }

    /// Sets the gains of the open band on every rank.
    pub fn balance(&mut self, gains: &Gains) -> Result<()> {
        let order = Order::Balance(gains.clone());
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    /// Tells every rank which batch follows the next one to be evaluated.
    pub fn expect(&mut self, batch: Vec<Blend>) -> Result<()> {
        let order = Order::Expect(batch);
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    fn send(&self, order: &Order, models: &[&Blocks]) -> Result<()> {
        let communicator = self.context.communicator;
        if communicator.size > 1 {
            let arrays = models
                .iter()
                .flat_map(|model| model.iter())
                .map(|(_, block)| block.to_vec())
                .collect::<Result<Vec<_>>>()?;
            order.send(communicator)?;
            for values in arrays {
                communicator.broadcast(values);
            }
        }
        Ok(())
    }

    /// Opens a band of the problem, or the unfiltered data, on every rank. `batches` are those that will be evaluated.
    pub fn open(
        &mut self,
        band: Option<usize>,
        needs: SimulationNeeds,
        batches: impl Iterator<Item = Vec<Blend>>,
    ) -> Result<()> {
        let problem = &self.context.problem;
        if band.is_none() {
            self.send(&Order::Derive, &[])?;
        }
        let size = self.context.communicator.size;
        // Making synthetic data first lets their simulator go before the band's memory is allocated.
        let mut needed = vec![std::collections::BTreeSet::new(); size];
        for batch in batches.take(if problem.observed.is_none() { 1000 } else { 0 }) {
            batch
                .iter()
                .enumerate()
                .for_each(|(i, blend)| needed[i % size].extend(blend.iter().map(|encoded| encoded.shot)));
        }
        let needs = self.of_each_rank(needs);
        let order = Order::Open { band, needs, needed: needed.into_iter().map(Vec::from_iter).collect() };
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    /// Plans the open band anew on every rank.
    pub fn replan(&mut self, band: usize, needs: SimulationNeeds) -> Result<()> {
        let order = Order::Replan { band, needs: self.of_each_rank(needs) };
        self.send(&order, &[])?;
        self.obey(order).map(drop)
    }

    fn of_each_rank(&self, needs: SimulationNeeds) -> SimulationNeeds {
        SimulationNeeds { supershots: needs.supershots.div_ceil(self.context.communicator.size), ..needs }
    }

    /// The open band.
    pub fn band_misfit(&mut self) -> Result<(&mut BandMisfit, &RunContext)> {
        let band_misfit = self.band_misfit.as_mut().ok_or_else(|| Error::Run("no band is open".into()))?;
        Ok((band_misfit, &self.context))
    }

    /// Does a task for a batch on every rank.
    pub fn evaluate(&mut self, task: PropagationTask, batch: &[Blend]) -> Result<Outcome> {
        let models: Vec<&Blocks> = [task.model].into_iter().chain(task.change).collect();
        let properties = task.model.iter().map(|(property, _)| property).collect();
        self.send(&Order::Evaluate { calculation: task.calculation, batch: batch.to_vec(), properties }, &models)?;
        let (band_misfit, context) = self.band_misfit()?;
        band_misfit.evaluate(context, task, batch)
    }

    /// Starts afresh with another problem.
    fn take(&mut self, problem: Problem) {
        *self = Self::new(RunContext::new(Arc::new(problem), &self.context.device, self.context.communicator));
    }

    /// Carries out an order as any rank; false after the last.
    fn obey(&mut self, order: Order) -> Result<bool> {
        match order {
            Order::Follow(recipe) => self.take(recipe.apply(&self.context.problem)?),
            Order::Derive => self.take(self.context.problem.for_derivatives()?),
            Order::Balance(gains) => self.band_misfit()?.0.set_gains(gains),
            Order::Expect(batch) => {
                let (band_misfit, context) = self.band_misfit()?;
                band_misfit.expect(context.communicator, &batch);
            }
            Order::Open { band, needs, needed } => {
                self.band_misfit = None;
                let context = &self.context;
                let bands = self.context.problem.bands();
                context.prepare(&singly(needed[context.communicator.rank].iter().copied()))?;
                self.band_misfit =
                    Some(BandMisfit::new(context, band.map(|index| &bands[index]), band.unwrap_or(0), &needs)?);
            }
            Order::Replan { band, needs } => {
                let open = self.band_misfit.take();
                self.band_misfit = open.map(|open| open.replanned(&self.context, band, &needs)).transpose()?;
            }
            Order::Evaluate { calculation, batch, properties } => {
                let (band_misfit, context) = self.band_misfit()?;
                let block = || context.device.place().array(context.communicator.broadcast(Vec::new()));
                let receive = || properties.iter().map(|&property| (property, block())).collect::<Blocks>();
                let model = receive();
                let change = (calculation.forward_wavefields() == 2).then(receive);
                band_misfit.evaluate(
                    context,
                    PropagationTask { calculation, model: &model, change: change.as_ref() },
                    &batch,
                )?;
            }
            Order::Leave => return Ok(false),
        }
        Ok(true)
    }
}

/// On any rank but the first: follows the orders of rank 0 until it is dismissed.
pub fn follow_orders(problem: &Problem, device: &Device, communicator: Communicator) -> Result<()> {
    let mut misfit = DistributedMisfit::new(RunContext::new(Arc::new(problem.clone()), device, communicator));
    let next = || {
        serde_json::from_slice(&communicator.broadcast(Vec::new()))
            .map_err(|cause| Error::Run(format!("rank 0 runs another version of wavefit: {cause}")))
    };
    while misfit.obey(next()?)? {}
    Ok(())
}

/// On rank 0: tells any other ranks that the job is done.
pub fn dismiss(communicator: Communicator) -> Result<()> {
    Order::Leave.send(communicator)
}

impl Order {
    fn send(&self, communicator: Communicator) -> Result<()> {
        if communicator.size > 1 {
            communicator.broadcast(serde_json::to_vec(self).map_err(|cause| Error::Run(cause.to_string()))?);
        }
        Ok(())
    }
}
