//! Holds `vectors_held` to the number of vectors that really exist.

use std::cell::Cell;

use super::*;
use crate::optimize::settings::{Forcing, LineSearch};

thread_local! {
    static ALIVE: Cell<usize> = const { Cell::new(0) };
    static PEAK: Cell<usize> = const { Cell::new(0) };
}

/// A vector that counts its kind, and refuses the copies to and from the host that a GPU cannot afford.
struct Tracked(Vec<f64>);

impl Tracked {
    fn new(values: Vec<f64>) -> Self {
        ALIVE.set(ALIVE.get() + 1);
        PEAK.set(PEAK.get().max(ALIVE.get()));
        Self(values)
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
    }
}

impl Vector for Tracked {
    fn dimension(&self) -> usize {
        self.0.len()
    }
    fn with_values(&self, _: &[f64]) -> Self {
        panic!("copied from the host")
    }
    fn to_values(&self) -> Vec<f64> {
        panic!("copied to the host")
    }
    fn fill(&mut self, value: f64) {
        Vector::fill(&mut self.0, value);
    }
    fn scale(&mut self, factor: f64) {
        self.0.scale(factor);
    }
    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.0.add_scaled(factor, &other.0);
    }
    fn multiply(&mut self, other: &Self) {
        self.0.multiply(&other.0);
    }
    fn clamp_between(&mut self, lower: &Self, upper: &Self) {
        self.0.clamp_between(&lower.0, &upper.0);
    }
    fn dot(&self, other: &Self) -> f64 {
        self.0.dot(&other.0)
    }
    fn norm_l1(&self) -> f64 {
        self.0.norm_l1()
    }
    fn norm_max(&self) -> f64 {
        self.0.norm_max()
    }
}

/// A sum of fourth powers with a preconditioner and an active bound, which needs every kind of vector.
struct Quartic;

impl Objective<Tracked> for Quartic {
    fn evaluate(&mut self, x: &Tracked) -> Result<Evaluation<Tracked>> {
        let gradient = Tracked::new(x.0.iter().map(|x| 4.0 * x.powi(3)).collect());
        Ok(Evaluation::new(x.0.iter().map(|x| x.powi(4)).sum(), gradient).with_scaling(x.filled(2.0)))
    }
    fn hessian(&mut self, x: &Tracked, _: &Evaluation<Tracked>, direction: &Tracked) -> Result<Tracked> {
        Ok(Tracked::new(x.0.iter().zip(&direction.0).map(|(x, d)| 12.0 * x * x * d).collect()))
    }
    fn project(&self, x: &mut Tracked) {
        x.0[0] = x.0[0].max(1.0);
    }
}

#[test]
fn the_memory_plan_is_the_measured_peak() {
    use Method::*;
    let methods = [Slbfgs, Sgd, Steepest, Nlcg, Lbfgs, Newton, TrustRegion];
    let measured = methods.map(|method| {
        PEAK.set(0);
        for line_search in [LineSearch::Wolfe, LineSearch::Parabolic] {
            let settings =
                Settings { line_search, history: 3, forcing: Some(Forcing::EisenstatWalker), ..Settings::new(method) };
            let mut solver = Solver::new(settings, Tracked::new(vec![1.0, 2.0, -3.0, 5.0, 0.5])).unwrap();
            for iteration in 0..60 {
                if iteration == 5 {
                    solver.restart(true);
                }
                solver.step(&mut Quartic).unwrap();
            }
        }
        PEAK.get()
    });
    let planned =
        methods.map(|method| Solver::<Tracked>::vectors_held(&Settings { history: 3, ..Settings::new(method) }));
    assert_eq!(measured, planned);
}
