//! Fitting a simulation into memory: which store keeps the forward wavefield, and how many shots run at once.

use std::sync::Arc;

use super::calculation::Calculation;
use super::simulation::Simulation;
use super::store::{RunningTransform, WavefieldStore};
use crate::error::{refuse, require};
use crate::signal::SINC_TAPS;
use crate::spelling::option_set_to;
use crate::units::Bytes;
use crate::wave::equation::Scheme;
use crate::wave::grid::{Layout, Plan, Storage, TIME_TAPS};
use crate::{Result, scratch};

/// The most shots in one dispatch. More would not fill a GPU better.
const MOST_SLOTS: usize = 32;
/// The shots of a typical batch. A GPU skips cells if so many fill it. The actual number must not decide, as it changes
/// with the memory and with what a resumed run has left to do.
const TYPICAL_BATCH: usize = 8;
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
    /// Values in its vectors, and the values that its rows are a multiple of.
    pub lanes: usize,
    pub alignment: usize,
    /// The threads of the host.
    pub threads: usize,
    pub gpu: Option<GpuLimits>,
}

/// What limits a batch on a GPU.
#[derive(Clone, Copy)]
pub struct GpuLimits {
    /// The most bytes in one buffer.
    pub binding: u64,
    /// The cells from which a step takes longer to make than to launch.
    pub filling: usize,
    /// The most shots of a layout that one dispatch can step.
    pub most_slots: fn(&Layout) -> usize,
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
    pub scheme: Scheme,
    pub layout: Layout,
    /// The memory variables of a wavefield: those of the CPML, and then those of the equation.
    pub memory_variables: usize,
    /// Whether the cells that cannot affect the traces are left out. Where launching a step takes a GPU longer than
    /// making it, that would gain nothing, and cost the host a wait and its traveltimes.
    pub skips: bool,
    /// The first intervals, which a GPU steps all around the sources while the host finds the cells that matter later.
    pub(super) opening: usize,
    /// The part of `bytes` that the shots in flight take.
    pub in_flight: u64,
}

