//! Drawing the shots of a batch.

use rand::seq::index;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Draw, Study};

/// The shots that fire at once, each with its sign.
pub type Blend = Vec<(usize, f32)>;

/// A batch of these shots, one at a time.
pub fn singly(shots: impl IntoIterator<Item = usize>) -> Vec<Blend> {
    shots.into_iter().map(|shot| vec![(shot, 1.0)]).collect()
}

/// Up to `most` shots, spread evenly over the survey.
pub fn spread_out(shots: usize, most: usize) -> Vec<usize> {
    let count = most.min(shots);
    (0..count).map(|i| (2 * i + 1) * shots / (2 * count)).collect()
}

/// The batches of one band.
pub struct Batches {
    /// The shots in order along the survey.
    order: Vec<usize>,
    /// The propagations in a batch, and the shots in a batch; `None` for a method that uses all shots.
    size: Option<(usize, usize)>,
    draw: Draw,
    seed: u64,
    band: usize,
}

impl Batches {
    /// The batches that the study's method uses in a band.
    pub fn new(study: &Study, stochastic: bool, band: usize) -> Self {
        let (settings, shots) = (&study.inversion, study.shots.len());
        let firings = settings.batch.of(band).min(shots);
        let size = stochastic.then(|| (firings, firings.saturating_mul(settings.encode.of(band)).min(shots)));
        let mut order: Vec<usize> = (0..shots).collect();
        let position = |shot: &usize| study.shots[*shot].source();
        order.sort_by(|a, b| position(a).y.total_cmp(&position(b).y).then(position(a).x.total_cmp(&position(b).x)));
        Self { order, size, draw: settings.draw, seed: settings.seed, band }
    }

    /// The propagations in a batch.
    pub fn firings(&self) -> usize {
        self.size.map_or(self.order.len(), |size| size.0)
    }

    /// Whether any of them fires several shots.
    pub fn blended(&self) -> bool {
        self.size.is_some_and(|(firings, shots)| shots > firings)
    }

    /// The batch of an iteration of the band. It depends on nothing but the seed, the band and the iteration.
    pub fn of(&self, iteration: usize) -> Vec<Blend> {
        let all = self.order.len();
        let Some((firings, shots)) = self.size else { return singly(0..all) };
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream((self.band as u64) << 32 | iteration as u64);
        let mut places = match self.draw {
            Draw::Uniform => index::sample(&mut random, all, shots).into_vec(),
            Draw::Stratified => {
                (0..shots).map(|i| random.random_range(i * all / shots..(i + 1) * all / shots)).collect()
            }
        };
        places.sort_unstable();
        // Dealing in turn keeps the shots of one blend far apart, which lessens their crosstalk.
        let mut batch = vec![Blend::new(); firings];
        for (i, place) in places.into_iter().enumerate() {
            let sign = if shots > firings && random.next_u32() % 2 == 1 { -1.0 } else { 1.0 };
            batch[i % firings].push((self.order[place], sign));
        }
        batch
    }
}
