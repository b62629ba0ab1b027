//! Collecting time steps into submissions that are long enough to be cheap and short enough for a watchdog.

use std::sync::Arc;
use std::time::Instant;

use super::tables::StepBlock;
use crate::gpu::{Gpu, Kernel};

/// The most steps in a submission.
const MOST_STEPS: usize = 1024;
/// Bytes between the steps' uniform blocks: the coarsest alignment that any device asks for.
const PITCH: usize = 256;
const TARGET_SECONDS: f64 = 0.05;

/// One kernel launch.
pub struct Dispatch {
    /// The shader.
    pub kernel: Arc<Kernel>,
    /// Its first bind group.
    pub group: wgpu::BindGroup,
    /// Workgroups along each dimension.
    pub size: [u32; 3],
}

/// The steps that have not been submitted yet.
pub struct StepQueue {
    gpu: Arc<Gpu>,
    /// The uniform blocks of one submission's steps.
    pub blocks: wgpu::Buffer,
    staged: Vec<u8>,
    /// Each step's two dispatches, and the bind group of its stored frame.
    steps: Vec<([Dispatch; 2], wgpu::BindGroup)>,
    cells: f64,
    /// The cell updates that take about [`TARGET_SECONDS`].
    budget: f64,
    /// The last submission, when its predecessor ended, and its cell updates.
    running: Option<(wgpu::SubmissionIndex, Instant, f64)>,
}

impl StepQueue {
    /// An empty queue, with a budget that even a software adapter meets.
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        let blocks = gpu.uniform(&vec![0u8; MOST_STEPS * PITCH]);
        Self { gpu: gpu.clone(), blocks, staged: Vec::new(), steps: Vec::new(), cells: 0.0, budget: 2e6, running: None }
    }

    /// Adds a step of `cells` cell updates.
    pub fn push(&mut self, block: &StepBlock, dispatches: [Dispatch; 2], store: wgpu::BindGroup, cells: f64) {
        self.staged.resize(self.steps.len() * PITCH, 0);
        self.staged.extend_from_slice(bytemuck::bytes_of(block));
        self.steps.push((dispatches, store));
        self.cells += cells;
        if self.steps.len() == MOST_STEPS || self.cells >= self.budget {
            self.flush();
        }
    }

    /// Submits the steps, then waits for the submission before: the device always has one more to go on with.
    pub fn flush(&mut self) {
        if self.steps.is_empty() {
            return;
        }
        self.gpu.write(&self.blocks, 0, &self.staged);
        let submission = self.gpu.submit(|encoder| {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (i, (dispatches, store)) in self.steps.iter().enumerate() {
                for (stepping, Dispatch { kernel, group, size: [x, y, z] }) in dispatches.iter().enumerate() {
                    pass.set_pipeline(&kernel.pipeline);
                    pass.set_bind_group(0, group, &[(i * PITCH) as u32]);
                    if stepping == 1 {
                        pass.set_bind_group(1, store, &[]);
                    }
                    pass.dispatch_workgroups(*x, *y, *z);
                }
            }
        });
        if let Some((earlier, began, cells)) = self.running.take() {
            self.gpu.wait(earlier);
            let fitting = cells * TARGET_SECONDS / began.elapsed().as_secs_f64().max(1e-6);
            self.budget = fitting.clamp(0.5 * self.budget, 4.0 * self.budget).clamp(1e5, 1e10);
        }
        self.running = submission.map(|index| (index, Instant::now(), self.cells));
        self.steps.clear();
        self.cells = 0.0;
    }

    /// Submits the steps before other work, whose time must not count towards the budget.
    pub fn drain(&mut self) {
        self.flush();
        self.running = None;
    }
}
