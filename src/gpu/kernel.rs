//! Compute pipelines and their bind groups.

use std::num::NonZeroU64;

/// What one binding of a shader is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    /// A uniform block.
    Uniform,
    /// The uniform block of this many bytes that each dispatch brings with it. The device binds it.
    Arguments(u64),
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

/// Declares the variants of an enum as constants for a shader.
pub(super) fn constants<T: Copy>(names: &[(&str, T)], code: impl Fn(T) -> u32) -> String {
    names.iter().map(|&(name, variant)| format!("const {name} = {}u;\n", code(variant))).collect()
}

/// A compiled shader.
pub struct Kernel {
    /// Its number among the kernels of its device.
    pub(super) id: usize,
    pub(super) pipeline: wgpu::ComputePipeline,
    layouts: Vec<wgpu::BindGroupLayout>,
    groups: &'static [&'static [Binding]],
    /// In a test, the further binding of the first group that notes stray indices.
    watch: Option<(u32, wgpu::Buffer)>,
}

impl Kernel {
    pub(super) fn new(device: &wgpu::Device, id: usize, shader: &Shader, watch: Option<(u32, wgpu::Buffer)>) -> Self {
        let layout_of = |(group, bindings): (usize, &&[Binding])| {
            let further = watch.iter().filter(|_| group == 0).map(|&(binding, _)| (binding, Binding::Write));
            group_layout(device, (0..).zip(bindings.iter().copied()).chain(further))
        };
        let layouts: Vec<_> = shader.groups.iter().enumerate().map(layout_of).collect();
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &layouts.iter().map(Some).collect::<Vec<_>>(),
            immediate_size: 0,
        });
        let source = wgpu::ShaderSource::Wgsl(shader.source.as_str().into());
        let checks = wgpu::ShaderRuntimeChecks::all(cfg!(debug_assertions));
        // SAFETY: every loop in our shaders is bounded by a count from the host, and every index comes from the
        // layout that sized the buffer. The tests check every index; see `watch`.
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
        Self { id, pipeline, layouts, groups: shader.groups, watch }
    }

    /// Binds buffers to one group, in the order of its bindings. The arguments are bound to `inbox`.
    pub(super) fn bind<'a>(
        &self,
        device: &wgpu::Device,
        group: usize,
        inbox: &'a wgpu::Buffer,
        mut buffers: impl Iterator<Item = &'a wgpu::Buffer>,
    ) -> wgpu::BindGroup {
        let entry = |(index, kind): (usize, &Binding)| {
            let binding = match *kind {
                Binding::Arguments(bytes) => {
                    wgpu::BufferBinding { buffer: inbox, offset: 0, size: NonZeroU64::new(bytes) }
                }
                _ => buffers.next()?.as_entire_buffer_binding(),
            };
            Some(wgpu::BindGroupEntry { binding: index as u32, resource: wgpu::BindingResource::Buffer(binding) })
        };
        let mut entries: Vec<_> = self.groups[group].iter().enumerate().filter_map(entry).collect();
        if let Some((binding, buffer)) = self.watch.as_ref().filter(|_| group == 0) {
            entries.push(wgpu::BindGroupEntry { binding: *binding, resource: buffer.as_entire_binding() });
        }
        device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layouts[group],
            entries: &entries,
        })
    }
}

fn group_layout(device: &wgpu::Device, bindings: impl Iterator<Item = (u32, Binding)>) -> wgpu::BindGroupLayout {
    let entry = |(binding, kind): (u32, Binding)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty: match kind {
                Binding::Uniform | Binding::Arguments(_) => wgpu::BufferBindingType::Uniform,
                _ => wgpu::BufferBindingType::Storage { read_only: kind == Binding::Read },
            },
            has_dynamic_offset: matches!(kind, Binding::Arguments(_)),
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = bindings.map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
}

/// The most workgroups that every GPU allows along one dimension of a dispatch.
pub const MOST_WORKGROUPS: usize = 65_535;
