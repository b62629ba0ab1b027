//! Opening the device that `--device` and `--threads` name.

use super::args::Hardware;
use super::{console, host};
use crate::device::Neighbours;
use crate::gpu::{Adapters, adapters};
use crate::inversion::{Communicator, Workload, decide};
use crate::io::Notes;
use crate::{Device, DeviceChoice, Result};

impl Hardware {
    fn cpu(&self, communicator: Communicator) -> Device {
        let (_, sharers) = communicator.local;
        self.threads.into_iter().fold(Device::cpu_among(sharers), |cpu, threads| cpu.with_threads(threads.into()))
    }

    fn adapters(&self) -> Adapters {
        if self.device == DeviceChoice::Cpu { Adapters::default() } else { adapters() }
    }

    fn open(&self, choice: &DeviceChoice, adapters: &Adapters, communicator: Communicator) -> Result<Device> {
        let exchange = |values: &[u64]| communicator.gather_on_machine(values);
        let (index, count) = communicator.local;
        let device =
            self.cpu(communicator).with_gpus(choice, adapters, &Neighbours { index, count, exchange: &exchange })?;
        if communicator.rank == 0 && device.gpus().iter().any(|gpu| gpu.adapter().is_software()) {
            console::note("this is a software adapter: it runs the real shaders, but far slower than --device cpu");
        }
        Ok(host::current().into_iter().fold(device, |device, host| device.stopped_by(host.stop_flag())))
    }

    /// Opens the device of a command that tests or measures one. There, `auto` means a hardware GPU if there is one.
    pub fn open_any_gpu(&self) -> Result<Device> {
        self.open(&self.device, &self.adapters(), Communicator::SOLO)
    }

    /// Opens the device for some work. Under `auto`, rank 0 decides for all, and a resumed run keeps its `earlier` one.
    pub fn open_for(
        &self,
        workload: Workload,
        earlier: Option<&str>,
        communicator: Communicator,
        notes: &mut Notes,
    ) -> Result<Device> {
        let (mut choice, adapters) = (self.device.clone(), self.adapters());
        if choice == DeviceChoice::Auto {
            if communicator.rank == 0 {
                let decision = decide(&self.cpu(communicator), &adapters, workload, earlier);
                choice = decision.choice;
                if let Some(reason) = decision.reason {
                    console::note(&reason);
                    notes.tell(reason);
                }
            }
            choice = String::from_utf8_lossy(&communicator.broadcast(choice.to_string().into_bytes())).parse()?;
        }
        self.open(&choice, &adapters, communicator)
    }
}
