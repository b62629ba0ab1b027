//! Finding the adapters of this machine.

use wgpu::DeviceType;

/// What to tell a user who has no adapter.
pub const NO_ADAPTER: &str = "no Vulkan, Metal or DX12 adapter was found. CUDA alone is not enough: install the \
    Vulkan loader (libvulkan1 or vulkan-loader) and your GPU's Vulkan driver (NVIDIA: the libnvidia-gl package of your \
    driver version, and NVIDIA_DRIVER_CAPABILITIES=all in a container; AMD and Intel: mesa-vulkan-drivers)";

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

    /// The product name, the programming interface and, for an imitation, the word "software".
    pub fn name(&self) -> String {
        format!("{} ({}{})", self.info.name, self.info.backend, if self.is_software() { ", software" } else { "" })
    }

    /// The name and version of the driver.
    pub fn driver(&self) -> String {
        format!("{} {}", self.info.driver, self.info.driver_info).trim().to_owned()
    }

    /// The most bytes that one shader binding can hold.
    pub fn binding_bytes(&self) -> u64 {
        let limits = self.inner.limits();
        // Shaders index with 32 bits.
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(u64::from(u32::MAX - 255))
    }
}

/// All adapters: discrete GPUs first, software last.
pub fn adapters() -> Vec<Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(descriptor);
    // Windows lists each GPU under both Vulkan and DX12; one interface gives each GPU once.
    let mut found = Vec::new();
    for backend in [wgpu::Backends::METAL, wgpu::Backends::VULKAN, wgpu::Backends::DX12] {
        let listed = pollster::block_on(instance.enumerate_adapters(backend));
        let listed: Vec<_> = listed.into_iter().map(|inner| Adapter { info: inner.get_info(), inner }).collect();
        if found.iter().all(Adapter::is_software) && !listed.is_empty() {
            found = listed;
        }
    }
    found.sort_by_key(|adapter| (adapter.is_software(), !adapter.is_discrete()));
    found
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
