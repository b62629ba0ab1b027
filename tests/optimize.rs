//! The nonlinear solvers, against problems whose solutions are known.

use wavefit::linalg::Vector;
use wavefit::optimize::Method::{Lbfgs, Newton, Nlcg, Sgd, Slbfgs, Steepest, TrustRegion};
use wavefit::optimize::*;
use wavefit::{Error, Result};

type V = Vec<f64>;

const METHODS: [Method; 7] = [Slbfgs, Sgd, Steepest, Nlcg, Lbfgs, Newton, TrustRegion];
const SEARCHES: [LineSearch; 4] =
    [LineSearch::Wolfe, LineSearch::MoreThuente, LineSearch::Parabolic, LineSearch::ConstantCurvature];

fn settings(method: Method, change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::new(method);
    change(&mut settings);
    settings
}

fn distance<T: Vector>(a: &T, b: &T) -> f64 {
    a.plus(-1.0, b).norm_max()
}

/// An objective from a closure.
struct Function<F>(F);

impl<F: FnMut(&V) -> Result<Evaluation<V>>> Objective<V> for Function<F> {
    fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>> {
        self.0(x)
    }
}

/// Rosenbrock's function, which is NaN outside a square of half-width `wall`.
struct Rosenbrock {
    wall: f64,
}

impl Objective<V> for Rosenbrock {
    fn evaluate(&mut self, p: &V) -> Result<Evaluation<V>> {
        let (x, valley) = (p[0], p[1] - p[0] * p[0]);
        let value = if p.norm_max() > self.wall { f64::NAN } else { (1.0 - x).powi(2) + 100.0 * valley * valley };
        Ok(Evaluation::new(value, vec![2.0 * (x - 1.0) - 400.0 * x * valley, 200.0 * valley]))
    }

    fn hessian(&mut self, p: &V, _: &Evaluation<V>, v: &V) -> Result<V> {
        let (x, y) = (p[0], p[1]);
        Ok(vec![(2.0 + 1200.0 * x * x - 400.0 * y) * v[0] - 400.0 * x * v[1], 200.0 * v[1] - 400.0 * x * v[0]])
    }
}

fn rosenbrock(settings: Settings, wall: f64) -> Minimum<V> {
    let mut rules = StopRules::after(50_000);
    rules.relative_value = Some(1e-8);
    let minimum = minimize(&mut Rosenbrock { wall }, vec![0.25, 0.25], settings, rules).unwrap();
    assert_eq!(minimum.reason, StopReason::RelativeValue, "{settings:?}");
    assert!(distance(&minimum.x, &vec![1.0, 1.0]) < 2e-3, "{settings:?}: {minimum:?}");
    minimum
}

#[test]
fn rosenbrock_costs_no_more_than_in_the_seiscope_toolbox() {
    assert!(rosenbrock(Settings::new(Lbfgs), f64::MAX).counts.gradients <= 49);
    assert!(rosenbrock(Settings::new(Nlcg), f64::MAX).counts.gradients <= 86);
    assert!(rosenbrock(settings(Newton, |s| s.forcing = Some(Forcing::Constant(1e-5))), f64::MAX).iterations <= 18);
}

#[test]
fn every_method_and_search_survives_trials_that_are_not_finite() {
    for method in METHODS {
        for search in SEARCHES {
            let minimum = rosenbrock(settings(method, |s| (s.line_search, s.first_step) = (search, Some(1e5))), 1.5);
            assert!(method == Newton || minimum.counts.rejected > 0, "{method:?}");
        }
    }
}

#[test]
fn every_option_changes_the_run() {
    let run = |settings| rosenbrock(settings, f64::MAX).x;
    type Change = fn(&mut Settings);
    let changes: [(Method, Change); 12] = [
        (Lbfgs, |s| s.history = 1),
        (Nlcg, |s| s.line_search = LineSearch::MoreThuente),
        (Lbfgs, |s| s.line_search = LineSearch::Parabolic),
        (Lbfgs, |s| s.line_search = LineSearch::ConstantCurvature),
        (Newton, |s| s.forcing = Some(Forcing::Constant(1e-5))),
        (Newton, |s| s.inner_iterations = 1),
        (TrustRegion, |s| s.forcing = Some(Forcing::EisenstatWalker)),
        (TrustRegion, |s| s.radius_rule = RadiusRule::A),
        (TrustRegion, |s| s.radius_rule = RadiusRule::C),
        (TrustRegion, |s| s.first_step = Some(0.1)),
        (Slbfgs, |s| s.second_update = false),
        (Sgd, |s| s.second_update = false),
    ];
    for (method, change) in changes {
        assert_ne!(run(settings(method, change)), run(Settings::new(method)), "{:?}", settings(method, change));
    }
}

