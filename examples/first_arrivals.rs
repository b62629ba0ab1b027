//! First breaks, and a starting model from them by tomography.

use std::sync::Arc;

use wavefit::{Configuration, Device, Job, Result};

fn main() -> Result<()> {
    let mut study = Configuration::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/line.toml"))?.study()?;
    // These stand in for recorded gathers.
    study.observed = Some(Arc::new(wavefit::simulate(&study, &Device::cpu())?));
    let job = Job::new(&study).on(&Device::cpu());

    let picked = job.pick()?;
    println!("{} picks on {} traces, to {:.1} ms", picked.picks.len(), picked.traces, 1e3 * picked.uncertainty);

    let start = job.start()?;
    println!("{}", start.description);
    if let Some(truth) = &study.truth {
        println!("the model's error is {:.3}", start.model.error(truth)?);
    }
    Ok(())
}
