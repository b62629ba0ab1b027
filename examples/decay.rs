//! Nonlinear problems on operators: the rates and the amplitudes of two decays, from their sum.
//!
//! `NonlinearLeastSquares` seeks all four numbers. `VariableProjection` seeks only the rates, as the amplitudes are linear.

use wavefit::Result;
use wavefit::linalg::{NonlinearOperator, Operator, matrix};
use wavefit::optimize::{Method, NonlinearLeastSquares, Separable, Settings, StopRules, VariableProjection, minimize};

const SAMPLES: usize = 40;

type Matrix<'a> = Box<dyn Operator<Vec<f64>> + 'a>;

/// The matrix with a row for each time.
fn by_time<const COLUMNS: usize>(row: impl Fn(f64) -> [f64; COLUMNS]) -> Result<Matrix<'static>> {
    let values = (0..SAMPLES).flat_map(|sample| row(0.1 * sample as f64)).collect();
    Ok(Box::new(matrix(SAMPLES, COLUMNS, values)?))
}

/// `a₁ exp(-r₁ t) + a₂ exp(-r₂ t)`.
struct Decays;

/// Its unknowns are `r₁, r₂, a₁, a₂`.
impl NonlinearOperator<Vec<f64>> for Decays {
    fn domain(&self) -> usize {
        4
    }

    fn range(&self) -> usize {
        SAMPLES
    }

    fn forward(&self, x: &Vec<f64>) -> Result<Vec<f64>> {
        self.operator(&x[..2].to_vec())?.apply(&x[2..].to_vec())
    }

    fn jacobian(&self, x: &Vec<f64>) -> Result<Matrix<'_>> {
        by_time(|time| {
            let [first, second] = [0, 1].map(|i| (-x[i] * time).exp());
            [-time * x[2] * first, -time * x[3] * second, first, second]
        })
    }
}

/// Its unknowns are the rates, and its coefficients the amplitudes.
impl Separable<Vec<f64>> for Decays {
    fn domain(&self) -> usize {
        2
    }

    fn operator(&self, rates: &Vec<f64>) -> Result<Matrix<'_>> {
        by_time(|time| [0, 1].map(|i| (-rates[i] * time).exp()))
    }

    fn jacobian(&self, rates: &Vec<f64>, amplitudes: &Vec<f64>) -> Result<Matrix<'_>> {
        by_time(|time| [0, 1].map(|i| -time * amplitudes[i] * (-rates[i] * time).exp()))
    }
}

fn main() -> Result<()> {
    let truth = vec![0.5, 3.0, 1.0, 2.0];
    let data = Decays.apply(&truth)?;
    let mut rules = StopRules::after(200);
    rules.relative_value = Some(1e-12);
    println!("the rates and the amplitudes are {truth:?}");

    let mut whole = NonlinearLeastSquares::new(Decays, data.clone())?.with_bounds(vec![0.0; 4], vec![10.0; 4])?;
    let found = minimize(&mut whole, vec![1.0, 2.0, 1.0, 1.0], Settings::new(Method::Lbfgs), rules)?;
    println!("all four: {:.3?} after {} iterations", found.x, found.iterations);

    let mut projected = VariableProjection::new(Decays, data, vec![0.0; 2], 4)?;
    let found = minimize(&mut projected, vec![1.0, 2.0], Settings::new(Method::Lbfgs), rules)?;
    let amplitudes = projected.coefficients(&found.x)?;
    println!("projected: {:.3?} and {amplitudes:.3?} after {} iterations", found.x, found.iterations);
    Ok(())
}
