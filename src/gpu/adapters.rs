//! Finding the adapters of this machine.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::OnceLock;

use wgpu::{Backends, DeviceType};

use super::card;
use super::visible::{Identity, visible};

/// A GPU, or a software imitation of one, that has not been opened yet.
#[derive(Clone)]
pub struct Adapter {
    pub(super) inner: wgpu::Adapter,
    pub(super) info: wgpu::AdapterInfo,
}

impl Adapter {
    /// Whether the CPU imitates this GPU.
    pub fn is_software(&self) -> bool {
        self.info.device_type == DeviceType::Cpu
    }

    /// Whether the GPU has memory of its own.
    pub fn is_discrete(&self) -> bool {
        self.info.device_type == DeviceType::DiscreteGpu
    }

    /// The cells of a dispatch from which such a GPU takes longer to step them than to launch it.
    ///
    /// An H100 launches a dispatch in 2.5 µs, and steps a million cells in 10. The others are estimates by their
    /// bandwidth. It follows from the kind of adapter and never from a timing, as it decides which cells are skipped.
    pub fn filling_cells(&self) -> usize {
        match self.info.device_type {
            DeviceType::DiscreteGpu => 1 << 20,
            DeviceType::Cpu => 1 << 17,
            _ => 1 << 18,
        }
    }

    /// The product name, the programming interface and, for an imitation, the word "software".
    pub fn name(&self) -> String {
        format!("{} ({}{})", self.info.name, self.info.backend, if self.is_software() { ", software" } else { "" })
    }

    /// The name and version of the driver.
    pub fn driver(&self) -> String {
        format!("{} {}", self.info.driver, self.info.driver_info).trim().to_owned()
    }

    /// The bytes of its memory that this process may still take; `None` if the driver does not tell.
    pub fn free_memory(&self) -> Option<u64> {
        card::free_memory(&self.inner).filter(|_| !self.is_software())
    }

    fn identity(&self) -> Identity {
        let wgpu::AdapterInfo { vendor, device, device_pci_bus_id, driver, .. } = &self.info;
        let uuid = card::uuid(&self.inner);
        Identity { vendor: *vendor, model: *device, bus: device_pci_bus_id.clone(), uuid, driver: driver.clone() }
    }

    /// A number that is the same in all processes of a machine that use this card, and differs for other cards.
    ///
    /// If the driver gives no address, its `place` in the list stands in for one.
    pub fn mark(&self, place: usize) -> u64 {
        let Identity { bus, uuid, .. } = self.identity();
        let mut hasher = DefaultHasher::new();
        (&self.info.name, &bus, uuid, (bus.is_empty() && uuid.is_none()).then_some(place)).hash(&mut hasher);
        hasher.finish()
    }

    /// The most bytes that one shader binding can hold.
    pub fn binding_bytes(&self) -> u64 {
        let limits = self.inner.limits();
        // Shaders index with 32 bits.
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(u64::from(u32::MAX - 255))
    }
}

/// The adapters that this process may use.
#[derive(Default)]
pub struct Adapters {
    /// Discrete GPUs first, software last.
    pub list: Vec<Adapter>,
    /// The settings of the environment that hide others.
    pub hiding: Vec<String>,
    /// Whether this process was forked from one that had loaded the drivers, whose threads it lacks.
    pub is_forked: bool,
}

impl Adapters {
    /// What to tell a user who has no GPU.
    pub fn why_none(&self) -> String {
        if self.is_forked {
            return "no GPU can be used in a process that was forked after its parent had looked for one; start it by \
                    \"spawn\" instead"
                .into();
        }
        let kind = if self.list.is_empty() { "" } else { "hardware " };
        match self.hiding.is_empty() {
            true => format!(
                "no {kind}Vulkan, Metal or DX12 adapter was found. CUDA alone is not enough: install the Vulkan loader \
                 (libvulkan1 or vulkan-loader) and your GPU's Vulkan driver (NVIDIA: the libnvidia-gl package of your \
                 driver version, and NVIDIA_DRIVER_CAPABILITIES=all in a container; AMD and Intel: mesa-vulkan-drivers). \
                 If NVIDIA's driver is there and is not found, set VK_DRIVER_FILES to its nvidia_icd.json"
            ),
            false => format!("no {kind}adapter is left by {}; change or unset that", self.hiding.join(" and ")),
        }
    }
}

/// Lists the adapters. `WGPU_BACKEND` chooses the programming interface, and wgpu's other variables its compiler.
pub fn adapters() -> Adapters {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    if *FIRST_PROCESS.get_or_init(std::process::id) != std::process::id() {
        return Adapters { is_forked: true, ..Adapters::default() };
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    descriptor.backend_options = descriptor.backend_options.with_env();
    let asked = std::env::var("WGPU_BACKEND").ok().filter(|list| !list.trim().is_empty());
    descriptor.backends = asked.as_deref().map_or(Backends::all(), Backends::from_comma_list);
    let instance = wgpu::Instance::new(descriptor);
    // Windows lists each GPU under both Vulkan and DX12; one interface gives each GPU once.
    let mut found = Vec::new();
    for backend in [Backends::METAL, Backends::VULKAN, Backends::DX12] {
        let listed = pollster::block_on(instance.enumerate_adapters(backend));
        let listed: Vec<_> = listed.into_iter().map(|inner| Adapter { info: inner.get_info(), inner }).collect();
        if found.iter().all(Adapter::is_software) && !listed.is_empty() {
            found = listed;
        }
    }
    let identities: Vec<_> = found.iter().map(Adapter::identity).collect();
    let (places, mut hiding) = visible(&identities, |name| std::env::var(name).ok());
    hiding.extend(asked.filter(|_| found.iter().all(Adapter::is_software)).map(|list| format!("WGPU_BACKEND={list}")));
    let mut list: Vec<_> = places.into_iter().map(|place| found[place].clone()).collect();
    list.sort_by_key(|adapter| (adapter.is_software(), !adapter.is_discrete()));
    Adapters { list, hiding, is_forked: false }
}

/// Keeps Mesa from complaining on standard error that `XDG_RUNTIME_DIR` is unset, as it is on most clusters.
///
/// # Safety
///
/// It may set a variable of the environment, so no other thread may run.
pub unsafe fn quieten_drivers() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: the caller's promise.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", std::env::temp_dir()) };
    }
}
