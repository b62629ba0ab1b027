//! The steps of one interval: their sources, the Born source, the free surface, and their order.
//!
//! A 2D grid that outgrows the cache takes several steps in each pass over memory. Each follows the one before it at a
//! distance of one block of rows, which is more than a stencil reaches. So it gives the bits of one step after the other.

use super::aligned::Aligned;
use super::imaging::{Row, rows};
use super::points::{self, SourceRing};
use super::step::{self, BLOCK_ROWS, Coefficients, Extent, StateView};
use crate::Result;
use crate::wave::active_region::Front;
use crate::wave::layout::{Layout, Region};
use crate::wave::sampling::TIME_TAPS;
use crate::wave::scheme::Scheme;
use crate::wave::stencil::HALO;
use crate::wave::taps::PointWeights;

/// The bytes of the rows that a pass works on at once; they should stay in the second-level cache.
const PASS_BYTES: usize = 640 << 10;

/// One wavefield.
pub struct State {
    pub now: Aligned,
    pub before: Aligned,
    memory: Aligned,
    /// The memory variables of the relaxation.
    pub relaxed: Aligned,
}

impl State {
    pub fn new(layout: &Layout, scheme: &Scheme) -> Result<Self> {
        Ok(Self {
            now: Aligned::zeros(scheme.update.level_fields() * layout.size())?,
            before: Aligned::zeros(scheme.update.level_fields() * layout.size())?,
            memory: Aligned::zeros(layout.memory)?,
            relaxed: Aligned::zeros(scheme.update.relaxed_fields() * layout.size())?,
        })
    }

    fn view(&mut self) -> StateView<'_> {
        StateView { now: &self.now, other: &mut self.before, memory: &mut self.memory, relaxed: &mut self.relaxed }
    }

    /// Puts it at rest.
    pub fn clear(&mut self) {
        [&mut self.now, &mut self.before, &mut self.memory, &mut self.relaxed]
            .into_iter()
            .for_each(|values| values.fill(0.0));
    }

    /// Lets the two time levels change places.
    fn turn(&mut self) {
        std::mem::swap(&mut self.now, &mut self.before);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.now.copy_from_slice(&other.now);
        self.before.copy_from_slice(&other.before);
        self.memory.copy_from_slice(&other.memory);
        self.relaxed.copy_from_slice(&other.relaxed);
    }

    /// Puts the negative mirror image of the field above a free surface.
    fn mirror(&mut self, layout: &Layout, [x, y, z]: &Region) {
        let top = [x.clone(), y.clone(), z.start..z.end.min(HALO + 1)];
        for Row { z, cells, .. } in rows(layout, &top).filter(|row| row.z > 0) {
            let (above, below) = self.now.split_at_mut(cells.start);
            above[cells.start - 2 * z * layout.pitch[2]..]
                .iter_mut()
                .zip(&below[..cells.len()])
                .for_each(|(image, v)| *image = -v);
        }
    }
}

/// What the steps of an interval share.
pub struct Interval<'a> {
    pub layout: &'a Layout,
    pub scheme: &'a Scheme,
    pub coefficients: Coefficients<'a>,
    pub scatterer: Option<&'a [f32]>,
    /// The points that inject, and each wavefield's samples at them.
    pub injecting: &'a PointWeights,
    pub rings: &'a [SourceRing],
    /// The cells that are stepped.
    pub region: &'a Region,
    pub front: Option<&'a Front<'a>>,
    /// The slabs that threads share a step in.
    pub parts: usize,
}

impl Interval<'_> {
    /// The depth rows that are stepped at a time in a pass of several steps.
    fn block(&self) -> usize {
        if self.layout.is_3d() { step::knob("BL", BLOCK_ROWS) } else { BLOCK_ROWS }
    }

    /// The steps that one pass can make within the cache.
    fn steps_in_pass(&self, wavefields: usize) -> usize {
        let update = self.scheme.update;
        let fields =
            wavefields * (2 * update.level_fields() + update.relaxed_fields()) + update.coefficients() + wavefields - 1;
        let [x, y, z] = self.region;
        let bytes = if self.layout.is_3d() { step::knob("PB", 8 << 20) } else { PASS_BYTES };
        let rows = bytes / (size_of::<f32>() * fields * x.len() * y.len()).max(1);
        if rows >= z.len() || self.parts > 1 { 1 } else { (rows / self.block()).max(1) }
    }

    /// Makes a step for each set of source weights.
    pub fn run(&self, states: &mut [State], all_taps: &[[f32; TIME_TAPS]]) {
        let [x, y, z] = self.region;
        let most = self.steps_in_pass(states.len());
        if most == 1 {
            return all_taps.iter().for_each(|taps| self.step(states, taps, self.region));
        }
        for pass in all_taps.chunks(all_taps.len().div_ceil(all_taps.len().div_ceil(most))) {
            let depth = self.block();
            let blocks = z.start / depth..z.end.div_ceil(depth);
            for lead in blocks.start..blocks.end + pass.len() - 1 {
                // Each round goes through all time levels of the pass, from the first.
                if lead > blocks.start && pass.len() % 2 == 1 {
                    states.iter_mut().for_each(State::turn);
                }
                for (lag, taps) in pass.iter().enumerate() {
                    match lead.checked_sub(lag).filter(|block| blocks.contains(block)) {
                        Some(block) => {
                            let rows = z.start.max(block * depth)..z.end.min((block + 1) * depth);
                            self.step(states, taps, &[x.clone(), y.clone(), rows]);
                        }
                        None => states.iter_mut().for_each(State::turn),
                    }
                }
            }
        }
    }

    /// Makes one step in some of the region's rows, and lets the time levels change places.
    fn step(&self, states: &mut [State], taps: &[f32; TIME_TAPS], region: &Region) {
        let Self { layout, coefficients, injecting, .. } = *self;
        let cells = layout.index([0, 0, region[2].start])..layout.index([0, 0, region[2].end]);
        let extent = Extent { region, front: self.front, is_continued: region[2].start > self.region[2].start };
        // The scattered wavefield goes first, so that the incident one can add the Born source to its next time level.
        let (incident, mut scattered) = match states {
            [incident, scattered] => (incident, Some(scattered)),
            _ => (&mut states[0], None),
        };
        if let Some(scattered) = &mut scattered {
            step::step(layout, scattered.view(), coefficients, None, extent, self.parts);
        }
        let scattering = self.scatterer.zip(scattered.as_mut().map(|scattered| &mut *scattered.before));
        step::step(layout, incident.view(), coefficients, scattering, extent, self.parts);

        let inject = |ring: &SourceRing, scatterer, state: &mut State| {
            ring.inject(injecting, taps, (coefficients.courant, scatterer), &mut state.before, &cells)
        };
        inject(&self.rings[0], None, incident);
        if let Some(scattered) = scattered {
            inject(&self.rings[0], self.scatterer, scattered);
            inject(&self.rings[1], None, scattered);
        }
        for state in &mut *states {
            coefficients
                .thomsen
                .inspect(|thomsen| points::update_stress(injecting, thomsen, &mut state.before, &cells));
            state.turn();
        }
        if layout.free_surface {
            states.iter_mut().for_each(|state| state.mirror(layout, region));
        }
    }
}
