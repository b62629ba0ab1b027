//! The driver and the priors on an objective without waves.

use super::*;
use crate::device::Device;
use crate::linalg::Vector;
use crate::methods::{Expense, Parametrisation, WithPriors, fwi_solver_settings};
use crate::optimize::{Evaluation, Objective, Solver};
use crate::problem::Problem;
use crate::study::{Band, InversionMethod, Study};
use crate::survey::{Axis, Grid, Model, Property, TimeAxis, Wavelet};

/// Half the squared distance to a target, which differs from band to band.
struct Distance {
    targets: Vec<Blocks>,
    at: Option<Position>,
    /// The band and the iteration in it, for each draw.
    draws: Vec<(usize, u64)>,
    spent: u64,
}

impl Objective<Blocks> for Distance {
    fn evaluate(&mut self, x: &Blocks) -> Result<Evaluation<Blocks>> {
        self.spent += 1;
        let difference = x.plus(-1.0, &self.targets[self.at.unwrap().band]);
        Ok(Evaluation::new(0.5 * difference.dot(&difference), difference))
    }

    fn draw(&mut self, iteration: u64) {
        let at = self.at.unwrap();
        self.draws.push((at.band, iteration - at.first_iteration));
    }
}

impl BandObjective for Distance {
    const OVERFLOW_MEND: &'static str = "Choose a finite target";

    fn open(&mut self, at: Position) -> Result<()> {
        self.at = Some(at);
        Ok(())
    }

    fn leave_band(&mut self, _: &Blocks) -> Result<()> {
        self.at = None;
        Ok(())
    }

    fn adapt(&mut self, _: &Blocks, _: Position, _: bool, _: &mut bool) -> Result<()> {
        Ok(())
    }

    fn judge(&mut self, x: &Blocks) -> Result<f64> {
        Ok(0.5 * x.plus(-1.0, &self.targets[self.at.unwrap().band]).norm().powi(2))
    }

    fn pay_for_judging(&mut self) -> bool {
        true
    }

    fn expense(&self) -> Expense {
        Expense { spent: self.spent, budget: u64::MAX, exhausted: false }
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn model_error(&mut self, _: &Blocks) -> Result<Option<f64>> {
        Ok(None)
    }

    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// A run from 2000 m/s towards a uniform target in each band, with the top row fixed and a bound of 2500 m/s.
fn driver(targets: &[f32]) -> (Driver<WithPriors<Distance>>, Problem) {
    let (grid, device) = (Grid::plane(Axis::new(3, 10.0), Axis::new(2, 10.0)).unwrap(), Device::cpu());
    let (time, wavelet) = (TimeAxis::new(1.0, 0.004).unwrap(), Wavelet::ricker(10.0, 0.1).unwrap());
    let mut problem = Problem::new(&Study::new(Model::from_fn(grid, |_| 2000.0), Vec::new(), time, wavelet));
    problem.inversion.bands = vec![Band::LowPass(1.0); targets.len()];
    (problem.inversion.iterations, problem.inversion.bounds, problem.inversion.fixed_above) =
        (4.into(), Some([1500.0, 2500.0]), Some(5.0));
    problem.inversion.precondition = false;
    let parametrisation = Parametrisation::of_inversion(&problem);
    let targets = targets
        .iter()
        .map(|&target| {
            Blocks::of(Property::Velocity, parametrisation.variable(Property::Velocity, device.array(&[target; 6])))
        })
        .collect();
    let objective = Distance { targets, at: None, draws: Vec::new(), spent: 0 };
    let objective = WithPriors::new(objective, &problem, &parametrisation, &device, None);
    let start = parametrisation.start(&problem, &device);
    let solver = Solver::new(fwi_solver_settings(&problem, InversionMethod::Slbfgs), start).unwrap();
    (Driver::new(objective, problem.inversion.clone(), Progress::new(solver), None), problem)
}

#[test]
fn bands_follow_each_other_within_the_priors_and_the_solver_draws_the_batches() {
    let (mut driver, problem) = driver(&[1800.0, 2700.0]);
    let mut after_bands = Vec::new();
    while driver.step().unwrap().is_some() {
        if driver.progress().done == 4 {
            after_bands.push(
                Parametrisation::of_inversion(&problem).property(Property::Velocity, driver.x(), &problem).unwrap(),
            );
        }
    }
    assert_eq!(after_bands.len(), 2);
    for (model, reached) in after_bands.iter().zip([1800.0, 2500.0]) {
        assert_eq!(model.values()[..3], [2000.0; 3]);
        assert!(model.values()[3..].iter().all(|v| (v - reached).abs() < 0.1), "{:?}", model.values());
    }
    assert_eq!(driver.objective().data().draws, [(0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2), (1, 3)]);
}

#[test]
fn a_start_without_a_finite_value_fails_with_the_objectives_advice() {
    let failure = driver(&[f32::INFINITY]).0.step().unwrap_err();
    assert_eq!(failure, Error::Run(format!("{NOT_FINITE}. Choose a finite target")));
}
