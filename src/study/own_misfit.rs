//! A misfit that the caller supplies.

use crate::Result;
use crate::survey::{Gather, Shot, TimeAxis};

/// The modelled and the observed gather of one shot, as any misfit sees them.
///
/// Both have passed the band's filter, the processing and the whitening, and the modelled one has any estimated wavelet.
/// They are scaled alike, so that the observed traces of a typical shot have a mean square of one. A trace that is left
/// out is zero in both.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct GatherPair<'a> {
    /// The modelled traces.
    pub modelled: &'a Gather,
    /// The observed traces.
    pub observed: &'a Gather,
    /// Their sampling, which is coarser in the lower bands.
    pub time: TimeAxis,
    /// Their receivers, and the source; of a blend, the first.
    pub shot: &'a Shot,
}

/// A measure of the difference between two gathers. It is least where they agree.
///
/// The values of a batch are summed, and divided by the sum of the squares of its observed samples. The Newton methods
/// take their second derivatives from differences of the adjoint source.
///
/// ```
/// use wavefit::survey::Gather;
/// use wavefit::{GatherPair, OwnMisfit, Result};
///
/// /// Least squares for small residuals, and absolute values for large ones.
/// struct Hybrid;
///
/// impl OwnMisfit for Hybrid {
///     fn measure(&self, pair: GatherPair) -> Result<(f64, Gather)> {
///         let residuals = || pair.modelled.values().iter().zip(pair.observed.values()).map(|(u, d)| u - d);
///         let value = residuals().map(|r| f64::from(r).hypot(1.0) - 1.0).sum();
///         Ok((value, Gather::new(pair.time.samples, residuals().map(|r| r / r.hypot(1.0)).collect())?))
///     }
/// }
/// # fn choose(study: &mut wavefit::Study) {
/// study.set_misfit(Hybrid);
/// # }
/// ```
pub trait OwnMisfit: Send + Sync {
    /// The value, and the adjoint source: its derivative by each modelled sample. Several threads may call it at once.
    fn measure(&self, pair: GatherPair) -> Result<(f64, Gather)>;
}
