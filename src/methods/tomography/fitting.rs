//! A velocity model from first arrivals: a linear gradient, then a fit that varies with depth alone, then tomography.
//!
//! ```text
//! ln v = profile(ζ) + splines(y)          minimise  X(v) + ½ λ ‖y‖²
//! ```
//!
//! Each iteration is a truncated Gauss-Newton step, with `λ` in proportion to the misfit that is left. The errors of neighbouring
//! picks are alike, so it is a share of the misfit that a rougher model has to earn, however many picks there are. The proportion
//! is lowered only while the picks are missed by more than their uncertainty.

use super::prior::{Sizes, Splines};
use super::traveltimes::{Rays, Traced};
use crate::Result;
use crate::device::Separable;
use crate::error::{refuse, require};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Forcing, Method, Objective, Settings, Solver};
use crate::problem::{Depths, NodeLimits, Problem, receiver_spacing, water_velocity};
use crate::signal::{median, resample};
use crate::study::{Arrival, Arrivals};
use crate::survey::{Grid, Model};
use crate::units::Seconds;

/// The nodes that one evaluation marches through at most, and the stations of the layered fit.
const MOST_NODES: usize = 12_000_000;
const LAYERED_STATIONS: usize = 12;
/// `λ` over the misfit at first: a spline that changes the velocity by a tenth has to remove a hundredth of the misfit.
const FIRST_PROPORTION: f64 = 2.0;
/// What that is divided by when it holds the fit back, and the least `λ` for picks that are missed by their uncertainty: that of
/// coefficients which scatter by a half.
const COOLING: f64 = 3.0;
const LEAST_DAMPING: f64 = 4.0;
/// An iteration has stalled if it lowers the misfit by less than this share. Two in a row end the fit, if `λ` is
/// below the misfit.
const LEAST_GAIN: f64 = 0.03;
/// One that lowers it by this share has fitted signal, whatever the uncertainties say: a smooth model takes up little noise.
const CLEAR_GAIN: f64 = 0.25;
/// The χ² of picks that are fitted to a thirtieth of their uncertainty. Nothing is left to gain.
const EXACT: f64 = 1e-3;
const MOST_ITERATIONS: usize = 25;
/// Unless the user gives bounds, the velocity stays within these shares of the least and the greatest apparent one.
/// Under water it stays above water's: late picks would dig slow pockets there, which rays then avoid and cannot correct.
const LOWER_BOUND_SHARE: f64 = 0.4;
const UPPER_BOUND_SHARE: f64 = 1.5;
/// Under water, the first guess is at least this many times as fast at its top and its bottom. No ray would enter a slower
/// one, and then nothing could correct it.
const TOP_OVER_WATER: f64 = 1.15;
const BOTTOM_OVER_WATER: f64 = 1.5;
/// The share of all ray length that lies above the depth which counts as the deepest.
const COVERED: f64 = 0.98;

/// The χ² above which the user is warned.
const POOR_FIT: f64 = 6.0;

/// A model from first arrivals.
pub struct Tomography {
    /// In m/s, on the problem's grid.
    pub velocity: Model,
    /// The metres of ray in each node's cell.
    pub coverage: Model,
    /// The shot and the receiver, the pick, and the modelled time of each trace that was fitted.
    pub fits: Vec<((usize, usize), Arrival, f64)>,
    /// The root-mean-square residual in seconds: of the layered fit, and of the result.
    pub layered_error: f64,
    pub error: f64,
    /// The mean square of the residuals over their uncertainties, with great ones counted linearly.
    pub chi_squared: f64,
    /// The Gauss-Newton iterations of both stages.
    pub iterations: usize,
    /// The velocity in m/s of the fixed nodes, if it was measured.
    pub water: Option<f32>,
}

impl Tomography {
    /// The fit in words.
    pub fn describe(&self) -> String {
        let [error, layered] = [self.error, self.layered_error].map(Seconds);
        let water =
            self.water.map(|velocity| format!("; the direct wave gives the water {velocity} m/s")).unwrap_or_default();
        format!(
            "tomography fits {} picks to {error:.2} (chi² {:.1}), from {layered:.2} in layers{water}",
            self.fits.len(),
            self.chi_squared
        )
    }

