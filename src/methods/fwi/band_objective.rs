//! What the driver asks of the function that it minimises.

use crate::Result;
use crate::device::Blocks;
use crate::optimize::Objective;

/// Where a run stands.
#[derive(Debug, Clone, Copy)]
pub struct Position {
    /// The band, counted from zero.
    pub band: usize,
    /// The iterations that are done in it.
    pub done: usize,
    /// The solver's count of iterations when the band began. [`Objective::draw`] counts on from it.
    pub first_iteration: u64,
}

/// What an objective has cost, in its own unit.
#[derive(Debug, Clone, Copy)]
pub struct Expense {
    /// So far.
    pub spent: u64,
    /// The most that is allowed.
    pub budget: u64,
    /// Whether an evaluation was refused for exceeding it.
    pub exhausted: bool,
}

/// What the evaluations of a batch cost, in the unit of [`Expense`].
#[derive(Debug, Clone, Copy, Default)]
pub struct Prices {
    pub gradient: u64,
    /// Of a Hessian product; zero if the method makes none.
    pub product: u64,
}

/// A sequence of objectives over one model, one for each band, with a fixed part of the data to judge models by.
pub trait BandObjective: Objective<Blocks> {
    /// The advice for a user whose starting model has no finite value.
    const OVERFLOW_MEND: &'static str;

    /// Makes a band the current one, unless it is.
    fn open(&mut self, at: Position) -> Result<()>;

    /// The model that the next band starts from, if that is not the one that a band has ended with.
    fn next_start(&self, _: &Blocks) -> Result<Option<Blocks>> {
        Ok(None)
    }

    /// Forgets what it has adapted to in the current band. The next starts from `x`.
    fn leave_band(&mut self, x: &Blocks) -> Result<()>;

    /// Adapts to the model before an iteration, more freely if that `begins` the band. It sets `has_changed` if the function
    /// has changed within the band, even if it then fails. The solver must then forget its values.
    fn adapt(&mut self, x: &Blocks, at: Position, begins: bool, has_changed: &mut bool) -> Result<()>;

    /// The value on the judging data, which need not be finite. Its cost is not counted.
    fn judge(&mut self, x: &Blocks) -> Result<f64>;

    /// Counts the cost of one call of [`Self::judge`], and returns whether the budget allows it.
    fn pay_for_judging(&mut self) -> bool;

    /// What it has cost.
    fn expense(&self) -> Expense;

    /// What evaluations in the open band cost.
    fn prices(&self) -> Prices {
        Prices::default()
    }

    /// The least and the greatest velocity in m/s, if they have been widened from the problem's first.
    fn widened_bounds(&self) -> Option<[f64; 2]> {
        None
    }

    /// The size of the current batch.
    fn batch_size(&self) -> usize;

    /// The relative error of a model, if the true one is known.
    fn model_error(&mut self, x: &Blocks) -> Result<Option<f64>>;

    /// Reports a fault of the device. The solver sees one only as numbers that are not finite.
    fn check(&self) -> Result<()>;
}
