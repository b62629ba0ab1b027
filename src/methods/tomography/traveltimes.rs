//! The misfit of first-arrival traveltimes, with its gradient and its Gauss-Newton Hessian.
//!
//! ```text
//! X = Σ ρ((T − t) / σ)          ρ(r) = ½ r² up to 2, and linear beyond (Huber)
//! ```
//!
//! Rays are traced in the vertical velocity. In a VTI earth each pick is divided by the factor by which anisotropy changes the
//! time along its ray, which by Fermat's principle is right to first order.
//!
//! Invariant: sums run over fixed groups of fans in a fixed order, so threads change no bit.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Mutex;

use super::eikonal::Fan;
use crate::Result;
use crate::device::{Array, Device, Place, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::problem::{Problem, receiver_spacing, spread_out};
use crate::scratch::ScratchFile;
use crate::signal::{median, resample};
use crate::study::{Arrival, Arrivals};
use crate::survey::{Axis, Grid, Model, Point};
use crate::sync::{fork, lock};

/// The standard deviations beyond which a residual counts linearly.
const HUBER: f64 = 2.0;
/// The most stations that are marched from, and the groups that their images are summed in.
const MOST_FANS: usize = 256;
const GROUPS: usize = 8;
/// The fans stay in memory if they cannot take more than one part in so many of `solver.memory`.
const BUDGET_PARTS: u64 = 4;

/// One station with its picks.
struct Gathered {
    station: Point,
    points: Vec<Point>,
    picks: Vec<Arrival>,
    /// What each has been divided by, for the anisotropy along its ray.
    factors: Vec<f64>,
    /// The shot and the receiver of each.
    traces: Vec<(usize, usize)>,
}

/// The picks of a problem, and the grid that their rays are traced on.
pub struct Rays {
    pub grid: Grid,
    /// Whether each node lies in the ground, or so near it that a station needs it.
    is_open: Vec<bool>,
    gathers: Vec<Gathered>,
    threads: usize,
    /// The bytes that the fans may take.
    room: u64,
}

/// The traveltimes in one model.
pub struct Traced<'a> {
    rays: &'a Rays,
    fans: Vec<Fan>,
    /// If the fans' nodes and links are in a file: it, and how many each fan has.
    stored: Option<(Mutex<ScratchFile>, Vec<[usize; 2]>)>,
}

/// The picks by shot, or by receiver station if there are fewer of those.
fn gathered(problem: &Problem, arrivals: &Arrivals) -> Vec<Gathered> {
    let by = |is_reciprocal: bool| {
        let mut gathers = BTreeMap::new();
        for (index, (shot, picks)) in problem.survey().iter().zip(&arrivals.picks).enumerate() {
            for (receiver, (point, pick)) in shot.receivers().zip(picks).enumerate() {
                let Some(pick) = pick.filter(|pick| pick.time > 0.0 && point != shot.source()) else { continue };
                let (station, point) = if is_reciprocal { (point, shot.source()) } else { (shot.source(), point) };
                let empty = || Gathered {
                    station,
                    points: Vec::new(),
                    picks: Vec::new(),
                    factors: Vec::new(),
                    traces: Vec::new(),
                };
                let gather =
                    gathers.entry(station.coordinates().map(|position| (1e6 * position) as i64)).or_insert_with(empty);
                gather.points.push(point);
                gather.picks.push(pick);
                gather.factors.push(1.0);
                gather.traces.push((index, receiver));
            }
            if gathers.len() > problem.survey().len() {
                break;
            }
        }
        gathers
    };
    let [by_shot, by_receiver] = [false, true].map(by);
    let all = if by_receiver.len() < by_shot.len() { by_receiver } else { by_shot };
    let kept = spread_out(all.len(), MOST_FANS);
    all.into_values().enumerate().filter(|(index, _)| kept.contains(index)).map(|(_, gather)| gather).collect()
}

