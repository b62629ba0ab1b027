//! Operators and the problems built on them, against direct solutions and optimality conditions.

use std::cell::Cell;

use wavefit::linalg::*;
use wavefit::optimize::*;
use wavefit::{Error, Result};

type V = Vec<f64>;

const SHRINKAGES: [Shrinkage; 3] = [Shrinkage::Ista, Shrinkage::Fista, Shrinkage::Cooling(20)];

fn noise(count: usize, seed: usize) -> V {
    (0..count).map(|i| (((i + 1000 * seed + 1) as f64).powi(2)).sin()).collect()
}

fn dense(rows: usize, columns: usize, seed: usize) -> impl Operator<V> {
    matrix(rows, columns, noise(rows * columns, seed)).unwrap()
}

#[track_caller]
fn assert_close(a: &V, b: &V, tolerance: f64) {
    assert!(a.len() == b.len() && a.plus(-1.0, b).norm() <= tolerance, "{a:?}\n{b:?}");
}

/// The solution of `A x = b` by Gauss-Jordan elimination, for a positive definite `A`.
fn direct(product: impl Fn(&V) -> V, b: &V) -> V {
    let n = b.len();
    let unit = |i| (0..n).map(|j| f64::from(i == j)).collect();
    let mut rows: Vec<V> = (0..n).map(|i| [product(&unit(i)), vec![b[i]]].concat()).collect();
    for i in 0..n {
        let pivot = rows[i].scaled(rows[i][i].recip());
        rows.iter_mut().for_each(|row| row.add_scaled(-row[i], &pivot));
        rows[i] = pivot;
    }
    rows.iter().map(|row| row[n]).collect()
}

fn normal(a: &impl Operator<V>, x: &V) -> V {
    a.adjoint(&a.forward(x).unwrap()).unwrap()
}

fn last_of(steps: usize, mut step: impl FnMut() -> Result<f64>) -> f64 {
    (0..steps).fold(f64::NAN, |_, _| step().unwrap())
}

