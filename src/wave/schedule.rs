//! What is propagated when: modelling, Born modelling, gradients and Hessian products, over any back end.

use std::sync::Arc;

use super::layout::Layout;
use super::propagator::{Advance, Direction, Imaging, Propagator, Slot};
use super::reach::Blocks;
use super::spread::Spread;
use super::storage::History;
use super::window::Window;
use super::{Image, Plan, Work};
use crate::Result;
use crate::device::{Array, Place, Separable};
use crate::linalg::Vector;
use crate::signal::transpose;
use crate::survey::{Gather, Point, Shot};

/// One propagation's sources and receivers.
#[derive(Debug, Clone)]
pub struct Firing {
    /// The shot whose receivers record.
    pub shot: Shot,
    /// The sources that fire at once, each with its strength.
    pub sources: Vec<(Point, f32)>,
}

impl From<&Shot> for Firing {
    fn from(shot: &Shot) -> Self {
        Self { shot: shot.clone(), sources: vec![(shot.source(), 1.0)] }
    }
}

/// What to compute for each firing. Models and their changes are squared slownesses on the plan's grid.
#[derive(Debug, Clone, Copy)]
pub struct Task<'a> {
    /// The kind of computation.
    pub work: Work,
    /// The model.
    pub model: &'a Array,
    /// The change of the model, for the kinds of work that scatter.
    pub change: Option<&'a Array>,
}

/// The arrays that all firings of a task share, on one device.
pub struct Medium {
    courant: Array,
    lightness: Option<Array>,
    scatter: Option<Array>,
    blocks: Option<Blocks>,
}

impl Medium {
    /// Converts a task's model to the kernels' units.
    pub fn new(plan: &Plan, history: &History, task: &Task, place: &Place) -> Result<Self> {
        let courant = place.fetch(task.model).into_owned().affine(plan.unit(), 0.0).powered(-1.0);
        // A running transform needs the adjoint everywhere, also where the forward field has not been yet.
        let skip = plan.physics.skip && !matches!(history, History::Spectral(_));
        Ok(Self {
            lightness: plan.lightness.as_ref().map(|model| place.array(model.values().to_vec())),
            scatter: task
                .change
                .map(|change| place.fetch(change).into_owned().affine(-plan.unit(), 0.0).weighted(&courant)),
            blocks: skip.then(|| Blocks::new(plan, &courant)).transpose()?,
            courant,
        })
    }
}

/// A propagator, and what it remembers between batches.
pub struct Worker {
    /// The back end.
    pub propagator: Box<dyn Propagator>,
    /// The last receivers with their window's origin and their taps, which a fixed spread uses again.
    receivers: Option<(Shot, [usize; 3], Arc<Spread>)>,
}

/// A task under way.
pub struct Schedule<'a> {
    /// The simulation.
    pub plan: &'a Plan,
    /// The back end's layout.
    pub layout: &'a Layout,
    /// How the forward field is kept.
    pub history: &'a History,
    /// The kind of computation.
    pub work: Work,
    /// The model on the worker's device.
    pub medium: &'a Medium,
}

/// Applies a map less a part of it.
fn apply_without(map: &Separable, part: Option<Separable>, array: &Array) -> Array {
    let mut result = map.apply(array);
    part.into_iter().for_each(|part| result.add_scaled(-1.0, &part.apply(array)));
    result
}

impl Worker {
    /// Wraps a back end.
    pub fn new(propagator: Box<dyn Propagator>) -> Self {
        Self { propagator, receivers: None }
    }

    fn slot(&mut self, medium: &Medium, window: &Window, firing: &Firing) -> Slot {
        let known = self
            .receivers
            .take()
            .filter(|(shot, origin, _)| *origin == window.origin && shot.has_receivers_of(&firing.shot));
        let receivers =
            known.map_or_else(|| Arc::new(Spread::receivers(window, firing.shot.receivers())), |known| known.2);
        self.receivers = Some((firing.shot.clone(), window.origin, receivers.clone()));
        let (padding, reach) = (window.padding(), medium.blocks.as_ref().map(|blocks| blocks.reach(window, firing)));
        Slot {
            courant: padding.apply(&medium.courant),
            potential: medium.lightness.as_ref().map(|lightness| window.potential(lightness)),
            scatter: medium.scatter.as_ref().map(|scatter| apply_without(&padding, window.corners(), scatter)),
            spreads: [Arc::new(Spread::sources(window, &firing.sources)), receivers],
            regions: match &reach {
                Some(reach) => reach.regions(window.plan.clock.count()),
                None => vec![window.layout.everywhere(); window.plan.clock.count()],
            },
            reach,
        }
    }
}

