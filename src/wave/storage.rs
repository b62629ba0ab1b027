//! Fitting a simulation into memory: how the forward field is kept, and how many shots run at once.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use super::layout::Layout;
use super::{KernelShape, Plan, Storage};
use crate::Result;
use crate::device::Device;
use crate::error::{refuse, require};
use crate::signal::solve_dense;

/// The most shots in one dispatch. More would not fill a GPU better.
const MOST_SLOTS: usize = 32;
/// The memory of the program itself.
const OVERHEAD: u64 = 24 << 20;

/// A number of bytes that prints in binary units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..0x10_0000 => write!(f, "{} KiB", self.0.div_ceil(1 << 10)),
            0x10_0000..0x4000_0000 => write!(f, "{} MiB", self.0.div_ceil(1 << 20)),
            _ => write!(f, "{:.2} GiB", (self.0 as f64 / f64::from(1 << 30) * 100.0).ceil() / 100.0),
        }
    }
}

/// A kind of computation. Each needs at least the memory of those before it, but for `Born` and `Gradient`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Work {
    /// Traces.
    Modelling,
    /// Traces and their change with the model.
    Born,
    /// Traces, and the image of one adjoint source.
    Gradient,
    /// Traces and their change, and the image of one adjoint source.
    GaussNewton,
    /// Traces and their change, and the change of the image of an adjoint source that changes too.
    Hessian,
}

impl Work {
    /// The fields that are propagated from the sources.
    pub fn forward_fields(self) -> usize {
        if matches!(self, Self::Modelling | Self::Gradient) { 1 } else { 2 }
    }

    /// The fields that are propagated from the receivers, and so the fields that are kept.
    pub fn adjoint_fields(self) -> usize {
        match self {
            Self::Modelling | Self::Born => 0,
            Self::Gradient | Self::GaussNewton => 1,
            Self::Hessian => 2,
        }
    }

    /// The wave solves for one firing.
    pub fn solves(self) -> u64 {
        (self.forward_fields() + self.adjoint_fields()) as u64
    }
}

/// The weights of a running Fourier transform: a cosine and a sine layer for each frequency.
#[derive(Debug)]
pub struct Mixing {
    /// The number of layers.
    pub layers: usize,
    /// For each interval, what its forward snapshot adds to each layer.
    pub keep: Vec<f32>,
    /// For each interval, the weights of the layers in what its adjoint snapshot is multiplied by.
    pub correlate: Vec<f32>,
}

impl Mixing {
    /// The adjoint sources are sinusoids, so the adjoint field settles into sinusoids too. Their amplitudes are
    /// fitted at the end of its run, the start of the record, where it has had longest to settle.
    fn new(plan: &Plan, frequencies: &[f64]) -> Result<Self> {
        let (clock, layers) = (&plan.clock, 2 * frequencies.len());
        let pairs =
            frequencies.iter().enumerate().flat_map(|(i, f)| frequencies[..i].iter().map(move |g| (f - g).abs()));
        let finest = pairs.chain(frequencies.iter().copied()).fold(f64::INFINITY, f64::min);
        let (start, length) = (plan.traces.start.max(clock.intervals.time(1)), 1.5 / finest);
        require!(
            length <= 0.6 * (plan.traces.end() - start),
            "solver.storage = \"spectral\" needs traces of {:.3} s to tell frequencies {finest} Hz apart; use another storage",
            length / 0.6
        );
        let basis = |interval: usize, layer: usize| {
            let turns = clock.stepped_frequency(frequencies[layer / 2]) * clock.intervals.time(interval + 1);
            (2.0 * PI * (turns + 0.25 * (layer % 2) as f64)).cos()
        };
        let taper = |interval: usize| {
            (PI * ((clock.intervals.time(interval + 1) - start) / length).clamp(0.0, 1.0)).sin().powi(2)
        };
        let product = |a, b| (0..clock.count()).map(|i| taper(i) * basis(i, a) * basis(i, b)).sum();
        let gram: Vec<Vec<f64>> = (0..layers).map(|a| (0..layers).map(|b| product(a, b)).collect()).collect();
        let (mut keep, mut correlate) = (Vec::new(), Vec::new());
        for i in 0..clock.count() {
            keep.extend((0..layers).map(|layer| basis(i, layer) as f32));
            let Some(dual) = solve_dense(gram.clone(), (0..layers).map(|layer| taper(i) * basis(i, layer)).collect())
            else {
                refuse!("solver.storage = \"spectral\" cannot tell the band's frequencies apart; use another storage");
            };
            correlate.extend(dual.iter().map(|&weight| weight as f32));
        }
        Ok(Self { layers, keep, correlate })
    }
}

