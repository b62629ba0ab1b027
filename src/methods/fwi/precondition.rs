//! The preconditioner: the inverse of the pseudo-Hessian (Shin et al., 2001), with optional smoothing.
//!
//! ```text
//! P = 1 / (E^¾ (∂m/∂x)² + damping)          for the illumination E
//! ```
//!
//! Invariant: with all its parts it stays symmetric and positive, as L-BFGS and conjugate gradients need.

use super::regularisation::Differences;
use crate::device::{Array, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::methods::tomography::Splines;
use crate::problem::{Problem, spread_out};
use crate::signal::Banded;
use crate::study::{InversionMethod, Misfit};
use crate::survey::Property;

/// The power of the illumination. Shin's is 1, for all shots. A few shots light the model unevenly, and this empirical
/// value keeps the gaps between them from being lifted in full.
const ILLUMINATION_POWER: f64 = 0.75;
/// The further damping of Q and ε. The data hold them weakly, and they drift if the dark parts of the model are lifted.
const WEAK_DAMPING: f64 = 0.5;

/// `floor / (diagonal + floor)`, where the floor is `damping` times the mean of the diagonal: between 0 and 1.
pub fn damped_inverse(diagonal: Array, damping: f64) -> Array {
    let floor = diagonal.norm_l1_later() * damping / diagonal.dimension() as f64;
    diagonal.affine(floor.positive_or(f64::MAX).recip(), 1.0).powered(-1.0)
}

/// So many iterations of conjugate gradients on a positive definite system. Nothing is decided, so no GPU is waited for.
fn solve(matrix: impl Fn(&Array) -> Array, right_side: Array, iterations: usize) -> Array {
    let size = right_side.norm_max_later().positive_or(1.0);
    let mut residual = right_side.affine(size.clone().recip(), 0.0);
    let mut solution = residual.filled(0.0);
    let mut direction = residual.clone();
    let mut energy = residual.dot_later(&residual);
    for _ in 0..iterations {
        let product = matrix(&direction);
        // Once the residual has vanished, both factors are zero.
        let length = energy.clone() / direction.dot_later(&product).positive_or(f64::MAX);
        solution.add_scaled_by(&length, &direction);
        residual.add_scaled_by(&-length, &product);
        let before = std::mem::replace(&mut energy, residual.dot_later(&residual));
        direction = direction.affine(energy.clone() / before.positive_or(f64::MAX), 0.0).plus(1.0, &residual);
    }
    solution.affine(size, 0.0)
}

/// Moves each row of the model as one near its two ends along a horizontal axis.
///
/// Few midpoints lie under the ends of a survey, so the pseudo-Hessian overrates how well the data hold a layer
/// there, the more so the deeper it is. For each such mode `b`, this adds `w b (bᵀ P⁻¹ b)⁻¹ bᵀ` to the diagonal `P`.
struct EdgeModes {
    /// `√w bᵀ`
    modes: WithAdjoint,
    /// The squares of `bᵀ`.
    squares: Separable,
}

impl EdgeModes {
    fn new(problem: &Problem, along: usize) -> Self {
        let (grid, z) = (problem.grid(), problem.grid().z());
        let axis = grid.axes()[along];
        let shots = spread_out(problem.shots.len(), 100);
        let points = shots.iter().flat_map(|&i| problem.shots[i].receivers().chain([problem.shots[i].source()]));
        let deepest = points.fold(z.origin, |deepest, point| deepest.max(point.z));
        // The badly covered end of a line is a wedge that widens with depth. A mode spans a typical part of it.
        let width = (0.25 * (z.end() - z.origin)).min(0.1 * (axis.end() - axis.origin)) / axis.spacing;
        let profiles = |power: f64| {
            let profile = |end: usize| {
                let weight = move |i: usize| (i, (-0.5 * power * (i.abs_diff(end) as f64 / width).powi(2)).exp());
                (0..axis.nodes).map(weight).filter(|entry| entry.1 > 1e-3)
            };
            Banded::from_rows(axis.nodes, [0, axis.nodes - 1].map(profile))
        };
        let weight =
            |i: usize| problem.inversion.edge_boost * (z.position(i) - deepest).max(0.0) / (z.end() - z.origin);
        let depths = || Banded::from_rows(z.nodes, (0..z.nodes).map(|i| [(i, weight(i).sqrt())]));
        let modes =
            Separable::new(grid.shape(), |a| if a == along { Some(profiles(1.0)) } else { (a == 2).then(depths) });
        let squares = Separable::new(grid.shape(), |a| (a == along).then(|| profiles(2.0)));
        Self { modes: WithAdjoint::new(modes), squares }
    }

    fn apply(&self, scaling: &Array, vector: &Array) -> Array {
        // A fixed node makes its row's mode as good as infinitely stiff.
        let stiffness = self.squares.apply(&scaling.clone().clamped(1e-20, 1.0).powered(-1.0));
        self.modes.adjoint.apply(&self.modes.forward.apply(vector).weighted(&stiffness.powered(-1.0)))
    }
}

/// Whether a method's gradient is scaled or smoothed at all.
pub fn is_needed(problem: &Problem, method: InversionMethod) -> bool {
    let settings = &problem.inversion;
    let masks = Property::INVERTIBLE.into_iter().filter_map(|property| problem.priors.of(property)?.mask.as_ref());
    settings.is_illuminated(method)
        || settings.variables().into_iter().any(|property| settings.smoothing_of(property) > 0.0)
        || settings.smoothing_length.values().iter().any(|&length| length > 0.0)
        || masks.flat_map(|mask| mask.values()).any(|&weight| weight > 0.0 && weight < 1.0)
}

/// The preconditioner of one band.
pub struct Preconditioner {
    /// The damping of the pseudo-Hessian; `None` if the illumination is not used.
    damping: Option<f64>,
    /// What a weakly held property adds to it.
    further_damping: f64,
    /// Under a free surface: the rows from each row down to a quarter of a wavelength.
    below_surface: Option<Separable>,
    gaussian: Option<WithAdjoint>,
    /// Differences per `length / 2π`, and the iterations that solving with them takes.
    sobolev: Option<(Differences, usize)>,
    ends: Vec<EdgeModes>,
    /// For the velocity under early arrivals or transport, which see its smooth part, these take the place of the pseudo-Hessian.
    splines: Option<Splines>,
}

impl Preconditioner {
    /// The preconditioner of a property in band `index`.
    pub fn new(problem: &Problem, method: InversionMethod, index: usize, property: Property) -> Self {
        let (settings, grid) = (&problem.inversion, problem.grid());
        let wavelength = f64::from(problem.start.range().0) / settings.bands[index].passband().high;
        // The Gaussian is applied twice, which keeps the preconditioner symmetric at the edges.
        let smoothing = settings.smoothing_of(property);
        let gaussian =
            (smoothing > 0.0).then(|| Separable::smoothing(&grid, [smoothing * wavelength / 2f64.sqrt(); 3]));
        let length = settings.smoothing_length.of(index, 0.0) / std::f64::consts::TAU;
        let condition: f64 = 1.0 + grid.spanned().map(|a| (2.0 * length / grid.axes()[a].spacing).powi(2)).sum::<f64>();
        let z = grid.z();
        let illuminated = settings.is_illuminated(method);
        let antinode = ((0.25 * wavelength / z.spacing).ceil() as usize).min(z.nodes - 1);
        // Topography may lie in any row.
        let last =
            |row: usize| if problem.surface.is_some() { (row + antinode).min(z.nodes - 1) } else { row.max(antinode) };
        let rows = || Banded::from_rows(z.nodes, (0..z.nodes).map(|row| (row..=last(row)).map(|i| (i, 1.0))));
        let fits_times = problem.early_arrivals().is_some() || settings.misfit_in(index) == Misfit::Transport;
        let is_tomographic = illuminated && property == Property::Velocity && fits_times;
        let sides = grid.spanned().filter(|&a| {
            a < 2 && illuminated && !is_tomographic && settings.edge_boost > 0.0 && property == Property::Velocity
        });
        Self {
            splines: is_tomographic.then(|| Splines::of_problem(problem)),
            damping: illuminated.then_some(settings.damping),
            further_damping: if property.is_weakly_held() { WEAK_DAMPING } else { 0.0 },
            below_surface: problem.has_free_surface().then(|| Separable::new(grid.shape(), |a| (a == 2).then(rows))),
            ends: sides.map(|a| EdgeModes::new(problem, a)).collect(),
            gaussian: gaussian.map(WithAdjoint::new),
            sobolev: (length > 0.0)
                .then(|| (Differences::new(&grid, length), ((4.0 * condition.sqrt()) as usize).min(2000))),
        }
    }

    /// The diagonal part, from the illumination, the variable, and the derivative of the squared slowness by it.
    pub fn scaling(&self, illumination: &Array, variable: &Array, derivative: &Array) -> Array {
        if self.splines.is_some() {
            // Each node then changes in proportion to its velocity.
            return variable.clone().affine(variable.norm_max_later().recip(), 0.0).powered(2.0);
        }
        let Some(damping) = self.damping else { return illumination.filled(1.0) };
        // The pressure vanishes at a free surface. Dividing by that would put the whole update into the top rows.
        let illumination =
            self.below_surface.as_ref().map_or_else(|| illumination.clone(), |rows| rows.greatest(illumination));
        let brightest = illumination.norm_max_later().max(1e-30);
        let relative = illumination.affine(brightest.recip(), 0.0).powered(ILLUMINATION_POWER);
        let whole = damping + self.further_damping;
        let scaling = damped_inverse(relative.weighted(derivative).weighted(derivative), whole);
        // Where the model is bright, all properties keep the same scaling.
        if whole > damping { scaling.affine(damping / whole, 0.0) } else { scaling }
    }

    /// Applies the preconditioner whose diagonal part is `scaling`.
    pub fn apply(&self, scaling: &Array, vector: &Array) -> Array {
        let mut result = self.scale_and_smooth(scaling, vector);
        for ends in &self.ends {
            let extra = self
                .smoothed(ends.apply(scaling, &self.smoothed_back(vector.clone().where_within(scaling, 1e-30, 2.0))));
            result.add_scaled(1.0, &extra.where_within(scaling, 1e-30, 2.0));
        }
        result
    }

    fn smoothed(&self, array: Array) -> Array {
        self.gaussian.as_ref().map(|gaussian| gaussian.forward.apply(&array)).unwrap_or(array)
    }

    /// The adjoint of [`Self::smoothed`].
    fn smoothed_back(&self, array: Array) -> Array {
        self.gaussian.as_ref().map(|gaussian| gaussian.adjoint.apply(&array)).unwrap_or(array)
    }

    fn scale_and_smooth(&self, scaling: &Array, vector: &Array) -> Array {
        if self.gaussian.is_none() && self.sobolev.is_none() && self.splines.is_none() {
            return vector.times(scaling);
        }
        let root = scaling.clone().powered(0.5);

        let mut middle = self.smoothed_back(vector.times(&root));
        if let Some(splines) = &self.splines {
            middle = middle
                .place()
                .array(splines.covariance(&middle.to_vec().unwrap_or_else(|_| vec![f32::NAN; middle.dimension()])));
        }
        if let Some((differences, iterations)) = &self.sobolev {
            // Equation 6 of Adriaens et al., `1 / scaling - (length / 2π)² Δ`, scaled symmetrically to a unit diagonal term.
            let metric = |z: &Array| {
                let mut rough = z.filled(0.0);
                differences.add_adjoint(&mut rough, 1.0, differences.of(&z.times(&root)));
                z.plus(1.0, &rough.weighted(&root))
            };
            middle = solve(metric, middle, *iterations);
        }
        self.smoothed(middle).weighted(&root)
    }
}
