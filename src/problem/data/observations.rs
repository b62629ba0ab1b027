//! Reading observed gathers as they are needed, or keeping synthetic ones.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use fearless_simd::{Level, dispatch};

use super::condensed::Condensed;
use super::hum::HumFilter;
use super::spill::Spill;
use super::spreading::LineSourceFilter;
use crate::device::Device;
use crate::error::require;
use crate::problem::definition::Problem;
use crate::survey::Gather;
use crate::sync::lock;
use crate::{Error, Result};

/// So many zeros at the end of a trace were not recorded. Integer samples of faint noise have a few by chance.
const PADDING: usize = 8;

/// The most bytes of one set of filtered gathers that stay in memory, and their greatest share of the host's default
/// budget. They take what that budget leaves free, so a run with a budget of its own holds none.
const HELD_BYTES: u64 = 256 << 20;
const HELD_SHARE: u64 = 16;

/// The bytes of one set of a problem's filtered gathers that may stay in memory.
pub(super) fn held_bytes(problem: &Problem) -> u64 {
    if problem.solver.memory.is_none() { HELD_BYTES.min(Device::cpu().default_memory() / HELD_SHARE) } else { 0 }
}

/// The traces that are left out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Faults {
    /// Those that hold only zeros.
    pub dead: usize,
    /// Those with a sample that is not finite.
    pub broken: usize,
}

/// The unfiltered data of a problem.
pub struct Observations {
    pub(super) problem: Arc<Problem>,
    hum: HumFilter,
    spreading: Option<LineSourceFilter>,
    synthetic: Spill,
    pub(super) condensed: Option<Condensed>,
    /// The dead and the non-finite traces of each shot that has been read and has any.
    faults: Mutex<BTreeMap<usize, Faults>>,
    /// The traces of each such shot that were padded or muted at their end, with the samples that they have.
    pub(super) short: Mutex<BTreeMap<usize, Vec<(usize, usize)>>>,
}

impl Observations {
    /// Reads nothing yet.
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self {
            problem: problem.clone(),
            hum: HumFilter::new(problem.processing.hum.as_deref().unwrap_or_default(), problem.time),
            spreading: problem.corrects_spreading().then(|| LineSourceFilter::new(problem)),
            synthetic: Spill::default(),
            condensed: Condensed::new(problem, held_bytes(problem)),
            faults: Mutex::default(),
            short: Mutex::default(),
        }
    }

    /// Whether the synthetic data of a shot have been made.
    pub fn has_synthetic(&self, shot: usize) -> bool {
        self.synthetic.holds(shot)
    }

    /// Keeps the synthetic data of a shot.
    pub fn keep_synthetic(&self, shot: usize, gather: &Gather) -> Result<()> {
        self.synthetic.put(shot, gather)
    }

    /// The gather of a shot without hum, and as a line source would have made it if that is asked for.
    pub fn read(&self, shot: usize) -> Result<Gather> {
        let mut gather = self.recorded(shot)?;
        gather.traces_mut().for_each(|trace| self.hum.apply(trace));
        if let Some(filter) = &self.spreading {
            filter.apply(&self.problem.shots[shot], &mut gather);
        }
        Ok(gather)
    }

    /// The gather of a shot, with zeros in place of traces that have a sample that is not finite.
    pub fn recorded(&self, shot: usize) -> Result<Gather> {
        let Some(records) = &self.problem.observed else {
            return self
                .synthetic
                .get(shot)?
                .ok_or_else(|| Error::Run(format!("shot {} has not been simulated", shot + 1)));
        };
        let mut gather = records.read(shot)?;
        let mut faults = Faults::default();
        let receivers = self.problem.shots[shot].receivers().len();
        let samples = self.problem.time.samples;
        require!(
            (gather.traces().len(), gather.samples()) == (receivers, samples),
            "data.observed: shot {} has {} traces of {} samples, but the survey has {receivers} of {samples}",
            self.problem.numbering.gather(shot),
            gather.traces().len(),
            gather.samples()
        );
        for trace in gather.traces_mut() {
            // Without their sign, the bits of floats sort by magnitude, with infinity and NaN last.
            match dispatch!(Level::new(), _ => trace.iter().fold(0, |most, v| most.max(v.abs().to_bits()))) {
                0 => faults.dead += 1,
                bits if bits >= f32::INFINITY.to_bits() => {
                    trace.fill(0.0);
                    faults.broken += 1;
                }
                _ => {}
            }
        }
        let recorded = |(index, trace): (usize, &[f32])| Some((index, trace.iter().rposition(|&v| v != 0.0)? + 1));
        let short: Vec<_> =
            gather.traces().enumerate().filter_map(recorded).filter(|trace| trace.1 + PADDING <= samples).collect();
        if !short.is_empty() {
            lock(&self.short).insert(shot, short);
        }
        if faults != Faults::default() {
            lock(&self.faults).insert(shot, faults);
        }
        Ok(gather)
    }

    /// The dead and the non-finite traces in the shots that have been read.
    pub fn faults(&self) -> Faults {
        lock(&self.faults).values().fold(Faults::default(), |sum, shot| Faults {
            dead: sum.dead + shot.dead,
            broken: sum.broken + shot.broken,
        })
    }
}
