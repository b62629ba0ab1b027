//! Fitting a simulation into memory: which store keeps the forward wavefield, and how many shots run at once.

use std::fmt;
use std::sync::Arc;

use super::layout::Layout;
use super::plan::{Plan, point_reach};
use super::sampling::TIME_TAPS;
use super::scheme::Scheme;
use super::store::{RunningTransform, WavefieldStore};
use super::{Calculation, KernelShape, Simulation, Storage};
use crate::Result;
use crate::error::{refuse, require};
use crate::scratch;
use crate::signal::SINC_TAPS;

/// The most shots in one dispatch. More would not fill a GPU better.
const MOST_SLOTS: usize = 32;
/// The most cells of a shot for which a GPU takes longer to launch a step than to make it. One core of a GPU steps
/// them in about the 5 µs that a dependent launch takes.
const LAUNCH_BOUND_CELLS: usize = 1 << 14;
/// The memory of the program itself.
const OVERHEAD: u64 = 24 << 20;
/// The copies of a shot's sums while they are folded, which grow to the size of the grid.
const FOLDED_ARRAYS: u64 = 3;
/// The arrays that a GPU holds beside those in use: four idle in its pool, and two that a checkpoint has yet to save.
const SPARE_ARRAYS: u64 = 6;
/// The bytes of a trace for each interval (three panels of f32), and for each sample (four traces of f64).
const BYTES_PER_INTERVAL: u64 = 12;
const BYTES_PER_SAMPLE: u64 = 32;
/// The bytes for one row of a point's weights, on the host and in a back end's tables.
const BYTES_PER_TAP: u64 = 64;

/// The cells of frames that go to a disk at a time, at least.
const DISK_BLOCK: usize = 1 << 20;
/// What the costs of the stores are reckoned with: the bytes a second that one shot gets of a disk, and the cell updates a
/// second of one core and of a GPU.
const DISK_SPEED: f64 = 2.5e8;
const CORE_SPEED: f64 = 1e9;
const GPU_SPEED: f64 = 2e10;
/// The time that packing frames adds to a gradient.
const PACKING_COST: f64 = 0.03;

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

/// What a caller wants from an engine.
#[derive(Debug, Clone)]
pub struct MemoryRequest {
    /// The most demanding calculation.
    pub calculation: Calculation,
    /// The supershots in a typical task.
    pub supershots: usize,
    /// Whether the tapes of all of them are wanted at once, as far as they fit.
    pub holds_tapes: bool,
    /// The user's choice of storage.
    pub storage: Storage,
    /// The user's choice of GPU kernel.
    pub kernel: KernelShape,
    /// The discrete frequencies that the adjoint sources consist of, if they do.
    pub frequencies: Vec<f64>,
    /// The bytes that the whole run may use on a device.
    pub budget: u64,
    /// The budget that the run began with. The store that fitted it is kept, so that free memory changes no result.
    pub first_budget: Option<u64>,
    /// The part of the budget that the caller needs itself.
    pub reserved: u64,
}

/// What a back end offers.
pub struct Capacity {
    /// Values in its vectors.
    pub lanes: usize,
    /// The threads of the host.
    pub threads: usize,
    /// On a GPU, the most bytes in one buffer.
    pub binding: Option<u64>,
}

/// How an engine uses a device.
#[derive(Debug, Clone)]
pub struct Allocation {
    /// The most demanding calculation.
    pub calculation: Calculation,
    /// How the forward wavefield is kept.
    pub store: WavefieldStore,
    /// Propagators on each device.
    pub workers: usize,
    /// Shots in each propagator.
    pub slots: usize,
    /// The expected peak memory of the whole run on one device.
    pub bytes: Bytes,
    pub(super) scheme: Scheme,
    pub(super) layout: Layout,
    /// The memory variables of a wavefield: those of the CPML, and then those of the equation.
    pub(super) memory_variables: usize,
    pub(super) kernel: KernelShape,
    /// Whether a GPU takes the resident kernel. That skips no cells, which spares the host a wait and its traveltimes.
    pub(super) is_resident: bool,
    /// The part of `bytes` that the shots in flight take.
    pub(super) in_flight: u64,
}

/// What the memory of a run follows from.
struct Sizes<'a> {
    plan: &'a Plan,
    scheme: Scheme,
    layout: &'a Layout,
    memory_variables: usize,
    is_on_gpu: bool,
    request: &'a MemoryRequest,
}

