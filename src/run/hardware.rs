//! Opening the device of a job, and keeping it for the next.

use std::sync::{Arc, Mutex};

use super::faster_device::{Workload, decide};
use crate::Result;
use crate::device::{Device, DeviceChoice, Neighbours};
use crate::gpu::{Adapters, adapters};
use crate::io::Notes;
use crate::problem::Problem;
use crate::ranks::Communicator;
use crate::spelling::option_set_to;
use crate::study::Study;
use crate::sync::lock;

/// Where jobs run. It opens a GPU when one is first needed. Clones share that, so a series of jobs opens it once.
#[derive(Clone)]
pub struct Hardware {
    choice: DeviceChoice,
    threads: Option<usize>,
    adapters: Arc<Adapters>,
    /// A device that the caller has opened.
    given: Option<Device>,
    /// The last device that was opened, with what the choice came to.
    kept: Arc<Mutex<Option<(DeviceChoice, Device)>>>,
}

impl From<&Device> for Hardware {
    fn from(device: &Device) -> Self {
        Self { given: Some(device.clone()), threads: Some(device.threads()), ..Self::new(DeviceChoice::Cpu) }
    }
}

impl Hardware {
    /// The devices of a choice. `Auto` takes the one that is faster for each job's study.
    pub fn new(choice: DeviceChoice) -> Self {
        let adapters = if choice == DeviceChoice::Cpu { Adapters::default() } else { adapters() };
        Self { choice, threads: None, adapters: Arc::new(adapters), given: None, kept: Arc::default() }
    }

    /// The same with so many CPU threads, or with all cores. Results do not depend on their number.
    pub fn with_threads(self, threads: Option<usize>) -> Self {
        Self { threads, ..self }
    }

    pub(crate) fn threads(&self) -> Option<usize> {
        self.threads
    }

    fn cpu(&self, communicator: Communicator) -> Device {
        let (_, sharers) = communicator.local;
        let cpu = Device::cpu_among(sharers);
        let threads = self.threads.unwrap_or(cpu.threads());
        cpu.with_threads(threads)
    }

    fn open(&self, choice: DeviceChoice, communicator: Communicator) -> Result<Device> {
        let cpu = self.cpu(communicator);
        if choice == DeviceChoice::Cpu {
            return Ok(cpu);
        }
        let mut kept = lock(&self.kept);
        if let Some((_, device)) = kept.as_ref().filter(|(own, device)| *own == choice && device.check().is_ok()) {
            return Ok(device.clone().with_threads(cpu.threads()));
        }
        let exchange = |values: &[u64]| communicator.gather_on_machine(values);
        let (index, count) = communicator.local;
        let device = cpu.with_gpus(&choice, &self.adapters, &Neighbours { index, count, exchange: &exchange })?;
        *kept = Some((choice, device.clone()));
        Ok(device)
    }

    /// Opens a device to test or to measure it. There, `Auto` means a hardware GPU if there is one.
    pub(crate) fn open_any_gpu(&self, notes: &mut Notes) -> Result<Device> {
        self.open(self.choice.clone(), Communicator::SOLO).inspect(|device| note_software(device, notes))
    }

    /// Opens the device for some work. Under `Auto`, rank 0 decides for all, and a resumed run keeps its `earlier` one.
    pub(crate) fn open_for(
        &self,
        workload: Workload,
        earlier: Option<&str>,
        communicator: Communicator,
        notes: &mut Notes,
    ) -> Result<Device> {
        if let Some(device) = &self.given {
            return Ok(device.clone());
        }
        let mut choice = self.choice.clone();
        if choice == DeviceChoice::Auto {
            if communicator.rank == 0 {
                let decision = decide(&self.cpu(communicator), &self.adapters, workload, earlier);
                choice = decision.choice;
                if let Some(reason) = decision.reason {
                    notes.tell(reason);
                }
            }
            choice = String::from_utf8_lossy(&communicator.broadcast(choice.to_string().into_bytes())).parse()?;
        }
        self.open(choice, communicator).inspect(|device| note_software(device, notes))
    }
}

fn note_software(device: &Device, notes: &mut Notes) {
    if device.gpus().iter().any(|gpu| gpu.adapter().is_software()) {
        let cpu = option_set_to("device", "cpu");
        notes.tell(format!("this is a software adapter: it runs the real shaders, but far slower than {cpu}"));
    }
}

impl Device {
    /// Opens a device. A GPU that is asked for and missing is an error; nothing falls back to the CPU but `Auto`.
    ///
    /// `Auto` takes the faster device for a line of 500 x 130 nodes. [`Device::for_study`] suits it to a study.
    pub fn open(choice: &DeviceChoice) -> Result<Self> {
        Self::for_workload(choice, Workload::TYPICAL)
    }

    /// Opens a device. `Auto` takes the one that is faster for a study of this size.
    pub fn for_study(choice: &DeviceChoice, study: &Study) -> Result<Self> {
        Self::for_workload(choice, Workload::of(&Problem::new(study)))
    }

    fn for_workload(choice: &DeviceChoice, workload: Workload) -> Result<Self> {
        Hardware::new(choice.clone()).open_for(workload, None, Communicator::SOLO, &mut Notes::default())
    }
}