/// A coupled, badly scaled quadratic in single precision on the box `[unit, 3 unit]`, built from its solution: half
/// the variables lie on a bound with the gradient pressing outwards, and the first two are fixed.
struct Boxed {
    unit: f64,
    height: f64,
    /// The factor by which the preconditioner's scale jumps back and forth.
    jump: f64,
    evaluations: i32,
}

const N: usize = 60;

impl Boxed {
    fn new() -> Self {
        Self { unit: 1.0, height: 1.0, jump: 1.0, evaluations: 0 }
    }

    fn solution(i: usize) -> f64 {
        if i < 2 { 2.0 } else { [1.0, 1.5, 2.7, 3.0][i % 4] }
    }

    fn weight(i: usize) -> f64 {
        1.0 + (i % 7) as f64
    }

    fn product(v: &[f64]) -> V {
        let at = |i: usize| v.get(i).map_or(0.0, |v| Self::weight(i) * v);
        (0..N).map(|i| Self::weight(i) * (2.1 * at(i) - at(i.wrapping_sub(1)) - at(i + 1))).collect()
    }

    fn start(&self) -> Vec<f32> {
        vec![2.0 * self.unit as f32; N]
    }

    fn error(&self, x: &[f32]) -> f64 {
        (0..N).map(|i| (f64::from(x[i]) / self.unit - Self::solution(i)).abs()).fold(0.0, f64::max)
    }
}

impl Objective<Vec<f32>> for Boxed {
    fn evaluate(&mut self, x: &Vec<f32>) -> Result<Evaluation<Vec<f32>>> {
        self.evaluations += 1;
        let offset: V = (0..N).map(|i| f64::from(x[i]) / self.unit - Self::solution(i)).collect();
        let pressure: V = (0..N).map(|i| if i < 2 { 50.0 } else { [3.0, 0.0, 0.0, -2.0][i % 4] }).collect();
        let product = Self::product(&offset);
        let value = self.height * (0.5 * offset.dot(&product) + offset.dot(&pressure));
        let gradient = x.with_values(&product.plus(1.0, &pressure).scaled(self.height / self.unit));
        let scale = self.jump.powi(self.evaluations % 2);
        let scaling: V = (0..N).map(|i| if i == 0 { 0.0 } else { scale / Self::weight(i).powi(2) }).collect();
        Ok(Evaluation::new(value, gradient).with_scaling(x.with_values(&scaling)))
    }

    fn hessian(&mut self, _: &Vec<f32>, _: &Evaluation<Vec<f32>>, v: &Vec<f32>) -> Result<Vec<f32>> {
        Ok(v.with_values(&Self::product(&v.to_values()).scaled(self.height / self.unit.powi(2))))
    }

    fn project(&self, x: &mut Vec<f32>) {
        x.clamp_between(&x.filled(self.unit), &x.filled(3.0 * self.unit));
        x[1] = 2.0 * self.unit as f32;
    }
}

/// The gradients and Hessian products that it takes to come within 1e-3 of the solution.
fn cost_in_the_box(mut problem: Boxed, settings: Settings) -> u64 {
    let mut solver = Solver::new(settings, problem.start()).unwrap();
    while problem.error(solver.x()) > 1e-3 {
        let step = solver.step(&mut problem).unwrap();
        assert!(!step.stuck && solver.iteration() < 3000, "{settings:?}: error {}", problem.error(solver.x()));
        assert_eq!(solver.x()[..2], problem.start()[..2]);
    }
    solver.counts().gradients + solver.counts().hessian_products
}

#[test]
fn many_active_bounds_do_not_stall_any_method() {
    for method in METHODS {
        for search in SEARCHES {
            let [with, without] = [true, false].map(|preconditioned| {
                cost_in_the_box(
                    Boxed::new(),
                    settings(method, |s| (s.line_search, s.preconditioned) = (search, preconditioned)),
                )
            });
            assert!(with < without && with < 100, "{method:?}, {search:?}: {with} and {without}");
        }
    }
}

