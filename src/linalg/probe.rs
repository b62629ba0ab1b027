//! What random vectors reveal of an operator.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::operator::{Operator, check_length};
use super::vector::Vector;
use crate::error::require;
use crate::{Error, Result};

fn random<V: Vector>(like: &V, generator: &mut ChaCha8Rng) -> V {
    like.with_values(&(0..like.dimension()).map(|_| generator.random_range(-1.0..1.0)).collect::<Vec<f64>>())
}

fn finite(number: f64) -> Result<f64> {
    if number.is_finite() { Ok(number) } else { Err(Error::Run("the operator gave values that are not finite".into())) }
}

/// The relative mismatch of `y . A x` and `x . A' y` for random `x` and `y`: rounding if the adjoint is right.
///
/// `like_domain` and `like_range` are any vectors of the two spaces, and show where those are stored. The mismatch is
/// relative to the greater product, or to the products' usual size if both happen to be smaller.
pub fn dot_product_test<V: Vector>(
    operator: &(impl Operator<V> + ?Sized),
    like_domain: &V,
    like_range: &V,
    seed: u64,
) -> Result<f64> {
    check_length("like_domain", like_domain, operator.domain())?;
    check_length("like_range", like_range, operator.range())?;
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    let x = random(like_domain, &mut generator);
    let y = random(like_range, &mut generator);
    let image = operator.apply(&x)?;
    let forward = finite(y.dot(&image))?;
    let backward = finite(x.dot(&operator.apply_adjoint(&y)?))?;
    // The standard deviation of `y . A x`, as each element of y has a variance of one third.
    let usual = image.norm() / 3f64.sqrt();
    let size = forward.abs().max(backward.abs()).max(usual);
    Ok(if size > 0.0 { (forward - backward).abs() / size } else { 0.0 })
}

/// The greatest singular value of `operator`, approached from below with one forward and one adjoint an iteration.
///
/// `like_domain` is any vector of the domain, and shows where those are stored.
pub fn power_iteration<V: Vector>(
    operator: &(impl Operator<V> + ?Sized),
    like_domain: &V,
    iterations: usize,
    seed: u64,
) -> Result<f64> {
    check_length("like_domain", like_domain, operator.domain())?;
    require!(iterations > 0, "power iteration needs at least 1 iteration");
    let mut v = random(like_domain, &mut ChaCha8Rng::seed_from_u64(seed));
    let mut norm = v.norm();
    // Normalising after each half keeps the square of a very large or small gain out of single precision.
    for _ in 0..iterations {
        for backward in [false, true] {
            if norm == 0.0 {
                return Ok(0.0);
            }
            v.scale(norm.recip());
            v = if backward { operator.apply_adjoint(&v)? } else { operator.apply(&v)? };
            norm = finite(v.norm())?;
        }
    }
    Ok(norm)
}