#[test]
fn combinations_give_the_products_of_their_matrices() -> Result<()> {
    let a = matrix(2, 3, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
    let x: V = vec![1.0, 0.0, -2.0];
    let cases: [(Box<dyn Operator<V>>, V); 6] = [
        (Box::new(&a), vec![-5.0, -8.0]),
        (Box::new(identity(3)), x.clone()),
        (Box::new(scale(-2.0, &a)), vec![10.0, 16.0]),
        (Box::new(chain(diagonal(vec![2.0, 3.0]), &a)?), vec![-10.0, -24.0]),
        (Box::new(chain(adjoint(&a), &a)?), vec![-37.0, -50.0, -63.0]),
        (Box::new(stack(&a, scale(3.0, identity(3)), x.clone())?), vec![-5.0, -8.0, 3.0, 0.0, -6.0]),
    ];
    for (operator, image) in cases {
        assert_eq!(operator.apply(&x)?, image);
        assert!(dot_product_test(&operator, &x, &image, 7)? < 1e-14);
    }
    Ok(())
}

#[test]
fn the_dot_product_test_exposes_a_wrong_adjoint() -> Result<()> {
    let (a, like) = (dense(30, 30, 1), vec![0.0; 30]);
    let untransposed = from_fn(30, 30, |x| a.forward(x), |y| a.forward(y));
    assert!(dot_product_test(&untransposed, &like, &like, 1)? > 0.05);
    Ok(())
}

#[test]
fn power_iteration_finds_the_greatest_singular_value_at_any_scale() -> Result<()> {
    for size in [1e-25, 1.0, 1e25] {
        // The singular values are the square roots of 45 and 5.
        let a = matrix(2, 2, vec![3.0, 0.0, 4.0, 5.0].scaled(size))?;
        assert!((power_iteration(&a, &vec![0f32; 2], 10, 3)? / size - 45f64.sqrt()).abs() < 1e-5);
    }
    assert_eq!(power_iteration(&diagonal(vec![0.0; 2]), &vec![0.0; 2], 3, 3)?, 0.0);
    Ok(())
}

#[test]
fn least_squares_matches_the_normal_equations_and_stays_there() -> Result<()> {
    let (a, d, data) = (dense(20, 8, 1), dense(5, 8, 2), noise(20, 3));
    for (weight, prior, start) in [(0.0, None, 0.0), (2.0, None, 0.0), (2.0, Some(noise(5, 4)), 3.0)] {
        let target = prior.clone().unwrap_or(vec![0.0; 5]);
        let right = a.adjoint(&data)?.plus(weight * weight, &d.adjoint(&target)?);
        let x = direct(|x| normal(&a, x).plus(weight * weight, &normal(&d, x)), &right);
        let [fit, penalty] = [a.forward(&x)?.plus(-1.0, &data), d.forward(&x)?.plus(-1.0, &target)].map(|r| r.norm());

        let problem = LeastSquares::new(&a, data.clone())?.regularized(&d, weight, prior)?;
        let mut solver = ConjugateGradient::least_squares(problem, vec![start; 8])?;
        for steps in [9, 500] {
            let value = last_of(steps, || solver.step());
            assert_close(solver.x(), &x, 1e-9);
            assert!((value - 0.5 * (fit.powi(2) + (weight * penalty).powi(2))).abs() < 1e-10);
        }
    }
    Ok(())
}

#[test]
fn a_symmetric_system_matches_elimination_and_must_be_definite() -> Result<()> {
    let (a, b) = (dense(20, 8, 1), noise(8, 2));
    let x = direct(|x| normal(&a, x), &b);
    let mut solver = ConjugateGradient::symmetric(Symmetric::new(chain(adjoint(&a), &a)?, b.clone())?, noise(8, 5))?;
    for steps in [9, 500] {
        assert!((last_of(steps, || solver.step()) + 0.5 * x.dot(&b)).abs() < 1e-12);
        assert_close(solver.x(), &x, 1e-10);
    }
    let negative = Symmetric::new(scale(-1.0, identity(8)), b)?;
    assert!(matches!(ConjugateGradient::symmetric(negative, x)?.step(), Err(Error::Input(_))));
    Ok(())
}

#[test]
fn bounded_conjugate_gradients_find_the_constrained_solution() -> Result<()> {
    let (a, n) = (dense(70, 60, 1), 60);
    // Half the elements lie on a bound of [-1, 1], with the gradient pressing outwards.
    let x: V = (0..n).map(|i| [-1.0, 0.3, -0.6, 1.0][i % 4]).collect();
    let gradient: V = (0..n).map(|i| [5.0, 0.0, 0.0, -9.0][i % 4]).collect();
    let free_minimum = x.plus(-1.0, &direct(|x| normal(&a, x), &gradient));
    let fit = LeastSquares::new(&a, a.forward(&free_minimum)?)?;
    let system = Symmetric::new(chain(adjoint(&a), &a)?, normal(&a, &free_minimum))?;
    for solver in
        [ConjugateGradient::least_squares(fit, vec![0.0; n])?, ConjugateGradient::symmetric(system, vec![7.0; n])?]
    {
        let (mut solver, mut last) = (solver.with_bounds(vec![-1.0; n], vec![1.0; n])?, f64::INFINITY);
        for _ in 0..35 {
            let value = solver.step()?;
            assert!(value <= last + 1e-9 && solver.x().norm_max() <= 1.0);
            last = value;
        }
        assert_close(solver.x(), &x, 1e-5);
    }
    Ok(())
}

#[test]
fn a_step_costs_one_forward_and_one_adjoint() -> Result<()> {
    let (a, data, zero) = (dense(20, 8, 1), noise(20, 3), vec![0.0; 8]);
    let (forwards, adjoints) = (Cell::new(0), Cell::new(0));
    let counted = from_fn(
        8,
        20,
        |x| a.forward(x).inspect(|_| forwards.set(forwards.get() + 1)),
        |y| a.adjoint(y).inspect(|_| adjoints.set(adjoints.get() + 1)),
    );
    for upper in [None, Some(0.05)] {
        let mut solver = ConjugateGradient::least_squares(LeastSquares::new(&counted, data.clone())?, zero.clone())?;
        if let Some(upper) = upper {
            solver = solver.with_bounds(vec![f64::NEG_INFINITY; 8], vec![upper; 8])?;
        }
        assert!(last_of(4, || solver.step()) < 0.5 * data.dot(&data));
        assert_eq!((forwards.take(), adjoints.take()), (4, 4));
    }
    for shrinkage in SHRINKAGES {
        let mut solver = Ista::new(Lasso::new(&counted, data.clone(), 0.1)?, zero.clone(), shrinkage, 1.0)?;
        last_of(4, || solver.step());
        assert_eq!((forwards.take(), adjoints.take()), (4, 4));
    }
    Ok(())
}

#[test]
fn shrinkage_finds_the_lasso_solution_even_from_too_low_a_norm() -> Result<()> {
    let (a, weight) = (dense(30, 8, 1), 0.5);
    let norm = power_iteration(&a, &vec![0.0; 8], 30, 1)?;
    let x = vec![2.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.5, 0.0];
    // The gradient of the fit is -weight times the sign where x is not 0, and less where it is; a bound takes more.
    for (pull, upper) in [(weight, f64::INFINITY), (3.0, 2.0)] {
        let gradient = vec![-pull, 0.2, -0.4, weight, 0.0, 0.1, -weight, -0.3];
        let data = a.forward(&x.plus(-1.0, &direct(|x| normal(&a, x), &gradient)))?;
        let least = 0.5 * a.forward(&x)?.plus(-1.0, &data).norm().powi(2) + weight * 3.5;
        for shrinkage in SHRINKAGES {
            for (norm, start) in [(norm, 0.0), (0.1 * norm, 5.0)] {
                let solver = Ista::new(Lasso::new(&a, data.clone(), weight)?, vec![start; 8], shrinkage, norm)?;
                let mut solver = solver.with_bounds(vec![-9.0; 8], vec![upper; 8])?;
                assert!((last_of(400, || solver.step()) - least).abs() < 1e-5, "{shrinkage:?}");
                assert_close(solver.x(), &x, 1e-3);
            }
        }
    }
    Ok(())
}

#[test]
fn lasso_recovers_two_spikes_where_least_squares_does_not() -> Result<()> {
    let n = 80;
    let blur = matrix(n, n, (0..n * n).map(|k| (-((k / n).abs_diff(k % n) as f64 / 4.0).powi(2)).exp()).collect())?;
    let (zero, mut truth) = (vec![0f32; n], vec![0f32; n]);
    (truth[30], truth[47]) = (1.0, 0.7);
    let data = blur.apply(&truth)?;
    let error = |x: &Vec<f32>| x.plus(-1.0, &truth).norm() / truth.norm();

    let mut solver = ConjugateGradient::least_squares(LeastSquares::new(&blur, data.clone())?, zero.clone())?;
    last_of(500, || solver.step());
    assert!(error(solver.x()) > 0.5);

    let norm = power_iteration(&blur, &zero, 30, 1)?;
    let [ista, cooling, fista] = [Shrinkage::Ista, Shrinkage::Cooling(1200), Shrinkage::Fista].map(|shrinkage| {
        let problem = Lasso::new(&blur, data.clone(), 0.05).unwrap();
        let mut solver = Ista::new(problem, zero.clone(), shrinkage, norm).unwrap();
        last_of(1500, || solver.step());
        error(solver.x())
    });
    assert!(fista < 0.03 && fista < cooling && cooling < ista, "{ista}, {cooling}, {fista}");
    Ok(())
}

/// `exp`, element by element.
struct Exp(usize);

impl NonlinearOperator<V> for Exp {
    fn domain(&self) -> usize {
        self.0
    }
    fn range(&self) -> usize {
        self.0
    }
    fn forward(&self, x: &V) -> Result<V> {
        Ok(x.iter().map(|x| x.exp()).collect())
    }
    fn jacobian(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>> {
        Ok(Box::new(diagonal(self.forward(x)?)))
    }
}

#[test]
fn the_jacobian_of_a_composition_matches_finite_differences() -> Result<()> {
    let f = compose(Exp(5), compose(linear(dense(5, 3, 1)), Exp(3))?)?;
    let (x, v) = (noise(3, 2), noise(3, 3));
    let difference = f.apply(&x.plus(1e-6, &v))?.plus(-1.0, &f.apply(&x.plus(-1e-6, &v))?).scaled(0.5e6);
    assert_close(&f.linearize(&x)?.apply(&v)?, &difference, 1e-7 * difference.norm());
    assert!(dot_product_test(&f.linearize(&x)?, &x, &difference, 1)? < 1e-14);
    Ok(())
}

#[test]
fn nonlinear_least_squares_matches_a_closed_form() -> Result<()> {
    // exp(x) is the weighted mean of the data and the prior, unless the bound holds it.
    for method in [Method::Lbfgs, Method::Newton, Method::TrustRegion] {
        let mut problem = NonlinearLeastSquares::new(Exp(3), vec![1.0, 7.0, 90.0])?
            .regularized(Exp(3), 2.0, Some(vec![6.0, 2.0, 90.0]))?
            .with_bounds(vec![-5.0; 3], vec![2.0; 3])?;
        let minimum = minimize(&mut problem, vec![0.0; 3], Settings::new(method), StopRules::after(100))?;
        assert_close(&minimum.x, &vec![5f64.ln(), 3f64.ln(), 2.0], 1e-5);
        let (x, ones) = (vec![0.0; 3], vec![1.0; 3]);
        let at = problem.evaluate(&x)?;
        assert_eq!(problem.hessian(&x, &at, &ones)?, [5.0; 3]);
        assert!(minimize(&mut problem, vec![0.0; 4], Settings::new(method), StopRules::after(1)).is_err());
    }
    Ok(())
}

#[test]
fn the_balancing_weight_equalises_the_terms() -> Result<()> {
    let (a, data) = (diagonal(vec![1.0, 2.0]), vec![2.0, 1.0]);
    let problem = LeastSquares::new(&a, data.clone())?;
    let nonlinear = NonlinearLeastSquares::new(linear(&a), data)?;
    // At (5, 2.5) the residual is (3, 4). From zero, steepest descent reaches (0.8, 0.8) and leaves (1.2, -0.6).
    for (x, prior, weight) in
        [(vec![5.0, 2.5], Some(vec![5.0, 0.5]), 2.5), (vec![0.0; 2], None, (1.8f64 / 1.28).sqrt())]
    {
        assert!((problem.balancing_weight(&identity(2), prior.as_ref(), &x)? - weight).abs() < 1e-12);
        assert!((nonlinear.balancing_weight(&linear(identity(2)), prior.as_ref(), &x)? - weight).abs() < 1e-12);
    }
    Ok(())
}

/// `x0 t + c0 exp(-x0 t) + c1 exp(-x1 t)` at 30 times.
struct Decays;

impl Decays {
    fn table(element: impl Fn(f64, usize) -> f64) -> Result<Box<dyn Operator<V>>> {
        Ok(Box::new(matrix(30, 2, (0..60).map(|k| element(0.1 * (k / 2) as f64, k % 2)).collect())?))
    }
}

impl Separable<V> for Decays {
    fn domain(&self) -> usize {
        2
    }
    fn operator(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>> {
        Self::table(|t, j| (-x[j] * t).exp())
    }
    fn jacobian(&self, x: &V, c: &V) -> Result<Box<dyn Operator<V> + '_>> {
        Self::table(|t, j| t * (f64::from(j == 0) - c[j] * (-x[j] * t).exp()))
    }
    fn offset(&self, x: &V) -> Result<Option<V>> {
        Ok(Some((0..30).map(|i| x[0] * 0.1 * f64::from(i)).collect()))
    }
}

#[test]
fn variable_projection_recovers_rates_and_amplitudes() -> Result<()> {
    let data = (0..30).map(|i| 0.1 * f64::from(i)).map(|t| 0.5 * t + 2.0 * (-0.5 * t).exp() - 3.0 * (-4.0 * t).exp());
    let mut problem = VariableProjection::new(Decays, data.collect(), vec![1.0; 2], 5)?;
    let (settings, rules) = (Settings::new(Method::Lbfgs), StopRules::after(100));
    let minimum = minimize(&mut problem, vec![1.0, 2.0], settings, rules)?;
    assert_close(&minimum.x, &vec![0.5, 4.0], 1e-6);
    assert_close(&problem.coefficients(&minimum.x)?, &vec![2.0, -3.0], 1e-6);
    let mut problem = problem.with_bounds(vec![0.0; 2], vec![3.0; 2])?;
    assert_eq!(minimize(&mut problem, vec![1.0, 2.0], settings, rules)?.x[1], 3.0);
    Ok(())
}

#[test]
fn mismatches_are_errors() {
    #[track_caller]
    fn refused<T>(result: Result<T>) {
        assert!(matches!(result, Err(Error::Input(_))));
    }
    let (a, two, three) = (dense(3, 2, 1), vec![1.0; 2], vec![1.0; 3]);
    let fit = || LeastSquares::new(&a, three.clone()).unwrap();
    let cg = || ConjugateGradient::least_squares(fit(), two.clone()).unwrap();
    let lasso = || Lasso::new(&a, three.clone(), 1.0).unwrap();
    refused(a.apply(&three));
    refused(a.apply_adjoint(&two));
    refused(from_fn(2, 3, |x: &V| Ok(x.clone()), |y| Ok(y.clone())).apply(&two));
    refused(matrix::<V>(2, 2, three.clone()));
    refused(chain(&a, &a));
    refused(stack(&a, identity(3), three.clone()));
    refused(compose(Exp(2), linear(&a)));
    refused(Exp(2).linearize(&three));
    refused(dot_product_test(&a, &two, &two, 0));
    refused(power_iteration(&a, &two, 0, 0));
    refused(LeastSquares::new(&a, two.clone()));
    refused(LeastSquares::new(&a, vec![f64::NAN; 3]));
    refused(fit().regularized(identity(3), 1.0, None));
    refused(fit().regularized(identity(2), -1.0, None));
    refused(fit().regularized(identity(2), 1.0, Some(three.clone())));
    refused(fit().balancing_weight(&scale(0.0, identity(2)), None, &two));
    refused(Symmetric::new(&a, three.clone()));
    refused(ConjugateGradient::least_squares(fit(), three.clone()));
    refused(cg().with_bounds(two.clone(), three.clone()));
    refused(cg().with_bounds(two.clone(), vec![0.0; 2]));
    refused(Lasso::new(&a, three.clone(), 0.0));
    refused(Ista::new(lasso(), three.clone(), Shrinkage::Ista, 1.0));
    refused(Ista::new(lasso(), two.clone(), Shrinkage::Ista, 0.0));
    refused(Ista::new(lasso(), two.clone(), Shrinkage::Cooling(0), 1.0));
    refused(VariableProjection::new(Decays, three.clone(), two.clone(), 5).unwrap().coefficients(&two));
}