#[test]
fn no_scale_of_x_f_or_the_preconditioner_matters() {
    for method in METHODS {
        let plain = cost_in_the_box(Boxed::new(), Settings::new(method));
        // Powers of 2 leave the rounding as it was.
        for (unit, height, jump) in [(12, -20, 0), (-22, -30, 0), (0, 30, 0), (0, 0, 20)] {
            let [unit, height, jump] = [unit, height, jump].map(|power| 2f64.powi(power));
            let scaled = cost_in_the_box(Boxed { unit, height, jump, evaluations: 0 }, Settings::new(method));
            assert_eq!(scaled, plain, "{method:?}, {unit}, {height}, {jump}");
        }
    }
}

#[test]
fn the_gradient_rule_ignores_held_variables() {
    let (mut problem, mut rules) = (Boxed::new(), StopRules::after(100));
    rules.gradient_norm = Some(1e-4);
    let minimum = minimize(&mut problem, Boxed::new().start(), Settings::new(Lbfgs), rules).unwrap();
    assert_eq!(minimum.reason, StopReason::GradientNorm);
    assert!(problem.error(&minimum.x) < 1e-2);
}

#[test]
fn a_projection_need_not_be_a_box() {
    /// `sum(w x^2) / 2` on the plane `sum(x) = 1`, where `x` is proportional to `1 / w`.
    struct Plane;
    impl Objective<V> for Plane {
        fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>> {
            let gradient = x.times(&vec![1.0, 2.0, 4.0]);
            Ok(Evaluation::new(0.5 * x.dot(&gradient), gradient).with_scaling(vec![1.0, 3.0, 2.0]))
        }
        fn hessian(&mut self, _: &V, _: &Evaluation<V>, v: &V) -> Result<V> {
            Ok(v.times(&vec![1.0, 2.0, 4.0]))
        }
        fn project(&self, x: &mut V) {
            x.add_scaled((1.0 - x.iter().sum::<f64>()) / 3.0, &vec![1.0; 3]);
        }
    }
    for method in METHODS {
        let settings = settings(method, |s| s.preconditioned = !method.is_stochastic());
        let minimum = minimize(&mut Plane, vec![0.0, 0.0, 5.0], settings, StopRules::after(500)).unwrap();
        assert!(distance(&minimum.x, &vec![4.0, 2.0, 1.0].scaled(1.0 / 7.0)) < 1e-4, "{method:?}: {minimum:?}");
    }
}

#[test]
fn steps_keep_to_their_limits() {
    for method in METHODS {
        let mut problem = Boxed::new();
        let limits = settings(method, |s| (s.max_step, s.second_update) = (Some(0.01), false));
        let mut solver = Solver::new(limits, problem.start()).unwrap();
        for _ in 0..10 {
            let before = solver.x().clone();
            let step = solver.step(&mut problem).unwrap();
            assert!(step.value < step.value_before && step.rejected == 0, "{method:?}: {step:?}");
            assert!((0.005..0.010_001).contains(&distance(solver.x(), &before)), "{method:?}");
        }
    }
    let mut tried = Vec::new();
    let mut bowl = Function(|x: &V| {
        tried.push(x[0]);
        Ok(Evaluation::new(x[0] * x[0], x.scaled(2.0)))
    });
    Solver::new(settings(Lbfgs, |s| s.first_step = Some(0.5)), vec![8.0]).unwrap().step(&mut bowl).unwrap();
    assert_eq!(tried[..2], [8.0, 7.5]);
}

#[test]
fn a_restored_solver_continues_to_the_same_bits() {
    for method in METHODS {
        let mut straight = Solver::new(Settings::new(method), vec![-1.2, 1.0]).unwrap();
        let mut restored = straight.clone();
        for iteration in 0..80 {
            let mut store = Vec::new();
            let indexed = restored.try_map(|v| {
                store.push(v.clone());
                Ok::<_, Error>(store.len() - 1)
            });
            let indexed: Solver<usize> =
                serde_json::from_str(&serde_json::to_string(&indexed.unwrap()).unwrap()).unwrap();
            restored = indexed.try_map(|&index| Ok::<_, Error>(store[index].clone())).unwrap();
            let mut problem = Rosenbrock { wall: 2.0 };
            assert_eq!(straight.step(&mut problem), restored.step(&mut problem), "{method:?}");
            assert_eq!(straight.x(), restored.x());
            if iteration == 10 {
                straight.restart(true);
                restored.restart(true);
            }
        }
    }
}

