//! The 200-point system of Biondi et al.: find the curve whose second derivative is 1 and whose ends are 0.

use wavefit::Result;
use wavefit::linalg::{Vector, from_fn, scale};
use wavefit::optimize::{ConjugateGradient, LeastSquares, Symmetric};

const POINTS: usize = 200;

fn solve(name: &str, mut solver: ConjugateGradient<Vec<f64>>) -> Result<()> {
    let parabola: Vec<f64> = (1..=POINTS).map(|i| -0.5 * (i * (POINTS + 1 - i)) as f64).collect();
    let (mut iterations, mut error) = (0, 1.0);
    while error > 1e-8 && iterations < 10_000 {
        solver.step()?;
        iterations += 1;
        error = solver.x().plus(-1.0, &parabola).norm() / parabola.norm();
    }
    println!("{name}: relative error {error:.1e} after {iterations} iterations");
    Ok(())
}

fn main() -> Result<()> {
    let stencil = |x: &Vec<f64>| {
        let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
        Ok((0..POINTS).map(|i| at(i.wrapping_sub(1)) - 2.0 * x[i] + at(i + 1)).collect())
    };
    let derivative = from_fn(POINTS, POINTS, stencil, stencil);

    let problem = LeastSquares::new(&derivative, vec![1.0; POINTS])?;
    solve("Least squares", ConjugateGradient::least_squares(problem, vec![0.0; POINTS])?)?;

    // Minus the operator is positive definite, and solving with it does not square the condition number.
    let problem = Symmetric::new(scale(-1.0, &derivative), vec![-1.0; POINTS])?;
    solve("Symmetric system", ConjugateGradient::symmetric(problem, vec![0.0; POINTS])?)
}
