//! The imaging condition on the CPU: the twin of `shaders/acoustic/imaging.wgsl`.
//!
//! ```text
//! correlation  += Δu Δq        for the time differences Δ of the forward and the adjoint wavefield
//! illumination += Δu Δu
//! ```
//!
//! `wave::equation::scheme` lists the further products that the gradients by Q and by density need.
//!
//! Invariant: only the cells of an interval's spans are kept and read. The others were not stepped, and hold old values.

use super::relaxation::{RowOf, add_relaxed, relaxed_part};
use crate::Result;
use crate::wave::cpu::{Aligned, Frame, Frames, Row, RowsOf, Slab, Spans, fetch_ahead, side_by_side, with_simd};
use crate::wave::engine::WavefieldStore;
use crate::wave::equation::{HORIZONTAL_STRESS, Part, Product, Relaxation, Scheme, Sum};
use crate::wave::grid::{Layout, Plan, Region};

/// One wavefield's two time levels, and the cells that were stepped.
pub struct TimeLevels<'a> {
    /// The layout of the field.
    pub layout: &'a Layout,
    /// The box around those cells.
    pub region: &'a Region,
    /// Those within it, unless they are all.
    pub spans: Option<&'a Spans>,
    /// The later level.
    pub now: &'a [f32],
    /// The earlier level.
    pub before: &'a [f32],
    /// The mechanisms and their strength, if the medium absorbs; and their memory variables.
    pub losses: Option<(&'a Relaxation, &'a [f32])>,
    pub relaxed: &'a [f32],
    /// The slabs that threads share those cells in.
    pub parts: usize,
}

impl TimeLevels<'_> {
    /// The rows of the cells that were stepped.
    fn rows(&self) -> RowsOf<'_> {
        RowsOf::new(self.layout, self.region, self.spans)
    }

    /// The CPML's damping `κ` along a row.
    ///
    /// The exact gradient needs that of each axis once. The forward wavefield takes the greatest of them, and the
    /// adjoint one the others.
    #[inline(always)]
    fn damping(&self, Row { x, y, z, .. }: &Row, share: Damping) -> impl Iterator<Item = f32> {
        let cpml = &self.layout.cpml;
        let across = cpml[1].damping[*y];
        let down = cpml[2].damping[*z];
        let (greater, lesser) = (across.max(down), across.min(down));
        cpml[0].damping[*x..].iter().map(move |&along| {
            let (greatest, middle) = if along > greater { (along, greater) } else { (greater, along) };
            match share {
                Damping::Greatest => greatest,
                Damping::Others => lesser + middle,
                Damping::All => along + (across + down),
            }
        })
    }

    /// The time differences `(1 + κ) now − before` of a component along a row.
    #[inline(always)]
    fn differences(&self, component: usize, row: &Row, share: Damping) -> impl Iterator<Item = f32> {
        let [now, before] = self.along(component, row);
        let levels = now.iter().zip(before).zip(self.damping(row, share));
        levels.map(|((now, before), damping)| now - before + damping * now)
    }

    /// The later and the earlier values of a field along a row.
    #[inline(always)]
    fn along(&self, field: usize, row: &Row) -> [&[f32]; 2] {
        let first = field * self.layout.size() + row.cells.start;
        [&self.now[first..][..row.cells.len()], &self.before[first..][..row.cells.len()]]
    }
}

/// A share of the dampings of the three axes.
#[derive(Clone, Copy)]
enum Damping {
    Greatest,
    Others,
    All,
}

/// Writes out the values of a row.
#[inline(always)]
fn fill(line: &mut [f32], values: impl Iterator<Item = f32>) {
    for (place, value) in line.iter_mut().zip(values) {
        *place = value;
    }
}

/// What drives the last step of an adjoint interval, for the gradient by density.
pub struct Forces<'a> {
    /// The wavelet at the same time.
    pub wavelet: f32,
    /// The adjoint source on each field of a time level.
    pub adjoint: &'a [f32],
    /// The steps in an interval.
    pub substeps: usize,
}

/// The frames and the sums of one shot.
pub struct Imager {
    scheme: Scheme,
    pub frames: Frames,
    /// The fields of [`Scheme::product`].
    products: Aligned,
    illumination: Aligned,
}

impl Imager {
    /// Allocates the frames for `kept` wavefields.
    pub fn new(plan: &Plan, layout: &Layout, scheme: Scheme, store: &WavefieldStore, kept: usize) -> Result<Self> {
        let image = kept.min(1) * layout.size();
        Ok(Self {
            scheme,
            frames: Frames::new(plan, layout, store, kept * scheme.parts())?,
            products: Aligned::zeros(scheme.products() * image)?,
            illumination: Aligned::zeros(image)?,
        })
    }

    /// Prepares for another shot.
    pub fn clear(&mut self) {
        self.products.fill(0.0);
        self.illumination.fill(0.0);
        self.frames.clear();
    }

    /// One of the sums.
    pub fn sum(&self, sum: Sum) -> &[f32] {
        let size = self.illumination.len();
        match sum {
            Sum::Illumination => &self.illumination,
            Sum::Of(product, component) => &self.products[self.scheme.product(product, component) * size..][..size],
        }
    }