impl Rays {
    /// Takes the problem's grid, or a coarser one if marching through it from all stations would take more than `most_nodes`.
    pub fn new(problem: &Problem, arrivals: &Arrivals, most_nodes: usize, threads: usize) -> Result<Self> {
        let gathers = gathered(problem, arrivals);
        let own = problem.grid();
        let factor =
            ((own.nodes() * gathers.len()) as f64 / most_nodes as f64).powf(1.0 / own.spanned().count() as f64);
        let coarser = |axis: Axis| {
            let cells = (((axis.nodes - 1) as f64 / factor).ceil() as usize).max(8);
            if cells + 1 >= axis.nodes {
                axis
            } else {
                Axis { nodes: cells + 1, spacing: (axis.end() - axis.origin) / cells as f64, ..axis }
            }
        };
        let grid = Grid::from_axes(own.axes().map(coarser))?;
        let [dx, dy, dz] = grid.axes().map(|axis| axis.spacing);
        let is_open = |point: Point| {
            let beside = [(0.0, 0.0), (dx, 0.0), (-dx, 0.0), (0.0, dy), (0.0, -dy)]
                .map(|(x, y)| Point::new(point.x + 0.5 * x, point.y + 0.5 * y, 0.0));
            problem
                .surface
                .as_ref()
                .is_none_or(|surface| beside.iter().any(|&beside| point.z + dz > surface.depth_at(beside)))
        };
        let room =
            problem.solver.memory.map_or_else(|| Device::cpu().default_memory(), |memory| memory.0) / BUDGET_PARTS;
        // A march holds its front and its fan, before and after pruning.
        let threads = threads.min((room / (12 * Fan::most_values(&grid) as u64)) as usize).max(1);
        Ok(Self { is_open: grid.points().map(is_open).collect(), grid, gathers, threads, room })
    }

    /// The number of picks.
    pub fn count(&self) -> usize {
        self.gathers.iter().map(|gather| gather.picks.len()).sum()
    }

    /// Keeps so many of the stations, from all over the survey.
    pub fn thin(&mut self, count: usize) {
        let kept = spread_out(self.gathers.len(), count);
        let mut indices = 0..;
        self.gathers.retain(|_| indices.next().is_some_and(|index| kept.contains(&index)));
    }

    /// Allows for a problem's anisotropy, along the rays in a model of the vertical slowness.
    pub fn allow_for_anisotropy(&mut self, problem: &Problem, slowness: &[f32]) -> Result<()> {
        let Some(epsilon) = &problem.epsilon else { return Ok(()) };
        let thomsen =
            |point: Point| (epsilon.nearest(point), problem.delta.as_ref().map_or(0.0, |own| own.nearest(point)));
        let thomsen = Vec::from_iter(self.grid.points().map(thomsen));
        // The group slowness is exact along both axes and for an ellipse, and of first order in ε − δ between them.
        let change = |((flat, slowness), (epsilon, delta)): ((f32, &f32), &(f32, f32))| {
            let anelliptic = 2.0 * (epsilon - delta) / (1.0 + 2.0 * delta);
            slowness * ((1.0 - flat + flat * (1.0 + anelliptic * (1.0 - flat)) / (1.0 + 2.0 * epsilon)).sqrt() - 1.0)
        };
        let traced = self.trace(slowness)?;
        let of_fan = |index: usize| {
            let fan = traced.fan(index)?;
            let changes = Vec::from_iter(fan.flatness(&self.grid).into_iter().zip(slowness).zip(&thomsen).map(change));
            let factor = |(change, &time): (f64, &f64)| if time > 0.0 { 1.0 + change / time } else { 1.0 };
            Ok(Vec::from_iter(fan.forward(&changes).into_iter().zip(&fan.times).map(factor)))
        };
        let factors = (0..self.gathers.len()).map(of_fan).collect::<Result<Vec<_>>>()?;
        for (gather, factors) in self.gathers.iter_mut().zip(factors) {
            for (index, factor) in factors.iter().enumerate() {
                gather.picks[index] = scaled(gather.picks[index], gather.factors[index] / factor);
            }
            gather.factors = factors;
        }
        Ok(())
    }

    /// Marches through a model of the slowness on its grid.
    pub fn trace(&self, slowness: &[f32]) -> Result<Traced<'_>> {
        let slowness: Vec<f32> = slowness
            .iter()
            .zip(&self.is_open)
            .map(|(&slowness, &is_open)| if is_open { slowness } else { 0.0 })
            .collect();
        let march = |gather: &Gathered| Fan::new(&self.grid, &slowness, gather.station, &gather.points);
        let most = Fan::most_values(&self.grid);
        if 4 * (most * self.gathers.len()) as u64 <= self.room {
            return Ok(Traced {
                rays: self,
                fans: fork(self.threads, self.gathers.iter().collect(), march),
                stored: None,
            });
        }
        let file = Mutex::default();
        let store = |(index, gather): (usize, &Gathered)| {
            let mut fan = march(gather);
            let counts = fan.store(&mut lock(&file), index * most)?;
            Ok((fan, counts))
        };
        let (fans, counts) =
            fork(self.threads, self.gathers.iter().enumerate().collect(), store).into_iter().collect::<Result<_>>()?;
        Ok(Traced { rays: self, fans, stored: Some((file, counts)) })
    }
}

