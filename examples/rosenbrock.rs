//! Rosenbrock's valley from (0.25, 0.25) under every method, until the value has fallen by a factor of 1e8.

use wavefit::Result;
use wavefit::optimize::{
    Evaluation, Forcing, LineSearch, Method, Objective, RadiusRule, Settings, StopRules, minimize,
};

struct Rosenbrock;

impl Objective<Vec<f64>> for Rosenbrock {
    fn evaluate(&mut self, point: &Vec<f64>) -> Result<Evaluation<Vec<f64>>> {
        let (x, valley) = (point[0], point[1] - point[0] * point[0]);
        let gradient = vec![2.0 * (x - 1.0) - 400.0 * x * valley, 200.0 * valley];
        Ok(Evaluation::new((1.0 - x).powi(2) + 100.0 * valley * valley, gradient))
    }

    fn hessian(&mut self, point: &Vec<f64>, _: &Evaluation<Vec<f64>>, v: &Vec<f64>) -> Result<Vec<f64>> {
        let (x, y) = (point[0], point[1]);
        Ok(vec![(2.0 + 1200.0 * x * x - 400.0 * y) * v[0] - 400.0 * x * v[1], 200.0 * v[1] - 400.0 * x * v[0]])
    }
}

fn row(variant: &str, method: Method, change: impl Fn(&mut Settings)) -> Result<()> {
    let (mut settings, mut rules) = (Settings::new(method), StopRules::after(100_000));
    change(&mut settings);
    rules.relative_value = Some(1e-8);
    let minimum = minimize(&mut Rosenbrock, vec![0.25, 0.25], settings, rules)?;
    let (iterations, counts) = (minimum.iterations, minimum.counts);
    println!("| `{method:?}` | {variant} | {iterations} | {} | {} |", counts.gradients, counts.hessian_products);
    Ok(())
}

fn main() -> Result<()> {
    println!("| Method | Variant | Iterations | Gradients | Hessian products |\n|---|---|--:|--:|--:|");
    for method in [Method::Steepest, Method::Sgd, Method::Nlcg, Method::Slbfgs, Method::Lbfgs] {
        row("default", method, |_| {})?;
    }
    for search in [LineSearch::MoreThuente, LineSearch::Parabolic, LineSearch::ConstantCurvature] {
        row(&format!("`{search:?}`"), Method::Lbfgs, |settings| settings.line_search = search)?;
    }
    row("default", Method::Newton, |_| {})?;
    row("forcing 1e-5", Method::Newton, |settings| settings.forcing = Some(Forcing::Constant(1e-5)))?;
    for rule in [RadiusRule::A, RadiusRule::B, RadiusRule::C] {
        row(&format!("rule {rule:?}"), Method::TrustRegion, |settings| settings.radius_rule = rule)?;
    }
    Ok(())
}
