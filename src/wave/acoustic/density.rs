//! A varying density as a potential, and the gradient by it.
//!
//! For `u = a p` with `a = (ρ₀ / ρ)^½`, the operator `∇·(∇p / ρ)` becomes `Δu − V u` with `V = Δa / a` (Bergmann, 1946).
//! An anisotropic medium has one potential for the vertical derivative and one for the horizontal ones.
//!
//! The misfit depends on `a` in three ways, and [`Density::gradient`] adds them up:
//!
//! ```text
//! the potential          δV = (Δδa − V δa) / a
//! the points' weights    each is divided by `a` at its node
//! the points' strength   that of a source or a geophone is a² at its nearest node
//! ```

use crate::Result;
use crate::device::{Array, Place, Separable};
use crate::linalg::Vector;
use crate::signal::{Banded, resample};
use crate::survey::Model;
use crate::wave::equation::{Correlations, HORIZONTAL_STRESS, Product, Sum};
use crate::wave::grid::{Aperture, Stencil};

/// What is added to `V`, relative to the stencil's centre weight. It is a few times the rounding error of single
/// precision, which could otherwise leave the operator with a growing mode.
const POTENTIAL_BIAS: f64 = 3e-7;

/// A density that varies.
#[derive(Clone)]
pub struct Density {
    /// `a`
    pub inverse_root: Model,
    /// `ρ₀` in kg/m³.
    reference: f64,
}

/// The second derivative along an axis, from the grid to a field.
///
/// In stretched rows the horizontal ones have the factor `J²`, and the vertical one takes `s a`, less the rows' own potential.
fn second_derivative(aperture: &Aperture, along: usize) -> Separable {
    let plan = aperture.plan;
    aperture.map(|a, node| {
        let own = aperture.grid_node(a, node as i64);
        if a != along {
            return vec![(own, if a == 2 { plan.heights[own].powi(2) } else { 1.0 })];
        }
        let mut row = plan.stencils[a].row(plan.cell(a).powi(-2), node, |i| aperture.grid_node(a, i));
        if a == 2 {
            row.iter_mut().for_each(|(other, weight)| *weight *= (plan.heights[own] / plan.heights[*other]).sqrt());
            row.push((own, -f64::from(aperture.layout.rows[node].potential)));
        }
        row
    })
}

/// `Δa` along some axes, as a field.
fn laplacian(aperture: &Aperture, axes: &[usize], inverse_root: &Array) -> Array {
    let mut sum = inverse_root.place().zeros(aperture.layout.size());
    for &along in axes.iter() {
        sum.add_scaled(1.0, &second_derivative(aperture, along).apply(inverse_root));
    }
    sum
}

/// [`laplacian`] in rows of one height, from the differences between neighbours. Those are exact, so it errs only by
/// a share of itself, and not of `a`.
fn laplacian_from_differences(aperture: &Aperture, axes: &[usize], inverse_root: &Array) -> Array {
    let plan = aperture.plan;
    let shape = plan.grid.shape();
    let mut sum = inverse_root.place().zeros(aperture.layout.size());
    for &along in axes {
        let differences = Separable::new(shape, |a| (a == along).then(|| resample::difference(shape[a], 1.0)));
        let of_differences = aperture.map(|a, node| {
            let own = aperture.grid_node(a, node as i64);
            if a != along {
                return vec![(own, 1.0)];
            }
            // A neighbour less the node itself is the sum of the differences between them.
            let row = plan.stencils[a].row(plan.cell(a).powi(-2), node, |i| aperture.grid_node(a, i));
            let between = |(other, weight): (usize, f64)| {
                (own.min(other)..own.max(other)).map(move |i| (i, if other > own { weight } else { -weight }))
            };
            row.into_iter().flat_map(between).collect()
        });
        sum.add_scaled(1.0, &of_differences.apply(&differences.apply(inverse_root)));
    }
    sum
}

/// The field `V` of the derivatives along some axes, with the stencil that steps the wavefield.
pub fn potential(aperture: &Aperture, padding: &Separable, axes: &[usize], inverse_root: &Array) -> Array {
    let reciprocal = padding.apply(inverse_root).powered(-1.0);
    // The bias would bend the tail of a wavelet with a mean.
    if aperture.plan.is_balanced {
        return laplacian_from_differences(aperture, axes, inverse_root).weighted(&reciprocal);
    }
    let tallest = aperture.plan.tallest().powi(2);
    let centre = |&a: &usize| f64::from(-aperture.layout.weights[a].centre) * if a < 2 { tallest } else { 1.0 };
    let bias = POTENTIAL_BIAS * axes.iter().map(centre).sum::<f64>();
    laplacian(aperture, axes, inverse_root).weighted(&reciprocal).affine(1.0, bias)
}

