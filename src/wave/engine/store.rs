//! How the forward wavefield is kept until the adjoint one meets it.
//!
//! A frame is the wavefield's time difference at the end of one interval. Checkpointing follows Symes (2007), with one
//! level of equal segments. The running Fourier transform follows Sirgue et al. (2008).

use std::f64::consts::PI;
use std::sync::Arc;

use crate::Result;
use crate::error::{refuse, require};
use crate::signal::solve_dense;
use crate::wave::grid::Plan;

/// The length of the window in which amplitudes are fitted, in beats of the two closest frequencies. A Hann window
/// of this length keeps the fit well conditioned.
const WINDOW_BEATS: f64 = 1.5;
/// The greatest share of the record that this window may take. The adjoint wavefield needs the rest to settle.
const WINDOW_SHARE: f64 = 0.6;

/// The weights of a running Fourier transform: a cosine and a sine term for each frequency.
#[derive(Debug)]
pub struct RunningTransform {
    /// The number of terms.
    pub terms: usize,
    /// For each interval, what its forward snapshot adds to each term.
    pub keep: Vec<f32>,
    /// For each interval, the weights of the terms in what its adjoint snapshot is multiplied by.
    pub correlate: Vec<f32>,
}

impl RunningTransform {
    /// The adjoint sources are sinusoids, so the adjoint wavefield settles into sinusoids too. Their amplitudes are
    /// fitted at the end of its run, the start of the record, where it has had longest to settle.
    pub fn new(plan: &Plan, frequencies: &[f64]) -> Result<Self> {
        let sampling = &plan.sampling;
        let terms = 2 * frequencies.len();
        let pairs =
            frequencies.iter().enumerate().flat_map(|(i, f)| frequencies[..i].iter().map(move |g| (f - g).abs()));
        let finest = pairs.chain(frequencies.iter().copied()).fold(f64::INFINITY, f64::min);
        let start = plan.traces.start.max(sampling.intervals.time(1));
        let length = WINDOW_BEATS / finest;
        require!(
            length <= WINDOW_SHARE * (plan.traces.end() - start),
            "solver.storage = \"spectral\" needs traces of {} to tell frequencies {} apart; use another storage",
            crate::units::Seconds(length / WINDOW_SHARE),
            crate::units::Hertz(finest)
        );
        let basis = |interval: usize, term: usize| {
            let turns = sampling.stepped_frequency(frequencies[term / 2]) * sampling.intervals.time(interval + 1);
            (2.0 * PI * (turns + 0.25 * (term % 2) as f64)).cos()
        };
        let taper = |interval: usize| {
            (PI * ((sampling.intervals.time(interval + 1) - start) / length).clamp(0.0, 1.0)).sin().powi(2)
        };
        let product = |a, b| (0..sampling.count()).map(|i| taper(i) * basis(i, a) * basis(i, b)).sum();
        let gram: Vec<Vec<f64>> = (0..terms).map(|a| (0..terms).map(|b| product(a, b)).collect()).collect();
        let (mut keep, mut correlate) = (Vec::new(), Vec::new());
        for i in 0..sampling.count() {
            keep.extend((0..terms).map(|term| basis(i, term) as f32));
            let Some(dual) = solve_dense(gram.clone(), (0..terms).map(|term| taper(i) * basis(i, term)).collect())
            else {
                refuse!("solver.storage = \"spectral\" cannot tell the band's frequencies apart; use another storage");
            };
            correlate.extend(dual.iter().map(|&weight| weight as f32));
        }
        Ok(Self { terms, keep, correlate })
    }
}

/// How the forward wavefield is kept.
#[derive(Debug, Clone)]
pub enum WavefieldStore {
    /// Not at all.
    None,
    /// A frame for each interval.
    Snapshots,
    /// The same in 16 bits.
    Compressed,
    /// Frames for `segment` intervals, and the state at the start of every such segment but the last.
    Checkpoints { segment: usize, compressed: bool },
    /// Frames for `segment` intervals. Those of all earlier segments lie in a file.
    Disk { segment: usize, compressed: bool },
    /// Frames that are sums over all intervals.
    Spectral(Arc<RunningTransform>),
}

impl WavefieldStore {
    /// The frames that are held at once.
    pub fn frames(&self, plan: &Plan) -> usize {
        match self {
            Self::None => 0,
            Self::Snapshots | Self::Compressed => plan.sampling.count() - 1,
            Self::Checkpoints { segment, .. } | Self::Disk { segment, .. } => *segment,
            Self::Spectral(transform) => transform.terms,
        }
    }

    /// The states that are saved.
    pub fn checkpoints(&self, plan: &Plan) -> usize {
        if let Self::Checkpoints { segment, .. } = self {
            (plan.sampling.count() - 1).div_ceil(*segment) - 1
        } else {
            0
        }
    }

    /// Bytes for a value in a frame.
    pub fn value_bytes(&self) -> usize {
        if matches!(
            self,
            Self::Compressed | Self::Checkpoints { compressed: true, .. } | Self::Disk { compressed: true, .. }
        ) {
            2
        } else {
            4
        }
    }

    /// The states that are alive at once: recomputation needs the forward one beside the adjoint one.
    pub fn states(&self) -> usize {
        if matches!(self, Self::Checkpoints { .. }) { 2 } else { 1 }
    }

    /// Whether it gives the same bits as another store. Frames that are made again from a checkpoint are the same frames.
    pub fn gives_results_of(&self, other: &Self) -> bool {
        let is_spectral = |store: &Self| matches!(store, Self::Spectral(_));
        self.value_bytes() == other.value_bytes() && is_spectral(self) == is_spectral(other)
    }

    /// Its name in a plan.
    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Snapshots => "snapshots",
            Self::Compressed => "compressed",
            Self::Checkpoints { compressed: false, .. } => "checkpoints",
            Self::Checkpoints { compressed: true, .. } => "compressed checkpoints",
            Self::Disk { compressed: false, .. } => "disk",
            Self::Disk { compressed: true, .. } => "compressed disk",
            Self::Spectral(_) => "spectral",
        }
    }
}