    /// The warning that the picks are fitted far worse than their uncertainty.
    pub fn warning(&self) -> Option<String> {
        (self.chi_squared > POOR_FIT).then(|| {
            format!(
                "the picks are missed by {:.0} times their uncertainty. Look at them with `wavefit pick`, and check the positions, \
                 the time of the first sample, and the depth of the grid",
                self.chi_squared.sqrt()
            )
        })
    }
}

/// The apparent velocities in m/s of the nearest picks and of the farthest, and the greatest distance in metres.
pub fn apparent_velocities(problem: &Problem, arrivals: &Arrivals) -> Result<([f64; 2], f64)> {
    let traces = problem.shots.iter().zip(&arrivals.picks).flat_map(|(shot, picks)| {
        shot.receivers()
            .zip(picks)
            .filter_map(|(receiver, pick)| Some((receiver.distance(shot.source()), pick.as_ref()?.time)))
    });
    let mut curve: Vec<(f64, f64)> = traces.collect();
    let farthest = curve.iter().map(|trace| trace.0).fold(0.0, f64::max);
    curve.retain(|&(distance, time)| time > 0.0 && distance > 1e-3 * farthest);
    require!(
        curve.len() >= 3,
        "there are only {} first arrivals with a positive time and distance; a model needs more",
        curve.len()
    );
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    let straight = |part: &[(f64, f64)]| median(part.iter().map(|(distance, time)| distance / time)).unwrap_or(0.0);
    // The very nearest traces may break with the blow itself, so the slowest group of the nearer third counts.
    let groups = curve[..curve.len() / 3].chunks(curve.len().div_ceil(50));
    let (near, far) = (groups.map(straight).fold(f64::MAX, f64::min), &curve[curve.len() * 2 / 3..]);
    // Each far pick is paired with one of the other half. Between wells the distances hardly differ, and say nothing.
    let pairs = far.iter().zip(&far[far.len() / 2..]).filter(|(a, b)| b.0 > 1.1 * a.0);
    let slope = median(pairs.map(|(a, b)| (b.1 - a.1) / (b.0 - a.0))).filter(|_| curve[0].0 < 0.4 * farthest);
    let apparent = slope.map_or(0.0, |slope| slope.max(0.0).recip()).clamp(straight(far), 3.0 * straight(far));
    if !(10.0..=1e5).contains(&near) {
        refuse!(
            "the nearest picks have an apparent velocity of {near:.3e} m/s; give their times in seconds, and positions in metres"
        );
    }
    Ok(([near, apparent.max(near)], farthest))
}

/// The model on one grid, as a function of the splines' coefficients.
struct Ground {
    splines: Splines,
    /// The logarithm of the velocity without them, and its bounds. A fixed node has its own as both.
    background: Vec<f32>,
    bounds: Vec<[f32; 2]>,
}

impl Ground {
    fn background_slowness(&self) -> Vec<f32> {
        let (slowness, _) = self.slowness(&vec![0.0; self.splines.count()]);
        slowness
    }

    /// The slowness, and its derivative by the logarithm of the velocity.
    fn slowness(&self, coefficients: &[f32]) -> (Vec<f32>, Vec<f32>) {
        let node = |((change, background), &[low, high]): ((f32, &f32), &[f32; 2])| {
            let free = background + change;
            let slowness = (-free.clamp(low, high)).exp();
            (slowness, if low < free && free < high { -slowness } else { 0.0 })
        };
        self.splines.forward(coefficients).into_iter().zip(&self.background).zip(&self.bounds).map(node).unzip()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// What this leaves of the misfit is lateral change, so its damping is never lowered to fit more.
    Layers,
    Whole,
}

/// The damped misfit of one stage.
struct Fit<'a> {
    rays: &'a Rays,
    ground: &'a Ground,
    damping: f64,
    /// The last coefficients, their rays, and the slowness's derivative there.
    latest: Option<(Vec<f32>, Traced<'a>, Vec<f32>)>,
}

impl<'a> Fit<'a> {
    fn at(&mut self, coefficients: &Vec<f32>) -> Result<(&Traced<'a>, &Vec<f32>)> {
        self.latest.take_if(|latest| latest.0 != *coefficients);
        let (_, traced, slope) = match &mut self.latest {
            Some(latest) => latest,
            none => {
                let (slowness, slope) = self.ground.slowness(coefficients);
                none.insert((coefficients.clone(), self.rays.trace(&slowness)?, slope))
            }
        };
        Ok((traced, slope))
    }