impl Sizes<'_> {
    /// The fields that describe the medium to one shot: the equation's coefficients, and the scatterer.
    fn medium_fields(&self) -> usize {
        self.scheme.update.coefficients() + self.request.calculation.forward_wavefields() - 1
    }

    /// The most taps of a point.
    fn taps(&self) -> usize {
        let width = 2 * point_reach(&self.plan.grid, self.plan.is_anisotropic);
        self.scheme.update.components() * width.pow(self.plan.grid.spanned().count() as u32) / SINC_TAPS
    }

    /// The bytes that all shots share: the caller's, the model in the kernels' units, and the two sums.
    fn shared(&self) -> u64 {
        let arrays = 1
            + 2 * self.request.calculation.adjoint_wavefields().min(1) as u64
            + u64::from(self.is_on_gpu) * SPARE_ARRAYS;
        OVERHEAD + self.request.reserved + 4 * self.plan.grid.nodes() as u64 * arrays
    }

    /// The bytes that one shot in flight needs.
    fn of_shot(&self, store: &WavefieldStore) -> u64 {
        let Self { plan, layout, .. } = *self;
        let wavefields = self.request.calculation.forward_wavefields() as u64;
        let kept = self.request.calculation.adjoint_wavefields() as u64;
        let field = 4 * layout.size() as u64;
        let state = 2 * self.scheme.update.level_fields() as u64 * field + 4 * self.memory_variables as u64;
        let states = (store.states() as u64 * wavefields + store.checkpoints(plan) as u64 * kept) * state;
        let medium = self.medium_fields() as u64 * field;
        let frames = (store.frames(plan) * self.frame_bytes(store)) as u64;
        let sums = 1 + self.scheme.products() as u64;
        let folded = (FOLDED_ARRAYS + sums - 2) * field.max(4 * plan.grid.nodes() as u64);
        let transient = if kept > 0 { sums * field + folded } else { medium + field };
        let trace = BYTES_PER_INTERVAL * plan.sampling.count() as u64 + BYTES_PER_SAMPLE * plan.traces.samples as u64;
        let taps = BYTES_PER_TAP * self.taps() as u64;
        let surface = if plan.topography.is_some() { 3 * field } else { 0 };
        states + medium + surface + frames + transient + plan.receivers as u64 * (wavefields * trace + taps)
    }

    /// The bytes of a run with one shot in flight.
    fn least(&self, store: &WavefieldStore) -> u64 {
        self.shared() + self.of_shot(store)
    }

    /// The bytes of one shot in the largest buffer that cannot be split.
    fn largest_buffer(&self, store: &WavefieldStore) -> u64 {
        let Self { plan, layout, .. } = *self;
        let calculation = self.request.calculation;
        let terms = if let WavefieldStore::Spectral(transform) = store { transform.terms } else { 0 };
        let of_frame = terms.max(1) * calculation.adjoint_wavefields() * self.scheme.parts();
        let of_level = calculation.forward_wavefields() * self.scheme.update.level_fields();
        let fields = self.medium_fields().max(of_frame).max(of_level).max(self.scheme.products());
        // A row of a point's weights touches up to three quads. It has 20 bytes for each in two lists, and a ring.
        let touched = plan.receivers * self.taps() * 12;
        let points = (touched * 5 / 2 + layout.size() / 4)
            .max(touched.min(self.scheme.update.components() * layout.size()) * (TIME_TAPS + 1));
        let panels = 2 * plan.receivers * plan.sampling.count();
        let per_wavefield = self.memory_variables.max(points).max(panels);
        4 * (fields * layout.size()).max(calculation.forward_wavefields() * per_wavefield) as u64
    }

    /// The bytes of one interval's frame.
    fn frame_bytes(&self, store: &WavefieldStore) -> usize {
        self.request.calculation.adjoint_wavefields() * self.scheme.parts() * self.layout.size() * store.value_bytes()
    }

    /// The time of a gradient with a store, over that with snapshots.
    fn cost(&self, store: &WavefieldStore) -> f64 {
        let Self { plan, request, .. } = *self;
        let intervals = plan.sampling.count() as f64;
        let solves = request.calculation.solves() as f64;
        let not_held = 1.0 - store.frames(plan) as f64 / intervals;
        let extra = match store {
            WavefieldStore::Checkpoints { .. } => not_held * request.calculation.adjoint_wavefields() as f64 / solves,
            WavefieldStore::Disk { .. } => {
                let stepping = solves * plan.cell_updates() / if self.is_on_gpu { GPU_SPEED } else { CORE_SPEED };
                2.0 * not_held * intervals * self.frame_bytes(store) as f64 / DISK_SPEED / stepping
            }
            _ => 0.0,
        };
        1.0 + extra + if store.value_bytes() == 2 { PACKING_COST } else { 0.0 }
    }

    /// The shots that the temporary folder has room for.
    fn shots_on_disk(&self, store: &WavefieldStore) -> usize {
        let free = matches!(store, WavefieldStore::Disk { .. }).then(scratch::free_bytes).flatten();
        free.map_or(usize::MAX, |free| (free / (self.plan.sampling.count() * self.frame_bytes(store)) as u64) as usize)
    }

    /// The stores that a choice of storage allows, the cheapest first.
    fn candidates(&self, storage: Storage) -> Result<Vec<WavefieldStore>> {
        let Self { plan, request, .. } = *self;
        let checkpoints = [false, true].map(|compressed| {
            let all = (1..plan.sampling.count()).map(|segment| WavefieldStore::Checkpoints { segment, compressed });
            all.min_by_key(|store| self.of_shot(store)).unwrap_or(WavefieldStore::Snapshots)
        });
        let segment = (DISK_BLOCK / self.layout.size()).clamp(1, (plan.sampling.count() / 4).max(1));
        let disk = [false, true].map(|compressed| WavefieldStore::Disk { segment, compressed });
        let spectral = || {
            require!(
                !request.frequencies.is_empty(),
                "solver.storage = \"spectral\" needs a band of discrete frequencies, such as {{ frequencies = [3, 4] }}"
            );
            RunningTransform::new(plan, &request.frequencies)
                .map(|transform| WavefieldStore::Spectral(Arc::new(transform)))
        };
        let snapshots = [WavefieldStore::Snapshots, WavefieldStore::Compressed];
        Ok(match storage {
            _ if request.calculation.adjoint_wavefields() == 0 => vec![WavefieldStore::None],
            Storage::Snapshots => vec![WavefieldStore::Snapshots],
            Storage::Compressed => vec![WavefieldStore::Compressed],
            Storage::Checkpoints => checkpoints.to_vec(),
            Storage::Spectral => vec![spectral()?],
            Storage::Disk => disk.to_vec(),
            Storage::Auto => {
                let mut exact = [snapshots, checkpoints, disk].concat();
                exact.sort_by(|a, b| self.cost(a).total_cmp(&self.cost(b)));
                // A running transform is cheap, but its gradient errs by a few per cent.
                exact.into_iter().chain(spectral().ok()).collect()
            }
        })
    }

    /// The first store that fits the budget. One that gives the results of the run's first choice comes before others.
    fn store(&self) -> Result<WavefieldStore> {
        let MemoryRequest { storage, budget, first_budget, .. } = *self.request;
        let candidates = self.candidates(storage)?;
        let within = |budget: u64| {
            candidates.iter().filter(move |store| self.least(store) <= budget && self.shots_on_disk(store) > 0)
        };
        let first_choice = first_budget.and_then(|budget| within(budget).next());
        let alike = first_choice.and_then(|first| within(budget).find(|store| store.gives_results_of(first)));
        if let Some(store) = alike.or(within(budget).next()) {
            return Ok(store.clone());
        }
        let describe = |store: &WavefieldStore| {
            let lack = if self.shots_on_disk(store) == 0 { " and more room under TMPDIR" } else { "" };
            format!("{} with storage {}{lack}", Bytes(self.least(store)), store.name())
        };
        refuse!(
            "the run does not fit in {} of memory. It needs {}. Raise solver.memory if the device has more, or shrink the problem with \
             solver.aperture, a coarser grid or shorter traces",
            Bytes(budget),
            self.candidates(Storage::Auto)?.iter().map(describe).collect::<Vec<_>>().join(", or ")
        )
    }
}

