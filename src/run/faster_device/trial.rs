//! Timing a CPU and a GPU on the same small propagations.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::device::Device;
use crate::gpu::Adapter;
use crate::problem::Problem;
use crate::study::BATCH;
use crate::wave::{Calculation, Earth, grid_of, throughput_in};

/// The nodes of the trial's first grid, how many times more each next one has, and the most of all its shots together.
const FIRST_NODES: usize = 1 << 12;
const GROWTH: usize = 4;
const MOST_NODES: usize = 1 << 23;
/// The periods of a propagation in 2D and in 3D: some five hundred steps, and a hundred.
const PERIODS: [f64; 2] = [8.0, 1.0];
/// A GPU that takes so many seconds for a grid is full, and would gain nothing on a larger one.
const FULL_SECONDS: f64 = 0.1;
/// One that is so many times as fast as the CPU stays faster on larger grids.
const CLEAR_LEAD: f64 = 2.0;

/// The size class of a problem.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Workload {
    pub is_3d: bool,
    /// The power of four that is nearest to the nodes of its grid.
    pub nodes: usize,
    /// The shots that are propagated at once: a power of two, up to a usual batch.
    pub shots: usize,
}

impl Workload {
    /// A line of Marmousi's size.
    pub const TYPICAL: Self = Self { is_3d: false, nodes: 1 << 16, shots: BATCH };

    /// That of a problem.
    pub fn of(problem: &Problem) -> Self {
        let grid = problem.grid();
        let batch = problem.inversion.batch.values().iter().copied().max().unwrap_or(BATCH);
        Self {
            is_3d: grid.is_3d(),
            nodes: 1 << (grid.nodes().ilog2().div_ceil(2) * 2),
            shots: problem.shots.len().min(batch).next_power_of_two().min(BATCH),
        }
    }
}

/// Cell updates a second.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Speeds {
    pub of_cpu: f64,
    pub of_gpu: f64,
}

/// The speeds on grids that grow towards a workload's, until it is clear which device is faster there.
pub fn measure(cpu: &Device, adapter: &Adapter, Workload { is_3d, nodes, shots }: Workload) -> Result<Speeds> {
    let gpu = cpu.clone().with_gpu(adapter.clone())?;
    let last = nodes.min(MOST_NODES / shots);
    let mut nodes = FIRST_NODES.min(last);
    loop {
        let grid = grid_of(nodes, is_3d)?;
        let periods = PERIODS[usize::from(is_3d)];
        let time =
            |device| throughput_in(&Earth::default(), device, grid, Calculation::Modelling, shots, periods, 0.03);
        let (on_cpu, mut on_gpu) = (time(cpu)?, time(&gpu)?);
        // One slow timing may come from another program on the GPU.
        if on_gpu.seconds > FULL_SECONDS {
            on_gpu = std::cmp::min_by(on_gpu, time(&gpu)?, |a, b| a.seconds.total_cmp(&b.seconds));
        }
        let speeds = Speeds { of_cpu: on_cpu.cells_per_second, of_gpu: on_gpu.cells_per_second };
        if nodes >= last || on_gpu.seconds > FULL_SECONDS || speeds.of_gpu > CLEAR_LEAD * speeds.of_cpu {
            return Ok(speeds);
        }
        nodes = last.min(GROWTH * nodes);
    }
}