    /// Keeps one wavefield of a frame. The incident one also adds to the illumination.
    pub fn keep(&mut self, frame: Frame, wavefield: usize, levels: &TimeLevels) {
        let Self { scheme, frames, illumination, .. } = self;
        let layout = levels.layout;
        let field = |part: Part, component: usize| wavefield * scheme.parts() + scheme.part(part, component);
        if wavefield == 0 {
            frames.append(frame);
        }
        // The usual case needs no buffer, and takes one pass over each row.
        if levels.losses.is_none() && frames.are_plain() {
            let rows = Vec::from_iter(levels.rows());
            let mut rest = frames.plain_mut(frame, rows.last().map_or(0, |row| row.earlier + row.cells.len()));
            let slabs = Slab::cut(&rows, illumination, levels.parts)
                .filter_map(|slab| Some((rest.split_off_mut(..slab.cells())?, slab)));
            return side_by_side(slabs.collect(), |(mut rest, slab)| {
                with_simd!(_ => slab.for_each(#[inline(always)] |row, sums| {
                    let kept = rest.split_off_mut(..sums.len()).unwrap_or_default();
                    fetch_ahead(kept, layout.shape[0]);
                    let differences = levels.differences(0, row, Damping::Greatest);
                    for ((kept, sum), difference) in kept.iter_mut().zip(sums).zip(differences) {
                        *kept = difference;
                        *sum += difference * difference;
                    }
                }))
            });
        }
        let mut buffers = [(); 3].map(|()| vec![0.0; levels.region[0].len()]);
        with_simd!(_ => for row in levels.rows() {
            let [damping, line, relaxed] = buffers.each_mut().map(|buffer| &mut buffer[..row.cells.len()]);
            for component in 0..scheme.update.components() {
                fill(line, levels.differences(component, &row, Damping::Greatest));
                if let Some((relaxation, strength)) = levels.losses {
                    let [now, before] = levels.along(component, &row);
                    fill(damping, levels.damping(&row, Damping::Greatest));
                    let strength = &strength[row.cells.start..];
                    let first = relaxation.mechanisms().len() * (component * layout.size() + row.cells.start - row.x) + row.x;
                    let own = RowOf { now, strength, memory: &levels.relaxed[first..], pitch: layout.shape[0] };
                    relaxed_part(relaxation, own, before, damping, relaxed);
                    add_relaxed(relaxation, strength, relaxed, line);
                }
                if wavefield == 0 && component == 0 {
                    illumination[row.cells.clone()].iter_mut().zip(&*line).for_each(|(sum, v)| *sum += v * v);
                }
                frames.keep(frame, field(Part::Difference, component), &row, line);
                if scheme.images_losses {
                    frames.keep(frame, field(Part::Relaxed, component), &row, relaxed);
                }
                if scheme.images_density {
                    let [stress, _] = levels.along(HORIZONTAL_STRESS * component, &row);
                    frames.keep(frame, field(Part::Stress, component), &row, stress);
                }
            }
        });
    }

    /// Adds the products of one wavefield of a frame and an adjoint wavefield to the sums.
    pub fn correlate(&mut self, frame: Frame, wavefield: usize, levels: &TimeLevels) {
        let Self { scheme, frames, products, .. } = self;
        let rows = Vec::from_iter(levels.rows());
        let of_losses = scheme.images_losses.then_some((Product::Losses, Part::Relaxed));
        for (product, part) in [(Product::Mass, Part::Difference)].into_iter().chain(of_losses) {
            for component in 0..scheme.update.components() {
                let field = wavefield * scheme.parts() + scheme.part(part, component);
                let sum = &mut products[scheme.product(product, component) * levels.layout.size()..];
                side_by_side(Slab::cut(&rows, sum, levels.parts).collect(), |slab| {
                    let mut buffer = vec![0.0; levels.region[0].len()];
                    with_simd!(_ => slab.for_each(#[inline(always)] |row, sums| {
                        let line = &mut buffer[..sums.len()];
                        fill(line, levels.differences(component, row, Damping::Others));
                        frames.correlate(frame, field, row, line, sums);
                    }))
                });
            }
        }
    }

    /// Adds the products for the gradient by density.
    ///
    /// The frame holds the stress at the time of the adjoint's earlier level, where its source acts. The wavelet acts at
    /// the time of the later one. The CPML stretches by `1 + κ Σ_steps`, and the trapezoidal rule gives that sum.
    pub fn correlate_stresses(&mut self, frame: Frame, levels: &TimeLevels, forces: &Forces) {
        let Self { scheme, frames, products, .. } = self;
        let size = levels.layout.size();
        let start = |product: Product, component: usize| scheme.product(product, component) * size;
        let mut buffers = [(); 2].map(|()| vec![0.0; levels.region[0].len()]);
        with_simd!(_ => for row in levels.rows() {
            let [damping, line] = buffers.each_mut().map(|buffer| &mut buffer[..row.cells.len()]);
            fill(damping, levels.damping(&row, Damping::All));
            for component in 0..scheme.update.components() {
                let field = HORIZONTAL_STRESS * component;
                let [now, before] = levels.along(field, &row);
                let integral = &mut products[start(Product::Integral, component)..][row.cells.clone()];
                for i in 0..line.len() {
                    line[i] = before[i] + damping[i] * forces.substeps as f32 * (integral[i] + 0.5 * before[i]);
                    integral[i] += before[i];
                }
                let stress = scheme.part(Part::Stress, component);
                let sum = &mut products[start(Product::Potential, component)..][row.cells.clone()];
                frames.correlate(frame, stress, &row, line, sum);
                let source = &forces.adjoint[field * size..][row.cells.clone()];
                let sum = &mut products[start(Product::Receivers, component)..][row.cells.clone()];
                frames.correlate(frame, stress, &row, source, sum);
                let sum = &mut products[start(Product::Sources, component)..][row.cells.clone()];
                sum.iter_mut().zip(now).for_each(|(sum, stress)| *sum += forces.wavelet * stress);
            }
        });
    }
}