impl Density {
    /// That of a model of the buoyancy `1/ρ`.
    pub fn new(buoyancy: &Model, reference: f64) -> Self {
        Self { inverse_root: buoyancy.map(|buoyancy| (reference as f32 * buoyancy).sqrt()), reference }
    }

    /// An upper bound of the potential along an axis, per square metre.
    pub fn potential_bound(&self, along: usize, stencil: &Stencil, is_mirrored: bool) -> f64 {
        let grid = self.inverse_root.grid();
        let axis = grid.axes()[along];
        let values = Place::Host.array(self.inverse_root.values().to_vec());
        let column = |i: i64| (if is_mirrored { i.abs() } else { i.max(0) } as usize).min(axis.nodes - 1);
        let rows = || (0..axis.nodes).map(|node| stencil.row(1.0, node, column));
        let derivative = Separable::new(grid.shape(), |a| (a == along).then(|| Banded::from_rows(axis.nodes, rows())));
        let potential = derivative.apply(&values).weighted(&values.clone().powered(-1.0));
        potential.clamped(0.0, f64::MAX).norm_max() / axis.spacing.powi(2)
    }

    /// The gradient by the buoyancy, over the plan's `unit`. `inverse_root` is `a` on the device, and `axes` has the
    /// axes of each component's derivatives.
    pub fn gradient(&self, inverse_root: &Array, axes: &[Vec<usize>], of: &mut Correlations) -> Result<Array> {
        let Correlations { aperture, maps, scale, .. } = *of;
        let place = inverse_root.place();
        let reciprocal = maps.padding.forward.apply(inverse_root).powered(-1.0);
        let (of_sources, source_products) = source_products(axes.len(), of)?;

        // All these are minus the derivative by `a`, or by its logarithm.
        let mut by_value = place.zeros(inverse_root.dimension());
        let mut by_logarithm = place.array(of_sources);
        for (component, axes) in axes.iter().enumerate() {
            let by_laplacian = (of.sum)(Sum::Of(Product::Potential, component)).weighted(&reciprocal);
            for &along in axes {
                by_value.add_scaled(1.0, &second_derivative(&aperture, along).transposed().apply(&by_laplacian));
            }
            by_logarithm.add_scaled(-1.0, &by_laplacian.weighted(&laplacian(&aperture, axes, inverse_root)));
            by_logarithm.add_scaled(1.0, &(of.sum)(Sum::Of(Product::Receivers, component)));
        }
        by_value.add_scaled(1.0, &maps.padding.adjoint.apply(&by_logarithm.weighted(&reciprocal)));

        let grid = aperture.plan.grid;
        let physics = aperture.plan.physics;
        let counts = |injects: bool| injects != physics.is_reciprocal || physics.component.axis().is_some();
        let injecting = of
            .supershot
            .source_positions()
            .zip(source_products.iter().map(|product| scale * product))
            .filter(|_| counts(true));
        let recording =
            of.supershot.shot.receivers().zip(of.receiver_products.iter().copied()).filter(|_| counts(false));
        let mut by_strength = vec![0.0; grid.nodes()];
        for (node, product) in injecting.chain(recording).map(|(point, product)| (grid.nearest(point), product)) {
            by_strength[node] += (2.0 * product) as f32 / self.inverse_root.values()[node];
        }

        // `a` changes with the buoyancy by `ρ₀ / 2a`.
        let by_inverse_root = place.array(by_strength).plus(-scale, &by_value);
        let factor = 0.5 * self.reference / aperture.plan.unit();
        Ok(by_inverse_root.weighted(&inverse_root.clone().powered(-1.0)).affine(factor, 0.0))
    }
}

/// The sources' weights times [`Product::Sources`]: as a field, and summed for each source.
fn source_products(components: usize, of: &mut Correlations) -> Result<(Vec<f32>, Vec<f64>)> {
    let size = of.aperture.layout.size();
    let sums = (0..components).map(|component| (of.sum)(Sum::Of(Product::Sources, component)).to_vec());
    let sums = sums.collect::<Result<Vec<_>>>()?;
    let mut field = vec![0.0; size];
    let mut totals = vec![0.0; of.sources.points()];
    for (source, total) in totals.iter_mut().enumerate() {
        for (cell, weight) in of.sources.taps(source).iter().flat_map(|tap| (tap.cell as usize..).zip(tap.weights)) {
            let product = weight * sums[cell / size / HORIZONTAL_STRESS][cell % size];
            field[cell % size] += product;
            *total += f64::from(product);
        }
    }
    Ok((field, totals))
}
