//! Properties of the propagators and of inversions, on the CPU and on a GPU.
//!
//! Without an adapter the GPU tests are reported as ignored, with the reason. `WAVEFIT_REQUIRE_GPU=1` fails them.
//! Their shaders check every index, and their small grids are skipped and split as large ones are.

mod anisotropy;
mod arrivals;
mod attenuation;
mod band_derivatives;
mod combinations;
mod derivatives;
mod faults;
mod inversions;
mod jobs;
mod kernels;
mod own_misfit;
mod physics;
mod properties;
mod reference;
mod savings;
mod shaders;
mod storage;
mod studies;
mod topography;

use libtest_mimic::{Arguments, Trial};
use wavefit::internals::{strays, treat_as_filled};
use wavefit::{Device, DeviceChoice, Result};

/// The tests, as the modules register them.
struct Suite {
    trials: Vec<Trial>,
    /// Why no GPU can be opened.
    no_gpu: Option<String>,
}

impl Suite {
    fn on_cpu(&mut self, name: impl Into<String>, test: impl Fn(&Device) -> Result<()> + Send + 'static) {
        self.trials.push(Trial::test(format!("cpu::{}", name.into()), move || Ok(test(&Device::cpu())?)));
    }

    fn on_gpu(&mut self, name: impl Into<String>, test: impl Fn(&Device) -> Result<()> + Send + 'static) {
        let skipped = self.no_gpu.is_some() && std::env::var_os("WAVEFIT_REQUIRE_GPU").is_none();
        let run = move || {
            let device = Device::open(&DeviceChoice::Gpu)?;
            treat_as_filled(&device);
            assert!(!strays(&device, || test(&device))?, "a shader has used an index beyond its buffer");
            Ok(())
        };
        self.trials.push(Trial::test(format!("gpu::{}", name.into()), run).with_ignored_flag(skipped));
    }

    fn on_both(&mut self, name: impl Into<String>, test: impl Fn(&Device) -> Result<()> + Clone + Send + 'static) {
        let name = name.into();
        self.on_cpu(&name, test.clone());
        self.on_gpu(name, test);
    }
}

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread exists yet.
    unsafe { wavefit::quieten_drivers() };
    let no_gpu = Device::open(&DeviceChoice::Gpu).err().map(|cause| cause.to_string());
    let mut suite = Suite { trials: Vec::new(), no_gpu };
    for register in [
        physics::register,
        attenuation::register,
        anisotropy::register,
        topography::register,
        combinations::register,
        arrivals::register,
        own_misfit::register,
        properties::register,
        kernels::register,
        derivatives::register,
        band_derivatives::register,
        storage::register,
        savings::register,
        inversions::register,
        shaders::register,
        faults::register,
        jobs::register,
    ] {
        register(&mut suite);
    }
    let conclusion = libtest_mimic::run(&Arguments::from_args(), suite.trials);
    if let Some(reason) = suite.no_gpu {
        eprintln!("The GPU tests could not run: {reason}");
    }
    conclusion.exit_code()
}
