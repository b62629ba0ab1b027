//! Compute pipelines and their bind groups.

use std::num::NonZeroU64;

/// What one binding of a shader is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    /// A uniform block.
    Uniform,
    /// A uniform block of this many bytes, at an offset that is given with each dispatch.
    Moving(u64),
    /// A storage buffer that the shader reads.
    Read,
    /// A storage buffer that the shader may write.
    Write,
}

/// The source of one shader variant, whose entry point is `main`, and its bind groups.
#[derive(Debug, Clone)]
pub struct Shader {
    /// Names the variant; equal names mean equal sources.
    pub name: String,
    /// WGSL.
    pub source: String,
    /// The bindings of each group, in order.
    pub groups: &'static [&'static [Binding]],
}

/// A compiled shader.
pub struct Kernel {
    pub(crate) pipeline: wgpu::ComputePipeline,
    layouts: Vec<wgpu::BindGroupLayout>,
    groups: &'static [&'static [Binding]],
}

impl Kernel {
    pub(super) fn new(device: &wgpu::Device, shader: &Shader) -> Self {
        let layouts: Vec<_> = shader.groups.iter().map(|group| group_layout(device, group)).collect();
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &layouts.iter().map(Some).collect::<Vec<_>>(),
            immediate_size: 0,
        });
        let source = wgpu::ShaderSource::Wgsl(shader.source.as_str().into());
        let checks = wgpu::ShaderRuntimeChecks::all(cfg!(debug_assertions));
        // SAFETY: every loop in our shaders is bounded by a count from the host, and every index comes from the
        // layout that sized the buffer. Builds with debug assertions, which the tests are, keep the checks.
        let module = unsafe {
            device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label: None, source }, checks)
        };
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(&shader.name),
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            compilation_options: Default::default(),
            cache: None,
        });
        Self { pipeline, layouts, groups: shader.groups }
    }

    pub(super) fn bind(&self, device: &wgpu::Device, group: usize, buffers: &[&wgpu::Buffer]) -> wgpu::BindGroup {
        let entry = |(index, (&buffer, kind))| {
            let size = if let &Binding::Moving(bytes) = kind { NonZeroU64::new(bytes) } else { None };
            let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size });
            wgpu::BindGroupEntry { binding: index as u32, resource }
        };
        let entries: Vec<_> = buffers.iter().zip(self.groups[group]).enumerate().map(entry).collect();
        device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layouts[group],
            entries: &entries,
        })
    }
}

fn group_layout(device: &wgpu::Device, bindings: &[Binding]) -> wgpu::BindGroupLayout {
    let entry = |(index, &kind): (usize, &Binding)| wgpu::BindGroupLayoutEntry {
        binding: index as u32,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty: match kind {
                Binding::Uniform | Binding::Moving(_) => wgpu::BufferBindingType::Uniform,
                _ => wgpu::BufferBindingType::Storage { read_only: kind == Binding::Read },
            },
            has_dynamic_offset: matches!(kind, Binding::Moving(_)),
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = bindings.iter().enumerate().map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
}