/// How the forward field is kept.
#[derive(Debug, Clone)]
pub enum History {
    /// Not at all.
    None,
    /// A frame for each interval.
    Snapshots,
    /// The same in 16 bits.
    Compressed,
    /// Frames for `segment` intervals, and the state at the start of every such segment but the last.
    Checkpoints { segment: usize, compressed: bool },
    /// Frames that are sums over all intervals.
    Spectral(Arc<Mixing>),
}

impl History {
    /// The frames that are held at once.
    pub fn frames(&self, plan: &Plan) -> usize {
        match self {
            Self::None => 0,
            Self::Snapshots | Self::Compressed => plan.clock.count() - 1,
            Self::Checkpoints { segment, .. } => *segment,
            Self::Spectral(mixing) => mixing.layers,
        }
    }

    /// The states that are saved.
    pub fn checkpoints(&self, plan: &Plan) -> usize {
        if let Self::Checkpoints { segment, .. } = self { (plan.clock.count() - 1).div_ceil(*segment) - 1 } else { 0 }
    }

    /// Bytes for a value in a frame.
    pub fn value_bytes(&self) -> usize {
        if matches!(self, Self::Compressed | Self::Checkpoints { compressed: true, .. }) { 2 } else { 4 }
    }

    /// The states that are alive at once: recomputation needs the forward one beside the adjoint one.
    pub fn states(&self) -> usize {
        if matches!(self, Self::Checkpoints { .. }) { 2 } else { 1 }
    }

    /// Its name in a plan.
    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Snapshots => "snapshots",
            Self::Compressed => "compressed",
            Self::Checkpoints { compressed: false, .. } => "checkpoints",
            Self::Checkpoints { compressed: true, .. } => "compressed checkpoints",
            Self::Spectral(_) => "spectral",
        }
    }
}

/// What a caller wants from an engine.
#[derive(Debug, Clone)]
pub struct Demand {
    /// The most demanding kind of work.
    pub work: Work,
    /// The firings in a typical task.
    pub firings: usize,
    /// The user's choice of storage.
    pub storage: Storage,
    /// The user's choice of GPU kernel.
    pub kernel: KernelShape,
    /// The discrete frequencies that the adjoint sources consist of, if they do.
    pub frequencies: Vec<f64>,
    /// The bytes that the whole run may use on a device.
    pub budget: u64,
    /// The part of them that the caller needs itself.
    pub reserved: u64,
}

/// How an engine uses a device.
#[derive(Debug, Clone)]
pub struct Allocation {
    /// The most demanding kind of work.
    pub work: Work,
    /// How the forward field is kept.
    pub history: History,
    /// Propagators on each device.
    pub workers: usize,
    /// Shots in each propagator.
    pub slots: usize,
    /// The expected peak memory of the whole run on one device.
    pub bytes: Bytes,
    pub(super) layout: Layout,
    pub(super) kernel: KernelShape,
}

/// The bytes that one shot in flight needs.
fn shot_bytes(plan: &Plan, layout: &Layout, work: Work, history: &History) -> u64 {
    let (field, fields, kept) = (4 * layout.size() as u64, work.forward_fields() as u64, work.adjoint_fields() as u64);
    let state = 2 * field + 4 * layout.memory as u64;
    let medium = (fields + u64::from(plan.lightness.is_some())) * field;
    let frames = history.frames(plan) as u64 * kept * layout.size() as u64 * history.value_bytes() as u64;
    let states = (history.states() as u64 * fields + history.checkpoints(plan) as u64 * kept) * state;
    // Image and illumination, and the copies that padding and cropping make on the way in and out.
    let transient = if kept > 0 { 2 * field + 3 * field } else { medium + field };
    let traces = plan.receivers as u64 * fields * (12 * plan.clock.count() as u64 + 32 * plan.traces.samples as u64);
    let taps = plan.receivers as u64 * if layout.is_3d() { 64 * 64 } else { 8 * 64 };
    states + medium + frames + transient + traces + taps
}