#[test]
fn kept_pairs_help_whatever_the_new_scale() {
    let error_after_restart = |method, keep, height: f64| {
        let weights: V = (0..6).map(|i| 3f64.powi(i)).collect();
        let bowl = |centre: f64, height: f64| {
            let weights = weights.scaled(height);
            Function(move |x: &V| {
                let offset = x.plus(-centre, &x.filled(1.0));
                Ok(Evaluation::new(0.5 * offset.dot(&offset.times(&weights)), offset.times(&weights)))
            })
        };
        let mut solver = Solver::new(settings(method, |s| s.history = 20), vec![0.0; 6]).unwrap();
        // Short of the minimum, where the pairs would be dropped for failing.
        let iterations = if method == Slbfgs { 7 } else { 14 };
        (0..iterations).for_each(|_| _ = solver.step(&mut bowl(1.0, 1.0)).unwrap());
        solver.restart(keep);
        (0..4).for_each(|_| _ = solver.step(&mut bowl(2.0, height)).unwrap());
        assert_eq!(solver.iteration(), iterations + 4);
        distance(solver.x(), &vec![2.0; 6])
    };
    for method in [Lbfgs, Slbfgs] {
        let kept = error_after_restart(method, true, 1.0);
        assert!(kept < 0.5 * error_after_restart(method, false, 1.0), "{method:?}: {kept}");
        for height in [1e-9, 1e9] {
            assert!((error_after_restart(method, true, height) - kept).abs() < 1e-6, "{method:?}");
        }
    }
}

/// A consistent, badly scaled linear fit to 200 rows, of which a batch holds 20. The solution is all ones.
struct Rows(Vec<u64>);

impl Objective<V> for Rows {
    fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>> {
        let mut at = Evaluation::new(0.0, x.filled(0.0));
        for k in 0..20 {
            let i = ((self.0.last().unwrap() * 37 + k * 11) % 200) as f64;
            let row: V = (0..8).map(|j| ((i + 1.0).powi(2) * f64::from(j + 1)).sin() * 0.75f64.powi(j)).collect();
            let residual = row.dot(x) - row.iter().sum::<f64>();
            at.value += 0.5 * residual * residual;
            at.gradient.add_scaled(residual, &row);
        }
        Ok(at)
    }

    fn draw(&mut self, iteration: u64) {
        self.0.push(iteration);
    }
}

#[test]
fn slbfgs_beats_sgd_at_about_two_gradients_a_batch() {
    let [slbfgs, sgd] = [Slbfgs, Sgd].map(|method| {
        let mut rows = Rows(Vec::new());
        let minimum = minimize(&mut rows, vec![0.0; 8], Settings::new(method), StopRules::after(40)).unwrap();
        assert_eq!(rows.0, (0..40).collect::<Vec<_>>());
        assert!(minimum.counts.gradients <= 100, "{minimum:?}");
        distance(&minimum.x, &vec![1.0; 8])
    });
    assert!(slbfgs < 1e-2 && slbfgs < 0.1 * sgd, "{slbfgs} and {sgd}");
}

#[test]
fn a_harmful_second_update_is_undone() {
    for harm in [1e3, f64::NAN] {
        // From 10 the search stops at 8, and the second update goes over a cliff at 7.
        let mut cliff =
            Function(|x: &V| Ok(Evaluation::new(if x[0] < 7.0 { harm } else { x[0] * x[0] }, x.scaled(2.0))));
        let mut solver = Solver::new(settings(Slbfgs, |s| s.first_step = Some(2.0)), vec![10.0]).unwrap();
        solver.step(&mut cliff).unwrap();
        assert!((solver.x()[0] - 2.0).abs() < 1e-12, "the second update is capped at three times the first");
        assert_eq!(solver.step(&mut cliff).unwrap().value_before, 64.0);
    }
}

#[test]
fn a_wrong_gradient_sticks_a_deterministic_method_only() {
    for method in [Steepest, Nlcg, Lbfgs, Slbfgs, Sgd] {
        let mut uphill = Function(|x: &V| Ok(Evaluation::new(x[0] * x[0], x.scaled(-2.0))));
        let mut solver = Solver::new(Settings::new(method), vec![1.0]).unwrap();
        let step = solver.step(&mut uphill).unwrap();
        assert_eq!((step.moved, step.stuck, solver.x()[0]), (false, !method.is_stochastic(), 1.0));
        assert!(!method.is_stochastic() || step.rejected <= 6);
    }
}

#[test]
fn newton_methods_leave_a_region_of_negative_curvature() {
    for method in [Newton, TrustRegion] {
        let (mut problem, rules) = (Rosenbrock { wall: f64::MAX }, StopRules::after(2000));
        let minimum = minimize(&mut problem, vec![0.0, 3.0], Settings::new(method), rules).unwrap();
        assert!(distance(&minimum.x, &vec![1.0, 1.0]) < 1e-6, "{method:?}: {minimum:?}");
    }
}