impl Allocation {
    /// Picks a store with which one shot fits the budget, then as many shots at once as are useful.
    pub(super) fn new(simulation: &Simulation, capacity: &Capacity, request: &MemoryRequest) -> Result<Self> {
        let plan = &*simulation.plan;
        let scheme = simulation.equation.scheme();
        let layout = Layout::new(plan, capacity.lanes);
        require!(
            scheme.update.level_fields() * layout.size() < u32::MAX as usize,
            "one shot needs {} cells, above the limit of 2^32; set solver.aperture",
            layout.size()
        );
        // A GPU keeps two copies of ψ beside ζ.
        let of_cpml = if capacity.binding.is_some() { layout.memory / 2 * 3 } else { layout.memory };
        let memory_variables = of_cpml + scheme.update.relaxed_fields() * layout.size();
        let sizes =
            Sizes { plan, scheme, layout: &layout, memory_variables, is_on_gpu: capacity.binding.is_some(), request };
        let store = sizes.store()?;
        let supershots = request.supershots.max(1);
        let affordable = ((request.budget - sizes.shared()) / sizes.of_shot(&store)) as usize;
        let affordable = affordable.min(sizes.shots_on_disk(&store));
        let fitting = affordable.min(supershots);
        let (workers, slots) = match capacity.binding {
            None if request.holds_tapes => (fitting, 1),
            None => (fitting.min(capacity.threads), 1),
            Some(binding) => {
                let largest = sizes.largest_buffer(&store);
                require!(
                    largest <= binding,
                    "one shot on {:?} padded nodes needs a buffer of {}, but this GPU binds at most {}. Set \
                     solver.aperture, use a coarser grid, or run with --device cpu",
                    layout.nodes,
                    Bytes(largest),
                    Bytes(binding)
                );
                // With two propagators, the host processes the traces of one while the device steps the other.
                let workers = fitting.min(2);
                let even = if fitting == supershots { supershots.div_ceil(workers) } else { fitting / workers };
                let slots = even.min(affordable / workers).min((binding / largest) as usize).min(MOST_SLOTS);
                (if request.holds_tapes { fitting.div_ceil(slots).min(affordable / slots) } else { workers }, slots)
            }
        };
        let in_flight = sizes.of_shot(&store) * (workers * slots) as u64;
        let bytes = Bytes(sizes.shared() + in_flight);
        let is_resident = capacity.binding.is_some()
            && matches!(request.kernel, KernelShape::Auto | KernelShape::Resident)
            && layout.nodes.iter().product::<usize>() <= LAUNCH_BOUND_CELLS;
        Ok(Self {
            calculation: request.calculation,
            store,
            workers,
            slots,
            bytes,
            scheme,
            memory_variables,
            kernel: if request.kernel == KernelShape::Resident { KernelShape::Auto } else { request.kernel },
            is_resident,
            in_flight,
            layout,
        })
    }

