//! Operators made from other operators.

use super::basic::maps;
use super::operator::{Operator, check_length};
use super::vector::Vector;
use crate::Result;
use crate::error::require;

/// `outer inner`: the operator that applies `inner` and then `outer`.
pub fn chain<V: Vector>(outer: impl Operator<V>, inner: impl Operator<V>) -> Result<impl Operator<V>> {
    let (given, taken) = (inner.range(), outer.domain());
    require!(given == taken, "the inner operator gives {given} elements, but the outer one takes {taken}");
    Ok(maps(
        inner.domain(),
        outer.range(),
        (outer, inner),
        |(outer, inner), x: &V| outer.apply(&inner.apply(x)?),
        |(outer, inner), y: &V| inner.apply_adjoint(&outer.apply_adjoint(y)?),
    ))
}

/// `[top; bottom]`: the output of `top`, followed by that of `bottom`.
///
/// The joined vector is stored where the output of `top` is; `like_bottom` is any vector of the range of `bottom`, and
/// shows where those are stored. Joining goes through the host, which
/// [`LeastSquares::regularized`](crate::optimize::LeastSquares::regularized) avoids.
pub fn stack<V: Vector>(top: impl Operator<V>, bottom: impl Operator<V>, like_bottom: V) -> Result<impl Operator<V>> {
    let (domain, other) = (top.domain(), bottom.domain());
    require!(domain == other, "the top operator takes {domain} elements, but the bottom one takes {other}");
    check_length("like_bottom", &like_bottom, bottom.range())?;
    Ok(maps(
        domain,
        top.range() + bottom.range(),
        (top, bottom),
        |(top, bottom), x: &V| {
            let upper = top.apply(x)?;
            Ok(upper.with_values(&[upper.to_values(), bottom.apply(x)?.to_values()].concat()))
        },
        move |(top, bottom), y: &V| {
            let values = y.to_values();
            let (upper, lower) = values.split_at(top.range());
            let mut sum = top.apply_adjoint(&y.with_values(upper))?;
            sum.add_scaled(1.0, &bottom.apply_adjoint(&like_bottom.with_values(lower))?);
            Ok(sum)
        },
    ))
}

/// `factor` times `operator`.
pub fn scale<V: Vector>(factor: f64, operator: impl Operator<V>) -> impl Operator<V> {
    let times = move |mut v: V| {
        v.scale(factor);
        v
    };
    maps(
        operator.domain(),
        operator.range(),
        operator,
        move |operator, x: &V| operator.forward(x).map(times),
        move |operator, y: &V| operator.adjoint(y).map(times),
    )
}

/// The adjoint of `operator`, as an operator.
pub fn adjoint<V: Vector>(operator: impl Operator<V>) -> impl Operator<V> {
    let (domain, range) = (operator.range(), operator.domain());
    maps(domain, range, operator, |operator, y: &V| operator.adjoint(y), |operator, x: &V| operator.forward(x))
}
