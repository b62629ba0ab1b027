//! What wgpu does not tell of a card, asked of Vulkan, Metal or DX12 themselves.

/// The bytes of a card's own memory that this process may still take; `None` if the driver does not tell.
pub fn free_memory(adapter: &wgpu::Adapter) -> Option<u64> {
    #[cfg(target_vendor = "apple")]
    let free = metal::free_memory(adapter);
    #[cfg(not(target_vendor = "apple"))]
    let free = vulkan::free_memory(adapter);
    #[cfg(windows)]
    let free = free.or_else(|| dx12::free_memory(adapter));
    free.filter(|&bytes| bytes > 0)
}

/// The identifier that all drivers give a card, and by which CUDA knows it.
pub fn uuid(adapter: &wgpu::Adapter) -> Option<[u8; 16]> {
    #[cfg(not(target_vendor = "apple"))]
    return vulkan::uuid(adapter);
    #[cfg(target_vendor = "apple")]
    return Some(adapter).and(None);
}

#[cfg(not(target_vendor = "apple"))]
mod vulkan {
    use ash::vk;
    use wgpu::hal::{api::Vulkan, vulkan::Adapter};

    /// Whether the queries of Vulkan 1.1 may be used.
    fn is_modern(adapter: &Adapter) -> bool {
        let of_device = adapter.physical_device_capabilities().properties().api_version;
        adapter.shared_instance().instance_api_version().min(of_device) >= vk::API_VERSION_1_1
    }

    /// The heap that a GPU's arrays lie in: the largest on the card. An integrated GPU's own heap may be a few hundred
    /// megabytes, beyond which it takes main memory at the same speed, so its largest heap of any kind counts.
    fn main_heap(heaps: &[vk::MemoryHeap], is_integrated: bool) -> Option<(usize, &vk::MemoryHeap)> {
        let counts = |heap: &vk::MemoryHeap| is_integrated || heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL);
        heaps.iter().enumerate().filter(|(_, heap)| counts(heap)).max_by_key(|(_, heap)| heap.size)
    }

    /// What is left in that heap. Without `VK_EXT_memory_budget`, that is taken to be all of it.
    pub fn free_memory(adapter: &wgpu::Adapter) -> Option<u64> {
        let is_integrated = adapter.get_info().device_type == wgpu::DeviceType::IntegratedGpu;
        // SAFETY: the adapter is only queried.
        let adapter = unsafe { adapter.as_hal::<Vulkan>() }?;
        let instance = adapter.shared_instance().raw_instance();
        // SAFETY: the handle belongs to the instance, and both outlive the call.
        let memory = unsafe { instance.get_physical_device_memory_properties(adapter.raw_physical_device()) };
        let (index, heap) = main_heap(memory.memory_heaps_as_slice(), is_integrated)?;
        let has_budget = adapter.physical_device_capabilities().supports_extension(ash::ext::memory_budget::NAME);
        if !has_budget || !is_modern(&adapter) {
            return Some(heap.size);
        }
        let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budget);
        // SAFETY: as above, and the version and the extension have been checked.
        unsafe { instance.get_physical_device_memory_properties2(adapter.raw_physical_device(), &mut properties) };
        Some(budget.heap_budget[index].saturating_sub(budget.heap_usage[index]).min(heap.size))
    }

    pub fn uuid(adapter: &wgpu::Adapter) -> Option<[u8; 16]> {
        // SAFETY: the adapter is only queried.
        let adapter = unsafe { adapter.as_hal::<Vulkan>() }.filter(|adapter| is_modern(adapter))?;
        let instance = adapter.shared_instance().raw_instance();
        let mut identity = vk::PhysicalDeviceIDProperties::default();
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut identity);
        // SAFETY: the handle belongs to the instance, and the version has been checked.
        unsafe { instance.get_physical_device_properties2(adapter.raw_physical_device(), &mut properties) };
        Some(identity.device_uuid).filter(|uuid| *uuid != [0; 16])
    }

    #[test]
    fn an_integrated_gpu_is_not_held_to_its_small_heap() {
        let heap = |size: u64, flags| vk::MemoryHeap { size: size << 20, flags };
        let heaps = [heap(512, vk::MemoryHeapFlags::DEVICE_LOCAL), heap(8000, vk::MemoryHeapFlags::empty())];
        assert_eq!([false, true].map(|is_integrated| main_heap(&heaps, is_integrated).unwrap().0), [0, 1]);
    }
}

#[cfg(target_vendor = "apple")]
mod metal {
    use objc2_metal::MTLDevice;

    /// What Metal can keep resident without paging, less what this process holds.
    pub fn free_memory(adapter: &wgpu::Adapter) -> Option<u64> {
        // SAFETY: the adapter is only queried.
        let adapter = unsafe { adapter.as_hal::<wgpu::hal::api::Metal>() }?;
        let device = adapter.raw_device();
        Some(device.recommendedMaxWorkingSetSize().saturating_sub(device.currentAllocatedSize() as u64))
    }
}

#[cfg(windows)]
mod dx12 {
    /// What Windows lets this process keep on the card, less what it holds.
    pub fn free_memory(adapter: &wgpu::Adapter) -> Option<u64> {
        // SAFETY: the adapter is only queried.
        let adapter = unsafe { adapter.as_hal::<wgpu::hal::api::Dx12>() }?;
        // The default group of segments is the one that is local to the card.
        let memory = adapter.raw_adapter().query_video_memory_info(Default::default()).ok()?;
        Some(memory.Budget.saturating_sub(memory.CurrentUsage))
    }
}
