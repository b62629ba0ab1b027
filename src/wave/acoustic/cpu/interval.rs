//! The steps of one interval: their sources, the Born source, the free surface, and their order.
//!
//! A grid that outgrows the cache takes several steps in each pass over memory. Each follows the one before it at a
//! distance of one block of rows, which is as far as a stencil reaches. So it gives the bits of one step after the other.
//! Large planes of a 3D grid are passed in strips, in which the steps follow each other along y too.

use std::ops::Range;
use std::sync::LazyLock;

use super::points::{self, SourceRing};
use super::step::{self, Coefficients, Extent, StateView};
use crate::Result;
use crate::wave::cpu::{Aligned, BLOCK_ROWS, Row, RowsOf, Spans, second_level_cache};
use crate::wave::equation::Scheme;
use crate::wave::grid::{HALO, Layout, PointWeights, Region, TIME_TAPS};

/// The bytes that a pass works on at once in 3D. They should stay in one core's share of the third-level cache.
const VOLUME_PASS_BYTES: usize = 4 << 20;
/// The same in 2D, where they should stay in the second-level cache.
static PLANE_PASS_BYTES: LazyLock<usize> =
    LazyLock::new(|| if second_level_cache().is_some_and(|bytes| bytes <= 512 << 10) { 320 << 10 } else { 640 << 10 });
/// The steps of a pass that the strips of a 3D grid leave room for.
const STEPS_IN_STRIP: usize = 4;
/// The fewest rows in a strip.
const NARROWEST_STRIP: usize = 4 * BLOCK_ROWS;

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
        for Row { z, cells, .. } in RowsOf::new(layout, &top, None).filter(|row| row.z > 0) {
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
    pub spans: Option<&'a Spans>,
    /// The slabs that threads share a step in.
    pub parts: usize,
}

impl Interval<'_> {
    /// The depth rows that are stepped at a time in a pass of several steps.
    fn block(&self) -> usize {
        if self.layout.is_3d() { HALO } else { BLOCK_ROWS }
    }

    /// The steps that one pass can make within the cache, and the rows along y in its strips.
    fn pass_size(&self, wavefields: usize) -> (usize, usize) {
        let update = self.scheme.update;
        let fields =
            wavefields * (2 * update.level_fields() + update.relaxed_fields()) + update.coefficients() + wavefields - 1;
        let [x, y, z] = self.region;
        let bytes = if self.layout.is_3d() { VOLUME_PASS_BYTES } else { *PLANE_PASS_BYTES };
        let rows = bytes / (size_of::<f32>() * fields * x.len()).max(1);
        if rows >= y.len() * z.len() || self.parts > 1 {
            return (1, y.len());
        }
        let strips = y.len().div_ceil((rows / (STEPS_IN_STRIP * self.block())).max(NARROWEST_STRIP));
        let width = y.len().div_ceil(strips);
        ((rows / (width * self.block())).max(1), width)
    }

    /// Makes a step for each set of source weights.
    pub fn run(&self, states: &mut [State], all_taps: &[[f32; TIME_TAPS]]) {
        let y = &self.region[1];
        let (most, width) = self.pass_size(states.len());
        if most == 1 {
            return all_taps.iter().for_each(|taps| self.step(states, taps, self.region));
        }
        for pass in all_taps.chunks(all_taps.len().div_ceil(all_taps.len().div_ceil(most))) {
            // Where a strip begins for the step that lags by so many.
            let edge = |strip: usize, lag: usize| {
                match y.start + strip * width {
                    row if strip == 0 || row >= y.end => row.min(y.end),
                    row => {
                        (row + (pass.len() / 2) * BLOCK_ROWS).saturating_sub(lag * BLOCK_ROWS) / BLOCK_ROWS * BLOCK_ROWS
                    }
                }
                .clamp(y.start, y.end)
            };
            for strip in 0..y.len().div_ceil(width) {
                self.descend(states, pass, strip == 0, |lag| edge(strip, lag)..edge(strip + 1, lag));
            }
        }
    }

    /// Takes the steps of a pass from the top of a strip to its bottom.
    fn descend(
        &self,
        states: &mut [State],
        pass: &[[f32; TIME_TAPS]],
        is_first: bool,
        rows_of: impl Fn(usize) -> Range<usize>,
    ) {
        let ([x, _, z], depth) = (self.region, self.block());
        let blocks = z.start / depth..z.end.div_ceil(depth);
        for lead in blocks.start..blocks.end + pass.len() - 1 {
            // Each round goes through all time levels of the pass, from the first.
            if (lead > blocks.start || !is_first) && pass.len() % 2 == 1 {
                states.iter_mut().for_each(State::turn);
            }
            for (lag, taps) in pass.iter().enumerate() {
                match lead.checked_sub(lag).filter(|block| blocks.contains(block)) {
                    Some(block) => {
                        let z = z.start.max(block * depth)..z.end.min((block + 1) * depth);
                        self.step(states, taps, &[x.clone(), rows_of(lag), z]);
                    }
                    None => states.iter_mut().for_each(State::turn),
                }
            }
        }
    }

    /// The runs of cells that hold a part of the region: one for each plane of a strip, or else one in all.
    fn runs(&self, [_, y, z]: &Region) -> impl Iterator<Item = Range<usize>> {
        let (layout, y) = (self.layout, y.clone());
        let is_whole = y == self.region[1];
        let whole = is_whole.then(|| layout.cells_at(z));
        let planes = if is_whole { 0..0 } else { z.clone() };
        planes.map(move |z| layout.index([0, y.start, z])..layout.index([0, y.end, z])).chain(whole)
    }

    /// Makes one step in some of the region's rows, and lets the time levels change places.
    fn step(&self, states: &mut [State], taps: &[f32; TIME_TAPS], region: &Region) {
        let Self { layout, coefficients, injecting, .. } = *self;
        let is_continued = std::array::from_fn(|axis| region[axis].start > self.region[axis].start);
        let extent = Extent { region, spans: self.spans, is_continued };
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

        // Most blocks of a pass hold no point.
        if injecting.meets(&layout.cells_at(&region[2]), layout.size()) {
            self.inject(incident, scattered, taps, region);
        }
        states.iter_mut().for_each(State::turn);
        if layout.free_surface {
            states.iter_mut().for_each(|state| state.mirror(layout, region));
        }
    }

    /// Adds the sources among some of the region's rows to the next time level.
    fn inject(
        &self,
        incident: &mut State,
        mut scattered: Option<&mut State>,
        taps: &[f32; TIME_TAPS],
        region: &Region,
    ) {
        let Self { coefficients, injecting, .. } = *self;
        let inject = |ring: &SourceRing, scatterer, state: &mut State| {
            for cells in self.runs(region) {
                ring.inject(injecting, taps, (coefficients.courant, scatterer), &mut state.before, &cells);
            }
        };
        inject(&self.rings[0], None, incident);
        if let Some(scattered) = &mut scattered {
            inject(&self.rings[0], self.scatterer, scattered);
            inject(&self.rings[1], None, scattered);
        }
        let Some(thomsen) = &coefficients.thomsen else { return };
        for state in scattered.into_iter().chain([incident]) {
            self.runs(region).for_each(|cells| points::update_stress(injecting, thomsen, &mut state.before, &cells));
        }
    }
}
