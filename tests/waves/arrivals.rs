//! Early arrivals, picks as a second term, and the transport misfit.

use std::sync::Arc;

use wavefit::linalg::Vector;
use wavefit::survey::{Gather, Pick};
use wavefit::{Band, Device, Misfit, PerBand, Result, Study, gradient, invert, simulate};

use crate::Suite;
use crate::studies::*;

pub fn register(suite: &mut Suite) {
    suite.on_both("a_gradient_over_early_arrivals_ignores_late_ones", late_arrivals);
    suite.on_gpu("early_arrivals_picks_and_transport_give_the_model_of_the_cpu", against_the_cpu);
}

/// The lens, with the times of straight rays as the picks of its early arrivals.
fn picked(shots: usize) -> Result<Study> {
    let mut study = observed(lens(false, shots)?)?;
    let mut picks = Vec::new();
    for (index, shot) in study.shots.iter().enumerate() {
        for (receiver, point) in shot.receivers().enumerate() {
            let velocity = VELOCITY + 0.5 * (point.z + shot.source().z);
            picks.push(Pick::new(index, receiver, 0.03 + distance(point, shot.source()) / velocity));
        }
    }
    (study.picks, study.processing.early_arrivals) = (Some(picks.into()), Some(true));
    Ok(study)
}

fn late_arrivals(device: &Device) -> Result<()> {
    let mut study = picked(2)?;
    study.time.samples += 60;
    let gathers = simulate(&study, &Device::cpu())?;
    let mut misfit = |spike: f64, cuts: bool| {
        let spiked = |gather: &Gather| {
            let mut values = gather.values().to_vec();
            let height = (spike * values.norm_max()) as f32;
            values.chunks_exact_mut(gather.samples()).for_each(|trace| trace[trace.len() - 10] += height);
            Gather::new(gather.samples(), values)
        };
        study.observed = Some(Arc::new(gathers.iter().map(spiked).collect::<Result<Vec<_>>>()?));
        study.processing.early_arrivals = Some(cuts);
        gradient(&study, device).map(|gradient| gradient.misfit)
    };
    assert_below("the effect of a late spike", (misfit(0.1, true)? / misfit(0.0, true)? - 1.0).abs(), 1e-2);
    assert!(misfit(0.1, false)? > 1.05 * misfit(0.0, false)?);
    Ok(())
}

fn against_the_cpu(device: &Device) -> Result<()> {
    let mut study = picked(3)?;
    let settings = &mut study.inversion;
    settings.bands = vec![Band::LowPass(22.0); 2];
    settings.misfit = PerBand::Each(vec![Misfit::Transport, Misfit::Correlation]);
    (settings.iterations, settings.batch, settings.picks_weight) = (1.into(), 2.into(), 0.04.into());
    let update = |device| Ok(invert(&study, device)?.into_values().plus(-1.0, &study.start.values().to_vec()));
    let [got, want]: [Result<Vec<f32>>; 2] = [device, &Device::cpu()].map(update);
    let (got, want) = (got?, want?);
    assert!(want.norm_max() > 10.0);
    assert_below("the distance to the CPU", difference(&got, &want), 2e-2);
    Ok(())
}