fn scaled(pick: Arrival, factor: f64) -> Arrival {
    Arrival { time: factor * pick.time, uncertainty: factor * pick.uncertainty }
}

/// A residual in standard deviations. A pick that no ray reaches has none.
fn residual(time: f64, pick: &Arrival) -> f64 {
    if time.is_nan() { 0.0 } else { (time - pick.time) / pick.uncertainty }
}

impl Traced<'_> {
    /// A fan with its derivative.
    fn fan(&self, index: usize) -> Result<Cow<'_, Fan>> {
        let Some((file, counts)) = &self.stored else { return Ok(Cow::Borrowed(&self.fans[index])) };
        self.fans[index]
            .restored(&mut lock(file), index * Fan::most_values(&self.rays.grid), counts[index])
            .map(Cow::Owned)
    }

    /// The shot, the receiver, the pick and the modelled time of each trace that a ray reaches.
    pub fn fits(&self) -> impl Iterator<Item = ((usize, usize), Arrival, f64)> {
        let all = self.rays.gathers.iter().zip(&self.fans).flat_map(|(gather, fan)| {
            let factors = gather.factors.iter().enumerate();
            factors.map(|(i, &factor)| (gather.traces[i], scaled(gather.picks[i], factor), factor * fan.times[i]))
        });
        all.filter(|(_, _, time)| !time.is_nan())
    }

    /// `X`
    pub fn misfit(&self) -> f64 {
        let huber = |size: f64| if size < HUBER { 0.5 * size * size } else { HUBER * (size - 0.5 * HUBER) };
        self.fits().map(|(_, pick, time)| huber(residual(time, &pick).abs())).sum()
    }

    /// The root-mean-square residual in seconds.
    pub fn error(&self) -> f64 {
        (self.fits().map(|(_, pick, time)| (time - pick.time).powi(2)).sum::<f64>() / self.fits().count().max(1) as f64)
            .sqrt()
    }

    /// The transposed Jacobian times the weights that `weights` gives each fan's picks.
    fn image(&self, weights: impl Fn(&Fan, &[Arrival]) -> Vec<f64> + Sync) -> Result<Vec<f32>> {
        let zeros = || vec![0.0; self.rays.grid.nodes()];
        let of_group = |group: usize| {
            let mut sum = zeros();
            for index in (group..self.fans.len()).step_by(GROUPS) {
                let fan = self.fan(index)?;
                fan.adjoint(&weights(&fan, &self.rays.gathers[index].picks), &mut sum);
            }
            Ok(sum)
        };
        let parts = fork(self.rays.threads, (0..GROUPS).collect(), of_group);
        parts.into_iter().try_fold(zeros(), |sum, part: Result<Vec<f32>>| Ok(sum.plus(1.0, &part?)))
    }

    /// `∂X/∂s`
    pub fn gradient(&self) -> Result<Vec<f32>> {
        let slope = |(&time, pick): (&f64, &Arrival)| residual(time, pick).clamp(-HUBER, HUBER) / pick.uncertainty;
        self.image(|fan, picks| fan.times.iter().zip(picks).map(slope).collect())
    }

    /// The Gauss-Newton Hessian, with the weights of reweighted least squares, times a change of the slowness.
    pub fn curvature(&self, change: &[f32]) -> Result<Vec<f32>> {
        let weighted = |((change, &time), pick): ((f64, &f64), &Arrival)| {
            change / pick.uncertainty.powi(2) * (HUBER / residual(time, pick).abs()).min(1.0)
        };
        self.image(|fan, picks| fan.forward(change).into_iter().zip(&fan.times).zip(picks).map(weighted).collect())
    }

    /// The metres of ray at each node.
    pub fn coverage(&self) -> Result<Vec<f32>> {
        Ok(self.image(|_, picks| vec![1.0; picks.len()])?.into_iter().map(|length| length.max(0.0)).collect())
    }
}

