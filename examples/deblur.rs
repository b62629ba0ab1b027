//! Two spikes behind a Gaussian blur, after Biondi et al.: least squares leaves them smeared, and LASSO finds them.

use wavefit::Result;
use wavefit::linalg::{Operator, Vector, chain, from_fn, power_iteration};
use wavefit::optimize::{ConjugateGradient, Ista, Lasso, LeastSquares, Shrinkage};

const SIDE: usize = 40;
const ITERATIONS: u32 = 5000;

/// A blur with a standard deviation of 2 pixels, along the axis whose neighbours lie `stride` apart.
fn blur_along(stride: usize) -> impl Operator<Vec<f32>> {
    let kernel: [f32; 11] = std::array::from_fn(|lag| 0.2 * (-((lag * lag) as f32) / 8.0).exp());
    let blur = move |image: &Vec<f32>| {
        let pixel = |index: usize| {
            let here = index / stride % SIDE;
            let near = here.saturating_sub(10)..SIDE.min(here + 11);
            near.map(|there| kernel[here.abs_diff(there)] * image[index - here * stride + there * stride]).sum()
        };
        Ok((0..SIDE * SIDE).map(pixel).collect())
    };
    from_fn(SIDE * SIDE, SIDE * SIDE, blur, blur)
}

fn main() -> Result<()> {
    let zero = vec![0.0; SIDE * SIDE];
    let (mut truth, spikes) = (zero.clone(), [15 * SIDE + 14, 24 * SIDE + 25]);
    (truth[spikes[0]], truth[spikes[1]]) = (1.0, 0.7);
    let blur = chain(blur_along(1), blur_along(SIDE))?;
    let data = blur.apply(&truth)?;
    let report = |name: &str, x: &Vec<f32>| {
        let (error, lit) = (x.plus(-1.0, &truth).norm() / truth.norm(), x.iter().filter(|&&v| v != 0.0).count());
        println!("{name:14} spikes {:.3?}  error {error:.3}  pixels other than zero {lit}", spikes.map(|i| x[i]));
    };
    report("Truth", &truth);

    let mut solver = ConjugateGradient::least_squares(LeastSquares::new(&blur, data.clone())?, zero.clone())?;
    for _ in 0..ITERATIONS {
        solver.step()?;
    }
    report("Least squares", solver.x());

    let weight = 0.02 * blur.apply_adjoint(&data)?.norm_max();
    let norm = power_iteration(&blur, &zero, 20, 1)?;
    for shrinkage in [Shrinkage::Ista, Shrinkage::Cooling(ITERATIONS * 4 / 5), Shrinkage::Fista] {
        let mut solver = Ista::new(Lasso::new(&blur, data.clone(), weight)?, zero.clone(), shrinkage, norm)?;
        for _ in 0..ITERATIONS {
            solver.step()?;
        }
        report(&format!("{shrinkage:?}"), solver.x());
    }
    Ok(())
}