    /// The fields that describe the medium to one shot: the equation's coefficients, and the scatterer.
    pub(super) fn medium_fields(&self) -> usize {
        self.scheme.update.coefficients() + self.calculation.forward_wavefields() - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::{Axis, Grid, Point, Shot, TimeAxis, Wavelet};
    use crate::wave::{Adjoint, Earth, Physics, PlanSpec, SpeedRange};

    #[test]
    fn a_run_keeps_the_precision_of_its_store_whatever_memory_is_free() {
        let spec = PlanSpec {
            grid: Grid::plane(Axis::new(400, 10.0), Axis::new(200, 10.0)).unwrap(),
            stretch: None,
            fastest_in_rows: None,
            fit: None,
            surface: None,
            physics: Physics::default(),
            velocities: SpeedRange { slowest: 2000.0, fastest: 3000.0 },
            wavelet: &Wavelet::ricker(15.0, 0.1).unwrap(),
            band: None,
            adjoint: Adjoint::OfMisfit,
            traces: TimeAxis::new(3.0, 0.004).unwrap(),
            shots: &[Shot::new(Point::xz(50.0, 50.0), [Point::xz(3000.0, 50.0)])],
            blended: false,
        };
        let simulation = Simulation::new(&spec, &Earth::default()).unwrap();
        let allocate = |budget: u64, first_budget: Option<u64>| {
            let request = MemoryRequest {
                calculation: Calculation::Gradient,
                supershots: 1,
                holds_tapes: false,
                storage: Storage::Auto,
                kernel: KernelShape::Auto,
                frequencies: Vec::new(),
                budget,
                first_budget,
                reserved: 0,
            };
            Allocation::new(&simulation, &Capacity { lanes: 4, threads: 1, binding: None }, &request).unwrap()
        };
        let plenty = allocate(u64::MAX, None).bytes.0;
        let scarce = plenty - 1;
        assert_eq!(allocate(scarce, None).store.name(), "compressed");
        assert_eq!(allocate(plenty, Some(scarce)).store.name(), "compressed");
        assert_eq!(allocate(scarce, Some(plenty)).store.name(), "checkpoints");
    }
}
