//! Reciprocity: a trace stays the same when its source and its receiver change places.
//!
//! So a survey with fewer receiver stations than shots is propagated from the stations. Each then is the source of a
//! gather, with a trace for every shot that it recorded.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use crate::error::require;
use crate::problem::definition::Problem;
use crate::scratch::ScratchFile;
use crate::study::Records;
use crate::survey::{Gather, Point, Shot};
use crate::sync::lock;
use crate::{Error, Result};

/// The samples that are held before their traces are written to their places: 8 MiB, or one gather.
const SAMPLES_HELD: usize = 1 << 21;

/// The way from one set of gathers to another with the same traces.
struct Sorting {
    /// For each trace of each gather that is read: its new gather, and its place there.
    places: Vec<Vec<[u32; 2]>>,
    /// The traces of each new gather.
    sizes: Vec<usize>,
    samples: usize,
}

impl Sorting {
    /// From shots to receiver stations, with those stations; `None` unless there are fewer of them.
    fn by_station(problem: &Problem) -> Option<(Self, Vec<Point>)> {
        let (mut numbers, mut stations) = (HashMap::new(), Vec::new());
        let mut sorting = Self { places: Vec::new(), sizes: Vec::new(), samples: problem.time.samples };
        for shot in &problem.shots {
            let mut places = Vec::with_capacity(shot.receivers().len());
            for receiver in shot.receivers() {
                let station = *numbers.entry(receiver.coordinates().map(f64::to_bits)).or_insert(stations.len());
                if station == stations.len() {
                    stations.push(receiver);
                    sorting.sizes.push(0);
                }
                places.push([station as u32, sorting.sizes[station] as u32]);
                sorting.sizes[station] += 1;
            }
            if stations.len() >= problem.shots.len() {
                return None;
            }
            sorting.places.push(places);
        }
        (!stations.is_empty()).then_some((sorting, stations))
    }

    /// The way back.
    fn reversed(&self) -> Self {
        let mut places: Vec<_> = self.sizes.iter().map(|&size| vec![[0; 2]; size]).collect();
        for (gather, traces) in (0..).zip(&self.places) {
            (0..).zip(traces).for_each(|(trace, &[new, place])| places[new as usize][place as usize] = [gather, trace]);
        }
        Self { places, sizes: self.places.iter().map(Vec::len).collect(), samples: self.samples }
    }
}

/// The new gathers of a sorting, one after the other in a temporary file. Each old one is handed over once.
struct Sorted {
    sorting: Arc<Sorting>,
    /// The traces before each new gather.
    starts: Vec<usize>,
    file: Mutex<ScratchFile>,
    /// The old gathers that have yet to be written, by their index.
    held: Vec<(usize, Gather)>,
}

