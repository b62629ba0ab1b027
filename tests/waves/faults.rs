//! A GPU is kept busy. One that fails is noticed, and the run goes on or stops with a message.

use std::path::Path;

use wavefit::internals::{Fault, copy_from_four_words, provoke, strays};
use wavefit::{Configuration, Device, DeviceChoice, Error, Job, Memory, Result, gradient};

use crate::Suite;
use crate::studies::*;

const CONFIG: &str = "
grid = { spacing = 20, shape = { x = 25, z = 13 } }
model = { start = 2000, true = { top = 2000, bottom = 2300 } }
time = { duration = 0.5, interval = 0.008 }
wavelet = { ricker = 10 }
sources.line = { from = { x = 40, z = 20 }, to = { x = 440, z = 20 }, count = 3 }
receivers.line = { from = { x = 0, z = 200 }, to = { x = 480, z = 200 }, count = 7 }
solver = { absorbing_cells = 6 }
inversion = { bands = [12], iterations = 4, batch = 1 }
";

pub fn register(suite: &mut Suite) {
    suite.on_gpu("a_lost_device_and_a_dropped_submission_are_errors", noticed);
    suite.on_gpu("a_run_goes_on_from_its_checkpoint_after_a_fault", retried);
    suite.on_gpu("the_batch_shrinks_when_memory_runs_out", out_of_memory);
    suite.on_gpu("a_card_is_not_filled_beyond_its_memory", paging);
    suite.on_gpu("an_index_beyond_a_buffer_is_found", stray);
    suite.on_gpu("an_iteration_asks_little_of_the_host", counts);
}

fn noticed(_: &Device) -> Result<()> {
    let study = observed(lens(false, 1)?)?;
    for fault in (0..3).flat_map(|after| [Fault::Lost(after), Fault::Dropped(after)]) {
        let device = Device::open(&DeviceChoice::Gpu)?;
        provoke(&device, fault);
        let outcome = gradient(&study, &device).map(|result| result.misfit);
        assert!(matches!(outcome, Err(Error::Device(_))), "{fault:?} gave {outcome:?}");
    }
    Ok(())
}

/// The summary of a run into a folder.
fn invert_into(config: &Path, device: &Device, out: &Path) -> Result<serde_json::Value> {
    Ok(serde_json::json!(Job::new(Configuration::read(config)?).on(device).out(out).invert()?.summary))
}

fn retried(_: &Device) -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("run.toml");
    std::fs::write(&config, CONFIG).unwrap();
    let run = |name: &str, fault: Option<Fault>| {
        let (device, out) = (Device::open(&DeviceChoice::Gpu)?, folder.path().join(name));
        fault.into_iter().for_each(|fault| provoke(&device, fault));
        let summary = invert_into(&config, &device, &out)?;
        assert!(summary["device"].as_str().unwrap().starts_with("gpu"));
        assert_eq!(summary["warnings"].to_string().contains("opened again"), fault.is_some(), "{summary}");
        Result::<_>::Ok(std::fs::read(out.join("vp.npy")).unwrap())
    };
    let want = run("sound", None)?;
    assert!(run("lost", Some(Fault::Lost(60)))? == want);
    assert!(run("dropped", Some(Fault::Dropped(60)))? == want);
    Ok(())
}

fn out_of_memory(device: &Device) -> Result<()> {
    let study = observed(lens(false, 8)?)?;
    let want = gradient(&study, device)?.values;
    provoke(device, Fault::OutOfMemory(900 << 10));
    assert_below("the difference", difference(gradient(&study, device)?.values.values(), want.values()), 1e-3);
    provoke(device, Fault::OutOfMemory(1000));
    let message = gradient(&study, device).unwrap_err().to_string();
    assert!(message.contains("could not allocate"), "{message}");
    Ok(())
}

fn paging(device: &Device) -> Result<()> {
    let mut study = observed(lens(false, 8)?)?;
    let want = gradient(&study, device)?.values;
    study.solver.memory = Some(Memory(1 << 40));
    // Nine tenths of that hold the 24 MiB of the program, and fewer than the eight shots.
    provoke(device, Fault::Paging(29 << 20));
    assert_below("the difference", difference(gradient(&study, device)?.values.values(), want.values()), 1e-3);
    provoke(device, Fault::Paging(20 << 20));
    let message = gradient(&study, device).unwrap_err().to_string();
    assert!(message.contains("does not fit in 18 MiB"), "{message}");
    Ok(())
}

fn stray(_: &Device) -> Result<()> {
    for (words, is_beyond) in [(4, false), (5, true)] {
        let device = Device::open(&DeviceChoice::Gpu)?;
        let copy = || {
            copy_from_four_words(&device, words);
            Ok(())
        };
        assert_eq!(strays(&device, copy)?, is_beyond);
    }
    Ok(())
}

/// The difference between runs of 4 and of 12 iterations, for each gradient.
fn counts(_: &Device) -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let per_gradient = |batch: usize| {
        let [short, long] = [4, 12].map(|iterations| {
            let config = folder.path().join("run.toml");
            let changed = format!("iterations = {iterations}, batch = {batch}");
            std::fs::write(&config, CONFIG.replace("iterations = 4, batch = 1", &changed)).unwrap();
            let out = folder.path().join(format!("{batch}-{iterations}"));
            invert_into(&config, &Device::open(&DeviceChoice::Gpu).unwrap(), &out).unwrap()
        });
        let more =
            |key: &str| long.pointer(key).unwrap().as_f64().unwrap() - short.pointer(key).unwrap().as_f64().unwrap();
        assert!(long["time"]["device"].as_f64() > Some(0.0), "{long}");
        let gradients = more("/wave_solves") / (2 * batch) as f64;
        // The host waits for the traces of each gradient, before and after each trial, and after the second update.
        // One gradient of each of the eight iterations is no trial.
        assert_below("the stalls", more("/gpu/stalls"), gradients + 2.0 * (gradients - 8.0) + 8.0 + 0.5);
        ["/gpu/dispatches", "/gpu/buffers"].map(|key| more(key) / gradients)
    };
    // The whole batch steps forward and back 90 times. The rest depends neither on the steps nor on the shots:
    // it is the optimiser's, with four for each pair of its history, and the maps to and from the band's grid.
    let steps = 2.0 * 90.0;
    let [dispatches, buffers] = per_gradient(3);
    assert!((steps..steps + 200.0).contains(&dispatches), "{dispatches}");
    assert_below("the new buffers", buffers, 4.0);
    assert_below("the dispatches of two more shots", dispatches - per_gradient(1)[0], 20.0);
    Ok(())
}
