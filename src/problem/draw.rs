//! Drawing the shots of a batch.

use rand::seq::index;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::definition::Problem;
use crate::study::Draw;

/// A shot of a blend.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct EncodedShot {
    /// Its index in the problem.
    pub shot: usize,
    /// What its source and its data are multiplied by (Krebs et al., 2009).
    pub sign: f32,
}

/// The shots that fire at once.
pub type Blend = Vec<EncodedShot>;

/// A batch of these shots, one at a time.
pub fn singly(shots: impl IntoIterator<Item = usize>) -> Vec<Blend> {
    shots.into_iter().map(|shot| vec![EncodedShot { shot, sign: 1.0 }]).collect()
}

/// Up to `most` shots, spread evenly over the survey.
pub fn spread_out(shots: usize, most: usize) -> Vec<usize> {
    let count = most.min(shots);
    (0..count).map(|i| (2 * i + 1) * shots / (2 * count)).collect()
}

/// The shots in order along the survey.
fn along_survey(problem: &Problem) -> Vec<usize> {
    let mut order: Vec<usize> = (0..problem.shots.len()).collect();
    let position = |shot: &usize| problem.shots[*shot].source();
    order.sort_by(|a, b| position(a).y.total_cmp(&position(b).y).then(position(a).x.total_cmp(&position(b).x)));
    order
}

/// The shots that are never fitted, in rising order. They are spread evenly along the survey.
pub fn withheld(problem: &Problem) -> Vec<usize> {
    let order = along_survey(problem);
    let places = spread_out(problem.shots.len(), problem.inversion.withheld.unwrap_or(0));
    let mut shots: Vec<usize> = places.into_iter().map(|place| order[place]).collect();
    shots.sort_unstable();
    shots
}

/// The batches of one band.
pub struct Batches {
    /// The shots that may be fitted, in order along the survey.
    order: Vec<usize>,
    /// The propagations in a batch.
    supershots: usize,
    /// The shots in a batch.
    shots: usize,
    /// Whether each iteration draws a batch of its own.
    stochastic: bool,
    draw: Draw,
    seed: u64,
    band: usize,
}

impl Batches {
    /// The batches that the problem's method uses in a band.
    pub fn new(problem: &Problem, stochastic: bool, band: usize) -> Self {
        let settings = &problem.inversion;
        let withheld = withheld(problem);
        let mut order = along_survey(problem);
        order.retain(|shot| withheld.binary_search(shot).is_err());
        let all = order.len();
        let (supershots, shots) = match stochastic {
            true => (settings.batch_in(band).min(all), settings.shots_in_batch(band).min(all)),
            false => (all.div_ceil(settings.encode_in(band)), all),
        };
        Self { order, supershots, shots, stochastic, draw: settings.draw, seed: settings.seed, band }
    }

    /// The propagations in a batch.
    pub fn supershots(&self) -> usize {
        self.supershots
    }

    /// The shots that they fire.
    pub fn shots(&self) -> usize {
        self.shots
    }

    /// Whether any of them fires several shots.
    pub fn blended(&self) -> bool {
        self.shots > self.supershots
    }

    /// How many batches it takes to hold all shots that may be fitted.
    pub fn in_survey(&self) -> f64 {
        self.order.len() as f64 / self.shots as f64
    }

    /// The batch of an iteration of the band. It depends on nothing but the seed, the band and the iteration.
    pub fn of(&self, iteration: usize) -> Vec<Blend> {
        let all = self.order.len();
        let supershots = self.supershots;
        let shots = self.shots;
        if !self.stochastic && !self.blended() {
            let mut shots = self.order.clone();
            shots.sort_unstable();
            return singly(shots);
        }
        // A deterministic method needs one objective, so it keeps its blends through the band.
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream((self.band as u64) << 32 | if self.stochastic { iteration as u64 } else { 0 });
        let mut places = match self.draw {
            Draw::Uniform => index::sample(&mut random, all, shots).into_vec(),
            Draw::Stratified => {
                (0..shots).map(|i| random.random_range(i * all / shots..(i + 1) * all / shots)).collect()
            }
        };
        places.sort_unstable();
        // Dealing in turn keeps the shots of one blend far apart, which lessens their crosstalk.
        let mut batch = vec![Blend::new(); supershots];
        for (i, place) in places.into_iter().enumerate() {
            let sign = if shots > supershots && random.next_u32() % 2 == 1 { -1.0 } else { 1.0 };
            batch[i % supershots].push(EncodedShot { shot: self.order[place], sign });
        }
        batch
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_stratified_batch_always_has_a_shot_from_each_stretch() {
        let covers = |draw: Draw| {
            let batches =
                Batches { order: (0..40).collect(), supershots: 4, shots: 4, stochastic: true, draw, seed: 1, band: 0 };
            (0..50).all(|iteration| batches.of(iteration).iter().map(|blend| blend[0].shot / 10).eq(0..4))
        };
        assert!(covers(Draw::Stratified) && !covers(Draw::Uniform));
    }
}
