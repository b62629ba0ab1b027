"""An own misfit: that of Student's t distribution, which spikes in the data hardly move."""

import numpy as np
import wavefit
from numpy.typing import NDArray

Gather = NDArray[np.float32]


def student(modelled: Gather, observed: Gather) -> tuple[float, Gather]:
    """The value for one gather, and the adjoint source: its derivative by each modelled sample."""
    width = np.quantile(np.abs(observed), 0.7)
    residual = (modelled - observed) / width
    return np.log1p(residual**2).sum() / 2, residual / (1 + residual**2) / width


z, x = np.meshgrid(np.arange(0, 601, 10), np.arange(0, 401, 10), indexing="ij")
true = 2000 + 200 * np.exp(-((x - 200) ** 2 + (z - 300) ** 2) / 80**2)
wells = wavefit.Study(
    {
        "grid": {"spacing": 10},
        "model": {"true": true, "start": 2000},
        "time": {"duration": 0.5, "interval": 0.002},
        "wavelet": {"ricker": 20},
        "sources": {"points": [(20, depth) for depth in range(25, 600, 50)]},
        "receivers": {"points": [(380, depth) for depth in range(0, 601, 20)]},
        # wavefit would edit the spikes out, and leave nothing to compare.
        "processing": {"edit": False, "gains": False},
        "inversion": {"bands": [30], "iterations": 20, "batch": 6, "whitening": 1},
    }
)
traces = np.array(wavefit.simulate(wells, quiet=True))
random = np.random.default_rng(1)
traces += 30 * traces.max() * random.normal(size=traces.shape) * (random.random(traces.shape) < 0.002)
study = wells.changed({"data.observed": traces})

plain = wavefit.invert(study.changed({"inversion.misfit": "l2"}), quiet=True)
robust = wavefit.invert(study, misfit=student, quiet=True)

errors = [f"{np.std(vp - true):.0f} m/s" for vp in (study.vp, plain.vp, robust.vp)]
print("the model error is {} at the start, {} by least squares, and {} by Student's t".format(*errors))
