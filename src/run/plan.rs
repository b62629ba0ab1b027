//! What a job is about to do, in figures and in words.

use std::fmt;

use super::cost::{BandCost, CostEstimate};
use crate::problem::Choice;
use crate::report::{count_of_shots, table};
use crate::study::InversionMethod;
use crate::survey::Grid;
use crate::units::{Bytes, Metres, Seconds};

/// What a job is about to do. It prints as the program shows it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// The shots of the study.
    pub shots: usize,
    /// The most traces of a shot.
    pub traces: usize,
    /// The samples of a trace.
    pub samples: usize,
    /// The grid of the models.
    pub grid: Grid,
    /// The device, as `summary.json` names it.
    pub device: String,
    /// The processes that share the work.
    pub ranks: usize,
    /// The settings that were chosen from the data.
    pub choices: Vec<Choice>,
    /// The grid, the time step and the cost of each pass over the data.
    pub cost: CostEstimate,
    /// In a comparison: each method, with its batch and its budget in each band.
    pub methods: Vec<(InversionMethod, Vec<BandShare>)>,
}

impl Plan {
    fn table_of_passes(&self) -> String {
        let row = |name: &str, pass: &BandCost| {
            [
                name.into(),
                Vec::from_iter(pass.nodes.iter().map(usize::to_string)).join(" x "),
                Metres(pass.spacing).to_string(),
                format!("{:.1}", pass.points_per_wavelength),
                Seconds(pass.time_step).to_string(),
                pass.steps.to_string(),
                pass.storage.into(),
                pass.shots_at_once.to_string(),
                Bytes(pass.memory).to_string(),
                pass.wave_solves.to_string(),
            ]
        };
        let synthetic = self.cost.synthetic.iter().map(|pass| row("synthetic data", pass));
        let heading = ["band", "nodes", "cell", "pts/wave", "step", "steps", "storage", "at once", "memory", "solves"];
        table(&heading, synthetic.chain(self.cost.bands.iter().map(|pass| row(&pass.band, pass))))
    }

    fn table_of_methods(&self) -> String {
        let row = |(method, bands): &(InversionMethod, Vec<BandShare>)| {
            let by_band = |cell: fn(&BandShare) -> String| Vec::from_iter(bands.iter().map(cell)).join(", ");
            let batches = by_band(|band| batch_in_words(band.batch, band.shots));
            [method.to_string(), batches, by_band(|band| band.wave_solves.to_string())]
        };
        table(&["method", "batch, by band", "budget of wave solves, by band"], self.methods.iter().map(row))
    }
}

/// A batch of so many propagations, which fire so many shots.
pub fn batch_in_words(propagations: usize, shots: usize) -> String {
    if shots > propagations { format!("{shots} in {propagations} blends") } else { shots.to_string() }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { traces, samples, grid, device, ranks, .. } = self;
        write!(f, "{} of up to {traces} traces of {samples} samples; {grid}; {device}", count_of_shots(self.shots))?;
        if *ranks > 1 {
            write!(f, " on each of {ranks} ranks")?;
        }
        for Choice { key, value, reason } in &self.choices {
            write!(f, "\nchose {key} = {value}: {reason}")?;
        }
        let refined = self.cost.passes().filter(|pass| pass.is_refined);
        if let Some(finest) = refined.map(|pass| pass.spacing).reduce(f64::min) {
            let own = Metres(grid.coarsest_spacing());
            write!(
                f,
                "\ncells of {own} cannot carry the wavelet, so a finer grid is stepped: of {:.2}",
                Metres(finest)
            )?;
        }
        write!(f, "\n{}", self.table_of_passes())?;
        if !self.methods.is_empty() {
            write!(f, "\n{}", self.table_of_methods())?;
        }
        Ok(())
    }
}

/// What one method does in one band.
#[derive(Debug, Clone, Copy)]
pub struct BandShare {
    /// The propagations in its batch.
    pub batch: usize,
    /// The shots that they fire.
    pub shots: usize,
    /// Its budget.
    pub wave_solves: u64,
}