/// The mean misfit of a problem's picks, as a function of the squared slowness on the problem's grid.
pub struct PickMisfit {
    rays: Rays,
    average: WithAdjoint,
}

impl PickMisfit {
    /// The nodes that one evaluation marches through. That is far less work than one shot's waves.
    const NODES: usize = 2_000_000;
    /// The periods by which the first break of a wave may differ from the time of a ray, in a model that waves have shaped.
    const RAY_ERROR: f64 = 0.05;

    pub fn new(problem: &Problem, arrivals: &Arrivals, threads: usize) -> Result<Self> {
        let of_waves = arrivals.period.map_or(0.0, |period| Self::RAY_ERROR * period);
        let mut rays = Rays::new(problem, arrivals, Self::NODES, threads)?;
        rays.gathers
            .iter_mut()
            .flat_map(|gather| &mut gather.picks)
            .for_each(|pick| pick.uncertainty = pick.uncertainty.hypot(of_waves));
        let slowness = Vec::from_iter(rays.grid.points().map(|point| problem.start.nearest(point).recip()));
        rays.allow_for_anisotropy(problem, &slowness)?;
        Ok(Self {
            average: WithAdjoint::new(Separable::resampling(&problem.grid(), &rays.grid, resample::linear)),
            rays,
        })
    }

    /// The rays in a model.
    pub fn traced(&self, squared_slowness: &Array) -> Result<Traced<'_>> {
        self.rays.trace(&self.average.forward.apply(&squared_slowness.clone().powered(0.5)).to_vec()?)
    }

    /// A derivative by the rays' slowness as one by the squared slowness, for the mean over the picks.
    fn returned(&self, image: Vec<f32>, squared_slowness: &Array) -> Array {
        let image = self.average.adjoint.apply(&squared_slowness.place().array(image));
        image.weighted(&squared_slowness.clone().powered(-0.5)).affine(0.5 / self.rays.count().max(1) as f64, 0.0)
    }

    /// The value, from the rays in a model.
    pub fn value(&self, traced: &Traced) -> f64 {
        traced.misfit() / self.rays.count().max(1) as f64
    }

    /// The gradient, from the rays in that model.
    pub fn gradient(&self, traced: &Traced, squared_slowness: &Array) -> Result<Array> {
        Ok(self.returned(traced.gradient()?, squared_slowness))
    }

    /// The Gauss-Newton Hessian times a change.
    pub fn curvature(&self, squared_slowness: &Array, change: &Array) -> Result<Array> {
        let change = change.times(&squared_slowness.clone().powered(-0.5)).affine(0.5, 0.0);
        let image = self.traced(squared_slowness)?.curvature(&self.average.forward.apply(&change).to_vec()?)?;
        Ok(self.returned(image, squared_slowness))
    }

    /// The rays that cross each cell of the problem's grid, on average over a receiver spacing.
    pub fn rays_in_cells(&self, problem: &Problem, traced: &Traced) -> Result<Vec<f32>> {
        let lengths = self.average.adjoint.apply(&Place::Host.array(traced.coverage()?));
        let grid = problem.grid();
        let smoothing = Separable::smoothing(&grid, [receiver_spacing(problem.survey()); 3]);
        smoothing.apply(&lengths).affine(grid.x().spacing.recip(), 0.0).to_vec()
    }

    /// The factor on each node's preconditioner that makes its update `n / (n + typical n)` as large, for `n` rays in its cell.
    pub fn update_weights(&self, problem: &Problem, traced: &Traced) -> Result<Vec<f32>> {
        let counts = self.rays_in_cells(problem, traced)?;
        let typical =
            median(counts.iter().filter(|&&count| count >= 1.0).map(|&count| count.into())).unwrap_or(1.0) as f32;
        // The splines lie between two square roots of the factor.
        Ok(counts.into_iter().map(|count| (count.max(0.0) / (count.max(0.0) + typical)).powi(2)).collect())
    }

    /// The standard deviation of a typical pick in seconds, as it counts here.
    pub fn uncertainty(&self) -> f64 {
        median(self.rays.gathers.iter().flat_map(|gather| &gather.picks).map(|pick| pick.uncertainty)).unwrap_or(0.0)
    }

    /// The root-mean-square residual of a velocity model in seconds.
    pub fn error(&self, velocity: &Model) -> Result<f64> {
        Ok(self.traced(&Place::Host.array(velocity.values().to_vec()).powered(-2.0))?.error())
    }
}