    /// Minimises it from zero. Returns the coefficients and the iterations.
    fn solve(&mut self, stage: Stage) -> Result<(Vec<f32>, usize)> {
        let mut settings = Settings::new(Method::Newton);
        (settings.inner_iterations, settings.forcing) = (25, Some(Forcing::Constant(0.05)));
        settings.max_step = Some(0.4);
        let mut solver = Solver::new(settings, vec![0.0; self.ground.splines.count()])?;
        let mut misfit = self.at(solver.x())?.0.misfit();
        let (mut stalls, mut proportion) = (0, FIRST_PROPORTION);
        let chi_squared = |misfit: f64, rays: &Rays| 2.0 * misfit / rays.count().max(1) as f64;
        while stalls < 2 && chi_squared(misfit, self.rays) > EXACT && (solver.iteration() as usize) < MOST_ITERATIONS {
            self.damping = (proportion * misfit).max(LEAST_DAMPING * chi_squared(misfit, self.rays).min(1.0));
            solver.restart(false);
            solver.step(self)?;
            let before = std::mem::replace(&mut misfit, self.at(solver.x())?.0.misfit());
            let gain = 1.0 - misfit / before;
            let has_stalled = gain < LEAST_GAIN;
            let is_fitted = gain < CLEAR_GAIN && chi_squared(misfit, self.rays) <= 1.0;
            if is_fitted || (has_stalled && stage == Stage::Layers) {
                break;
            }
            stalls = if has_stalled && proportion < 1.0 { stalls + 1 } else { 0 };
            if gain < CLEAR_GAIN && stage == Stage::Whole {
                proportion /= COOLING;
            }
        }
        Ok((solver.x().clone(), solver.iteration() as usize))
    }
}

impl Objective<Vec<f32>> for Fit<'_> {
    fn evaluate(&mut self, x: &Vec<f32>) -> Result<Evaluation<Vec<f32>>> {
        let (splines, damping) = (&self.ground.splines, self.damping);
        let (traced, slope) = self.at(x)?;
        let gradient = splines.adjoint(&traced.gradient()?.times(slope)).plus(damping, x);
        // The splines of each size sum to one, so this is the sum of each row of their Hessian.
        let row_sums = splines.adjoint(&traced.curvature(slope)?.times(slope));
        let scaling = row_sums.iter().map(|sum| (damping / (f64::from(sum.max(0.0)) + damping)) as f32).collect();
        Ok(Evaluation::new(traced.misfit() + 0.5 * damping * x.dot(x), gradient).with_scaling(scaling))
    }

    fn hessian(&mut self, x: &Vec<f32>, _: &Evaluation<Vec<f32>>, direction: &Vec<f32>) -> Result<Vec<f32>> {
        let (splines, damping) = (&self.ground.splines, self.damping);
        let (traced, slope) = self.at(x)?;
        Ok(splines
            .adjoint(&traced.curvature(&splines.forward(direction).times(slope))?.times(slope))
            .plus(damping, direction))
    }
}

/// What both stages share.
struct Shared<'a> {
    problem: &'a Problem,
    depths: Depths,
    /// The bounds of the velocity's logarithm at each node of the problem's grid.
    bounds: Vec<[f32; 2]>,
}

impl<'a> Shared<'a> {
    /// Fixed nodes in the ground take their values from `held`.
    fn new(problem: &'a Problem, depths: Depths, default_bounds: [f64; 2], held: &Model) -> Self {
        let is_free: Vec<bool> = problem.limits().map(|limits| limits.free).collect();
        let priors = &problem.priors.vp;
        let [least, greatest] = problem.inversion.bounds.unwrap_or(default_bounds).map(|bound| bound as f32);
        let columns = problem.grid().nodes() / problem.grid().z().nodes;
        let bounds = |node: usize| {
            let first = problem.surface.as_ref().map_or(0, |surface| surface.first_row(node % columns));
            let node = node.max(first * columns + node % columns);
            let at = |model: &Option<Model>| model.as_ref().map(|model| model.values()[node]);
            let lower = at(&priors.lower).unwrap_or(least);
            let free = [lower, at(&priors.upper).unwrap_or(greatest).max(lower)];
            if is_free[node] { free } else { [held.values()[node]; 2] }
        };
        Self { problem, depths, bounds: (0..is_free.len()).map(|node| bounds(node).map(f32::ln)).collect() }
    }