impl Sorted {
    /// Sorts the gathers that `make` hands over, in any order.
    fn new(
        sorting: Arc<Sorting>,
        make: impl FnOnce(&mut dyn FnMut(usize, Gather) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        let starts = sorting.sizes.iter().scan(0, |sum, size| Some(std::mem::replace(sum, *sum + size))).collect();
        let mut sorted = Self { sorting, starts, file: Mutex::default(), held: Vec::new() };
        let mut samples = 0;
        make(&mut |index, gather| {
            let (held, wanted) = (
                (gather.traces().len(), gather.samples()),
                (sorted.sorting.places[index].len(), sorted.sorting.samples),
            );
            require!(
                held == wanted,
                "data.observed: shot {} has {held:?} traces and samples, but the survey has {wanted:?}",
                index + 1
            );
            samples += gather.values().len();
            sorted.held.push((index, gather));
            if samples < SAMPLES_HELD {
                return Ok(());
            }
            samples = 0;
            sorted.write()
        })?;
        sorted.write().map(|()| sorted)
    }

    /// Writes the traces that are held, and those that are neighbours in the file at once.
    fn write(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let placed = held.iter().flat_map(|(index, gather)| self.sorting.places[*index].iter().zip(gather.traces()));
        let mut traces =
            Vec::from_iter(placed.map(|(&[new, place], trace)| (self.starts[new as usize] + place as usize, trace)));
        traces.sort_unstable_by_key(|&(place, _)| place);
        traces.chunk_by(|before, after| before.0 + 1 == after.0).try_for_each(|run| {
            let values = Vec::from_iter(run.iter().map(|&(_, trace)| trace)).concat();
            lock(&self.file).write(run[0].0 * self.sorting.samples, &values)
        })
    }

    fn read(&self, index: usize) -> Result<Gather> {
        let mut gather = Gather::zeros(self.sorting.sizes[index], self.sorting.samples);
        lock(&self.file).read(self.starts[index] * self.sorting.samples, gather.values_mut()).map(|()| gather)
    }
}

/// Shot records as the gathers of their receiver stations. They are sorted when the first is read.
struct ByStation {
    shots: Arc<dyn Records>,
    sorting: Arc<Sorting>,
    sorted: OnceLock<Result<Sorted>>,
}

impl Records for ByStation {
    fn read(&self, station: usize) -> Result<Gather> {
        let mut shots = 0..self.sorting.places.len();
        let sort =
            || Sorted::new(self.sorting.clone(), |sink| shots.try_for_each(|shot| sink(shot, self.shots.read(shot)?)));
        self.sorted.get_or_init(sort).as_ref().map_err(Error::clone)?.read(station)
    }
}

/// A problem whose shots are the gathers of its receiver stations, with the way back to the user's shots.
pub struct Exchange {
    pub problem: Problem,
    sorting: Arc<Sorting>,
}

impl Exchange {
    /// Exchanges a problem's sources and receivers, if that is allowed and saves propagations.
    pub fn of(problem: &Problem) -> Option<Self> {
        let is_allowed = problem.solver.reciprocity && problem.stated_shots.is_none();
        let (sorting, stations) = is_allowed.then(|| Sorting::by_station(problem)).flatten()?;
        let sorting = Arc::new(sorting);
        let mut shots: Vec<Shot> = Vec::with_capacity(stations.len());
        let origins = sorting.reversed().places;
        for (station, traces) in stations.into_iter().zip(&origins) {
            let own = Shot::new(
                station,
                Vec::from_iter(traces.iter().map(|trace| problem.shots[trace[0] as usize].source())),
            );
            shots.push(
                shots.last().filter(|last| last.has_receivers_of(&own)).map_or(own, |last| last.with_source(station)),
            );
        }
        let by_station = |shots| Arc::new(ByStation { shots, sorting: sorting.clone(), sorted: OnceLock::new() }) as _;
        let observed = problem.observed.clone().map(by_station);
        let stated_shots = Some(problem.shots.as_slice().into());
        let numbering = problem.numbering.by_station(origins);
        Some(Self { problem: Problem { shots, observed, stated_shots, numbering, ..problem.clone() }, sorting })
    }

    /// A value for each trace of each shot, from those of the stations' gathers.
    pub fn by_shot<T: Copy>(&self, by_station: &[Vec<T>]) -> Vec<Vec<T>> {
        let value = |&[station, place]: &[u32; 2]| by_station[station as usize][place as usize];
        self.sorting.places.iter().map(|places| places.iter().map(value).collect()).collect()
    }

    /// Hands the shots to `sink`, after `make` has handed over the gathers of the stations.
    pub fn shots_from_stations(
        &self,
        make: impl FnOnce(&mut dyn FnMut(usize, Gather) -> Result<()>) -> Result<()>,
        mut sink: impl FnMut(Gather) -> Result<()>,
    ) -> Result<()> {
        let shots = Sorted::new(Arc::new(self.sorting.reversed()), make)?;
        (0..self.sorting.places.len()).try_for_each(|shot| sink(shots.read(shot)?))
    }
}

impl Problem {
    /// The problem of its [`Exchange`], if it has one.
    pub(crate) fn exchanged(&self) -> Option<Self> {
        Exchange::of(self).map(|exchange| exchange.problem)
    }
}
