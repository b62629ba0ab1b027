//! Reciprocity: a trace stays the same when its source and its receiver change places.
//!
//! So a survey with fewer receiver stations than shots is propagated from the stations. Each then is the source of a
//! gather, with a trace for every shot that it recorded.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use super::Spill;
use crate::error::require;
use crate::inversion::problem::{Records, Study};
use crate::survey::{Gather, Point, Shot};
use crate::{Error, Result};

/// The most samples that are held while traces are sorted: 128 MiB.
const SAMPLES_HELD: usize = 1 << 25;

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
    fn by_station(study: &Study) -> Option<(Self, Vec<Point>)> {
        let (mut numbers, mut stations) = (HashMap::new(), Vec::new());
        let mut sorting = Self { places: Vec::new(), sizes: Vec::new(), samples: study.time.samples };
        for shot in &study.shots {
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
            if stations.len() >= study.shots.len() {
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

    /// Hands the new gathers to `sink` in order. It reads the old ones once for as many as it can hold.
    fn run(
        &self,
        read: impl Fn(usize) -> Result<Gather>,
        mut sink: impl FnMut(usize, Gather) -> Result<()>,
    ) -> Result<()> {
        let longest = self.sizes.iter().max().map_or(1, |traces| traces * self.samples);
        let at_once = (SAMPLES_HELD / longest).max(1);
        for first in (0..self.sizes.len()).step_by(at_once) {
            let held = first..self.sizes.len().min(first + at_once);
            let mut gathers: Vec<Gather> =
                self.sizes[held.clone()].iter().map(|&size| Gather::zeros(size, self.samples)).collect();
            let is_held = |place: &[u32; 2]| held.contains(&(place[0] as usize));
            for (index, places) in self.places.iter().enumerate().filter(|(_, places)| places.iter().any(is_held)) {
                let gather = read(index)?;
                require!(
                    (gather.traces().len(), gather.samples()) == (places.len(), self.samples),
                    "data.observed: shot {} has {} traces of {} samples, but the survey has {} of {}",
                    index + 1,
                    gather.traces().len(),
                    gather.samples(),
                    places.len(),
                    self.samples
                );
                for (trace, &[new, place]) in gather.traces().zip(places).filter(|(_, place)| is_held(place)) {
                    gathers[new as usize - first].values_mut()[place as usize * self.samples..][..self.samples]
                        .copy_from_slice(trace);
                }
            }
            held.zip(gathers).try_for_each(|(index, gather)| sink(index, gather))?;
        }
        Ok(())
    }
}

fn kept(spill: &Spill, index: usize) -> Result<Gather> {
    spill.get(index)?.ok_or_else(|| Error::Run(format!("the gather of station {} is missing", index + 1)))
}

/// Shot records as the gathers of their receiver stations. They are sorted when the first is read.
struct ByStation {
    shots: Arc<dyn Records>,
    sorting: Arc<Sorting>,
    sorted: OnceLock<Result<Spill>>,
}

impl Records for ByStation {
    fn read(&self, station: usize) -> Result<Gather> {
        let sort = || {
            let spill = Spill::default();
            self.sorting.run(|shot| self.shots.read(shot), |index, gather| spill.put(index, &gather)).map(|()| spill)
        };
        kept(self.sorted.get_or_init(sort).as_ref().map_err(Error::clone)?, station)
    }
}

/// A study whose shots are the gathers of its receiver stations, with the way back to the user's shots.
pub struct Exchange {
    pub study: Study,
    sorting: Arc<Sorting>,
}

impl Exchange {
    /// Exchanges a study's sources and receivers, if that is allowed and saves propagations.
    pub fn of(study: &Study) -> Option<Self> {
        let is_allowed = study.solver.reciprocity && study.stated_shots.is_none();
        let (sorting, stations) = is_allowed.then(|| Sorting::by_station(study)).flatten()?;
        let sorting = Arc::new(sorting);
        let mut shots: Vec<Shot> = Vec::with_capacity(stations.len());
        for (station, traces) in stations.into_iter().zip(sorting.reversed().places) {
            let own =
                Shot::new(station, Vec::from_iter(traces.iter().map(|trace| study.shots[trace[0] as usize].source())));
            shots.push(
                shots.last().filter(|last| last.has_receivers_of(&own)).map_or(own, |last| last.with_source(station)),
            );
        }
        let by_station = |shots| Arc::new(ByStation { shots, sorting: sorting.clone(), sorted: OnceLock::new() }) as _;
        let observed = study.observed.clone().map(by_station);
        let stated_shots = Some(study.shots.as_slice().into());
        Some(Self { study: Study { shots, observed, stated_shots, ..study.clone() }, sorting })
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
        let stations = Spill::default();
        make(&mut |station, gather| stations.put(station, &gather))?;
        self.sorting.reversed().run(|station| kept(&stations, station), |_, gather| sink(gather))
    }
}

impl Study {
    /// The study of its [`Exchange`], if it has one.
    pub(crate) fn exchanged(&self) -> Option<Self> {
        Exchange::of(self).map(|exchange| exchange.study)
    }
}