    /// The model on a grid, around a profile of the velocity's logarithm at the levels.
    fn ground(&self, sizes: &Sizes, profile: &[f32], grid: &Grid) -> Ground {
        let splines = Splines::new(sizes, &self.depths, grid);
        let bounds = grid.points().map(|point| self.bounds[self.problem.grid().nearest(point)]).collect();
        Ground { background: splines.interpolated(|level, _| profile[level]), bounds, splines }
    }

    /// Goes on below the deepest ray with the mean gradient of the half above it, but by no more than half the velocity
    /// in the same depth again.
    fn extend(&self, profile: &mut [f32], grid: &Grid, coverage: &[f32]) {
        let mut lengths = vec![0.0; profile.len()];
        grid.points()
            .zip(coverage)
            .for_each(|(point, &length)| lengths[self.depths.locate(point).0] += f64::from(length));
        let mut left = COVERED * lengths.iter().sum::<f64>();
        let is_last = |length: &f64| {
            left -= length;
            left <= 0.0
        };
        let deepest = lengths.iter().position(is_last).unwrap_or(0).max(1);
        let depth = self.depths.of_level(deepest);
        let halfway = (0..deepest).rfind(|&level| self.depths.of_level(level) <= 0.5 * depth).unwrap_or(0);
        let velocity = f64::from(profile[deepest].exp());
        let gradient = (velocity - f64::from(profile[halfway].exp())) / (depth - self.depths.of_level(halfway));
        for (level, value) in profile.iter_mut().enumerate().skip(deepest) {
            let beyond = self.depths.of_level(level) - depth;
            // The gradient fades with depth, as compaction does.
            *value =
                (velocity + gradient.clamp(0.0, 0.5 * velocity / depth) * depth * (beyond / depth).ln_1p()).ln() as f32;
        }
    }
}

/// A model on the problem's grid that fits its first arrivals.
pub fn tomography(problem: &Problem, arrivals: &Arrivals, threads: usize) -> Result<Tomography> {
    problem.check_for_rays()?;
    let ([mut top, mut bottom], farthest) = apparent_velocities(problem, arrivals)?;
    let is_water = |(node, limits): (usize, NodeLimits)| !limits.free && problem.is_ground(node);
    let depths = Depths::of_problem(problem);
    let needs_water = problem.priors.vp.reference.is_none() && problem.limits().enumerate().any(is_water);
    let water = needs_water.then(|| water_velocity(problem, arrivals, &depths, bottom)).transpose()?.map(f64::round);
    let (mut least, mut greatest) = (LOWER_BOUND_SHARE * top, bottom);
    if depths.is_surrounded {
        bottom = top;
    } else if let Some(water) = water {
        least = water;
        top = top.max(TOP_OVER_WATER * water);
        bottom = bottom.max(BOTTOM_OVER_WATER * water).max(top);
        greatest = bottom;
    }
    let uniform = || Model::from_fn(problem.grid(), |_| water.unwrap_or(top) as f32);
    let held = problem.priors.vp.reference.clone().unwrap_or_else(uniform);
    let shared = Shared::new(problem, depths, [least, UPPER_BOUND_SHARE * greatest], &held);
    let depths = &shared.depths;
    let linear =
        |level: usize| (top + (bottom - top) * (depths.of_level(level) / (0.25 * farthest)).min(1.3)).ln() as f32;
    let mut profile: Vec<f32> = (0..depths.levels).map(linear).collect();

    let mut rays = Rays::new(problem, arrivals, MOST_NODES, threads)?;
    let mut few = Rays::new(problem, arrivals, MOST_NODES, threads)?;
    few.thin(LAYERED_STATIONS);
    let ground = shared.ground(&Sizes::layered(depths), &profile, &few.grid);
    few.allow_for_anisotropy(problem, &ground.background_slowness())?;
    let mut fit = Fit { rays: &few, ground: &ground, damping: 0.0, latest: None };
    let (coefficients, layered_iterations) = fit.solve(Stage::Layers)?;
    let changes = ground.splines.at_levels(&coefficients);
    profile
        .iter_mut()
        .zip(changes.iter().step_by(changes.len() / depths.levels))
        .for_each(|(value, change)| *value += change);
    if !depths.is_surrounded {
        shared.extend(&mut profile, &few.grid, &fit.at(&coefficients)?.0.coverage()?);
    }

    let sizes = Sizes::all(depths, receiver_spacing(&problem.shots));
    let ground = shared.ground(&sizes, &profile, &rays.grid);
    rays.allow_for_anisotropy(problem, &ground.background_slowness())?;
    let mut fit = Fit { rays: &rays, ground: &ground, damping: 0.0, latest: None };
    let layered_error = fit.at(&vec![0.0; ground.splines.count()])?.0.error();
    let (coefficients, iterations) = fit.solve(Stage::Whole)?;
    let (traced, _) = fit.at(&coefficients)?;

    let grid = problem.grid();
    let on_grid = shared.ground(&sizes, &profile, &grid);
    // A fixed node keeps its value to the bit.
    let velocity = |((slowness, limits), node): ((&f32, NodeLimits), usize)| {
        if limits.free || !problem.is_ground(node) { slowness.recip() } else { held.values()[node] }
    };
    let values = on_grid.slowness(&coefficients).0.iter().zip(problem.limits()).zip(0..).map(velocity).collect();
    let finer = Separable::resampling(&rays.grid, &grid, resample::linear);
    let share = (rays.grid.nodes() as f64 / grid.nodes() as f64) as f32;
    let mut fits: Vec<_> = traced.fits().collect();
    fits.sort_by_key(|fit| fit.0);
    Ok(Tomography {
        velocity: Model::new(grid, values)?,
        coverage: finer.apply_to_model(&Model::new(rays.grid, traced.coverage()?)?, grid)?.map(|length| share * length),
        fits,
        layered_error,
        error: traced.error(),
        chi_squared: 2.0 * traced.misfit() / rays.count() as f64,
        iterations: layered_iterations + iterations,
        water: water.map(|velocity| velocity as f32),
    })
}