/// The bytes of one shot in the largest buffer that cannot be split.
fn binding_bytes(plan: &Plan, layout: &Layout, work: Work, history: &History) -> u64 {
    let (field, fields) = (layout.size(), work.forward_fields());
    let layers = if let History::Spectral(mixing) = history { mixing.layers * work.adjoint_fields() } else { 0 };
    let medium = fields + usize::from(plan.lightness.is_some());
    let sizes = [medium.max(layers) * field, fields * layout.memory, fields * plan.receivers * plan.clock.count()];
    4 * sizes.into_iter().max().unwrap_or(0) as u64
}

fn candidates(plan: &Plan, layout: &Layout, demand: &Demand) -> Result<Vec<History>> {
    let imaged = plan.clock.count() - 1;
    let checkpoints = [false, true].map(|compressed| {
        let all = (1..=imaged).map(|segment| History::Checkpoints { segment, compressed });
        all.min_by_key(|history| shot_bytes(plan, layout, demand.work, history)).unwrap_or(History::Snapshots)
    });
    let spectral = || {
        require!(
            !demand.frequencies.is_empty(),
            "solver.storage = \"spectral\" needs a band of discrete frequencies, such as {{ frequencies = [3, 4] }}"
        );
        Mixing::new(plan, &demand.frequencies).map(|mixing| History::Spectral(Arc::new(mixing)))
    };
    Ok(match demand.storage {
        _ if demand.work.adjoint_fields() == 0 => vec![History::None],
        Storage::Snapshots => vec![History::Snapshots],
        Storage::Compressed => vec![History::Compressed],
        Storage::Checkpoints => checkpoints.to_vec(),
        Storage::Spectral => vec![spectral()?],
        Storage::Auto => {
            [History::Snapshots, History::Compressed].into_iter().chain(checkpoints).chain(spectral().ok()).collect()
        }
    })
}

impl Allocation {
    /// Picks the first storage with which one shot fits the budget, then as many shots at once as are useful.
    pub fn new(plan: &Plan, device: &Device, demand: &Demand) -> Result<Self> {
        let binding = device.gpus().iter().map(|gpu| gpu.adapter().binding_bytes()).min();
        let layout = Layout::new(plan, if binding.is_some() { super::gpu::LANES } else { super::cpu::lanes() });
        require!(
            layout.size() < u32::MAX as usize,
            "one shot needs {} cells, above the limit of 2^32; set solver.aperture",
            layout.size()
        );
        let (work, firings) = (demand.work, demand.firings.max(1));
        // The model in the kernels' units, and the two sums.
        let shared =
            OVERHEAD + demand.reserved + 4 * plan.grid.nodes() as u64 * (1 + 2 * work.adjoint_fields().min(1) as u64);
        let need = |history: &History| shared + shot_bytes(plan, &layout, work, history);
        let Some(history) =
            candidates(plan, &layout, demand)?.into_iter().find(|history| need(history) <= demand.budget)
        else {
            let all = candidates(plan, &layout, &Demand { storage: Storage::Auto, ..demand.clone() })?;
            let needs: Vec<_> =
                all.iter().map(|history| format!("{} with storage {}", Bytes(need(history)), history.name())).collect();
            refuse!(
                "the run does not fit in {} of memory. It needs {}. Raise solver.memory, or shrink the problem with \
                 solver.aperture, a coarser grid or shorter traces",
                Bytes(demand.budget),
                needs.join(", or ")
            );
        };
        let each = shot_bytes(plan, &layout, work, &history);
        let fitting = ((demand.budget - shared) / each).min(firings as u64) as usize;
        let (workers, slots) = match binding {
            None => (fitting.min(device.threads()), 1),
            Some(binding) => {
                let largest = binding_bytes(plan, &layout, work, &history);
                require!(
                    largest <= binding,
                    "one shot on {:?} padded nodes needs a buffer of {}, but this GPU binds at most {}. Set \
                     solver.aperture, use a coarser grid, or run with --device cpu",
                    layout.nodes,
                    Bytes(largest),
                    Bytes(binding)
                );
                // With two propagators, the host processes the traces of one while the device steps the other.
                let workers = if fitting >= 4 { 2 } else { 1 };
                let even = if fitting == firings { firings.div_ceil(workers) } else { fitting / workers };
                let affordable = ((demand.budget - shared) / each) as usize / workers;
                (workers, even.min(affordable).min((binding / largest) as usize).min(MOST_SLOTS))
            }
        };
        let bytes = Bytes(shared + each * (workers * slots) as u64);
        Ok(Self { work, history, workers, slots, bytes, layout, kernel: demand.kernel })
    }
}