#[test]
fn an_error_leaves_the_last_accepted_point() {
    for method in [Lbfgs, Slbfgs] {
        let mut solver = Solver::new(Settings::new(method), vec![-1.2, 1.0]).unwrap();
        solver.step(&mut Rosenbrock { wall: 9.0 }).unwrap();
        let accepted = solver.x().clone();
        let lost = Error::Device("lost".into());
        let mut failing =
            Function(|x: &V| if *x == accepted { Rosenbrock { wall: 9.0 }.evaluate(x) } else { Err(lost.clone()) });
        assert_eq!(solver.step(&mut failing), Err(lost.clone()));
        assert_eq!((solver.x(), solver.iteration()), (&accepted, 1));
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let refusal = |settings, x: V, rules| {
        let mut short = Function(|x: &V| Ok(Evaluation::new(x[0], vec![1.0])));
        match minimize(&mut short, x, settings, rules) {
            Err(Error::Input(message)) => message,
            other => panic!("{other:?}"),
        }
    };
    let (one, rules) = (vec![1.0], StopRules::after(1));
    for (settings, word) in [
        (settings(Lbfgs, |s| s.history = 0), "history"),
        (settings(Newton, |s| s.inner_iterations = 0), "inner_iterations"),
        (settings(Newton, |s| s.forcing = Some(Forcing::Constant(1.0))), "forcing"),
        (settings(Lbfgs, |s| s.first_step = Some(f64::NAN)), "first_step"),
        (settings(Lbfgs, |s| s.max_step = Some(0.0)), "max_step"),
        (Settings::new(Newton), "Hessian"),
        (Settings::new(TrustRegion), "Hessian"),
    ] {
        assert!(refusal(settings, one.clone(), rules).contains(word), "{word}");
    }
    assert!(refusal(Settings::new(Lbfgs), vec![1.0; 2], rules).contains("gradient has 1"));
    assert!(refusal(Settings::new(Lbfgs), vec![f64::NAN], rules).contains("not finite"));
    assert!(refusal(Settings::new(Lbfgs), one.clone(), StopRules::after(0)).contains("iterations"));
    assert!(refusal(Settings::new(Sgd), one, StopRules::default()).contains("stopping rule"));
}

#[test]
fn each_rule_stops_when_it_should() {
    let mut template =
        Solver::new(Settings::new(Lbfgs), vec![0.0; 2]).unwrap().step(&mut Rosenbrock { wall: 9.0 }).unwrap();
    (template.value_before, template.gradient_norm_before) = (100.0, 10.0);
    // The value falls by 4 an iteration to a floor of 20, under noise that makes every other iteration a rise.
    let run = |stopper: &mut Stopper, from: u64| {
        (from..100).find_map(|k| {
            let mut step = template;
            step.value = (100.0 - 4.0 * k as f64).max(20.0) + 5.0 * (k % 2) as f64;
            step.gradient_norm = 10.0 / k as f64;
            stopper.check(&step, 3 * k, 0.5 * k as f64).map(|reason| (k, reason))
        })
    };
    let stop = |change: fn(&mut StopRules)| {
        let mut rules = StopRules::default();
        change(&mut rules);
        run(&mut Stopper::new(rules), 1)
    };
    assert_eq!(stop(|_| {}), None);
    assert_eq!(stop(|r| r.relative_value = Some(0.5)), Some((14, StopReason::RelativeValue)));
    assert_eq!(stop(|r| r.gradient_norm = Some(0.25)), Some((4, StopReason::GradientNorm)));
    assert_eq!(stop(|r| r.cost = Some(10)), Some((4, StopReason::Cost)));
    assert_eq!(stop(|r| r.seconds = Some(3.0)), Some((6, StopReason::Seconds)));
    assert_eq!(stop(|r| r.stall = Some(0.01)), Some((29, StopReason::Stall)));

    let mut stopper = Stopper::new(StopRules::after(3));
    assert_eq!(run(&mut stopper, 1), Some((3, StopReason::Iterations)));
    let mut stopper: Stopper = serde_json::from_str(&serde_json::to_string(&stopper).unwrap()).unwrap();
    stopper.set_rules(StopRules::after(5));
    assert_eq!(run(&mut stopper, 4), Some((5, StopReason::Iterations)));
}