/// Whether there are enough picks, at a possible velocity, for [`tomography`] to begin. It reads no file.
pub fn suffice_for_a_model(problem: &Problem, arrivals: &Arrivals) -> bool {
    apparent_velocities(problem, arrivals).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::{Axis, Point, Shot, Surface, TimeAxis, Wavelet};

    #[test]
    fn the_remainder_of_the_gradient_falls_with_the_square_of_the_step() {
        let grid = Grid::plane(Axis::new(81, 5.0), Axis::new(31, 5.0)).unwrap();
        let ground = |x: f64| Point::xz(x, 12.0 + 9.0 * (x / 60.0).sin());
        let spread: Vec<Point> = (0..40).map(|i| ground(3.0 + 10.0 * f64::from(i))).collect();
        let shots = [21.0, 187.0, 366.0].map(|x| Shot::new(ground(x), spread.clone())).to_vec();
        let mut problem = Problem::new(&crate::study::Study::new(
            Model::from_fn(grid, |_| 1000.0),
            shots,
            TimeAxis::new(1.0, 0.01).unwrap(),
            Wavelet::ricker(9.0, 0.2).unwrap(),
        ));
        problem.surface = Some(Surface::from_fn(grid, |point| ground(point.x).z).unwrap());
        let pick = |shot: &Shot, receiver: Point| {
            Some(Arrival { time: receiver.distance(shot.source()) / 1200.0, uncertainty: 0.02 })
        };
        let picks =
            problem.shots.iter().map(|shot| shot.receivers().map(|receiver| pick(shot, receiver)).collect()).collect();
        let arrivals = Arrivals { picks, trigger_errors: vec![0.0; 3], delay: 0.0, period: None, are_given: true };

        let shared = Shared::new(&problem, Depths::of_problem(&problem), [320.0, 4500.0], &problem.start);
        let profile: Vec<f32> =
            (0..shared.depths.levels).map(|level| (800.0 + 12.0 * shared.depths.of_level(level)).ln() as f32).collect();
        let rays = Rays::new(&problem, &arrivals, MOST_NODES, 2).unwrap();
        let ground = shared.ground(&Sizes::all(&shared.depths, 10.0), &profile, &grid);
        let mut fit = Fit { rays: &rays, ground: &ground, damping: 1.0, latest: None };
        let direction: Vec<f32> = (0..ground.splines.count()).map(|i| (0.37 * i as f32).sin()).collect();
        let here = fit.evaluate(&direction.scaled(0.0)).unwrap();
        let slope = here.gradient.dot(&direction);
        let remainders = [2e-2, 1e-2, 5e-3]
            .map(|step| fit.evaluate(&direction.scaled(step)).unwrap().value - here.value - step * slope);
        assert!(remainders.windows(2).all(|pair| ((pair[0] / pair[1]).log2() - 2.0).abs() < 0.2), "{remainders:?}");
    }
}