impl Schedule<'_> {
    /// Propagates a batch. `respond` gets each firing's index in the batch with one gather for each field, and
    /// returns its result with one adjoint source for each adjoint field.
    pub fn run<T>(
        &self,
        worker: &mut Worker,
        firings: &[Firing],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)>,
    ) -> Result<Vec<(T, Option<Image>)>> {
        let (clock, fields) = (&self.plan.clock, self.work.forward_fields());
        let windows: Vec<_> = firings.iter().map(|firing| Window::around(self.plan, self.layout, firing)).collect();
        let slots =
            windows.iter().zip(firings).map(|(window, firing)| worker.slot(self.medium, window, firing)).collect();
        let propagator = &mut *worker.propagator;
        propagator.load(slots)?;

        let wavelets = |firing: &Firing| {
            let mut panel: Vec<f32> =
                clock.wavelet.iter().flat_map(|&w| firing.sources.iter().map(move |_| w)).collect();
            panel.resize(fields * panel.len(), 0.0);
            panel
        };
        propagator.begin(Direction::Forward, firings.iter().map(wavelets).collect());
        self.forward(propagator);

        let (mut results, mut panels, mut scales) = (Vec::new(), Vec::new(), Vec::new());
        for (index, recorded) in propagator.recorded(fields)?.into_iter().enumerate() {
            let receivers = firings[index].shot.receivers().len();
            let gather = |panel| {
                Gather::new(self.plan.traces.samples, transpose(&clock.record.apply(panel, receivers), receivers))
            };
            let gathers = recorded.chunks_exact(clock.count() * receivers).map(gather).collect::<Result<_>>()?;
            let (result, sources) = respond(index, gathers)?;
            let (panel, scale) = self.adjoint_panel(&sources, receivers);
            results.push(result);
            panels.push(panel);
            scales.push(scale);
        }
        if self.work.adjoint_fields() == 0 {
            return Ok(results.into_iter().map(|result| (result, None)).collect());
        }

        propagator.begin(Direction::Adjoint, panels);
        self.adjoint(propagator);
        let image = |(slot, result): (usize, T)| {
            // An edge node stands for all the padding behind it, in the illumination as in the derivative.
            let folding = windows[slot].padding().transposed();
            let corners = windows[slot].corners().map(|corners| corners.transposed());
            let derivative = apply_without(&folding, corners, &propagator.image(slot, false));
            let illumination = folding.apply(&propagator.image(slot, true));
            (result, Some(Image { derivative: derivative.affine(-scales[slot], 0.0), illumination }))
        };
        Ok(results.into_iter().enumerate().map(image).collect())
    }

    /// The adjoint's source samples, scaled to a greatest value of one, and what they were divided by.
    fn adjoint_panel(&self, sources: &[Gather], receivers: usize) -> (Vec<f32>, f64) {
        let resampled =
            |source: &Gather| self.plan.clock.inject.apply(&transpose(source.values(), source.samples()), receivers);
        let mut panel = sources.iter().map(resampled).collect::<Vec<_>>().concat();
        let scale = panel.iter().fold(f32::MIN_POSITIVE, |most, v| most.max(v.abs()));
        panel.iter_mut().for_each(|v| *v /= scale);
        (panel, scale.into())
    }

    /// The intervals whose ends are imaged, in runs that the history can hold. The last interval has no partner in
    /// the adjoint, which is still at rest then.
    fn segments(&self) -> impl DoubleEndedIterator<Item = std::ops::Range<usize>> + ExactSizeIterator {
        let imaged = self.plan.clock.count() - 1;
        let length = if let History::Checkpoints { segment, .. } = self.history { *segment } else { imaged };
        (0..imaged).step_by(length).map(move |start| start..imaged.min(start + length))
    }

    fn forward(&self, propagator: &mut dyn Propagator) {
        let (fields, kept) = (self.work.forward_fields(), self.work.adjoint_fields());
        let advance = |interval, imaging| Advance {
            direction: Direction::Forward,
            interval,
            region: interval,
            fields,
            record: true,
            imaging,
        };
        let last = self.segments().len() - 1;
        for (index, segment) in self.segments().enumerate() {
            if kept > 0 && index < last {
                propagator.save(index);
            }
            for interval in segment.clone() {
                let keep = Imaging::Keep { frame: interval - segment.start, fields: kept };
                propagator.advance(advance(interval, if kept > 0 && index == last { keep } else { Imaging::None }));
            }
        }
        propagator.advance(advance(self.plan.clock.count() - 1, Imaging::None));
    }

    fn adjoint(&self, propagator: &mut dyn Propagator) {
        let (fields, last) = (self.work.adjoint_fields(), self.segments().len() - 1);
        let advance = |direction, interval, region, imaging| Advance {
            direction,
            interval,
            region,
            fields,
            record: false,
            imaging,
        };
        for (index, segment) in self.segments().enumerate().rev() {
            if index < last {
                propagator.restore(index);
                for (frame, interval) in segment.clone().enumerate() {
                    propagator.advance(advance(
                        Direction::Forward,
                        interval,
                        interval,
                        Imaging::Keep { frame, fields },
                    ));
                }
            }
            for (frame, forward) in segment.enumerate().rev() {
                let interval = self.plan.clock.count() - 2 - forward;
                propagator.advance(advance(Direction::Adjoint, interval, forward, Imaging::Correlate { frame }));
            }
        }
    }
}