/// The intervals in which all that a typical batch can reach from a surface does not fill a GPU. Skipping gains nothing there.
fn opening(plan: &Plan, filling: usize) -> usize {
    let dimensions = plan.grid.spanned().count() as f64;
    let steps = 0.5 * (2.0 * (filling / TYPICAL_BATCH) as f64).powf(dimensions.recip());
    (steps as usize / plan.sampling.taps.len()).max(1).min(plan.sampling.count() / 2)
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
        let nodes: usize = self.plan.grid.spanned().map(|a| 2 * self.plan.point_reach()[a]).product();
        self.scheme.update.components() * nodes / SINC_TAPS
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
        let snapshots = [WavefieldStore::Snapshots, WavefieldStore::Compressed];
        Ok(match storage {
            _ if request.calculation.adjoint_wavefields() == 0 => vec![WavefieldStore::None],
            Storage::Snapshots => vec![WavefieldStore::Snapshots],
            Storage::Compressed => vec![WavefieldStore::Compressed],
            Storage::Checkpoints => checkpoints.to_vec(),
            Storage::Spectral => {
                require!(
                    !request.frequencies.is_empty(),
                    "solver.storage = \"spectral\" needs a band of discrete frequencies, such as {{ frequencies = [3, 4] }}"
                );
                vec![WavefieldStore::Spectral(Arc::new(RunningTransform::new(plan, &request.frequencies)?))]
            }
            Storage::Disk => disk.to_vec(),
            Storage::Auto => {
                let mut exact = [snapshots, checkpoints, disk].concat();
                exact.sort_by(|a, b| self.cost(a).total_cmp(&self.cost(b)));
                exact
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
        let reserved = self.request.reserved;
        let of_arrays = match 4 * reserved > budget {
            true => format!(
                " The models and the optimiser's vectors take {} of that, and fewer with a shorter inversion.history.",
                Bytes(reserved)
            ),
            false => String::new(),
        };
        refuse!(
            "the run does not fit in {} of memory. It needs {}.{of_arrays} Raise solver.memory if the device has more, or shrink the problem with \
             solver.aperture, a coarser grid or shorter traces",
            Bytes(budget),
            self.candidates(Storage::Auto)?.iter().map(describe).collect::<Vec<_>>().join(", or ")
        )
    }
}

impl Allocation {
    /// Picks a store with which one shot fits the budget, then as many shots at once as are useful.
    pub fn new(simulation: &Simulation, capacity: &Capacity, request: &MemoryRequest) -> Result<Self> {
        let plan = &*simulation.plan;
        let scheme = simulation.equation.scheme();
        let layout = Layout::new(plan, capacity.lanes, capacity.alignment);
        require!(
            scheme.update.level_fields() * layout.size() < u32::MAX as usize,
            "one shot needs {} cells, above the limit of 2^32; set solver.aperture",
            layout.size()
        );
        // A GPU keeps two copies of ψ beside ζ.
        let of_cpml = if capacity.gpu.is_some() { layout.memory / 2 * 3 } else { layout.memory };
        let memory_variables = of_cpml + scheme.update.relaxed_fields() * layout.size();
        let sizes =
            Sizes { plan, scheme, layout: &layout, memory_variables, is_on_gpu: capacity.gpu.is_some(), request };
        let store = sizes.store()?;
        let supershots = request.supershots.max(1);
        let affordable = ((request.budget - sizes.shared()) / sizes.of_shot(&store)) as usize;
        let affordable = affordable.min(sizes.shots_on_disk(&store));
        let fitting = affordable.min(supershots);
        let cells: usize = layout.nodes.iter().product();
        let (workers, slots) = match capacity.gpu {
            None if request.holds_tapes => (fitting, 1),
            None => (fitting.min(capacity.threads), 1),
            Some(GpuLimits { binding, filling, most_slots }) => {
                let largest = sizes.largest_buffer(&store);
                require!(
                    largest <= binding,
                    "one shot on {:?} padded nodes needs a buffer of {}, but this GPU binds at most {}. Set \
                     solver.aperture, use a coarser grid, or run with {}",
                    layout.nodes,
                    Bytes(largest),
                    Bytes(binding),
                    option_set_to("device", "cpu")
                );
                let most = ((binding / largest) as usize).min(MOST_SLOTS).min(most_slots(&layout));
                // With two propagators, the host processes the traces of one while the device steps the other. That
                // doubles the dispatches, so a batch is split only if it has to be, or if each half fills the device.
                let workers = if fitting > most || fitting / 2 * cells >= filling { fitting.min(2) } else { 1 };
                let even = if fitting == supershots { supershots.div_ceil(workers) } else { fitting / workers };
                let slots = even.min(affordable / workers).min(most);
                (if request.holds_tapes { fitting.div_ceil(slots).min(affordable / slots) } else { workers }, slots)
            }
        };
        let in_flight = sizes.of_shot(&store) * (workers * slots) as u64;
        let bytes = Bytes(sizes.shared() + in_flight);
        // A running transform needs the adjoint everywhere, also where the forward wavefield has not been yet.
        let skips = plan.physics.skip
            && !matches!(store, WavefieldStore::Spectral(_))
            && capacity.gpu.is_none_or(|gpu| TYPICAL_BATCH * cells >= gpu.filling);
        Ok(Self {
            calculation: request.calculation,
            store,
            workers,
            slots,
            bytes,
            scheme,
            memory_variables,
            skips,
            opening: capacity.gpu.filter(|_| skips).map_or(0, |gpu| opening(plan, gpu.filling)),
            in_flight,
            layout,
        })
    }

    /// The fields that describe the medium to one shot: the equation's coefficients, and the scatterer.
    pub fn medium_fields(&self) -> usize {
        self.scheme.update.coefficients() + self.calculation.forward_wavefields() - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::{Axis, Grid, Point, Shot, TimeAxis, Wavelet};
    use crate::wave::acoustic::gpu::most_slots;
    use crate::wave::gpu::lanes::{ALIGNMENT, LANES};
    use crate::wave::{Adjoint, Earth, Physics, PlanSpec, SpeedRange};

    fn simulation(grid: Grid, duration: f64) -> Simulation {
        let spec = PlanSpec {
            grid,
            stretch: None,
            fastest_in_rows: None,
            fit: None,
            surface: None,
            physics: Physics::default(),
            velocities: SpeedRange { slowest: 2000.0, fastest: 3000.0 },
            wavelet: &Wavelet::ricker(15.0, 0.1).unwrap(),
            wavelet_mean: 0.0,
            wavelength: 0.0,
            band: None,
            adjoint: Adjoint::OfMisfit,
            traces: TimeAxis::new(duration, 0.004).unwrap(),
            shots: &[Shot::new(Point::xz(50.0, 50.0), [Point::xz(0.75 * grid.x().end(), grid.z().end())])],
            blended: false,
        };
        Simulation::new(&spec, &Earth::default()).unwrap()
    }

    fn request(calculation: Calculation, supershots: usize) -> MemoryRequest {
        MemoryRequest {
            calculation,
            supershots,
            holds_tapes: false,
            storage: Storage::Auto,
            frequencies: Vec::new(),
            budget: u64::MAX,
            first_budget: None,
            reserved: 0,
        }
    }

    fn on_card(grid: Grid, supershots: usize) -> Allocation {
        let limits = GpuLimits { binding: 1 << 40, filling: 1 << 20, most_slots };
        let capacity = Capacity { lanes: LANES, alignment: ALIGNMENT, threads: 1, gpu: Some(limits) };
        Allocation::new(&simulation(grid, 0.2), &capacity, &request(Calculation::Modelling, supershots)).unwrap()
    }

    #[test]
    fn a_batch_is_split_and_its_cells_are_skipped_only_where_it_fills_the_card() {
        let plan = |nodes: usize, shots: usize| {
            let own = on_card(Grid::plane(Axis::new(3 * nodes, 10.0), Axis::new(nodes, 10.0)).unwrap(), shots);
            (own.workers, own.slots, own.skips)
        };
        assert_eq!([plan(150, 10), plan(150, 40), plan(900, 2)], [(1, 10, false), (2, 20, false), (2, 1, true)]);
    }

    #[test]
    fn the_shots_of_a_deep_column_stay_within_the_workgroups_of_a_dispatch() {
        let side = Axis::new(8, 10.0);
        let own = on_card(Grid::volume(side, side, Axis::new(20_000, 10.0)).unwrap(), 64);
        assert!((60_000..=65_535).contains(&(own.slots * own.layout.nodes[2].div_ceil(4))), "{}", own.slots);
        let starts = own.layout.cpml[1..].iter().flat_map(|cpml| [cpml.origin, cpml.size, cpml.pitch[1]]);
        assert!(starts.chain([own.layout.pitch[1], own.memory_variables]).all(|start| start % ALIGNMENT == 0));
    }

    #[test]
    fn a_run_keeps_the_precision_of_its_store_whatever_memory_is_free() {
        let simulation = simulation(Grid::plane(Axis::new(400, 10.0), Axis::new(200, 10.0)).unwrap(), 3.0);
        let allocate = |budget: u64, first_budget: Option<u64>| {
            let request = MemoryRequest { budget, first_budget, ..request(Calculation::Gradient, 1) };
            Allocation::new(&simulation, &Capacity { lanes: 4, alignment: 4, threads: 1, gpu: None }, &request).unwrap()
        };
        let plenty = allocate(u64::MAX, None).bytes.0;
        let scarce = plenty - 1;
        assert_eq!(allocate(scarce, None).store.name(), "compressed");
        assert_eq!(allocate(plenty, Some(scarce)).store.name(), "compressed");
        assert_eq!(allocate(scarce, Some(plenty)).store.name(), "checkpoints");
    }
}
