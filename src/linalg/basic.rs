//! Operators made from numbers or closures.

use super::operator::{Operator, checked};
use super::vector::Vector;
use crate::Result;
use crate::error::require;

/// An operator given by two functions of what they share.
pub(super) struct Maps<S, F, A> {
    domain: usize,
    range: usize,
    shared: S,
    forward: F,
    adjoint: A,
}

impl<V: Vector, S, F: Fn(&S, &V) -> Result<V>, A: Fn(&S, &V) -> Result<V>> Operator<V> for Maps<S, F, A> {
    fn domain(&self) -> usize {
        self.domain
    }

    fn range(&self) -> usize {
        self.range
    }

    fn forward(&self, x: &V) -> Result<V> {
        checked("the operator", x, self.domain, self.range, |x| (self.forward)(&self.shared, x))
    }

    fn adjoint(&self, y: &V) -> Result<V> {
        checked("the adjoint", y, self.range, self.domain, |y| (self.adjoint)(&self.shared, y))
    }
}

pub(super) fn maps<V, S, F, A>(domain: usize, range: usize, shared: S, forward: F, adjoint: A) -> Maps<S, F, A>
where
    F: Fn(&S, &V) -> Result<V>,
    A: Fn(&S, &V) -> Result<V>,
{
    Maps { domain, range, shared, forward, adjoint }
}

/// The operator with these two functions, from `domain` elements to `range` elements.
pub fn from_fn<V: Vector>(
    domain: usize,
    range: usize,
    forward: impl Fn(&V) -> Result<V>,
    adjoint: impl Fn(&V) -> Result<V>,
) -> impl Operator<V> {
    maps(domain, range, (), move |(), x: &V| forward(x), move |(), y: &V| adjoint(y))
}

/// The identity on vectors of `dimension` elements.
pub fn identity<V: Vector>(dimension: usize) -> impl Operator<V> {
    let copy = |x: &V| Ok(x.clone());
    from_fn(dimension, dimension, copy, copy)
}

/// Multiplication by `weights`, element by element.
pub fn diagonal<V: Vector>(weights: V) -> impl Operator<V> {
    let multiply = |weights: &V, x: &V| Ok(x.times(weights));
    maps(weights.dimension(), weights.dimension(), weights, multiply, multiply)
}

/// A dense matrix, given row after row. It computes on the host, so it suits small problems.
pub fn matrix<V: Vector>(rows: usize, columns: usize, values: Vec<f64>) -> Result<impl Operator<V>> {
    require!(rows > 0 && columns > 0, "a matrix needs at least one row and one column");
    require!(
        rows.checked_mul(columns) == Some(values.len()),
        "{} values do not fill {rows} rows of {columns} columns",
        values.len()
    );
    let forward = move |values: &Vec<f64>, x: &V| {
        let input = x.to_values();
        let row_times_input = |row: &[f64]| row.iter().zip(&input).map(|(a, x)| a * x).sum();
        Ok(x.with_values(&values.chunks(columns).map(row_times_input).collect::<Vec<f64>>()))
    };
    let adjoint = move |values: &Vec<f64>, y: &V| {
        let mut sums = vec![0.0; columns];
        for (row, weight) in values.chunks(columns).zip(y.to_values()) {
            sums.iter_mut().zip(row).for_each(|(sum, a)| *sum += weight * a);
        }
        Ok(y.with_values(&sums))
    };
    Ok(maps(columns, rows, values, forward, adjoint))
}
